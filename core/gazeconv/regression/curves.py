"""What is drawn of a term: the fitted values along it with their band, and each subject's own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.regression.outcomes import Measure
from gazeconv.regression.subjects import Subjects
from gazeconv.regression.terms import Terms, is_factor
from gazeconv.uncertainty.two_way import Errors, codes_of, sums_by
from gazeconv.varying.solver import Estimate

_STEPS, _BINS, _SAMPLE = 15, 5, 500


def _binned(values: pd.Series, count: int) -> np.ndarray:
    if is_factor(values):
        return values.cat.codes.to_numpy()
    return np.unique(np.quantile(values, np.arange(1, count) / count)).searchsorted(values)


def _points(values: pd.DataFrame, fit: Estimate, subjects: Subjects) -> tuple[pd.DataFrame, Floats]:
    """Each subject's place on the axis, their line, and their parameters there.

    Where the term varies within subjects, these are one Newton step from the regression.
    """
    table, rows = fit.table, fit.table.rows
    values = values.iloc[np.unique(table.row_of_point, return_index=True)[1]]
    bins = [_binned(values[name], count) for name, count in zip(values, (_BINS, 2), strict=False)]
    cells = codes_of(rows.subjects, *bins)
    first, along = np.unique(cells, return_index=True)[1], values.iloc[:, 0]
    places = along.cat.codes if is_factor(along) else along
    totals = sums_by(cells, rows.weights[:, None] * np.column_stack([np.ones(len(cells)), places, rows.x]))
    means = totals[:, 1:] / totals[:, :1]
    own = subjects.values
    if len(first) > len(own):
        own = means[:, 1:] @ fit.coef[0] + fit.steps(cells, subjects.outcome.model.precision, len(first))
    return pd.DataFrame({"x": means[:, 0], "line": bins[1][first] if len(bins) > 1 else 0}), own


def curves(
    terms: Terms, measures: Sequence[Measure], fit: Estimate, errors: Errors, subjects: Subjects, level: float
) -> Iterator[dict[str, Any]]:
    """For each term of one or two variables, and each measure. The other variables are averaged over."""
    sample = terms.values.sample(min(_SAMPLE, len(terms.values)), random_state=0)
    for term in (term for term in terms.products if len(term) <= 2):
        axis, *split = sorted(term, key=lambda name: is_factor(terms.values[name]))
        along, factor = terms.values[axis], is_factor(terms.values[axis])
        low, high = (0, 0) if factor else np.quantile(along, [0.005, 0.995])
        grid = list(along.cat.categories) if factor else np.linspace(low, high, _STEPS).tolist()
        lines: dict[str, dict[str, Any]] = {"": {}}
        for name in split:
            own = terms.values[name]
            levels = own.cat.categories if is_factor(own) else own.groupby(_binned(own, 2)).mean()
            lines = {
                f"{name} {each if is_factor(own) else format(each, '.3g')}": {name: each} for each in levels
            }
        settings = [sample.assign(**{axis: at}, **line) for line in lines.values() for at in grid]
        x = terms.matrix(pd.concat(settings)).reshape(len(settings), len(sample), -1).mean(axis=1)
        points, own_values = _points(terms.values[[axis, *split]], fit, subjects)
        for measure in measures:
            functionals = fit.functionals(x, measure.index) * measure.factor
            interval = errors.interval(functionals @ fit.coef[0].ravel(), functionals)
            yield {
                "term": ":".join(term),
                "channel": measure.channel,
                "measure": measure.name,
                "unit": measure.unit,
                "axis": axis,
                "grid": grid,
                "lines": list(lines),
                "fitted": np.reshape([interval.estimate, *interval.ends(level)], (3, len(lines), -1)),
                "points": np.column_stack([points, own_values[:, measure.index] * measure.factor]),
            }
