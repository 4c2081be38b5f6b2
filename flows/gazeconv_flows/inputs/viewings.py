"""Where each fixation stands in its subject's viewing of an image: which it was, and when it began."""

import numpy as np
import pandas as pd

from gazeconv.readers.exports.repeats import groups, stretches
from gazeconv.readers.tables.numbers import loose_numbers
from gazeconv_flows.inputs.records import Records

INDEX, ONSET = "fixation_index", "onset_ms"
_SPARE = "gazeconv_"  # starts the name of our column where the lab has one of that name
_LATEST_FIRST_FIXATION_MS = 3000  # on a clock that starts with each image


def viewings(rows: pd.DataFrame) -> np.ndarray:
    """A number for each run of one subject's rows with the same image and trial label."""
    session = groups(rows[["file", "subject", "recording"]])
    order = np.argsort(session, kind="stable")
    trials = pd.DataFrame({"session": session, "trial": rows["trial"], "image": rows["image"]})
    showing = np.empty(len(rows), int)
    showing[order] = stretches(trials.iloc[order])
    # A second showing of an image is a second trial, unless the rows are not in order of trials at all.
    return groups(trials) if showing.max() > len(rows) / 2 else showing


def recorded_order(rows: pd.DataFrame) -> pd.Series:
    """Values that sort a viewing's fixations as they were made. Ties keep the file's order."""
    start = rows["start_ms"].where(rows["start"] != "")
    start = start.fillna(loose_numbers(rows["start"].where(start.isna(), "")))
    return loose_numbers(rows["order"]).fillna(start).fillna(np.inf)


def add_time_columns(records: Records, *, both_eyes: bool) -> None:
    """Add fixation_index and onset_ms. Rows that are dropped later still count."""
    rows = records.rows
    table = pd.DataFrame({"viewing": viewings(rows), "eye": rows["eye"] if both_eyes else ""})
    table["order"] = recorded_order(rows)
    # An index that starts again is the same image shown again.
    before = table.groupby(["viewing", "eye"])["order"]
    again = (table["order"] == before.transform("first")) & (before.diff() < 0)
    table["round"] = again.groupby([table["viewing"], table["eye"]]).cumsum()
    table["viewing"] = groups(table[["viewing", "eye", "round"]])
    viewing = table[records.kept].sort_values(["viewing", "order"], kind="stable")["viewing"]
    _add(records, INDEX, viewing.groupby(viewing).cumcount() + 1)
    _add(records, ONSET, _onsets(records, viewing))


def _onsets(records: Records, viewing: pd.Series) -> pd.Series:
    rows = records.rows.loc[viewing.index, ["file", "start_ms", "shown_ms", "duration_ms"]]
    start, durations = rows["start_ms"], rows["duration_ms"]
    first = start.groupby(viewing).transform("min")
    unknown_before = durations.isna().groupby(viewing).cumsum() - durations.isna() > 0
    summed = (durations.fillna(0).groupby(viewing).cumsum() - durations.fillna(0)).mask(unknown_before)
    onsets = pd.Series(np.nan, rows.index)
    for file, own in rows.groupby("file").groups.items():
        export = records.exports[file]
        stated = export.clock_zero
        if rows["shown_ms"][own].notna().any():
            values, source = start[own] - rows["shown_ms"][own], stated or "the image's onset"
        elif start[own].notna().any():
            restarts = export.format.trial_clock or first[own].abs().quantile(0.9) < _LATEST_FIRST_FIXATION_MS
            values = start[own] if restarts else start[own] - first[own]
            source = stated = "the zero of the file's clock" if restarts else "each viewing's first fixation"
        elif durations[own].notna().any():
            values = summed[own]
            source = stated = "each viewing's first fixation, adding up durations without the saccades"
        else:
            export.sources[ONSET] = ""
            continue
        onsets[own], export.sources[ONSET] = values, f"counted from {source}"
        if stated:
            records.assumed.setdefault(
                ONSET,
                f"{records.names[file]} does not say when images appeared. {ONSET} counts from {stated}.",
            )
    return onsets


def _add(records: Records, name: str, values: pd.Series) -> None:
    values = values.reindex(records.rows.index).astype(float).clip(-1e15, 1e15).round(3) + 0.0  # no "-0"
    codes, distinct = pd.factorize(values)
    spelt = pd.Series([f"{value:.3f}".rstrip("0").removesuffix(".") for value in distinct] + [""], dtype=str)
    text = spelt.iloc[codes].set_axis(values.index)
    if name in records.others:
        records.assumed.pop(name, None)
        if np.allclose(loose_numbers(records.others[name])[records.kept], values[records.kept], atol=0.5):
            return
        records.assumed[name] = (
            f"{name} is the files' own column, which differs from the count within each viewing of an image. "
            f"For that, use {_SPARE}{name}."
        )
        name = _SPARE + name
    if name not in records.others:
        records.others[name] = text
        records.derived.add(name)
