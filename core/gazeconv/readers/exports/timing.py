"""Where each fixation of an export stands in its viewing: which it was, and when it began."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gazeconv.arrays import Booleans, Integers
from gazeconv.fixations.viewings import INDEX, groups, showings, split_at_restarts
from gazeconv.readers.exports.export import Export
from gazeconv.readers.tables.numbers import loose_numbers

_LATEST_FIRST_FIXATION_MS = 3000  # on a clock that starts with each image


def showings_of(rows: pd.DataFrame) -> Integers:
    """A number for each showing of an image. `rows` are as `Export.fixations`, with their `file`."""
    return showings(groups(rows[["file", "subject", "recording"]]), rows[["trial", "image"]])


def recorded_order(rows: pd.DataFrame) -> pd.Series:
    """Values that sort a viewing's fixations as they were made. Ties keep the file's order."""
    start = rows["start_ms"].where(rows["start"] != "")
    start = start.fillna(loose_numbers(rows["start"].where(start.isna(), "")))
    return loose_numbers(rows["order"]).fillna(start).fillna(np.inf)


def in_order(rows: pd.DataFrame, counted: Booleans, *, both_eyes: bool) -> pd.DataFrame:
    """The `viewing` and `fixation_index` of the rows that are `counted`, in order of time."""
    viewings = groups(pd.DataFrame({"showing": showings_of(rows), "eye": rows["eye"] if both_eyes else ""}))
    order = recorded_order(rows)
    table = pd.DataFrame({"viewing": split_at_restarts(viewings, order), "order": order})[counted]
    table = table.sort_values(["viewing", "order"], kind="stable")
    return table[["viewing"]].assign(**{INDEX: table.groupby("viewing").cumcount() + 1})


@dataclass(frozen=True)
class Onsets:
    """When each fixation began, in milliseconds."""

    values: pd.Series
    assumed_zero: str  # what they count from, where the file does not say when its images appeared


def onsets_of(rows: pd.DataFrame, viewings: pd.Series, export: Export) -> Onsets | None:
    """For one export's rows, in order of time. None if it has neither times nor durations."""
    start, durations = rows["start_ms"], rows["duration_ms"]
    if rows["shown_ms"].notna().any():
        return Onsets(start - rows["shown_ms"], export.clock_zero)
    if start.notna().any():
        first = start.groupby(viewings).transform("min")
        if export.format.trial_clock or first.abs().quantile(0.9) < _LATEST_FIRST_FIXATION_MS:
            return Onsets(start, "the zero of the file's clock")
        return Onsets(start - first, "each viewing's first fixation")
    if durations.isna().all():
        return None
    unknown_before = durations.isna().groupby(viewings).cumsum() - durations.isna() > 0
    summed = (durations.fillna(0).groupby(viewings).cumsum() - durations.fillna(0)).mask(unknown_before)
    return Onsets(summed, "each viewing's first fixation, adding up durations without the saccades")
