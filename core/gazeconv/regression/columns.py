"""The columns that a formula names, as numbers or factors; and who has to be left out."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gazeconv.errors import InputError, some, suggest
from gazeconv.fixations.labels import as_present, is_missing, missing_note, text_of, whose, without_rows
from gazeconv.missing import MISSING_NUMBERS
from gazeconv.regression.design import Design, is_factor
from gazeconv.regression.expressions import evaluate
from gazeconv.regression.formula import FACTOR, Terms, Variable, columns_of, variables_of
from gazeconv.regression.support import Support
from gazeconv.uncertainty.two_way import FEWEST_STIMULI

MOST_LEVELS = 12
_NEARLY_A_NUMBER = re.compile(
    r"[<>~≈+-]?\s*\d[\d.,' ]*\s*(\+|y|yrs?|years?|months?|mo|ms|s|%)?", re.IGNORECASE
)
_THOUSANDS = "[ \u00a0\u2009\u202f'’]"  # the marks between thousands that cannot be decimal
_CODE = re.compile(r"-?(9{2,}[6-8]?|8{3,}|7{3,})|-[19]")  # numbers that questionnaires use for no answer


@dataclass(frozen=True)
class Columns:
    """`values` has each column that the formula uses: floats, or categories in their order."""

    values: pd.DataFrame
    kept: np.ndarray  # which of the rows that were given these are
    cautions: list[str]  # who was left out, and values that look wrong
    notes: list[str]  # how the columns were taken
    left_out: dict[str, str] = field(default_factory=dict)  # for each subject who has no row left, why


def _as_numbers(labels: pd.Series) -> pd.Series:
    """NaN for what is no number. Commas are decimal if no label has a point, and some cannot be thousands."""
    grouped = labels.str.fullmatch(rf"[+−-]?[1-9]\d{{0,2}}(?:{_THOUSANDS}\d{{3}})+(?:[.,]\d+)?")
    labels = labels.mask(grouped, labels.str.replace(_THOUSANDS, "", regex=True))
    commas = labels[labels.str.fullmatch(r"[+-]?\d*,\d+")]
    if (
        not labels.str.contains(".", regex=False).any()
        and not commas.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}").all()
    ):
        labels = labels.str.replace(",", ".")
    return pd.to_numeric(labels.str.replace("−", "-"), errors="coerce").replace([np.inf, -np.inf], np.nan)


def _numbers(rows: pd.DataFrame, column: str, text: pd.Series) -> pd.Series | None:
    """The column as numbers, or None if it is one of labels."""
    distinct = pd.Series(text.unique())
    given = distinct[~distinct.str.casefold().isin(MISSING_NUMBERS)]
    numbers = _as_numbers(given)
    nearly = numbers.notna() | given.map(
        lambda value: bool(_NEARLY_A_NUMBER.fullmatch(value)) and "," in value
    )
    if 2 * nearly.sum() <= len(given):
        return None
    for value in given[numbers.isna()][:1]:
        cure = "Correct it, or leave the cell empty"
        if "," in value:
            cure = "If the comma marks thousands, take it out; if it marks a fraction, write a decimal point"
        raise InputError(
            f"{column!r} holds numbers, but also {value!r}, for {whose(rows, text == value)}. "
            f"{cure}. To take the column as a factor, write C({column})."
        )
    return text.map(dict(zip(given, numbers, strict=True))).astype(float)


def _factor(text: pd.Series, order: Sequence[str]) -> pd.Series:
    missing = is_missing(text, order)
    present = sorted(text[~missing].unique())
    by_value = _as_numbers(pd.Series(present, index=present, dtype=str)).sort_values(kind="stable").index
    levels = dict.fromkeys([*(level for level in order if level in present), *by_value])
    return text.mask(missing).astype(pd.CategoricalDtype(list(levels)))


def _read(rows: pd.DataFrame, column: str, uses: Sequence[Variable], order: Sequence[str]) -> pd.Series:
    """One column, which the variables `uses` are made of."""
    usable = [str(name) for name in rows if name not in ("x", "y")]
    if column not in usable:
        raise InputError(
            f"formula names the column {column!r}, which the data do not have. {suggest(column, usable)}"
        )
    text = text_of(rows[column]).str.strip()
    if not order and is_factor(rows[column]):
        categories = pd.Series(rows[column].cat.categories.astype(str))
        order = categories[~is_missing(categories)].tolist()
    numeric = [variable.name for variable in uses if not variable.is_plain and variable.basis != FACTOR]
    if not numeric and (order or uses[0].basis == FACTOR):
        return _factor(text, order)
    numbers = _numbers(rows, column, text)
    if numbers is None and numeric:
        raise InputError(
            f"{numeric[0]} needs numbers, and {column!r} is a factor, with levels such as "
            f"{some(sorted(text.unique()), 3)}. Write it as it is: each level then has its own value."
        )
    return _factor(text, ()) if numbers is None else numbers


def _strays(rows: pd.DataFrame, column: str, values: pd.Series, *, logged: bool) -> Iterator[str]:
    """Values so far from the rest that they would decide the column's effect, such as an age of 999.

    Wide gaps are usual among few values and under a logarithm, so there only codes are named.
    """
    distinct = np.unique(values)
    few = len(distinct) <= 4
    for ordered in (distinct, distinct[::-1]):
        for count in (2, 1) if len(distinct) > 2 else (1,):
            rest, ends = ordered[:-count], ordered[-count:]
            gap = abs(ends[0] - rest[-1]) / (np.ptp(rest) or 1)
            coded = all(_CODE.fullmatch(f"{end:g}") for end in ends) and (
                gap > 0.5 or ends[0] < 0 < rest.min()
            )
            if few and ends[0] == -1:  # as in the contrast −1, 0, 1
                continue
            if coded or (gap > 3 and not few and not logged):
                yield (
                    f"{column!r} is {' or '.join(f'{end:g}' for end in ends)} for "
                    f"{whose(rows, values.isin(ends))}, and otherwise from {rest.min():g} to "
                    f"{rest.max():g}. That would decide its effect. If it is a slip or stands for a missing "
                    "value, correct it or leave the cell empty."
                )
                break


def _check_factor(name: str, values: pd.Series, rows: pd.DataFrame, sampled: Sequence[str]) -> Iterator[str]:
    """`sampled` are the columns of `rows` that the errors take as samples."""
    levels = values.cat.categories
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"{name!r} has {len(levels)} levels, such as {some(levels, 3)}; the limit is {MOST_LEVELS}. "
            "Subjects and images need no terms, since they are always taken as samples."
        )
    for kind in sampled:
        members = rows[kind].groupby(values, observed=True).unique()
        for level, (member,) in members[members.map(len) < 2].items():
            raise InputError(
                f"The level {level!r} of {name!r} has one {kind}, {member}, so nothing can be said of new "
                "ones. Merge it with another level, or leave it out with keep."
            )
    if len(alike := levels[levels.str.casefold().duplicated(keep=False)]):
        yield f"{name!r} has levels that differ only in case, which were kept apart: {some(alike)}."


def resolved_levels(
    rows: pd.DataFrame, terms: Terms, levels: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """The setting `levels`, as the data spell it. Raises InputError for what is not there."""
    if not isinstance(levels, Mapping) or any(
        isinstance(order, str) or not np.iterable(order) for order in levels.values()
    ):
        raise InputError('levels must give a list for each factor, as in {"group": ["control", "patient"]}.')
    if stray := levels.keys() - set(columns_of(terms)):
        raise InputError(f"levels names {min(stray)!r}, which is not in the formula. Remove it.")
    return {
        name: as_present(
            list(map(str, order)), text_of(rows[name]).str.strip().unique().tolist(), f"levels.{name}"
        )
        for name, order in levels.items()
        if name in rows
    }


def read_columns(
    rows: pd.DataFrame, terms: Terms, orders: Mapping[str, Sequence[str]], min_fixations: int, n_stimuli: int
) -> Columns:
    """`orders` gives the levels of some factors in order; the others' are sorted."""
    values, kept = pd.DataFrame(index=rows.index), pd.Series(True, rows.index)
    uses = {
        name: [each for each in variables_of(terms) if name in each.columns] for name in columns_of(terms)
    }
    cautions, notes, left_out = [], list[str](), dict[str, str]()
    for column in uses:
        values[column] = _read(rows, column, uses[column], orders.get(column, ()))
        if (lost := values[column].isna() & kept).any():
            cautions.append(missing_note(rows, column, lost))
            kept &= ~lost
            left_out = dict.fromkeys(without_rows(rows, kept), f"no value of {column}") | left_out
    if (few := kept & (kept.groupby(rows["subject"]).transform("sum") < min_fixations)).any():
        cautions.append(
            f"Left out for having fewer than {min_fixations} fixations (min_fixations): {whose(rows, few)}."
        )
        kept &= ~few
        left_out = dict.fromkeys(without_rows(rows, kept), f"fewer than {min_fixations} fixations") | left_out
    rows, values = rows[kept], values[kept]
    if (count := rows["subject"].nunique()) < 2:
        raise InputError(" ".join([f"A regression needs at least 2 subjects, and has {count}.", *cautions]))
    for column in uses:
        if (count := values[column].nunique()) < 2:
            constant = f"{column!r} is {values[column].iloc[0]} throughout, so it can have no effect."
            raise InputError(" ".join([constant, "Take it out of the formula.", *cautions]))
        if is_factor(values[column]):
            values[column] = values[column].cat.remove_unused_categories()
            sampled = (
                ["subject", "image"]
                if min(n_stimuli, rows["image"].nunique()) >= FEWEST_STIMULI
                else ["subject"]
            )
            notes += _check_factor(column, values[column], rows, sampled)
            continue
        logged = all(
            isinstance(each.expression, list) and each.expression[0].startswith("log")
            for each in uses[column]
        )
        cautions += _strays(rows, column, values[column], logged=logged)
        if 2 < count <= 4 and (values[column] % 1 == 0).all() and all(each.is_plain for each in uses[column]):
            notes.append(
                f"{column!r} was taken as a number. If its {count} values are labels, write C({column})."
            )
    for variable in (each for each in variables_of(terms) if isinstance(each.expression, list)):
        if (undefined := pd.Series(~np.isfinite(evaluate(variable.expression, values)), rows.index)).any():
            raise InputError(
                f"{variable.name} has no value for {whose(rows, undefined)}. A logarithm needs values above "
                "0, and nothing may be divided by 0."
            )
    return Columns(values.reset_index(drop=True), kept.to_numpy(), cautions, notes, left_out)


def columns_like(rows: pd.DataFrame, design: Design, support: Support) -> Columns:
    """Other fixations' columns, as a fitted design has them. Past a number's range it is held at its end."""
    values, kept, cautions = pd.DataFrame(index=rows.index), pd.Series(True, rows.index), []
    for column in (*design.levels, *design.means):
        use = Variable(f"The fit's {column}", column, FACTOR if column in design.levels else "")
        values[column] = read = _read(rows, column, [use], design.levels.get(column, ()))
        if column in design.levels:
            labels = [label for label in read.cat.categories if (read == label).any()]
            spelt = as_present(
                labels, design.levels[column], f"The column {column!r}", "the fit did not have"
            )
            values[column] = read.astype(object).map(dict(zip(labels, spelt, strict=True)))
        else:
            values[column] = read.clip(*support.span(column))
        if (lost := read.isna() & kept).any():
            cautions.append(missing_note(rows, column, lost))
            kept &= ~lost
    if not kept.any():
        raise InputError(" ".join(["No fixation is left.", *cautions]))
    return Columns(values[kept].reset_index(drop=True), kept.to_numpy(), cautions, [])
