"""What is drawn of a term: the fitted values along it with their band, and each subject's own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, Integers
from gazeconv.regression.design import Design, is_factor
from gazeconv.regression.model import FittedMeasure
from gazeconv.regression.subjects import Subjects
from gazeconv.uncertainty.clusters import codes_of, sums_by
from gazeconv.varying.solver import VaryingFit

_STEPS, _BINS, _SAMPLE = 15, 5, 500


def _binned(values: pd.Series, count: int) -> Integers:
    if is_factor(values):
        return values.cat.codes.to_numpy()
    return np.unique(np.quantile(values, np.arange(1, count) / count)).searchsorted(values)


def _points(values: pd.DataFrame, fit: VaryingFit, subjects: Subjects) -> tuple[Floats, Floats]:
    """Each subject's place on the axis and their line; and their parameters there.

    Where the term varies within subjects, these are one Newton step from the regression.
    """
    rows = fit.grouping.rows
    values = values.iloc[np.unique(fit.grouping.row_of_point, return_index=True)[1]]
    bins = [_binned(values[name], count) for name, count in zip(values, (_BINS, 2), strict=False)]
    cells, along = codes_of(rows.subjects, *bins), values.iloc[:, 0]
    places = along.cat.codes if is_factor(along) else along
    lines = bins[1] if len(bins) > 1 else np.zeros(len(cells))
    totals = sums_by(cells, np.column_stack([places, lines, rows.x]), rows.weights)
    means, parameters = totals / sums_by(cells, rows.weights)[:, None], subjects.values
    if len(means) > len(parameters):
        parameters = means[:, 2:] @ fit.coef[0] + fit.steps(cells, fit.likelihood.precision, len(means))
    return np.column_stack([means[:, 0], means[:, 1].round()]), parameters


def _lines(values: pd.Series) -> dict[str, dict[str, Any]]:
    """A second variable's value on each line, by the line's label."""
    if is_factor(values):
        return {f"{values.name} {level}": {str(values.name): level} for level in values.cat.categories}
    means = values.groupby(_binned(values, 2)).mean()
    return {f"{values.name} {mean:.3g}": {str(values.name): mean} for mean in means}


def curves(
    design: Design,
    values: pd.DataFrame,
    measures: Sequence[FittedMeasure],
    fit: VaryingFit,
    subjects: Subjects,
    level: float,
) -> Iterator[dict[str, Any]]:
    """For each term of one or two variables, and each measure. The other variables are averaged over."""
    sample = values.sample(min(_SAMPLE, len(values)), random_state=0)
    sources = {(measure.channel, measure.name): measure for measure in subjects.submodel.measures}
    for term in (term for term in design.products if len(term) <= 2):
        axis, *split = sorted(term, key=lambda name: name in design.levels)
        grid: list[Any] = design.levels.get(axis, [])
        grid = (
            grid or np.linspace(values[axis].quantile(0.005), values[axis].quantile(0.995), _STEPS).tolist()
        )
        lines = _lines(values[split[0]]) if split else {"": {}}
        settings = [sample.assign(**{axis: at}, **line) for line in lines.values() for at in grid]
        x = design.matrix(pd.concat(settings)).reshape(len(settings), len(sample), -1).mean(axis=1)
        places, parameters = _points(values[[axis, *split]], fit, subjects)
        for measure in measures:
            source = sources[measure.channel, measure.name]
            fitted = [
                (each.estimate, each.lower, each.upper) for each in measure.effects(x, [""] * len(x), level)
            ]
            if fit.decided[0, :, source.parameter].all():
                yield {
                    "term": ":".join(term),
                    "channel": measure.channel,
                    "measure": measure.name,
                    "unit": measure.unit,
                    "axis": axis,
                    "grid": grid,
                    "lines": list(lines),
                    "fitted": np.transpose(fitted).reshape(3, len(lines), -1),
                    "points": np.column_stack([places, parameters[:, source.parameter] * source.factor]),
                }
