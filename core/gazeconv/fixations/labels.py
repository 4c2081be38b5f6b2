"""The user's own columns as labels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from gazeconv.errors import InputError, some, suggest
from gazeconv.missing import MISSING
from gazeconv.text import counted

NO_USABLE_FIXATION = "no fixation that it can use"


def text_of(column: pd.Series) -> pd.Series:
    """Empty where a value is missing."""
    return column.astype(object).where(column.notna(), "").astype(str)


def labels_of(rows: pd.DataFrame, name: str, key: str) -> pd.Series:
    """The column that the setting `key` names."""
    usable = [str(column) for column in rows if column not in ("x", "y", "duration_ms")]
    if name not in usable:
        raise InputError(
            f"{key} names {name!r}, which is not a column of labels. {suggest(str(name), usable)}"
        )
    return text_of(rows[name])


def is_missing(labels: pd.Series, levels: Sequence[str] = ()) -> pd.Series:
    """Which labels mark a missing value. One that the user names among the `levels` does not."""
    marks = [
        label for label in labels.unique() if label.strip().casefold() in MISSING and label not in levels
    ]
    return labels.isin(marks)


def _meaning(label: str) -> float | str:
    with suppress(ValueError):
        return float(label)
    return label.casefold() if label.casefold() in ("true", "false") else label


def as_present(
    wanted: Sequence[str], present: Sequence[str], key: str, lack: str = "no fixation has"
) -> list[str]:
    """The wanted labels as the data spell them. One missing value makes pandas write every 1 as 1.0."""
    spelt = []
    for label in wanted:
        alike = (
            [label] if label in present else [each for each in present if _meaning(each) == _meaning(label)]
        )
        if len(alike) != 1:
            raise InputError(f"{key} has {label!r}, which {lack}. {suggest(label, present)[:300]}")
        spelt += alike
    return spelt


def without_rows(rows: pd.DataFrame, kept: Any) -> list[str]:
    """The subjects none of whose rows are kept."""
    return sorted(set(rows["subject"].unique()) - set(rows["subject"][kept].unique()))


def whose(rows: pd.DataFrame, which: pd.Series) -> str:
    """The subjects or images that some rows are all the rows of, or else just their number."""
    for kind in ("subject", "image"):
        whole = which.groupby(rows[kind]).all()
        if which.sum() == rows[kind].isin(names := whole.index[whole].tolist()).sum():
            return f"{counted(len(names), kind)} ({some(names, 20)}), with {counted(which.sum(), 'fixation')}"
    return f"{counted(which.sum(), 'fixation')}, by {some(sorted(rows['subject'][which].unique()), 20)}"


def missing_note(rows: pd.DataFrame, column: str, lost: pd.Series) -> str:
    """Who is left out for having no value of a column."""
    marks = sorted(text_of(rows[column])[lost].str.strip().unique())
    written = some([repr(mark) if mark else "empty" for mark in marks])
    return f"Left out for having no value of {column!r} ({written}): {whose(rows, lost)}."
