"""The columns that a formula names, as numbers or factors; and who has to be left out."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gazeconv.errors import InputError, some, suggest
from gazeconv.fixations.frames import text_of
from gazeconv.regression.formula import Variable
from gazeconv.text import counted

MOST_LEVELS = 12
_NO_NUMBER = {"n/a", "na", "nan", "#n/a", "null", "missing", ".", "-", "?"}
_NEARLY_A_NUMBER = re.compile(
    r"[<>~≈+-]?\s*\d[\d.,' ]*\s*(\+|y|yrs?|years?|months?|mo|ms|s|%)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Columns:
    """`values` has a column for each variable, by its name: floats, or categories in their order."""

    values: pd.DataFrame
    kept: np.ndarray  # which of the rows that were given these are
    notes: list[str]


def _whose(rows: pd.DataFrame, which: pd.Series) -> str:
    """The subjects or images that some rows are all the rows of, or else just their number."""
    for kind in ("subject", "image"):
        whole = which.groupby(text_of(rows[kind])).all()
        if which.sum() == text_of(rows[kind]).isin(whole.index[whole]).sum():
            names = whole.index[whole].tolist()
            return f"{counted(len(names), kind)} ({some(names, 20)}), with {which.sum():,} fixations"
    return f"{which.sum():,} fixations, by {some(sorted(text_of(rows['subject'])[which].unique()), 20)}"


def _numbers(rows: pd.DataFrame, variable: Variable, text: pd.Series) -> pd.Series | None:
    """The column as numbers, or None if it is one of labels."""
    distinct = pd.Series(text.unique())
    given = distinct[(distinct != "") & ~distinct.str.casefold().isin(_NO_NUMBER)]
    numbers = pd.to_numeric(given, errors="coerce").replace([np.inf, -np.inf], np.nan)
    nearly = numbers.notna() | given.map(
        lambda value: bool(_NEARLY_A_NUMBER.fullmatch(value)) and "," in value
    )
    if 2 * nearly.sum() <= len(given) and variable.transform != "log":
        return None
    for value in given[numbers.isna()][:1]:
        cure = "Write it with a decimal point" if "," in value else "Correct it, or leave the cell empty"
        raise InputError(
            f"{variable.column!r} holds numbers, but also {value!r}, for {_whose(rows, text == value)}. "
            f"{cure}. To take the column as a factor, write C({variable.column})."
        )
    values = text.map(dict(zip(given, numbers, strict=True))).astype(float)
    if variable.transform == "log" and (values <= 0).any():
        raise InputError(
            f"{variable.name} needs values above 0, and there are others, for {_whose(rows, values <= 0)}."
        )
    return np.log(values) if variable.transform == "log" else values


def _factor(text: pd.Series, order: Sequence[str] | None) -> pd.Series:
    present = set(text.unique()) - {""}
    numbers = pd.to_numeric(pd.Series(sorted(present), index=sorted(present), dtype=object), errors="coerce")
    levels = [*(each for each in order or () if each in present), *numbers.sort_values(kind="stable").index]
    return text.where(text != "").astype(pd.CategoricalDtype(list(dict.fromkeys(levels))))


def _check(name: str, values: pd.Series, rows: pd.DataFrame, notes: list[str]) -> None:
    if (count := values.nunique()) < 2:
        raise InputError(
            f"{name!r} is {values.iloc[0]} throughout, so it can have no effect. Take it out of the formula."
        )
    if not isinstance(values.dtype, pd.CategoricalDtype):
        if 2 < count <= 4 and (values % 1 == 0).all():
            notes.append(
                f"{name!r} was taken as a number. If its {count} values are labels, write C({name})."
            )
        return
    if count > MOST_LEVELS:
        raise InputError(
            f"{name!r} has {count} levels, such as {some(values.cat.categories, 3)}; the limit is "
            f"{MOST_LEVELS}. "
            "Subjects and images need no terms, since they are always taken as samples."
        )
    if len(alike := values.cat.categories[values.cat.categories.str.casefold().duplicated(keep=False)]):
        notes.append(f"{name!r} has levels that differ only in case, which were kept apart: {some(alike)}.")
    for kind in ("subject", "image"):
        members = text_of(rows[kind]).groupby(values, observed=True).unique()
        for level, own in members[members.map(len) < 2].items():
            raise InputError(
                f"The level {level!r} of {name!r} has one {kind}, {own[0]}, so nothing can be said of "
                "new ones. "
                "Merge it with another level, or leave it out with keep."
            )


def read_columns(
    rows: pd.DataFrame, variables: Sequence[Variable], orders: Mapping[str, Sequence[str]], min_fixations: int
) -> Columns:
    """`orders` gives the levels of some factors in order; the others' are sorted."""
    rows, notes, found = rows.reset_index(drop=True), [], {}
    kept = pd.Series(True, rows.index)
    for variable in variables:
        column, usable = variable.column, [str(name) for name in rows if name not in ("x", "y")]
        if column not in usable:
            raise InputError(
                f"formula names the column {column!r}, which the data do not have. {suggest(column, usable)}"
            )
        text, order = text_of(rows[column]).str.strip(), orders.get(column)
        if isinstance(rows[column].dtype, pd.CategoricalDtype):
            order = order or rows[column].cat.categories.astype(str).tolist()
        numbers = (
            None
            if variable.transform == "C" or (order and not variable.transform)
            else _numbers(rows, variable, text)
        )
        found[variable.name] = values = _factor(text, order) if numbers is None else numbers
        if (lost := values.isna() & kept).any():
            written = some([repr(each) if each else "empty" for each in sorted(text[lost].unique())])
            notes.append(f"Left out for having no value of {column!r} ({written}): {_whose(rows, lost)}.")
            kept &= ~lost
    if (few := kept & (kept.groupby(text_of(rows["subject"])).transform("sum") < min_fixations)).any():
        notes.append(
            f"Left out for having fewer than {min_fixations} fixations (min_fixations): {_whose(rows, few)}."
        )
        kept &= ~few
    for kind, least in (("subject", 2), ("image", 3)):
        if (count := rows[kind][kept].nunique()) < least:
            raise InputError(
                " ".join([f"A regression needs at least {least} {kind}s, and has {count}.", *notes])
            )
    values = pd.DataFrame(found, rows.index)[kept]
    for name in values:
        if isinstance(values[name].dtype, pd.CategoricalDtype):
            values[name] = values[name].cat.remove_unused_categories()
        _check(str(name), values[name], rows[kept], notes)
    return Columns(values.reset_index(drop=True), kept.to_numpy(), notes)
