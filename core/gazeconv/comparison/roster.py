"""Who takes part in a comparison, at which level, and who is left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from gazeconv.arrays import Booleans
from gazeconv.comparison import MOST_LEVELS
from gazeconv.comparison.permutation import Layout
from gazeconv.errors import InputError, some
from gazeconv.fixations.labels import as_present, is_missing, labels_of, missing_note

Cell = tuple[str, str]  # a subject and a level


@dataclass(frozen=True)
class Roster:
    levels: tuple[str, ...]
    cells: list[Cell]  # in the order of the layout's rows
    layout: Layout
    notes: list[str]
    left_out: dict[str, str]  # for each such subject, why


def is_within(rows: pd.DataFrame, by: str, within: bool | None) -> bool:
    """Whether levels are compared within subjects. By default they are if most subjects have several."""
    counts = labels_of(rows, by, "by").groupby(rows["subject"]).nunique()
    repeated = sorted(subject for subject, count in counts.items() if count > 1)
    if within and not repeated:
        raise InputError(
            "within = true, but no subject has more than one level. Remove it to compare groups."
        )
    if within or (within is None and 2 * len(repeated) > len(counts)):
        return True
    if repeated:
        raise InputError(
            f"Each subject must be in one group, but there is more than one for {some(repeated)}. Correct "
            "the labels, or set within = true to compare only the subjects who have every level."
        )
    return False


def enrol(counts: Mapping[Cell, int], levels: Sequence[str], within: bool, min_fixations: int) -> Roster:
    """From each cell's number of fixations. Within subjects, a subject needs enough at every level."""
    subjects = sorted({subject for subject, _ in counts})
    enough = {cell for cell, count in counts.items() if count >= min_fixations}
    test = all if within else any
    kept = [subject for subject in subjects if test((subject, level) in enough for level in levels)]
    cells = [(subject, level) for level in levels for subject in kept if (subject, level) in enough]
    notes, reason = [], f"fewer than {min_fixations} fixations{' at some level' if within else ''}"
    if lost := sorted(set(subjects) - set(kept)):
        notes.append(
            f"{len(lost)} of {len(subjects)} subjects were left out for having {reason} "
            f"(min_fixations): {some(lost)}."
        )
    sizes = Counter(level for _, level in cells)
    return Roster(
        tuple(levels),
        cells,
        Layout(tuple(sizes[level] for level in levels), within),
        notes,
        dict.fromkeys(lost, reason),
    )


def select(
    rows: pd.DataFrame, by: str, wanted: Sequence[str] | None
) -> tuple[Booleans, list[str], list[str]]:
    """Which fixations take part, the levels in order, and notes on the rest."""
    values = labels_of(rows, by, "by")
    wanted = as_present(wanted or (), sorted(set(values.unique()) - {""}), "levels")
    missing = is_missing(values, wanted)
    present = set(values[~missing].unique())
    ordered = (
        rows[by].cat.categories.astype(str)
        if isinstance(rows[by].dtype, pd.CategoricalDtype)
        else sorted(present)
    )
    levels = list(dict.fromkeys(wanted or [level for level in ordered if level in present]))
    if not 2 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"A comparison takes 2 to {MOST_LEVELS} levels, and {by!r} has {len(levels)}. "
            "Choose another column, or some of its values with levels = [...]."
        )
    notes = [missing_note(rows, by, missing)] if missing.any() else []
    if others := (~missing & ~values.isin(levels)).sum():
        notes.append(f"{others:,} fixations with other values in {by!r} were left out.")
    return values.isin(levels).to_numpy(), levels, notes
