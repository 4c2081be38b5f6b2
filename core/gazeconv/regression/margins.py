"""A fitted model's value in each cell, the contrasts between cells, and a test for each whole term."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arguments import check_choice
from gazeconv.effects.measures import MEANINGS
from gazeconv.effects.record import Effect, with_holm
from gazeconv.errors import InputError, suggest
from gazeconv.fixations.labels import as_present
from gazeconv.regression.cells import Cells
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.uncertainty.joint import error_draws, joint_test, pointwise_level

Settings = dict[str, list[Any]]  # the values to give each of some columns
OTHERS = "the others"
_MOST_ROWS = 100_000


def _numbers(model: FittedModel, column: str, given: Sequence[Any]) -> list[float]:
    low, high = model.support.span(column)
    for value in given:
        if isinstance(value, str) or not isinstance(value, int | float | np.number):
            raise InputError(f"at has {value!r} for {column}, which holds numbers. Give numbers.")
        if not low <= value <= high:
            raise InputError(
                f"at has {column} = {value:g}, outside the data, which run from {low:g} to {high:g}. "
                "The model says nothing there, so choose a value within them."
            )
    return list(given)


def settings_of(model: FittedModel, by: str | Sequence[str] | None, at: Mapping[str, Any] | None) -> Settings:
    """The values that `by` and `at` stand for. Raises InputError if the model has no such cells."""
    if not isinstance(at, Mapping | None):
        raise InputError('at must give values by column, as in at={"age": [10, 30]}.')
    design, at, settings = model.design, at or {}, Settings()
    for column in dict.fromkeys([*([by] if isinstance(by, str) else by or ()), *at]):
        if column not in design.levels and column not in design.means:
            known = [*design.levels, *design.means]
            hint = suggest(str(column), known) if known else "It has none."
            raise InputError(f"{column!r} is not a column of the formula. {hint}")
        if column in at:
            given = at[column]
            if not (given := [given] if isinstance(given, str) or not np.iterable(given) else list(given)):
                raise InputError(f"at has no value for {column}. Give one, or leave it out.")
            if column in design.levels:
                settings[column] = as_present(list(map(str, given)), design.levels[column], f"at.{column}")
            else:
                settings[column] = _numbers(model, column, given)
        elif not settings.setdefault(
            column, design.levels.get(column) or model.support.values.get(column, [])
        ):
            raise InputError(
                f"by names {column}, which is a number. Give its values, as in at={{{column!r}: [...]}}."
            )
    if np.prod([len(values) for values in settings.values()], dtype=float) > _MOST_ROWS:
        raise InputError(f"by and at make over {_MOST_ROWS:,} cells. Ask for fewer.")
    return settings


def value_cells(model: FittedModel, settings: Settings) -> Cells:
    """Each combination of the settings, with the first column changing most slowly."""
    labels = pd.DataFrame(list(product(*settings.values())), columns=list(settings))
    x = model.design.matrix(labels)
    if not np.isfinite(x).all():
        raise InputError(
            f"The formula has no value at {labels[~np.isfinite(x).all(axis=1)].iloc[0].to_dict()}."
        )
    return Cells(labels, x, model.support.covers(labels), model, labels)


def contrast_cells(model: FittedModel, settings: Settings, by: Sequence[str], against: str = "each") -> Cells:
    """For each pair of `by`'s levels, the second less the first, at each combination of the other settings.

    The first of `settings` must be `by`. With `against` "others", each level less the mean of the others.
    """
    check_choice(against, "against", ("each", "others"))
    levels = [
        cell[0] if len(by) == 1 else " / ".join(map(str, cell))
        for cell in product(*(settings[name] for name in by))
    ]
    if len(levels) < 2:
        raise InputError('A contrast needs two levels or more. Name a factor, as in by="task".')
    cells, each = value_cells(model, settings), np.eye(len(levels))
    if against == "each":
        pairs = [(levels[a], levels[b], each[b] - each[a]) for a, b in combinations(range(len(levels)), 2)]
    else:
        pairs = [
            (OTHERS, level, row - (1 - row) / (len(levels) - 1))
            for level, row in zip(levels, each, strict=True)
        ]
    weights, where = (
        np.array([row for *_, row in pairs]),
        cells.labels[: len(cells.x) // len(levels)].drop(columns=by),
    )
    labels = pd.DataFrame([pair[:2] for pair in pairs], columns=["first", "second"])
    labels = labels.join(where.rename(columns={"first": "by_first", "second": "by_second"}), how="cross")
    x = (weights @ cells.x.reshape(len(levels), -1)).reshape(len(labels), -1)
    covered = (np.abs(weights) @ ~cells.covered.reshape(len(levels), -1) == 0).ravel()
    return Cells(labels, x, covered, model, cells.labels, weights)


def band_level(measure: FittedMeasure, curves: Cells, level: float) -> float:
    """The level of each interval, for the band along all these curves to hold as a whole."""
    usable = curves.covered & measure.decides(curves.x) & curves.x.any(axis=1)
    gradients = curves.linearised(measure)[1][usable]
    return pointwise_level(error_draws(measure.errors, gradients), level) if usable.any() else np.nan


def averaged_over(model: FittedModel, settings: Sequence[str]) -> str:
    """The formula's other columns, in words; empty if there are none."""
    factors = [f"the levels of {name} equally" for name in model.design.levels if name not in settings]
    held = model.design.held(settings)
    numbers = [
        f"{name} held at its mean, {mean:.4g}, in {' and '.join(held[name])}"
        if name in held
        else f"{name} as it is in the fixations"
        for name, mean in model.design.means.items()
        if name not in settings
    ]
    return "; ".join(factors + numbers)


@dataclass(frozen=True)
class TermTest:
    """That a whole term has no effect on one measure. With one degree of freedom it has an estimate too."""

    term: int  # its position in the design
    effect: Effect
    statistic: float
    df_term: int


def _term_tests(model: FittedModel, level: float) -> Iterator[TermTest]:
    for measure, (term, variables) in product(model.measures, enumerate(model.design.terms)):
        x, name = model.design.hypothesis(term), ":".join(variables)
        effect, statistic = Effect(measure.channel, measure.name, measure.unit, name), np.nan
        # The size of a step along each row, as for the coefficients.
        sizes = float(model.sizes[np.equal(model.design.owners, term)].min())
        if len(x) == 1:
            (effect,) = measure.effects(x, [name], level, sizes)
            statistic = (effect.estimate / effect.std_error) ** 2
        elif measure.decides(x, sizes).all():
            statistic, _, df, p = joint_test(measure.errors, x @ measure.coef, x)
            effect = replace(effect, df=df, p=p)
        if np.isnan(effect.p):
            reason = (
                "it rests on too few subjects or images"
                if measure.decides(x, sizes).all()
                else f"in some cells {MEANINGS[measure.name].lack}"
            )
            effect = replace(effect, note=f"No test is given, since {reason}.")
        yield TermTest(term, effect, statistic, len(x))


def term_tests(model: FittedModel, level: float) -> list[TermTest]:
    """For each measure and term, with the rest averaged over. Holm's correction is for them all."""
    tests = list(_term_tests(model, level))
    corrected = with_holm([test.effect for test in tests])
    return [replace(test, effect=effect) for test, effect in zip(tests, corrected, strict=True)]
