"""What is drawn of a term: the fitted values along it with their band, and each subject's own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.regression.cells import Cells
from gazeconv.regression.design import is_factor
from gazeconv.regression.margins import Settings, band_level, contrast_cells, value_cells
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.regression.spans import crossings, spans
from gazeconv.regression.subjects import Subjects
from gazeconv.uncertainty.clusters import codes_of, sums_by
from gazeconv.varying.solver import VaryingFit

_BINS = 5


def _points(
    values: pd.DataFrame, settings: Settings, fit: VaryingFit, subjects: Subjects
) -> tuple[Floats, Floats]:
    """Each subject's place on the axis and their line; and their parameters there.

    Where the term varies within subjects, these are one Newton step from the regression.
    """
    rows, (*split, axis) = fit.grouping.rows, settings
    values = values.iloc[np.unique(fit.grouping.row_of_point, return_index=True)[1]]
    places = bins = values[axis].cat.codes if is_factor(values[axis]) else values[axis]
    if places.nunique() > _BINS and not is_factor(values[axis]):
        bins = np.quantile(places, np.arange(1, _BINS) / _BINS).searchsorted(places)
    lines = np.zeros(len(values))
    for name in split:  # A number goes to the line that is nearest.
        column = values[name]
        lines = (
            column.cat.codes
            if is_factor(column)
            else np.abs(column.to_numpy()[:, None] - settings[name]).argmin(axis=1)
        )
    cells = codes_of(rows.subjects, bins, lines)
    totals = sums_by(cells, np.column_stack([places, lines, rows.x]), rows.weights)
    means, parameters = totals / sums_by(cells, rows.weights)[:, None], subjects.values
    if len(means) > len(parameters):
        parameters = means[:, 2:] @ fit.coef[0] + fit.steps(cells, fit.likelihood.precision, len(means))
    return np.column_stack([means[:, 0], means[:, 1].round()]), parameters


def _curve(measure: FittedMeasure, cells: Cells, grid: list[Any], level: float) -> dict[str, Any]:
    """Along a number, the band holds for all the lines at once. Nothing is drawn where there are no data."""
    level = level if isinstance(grid[0], str) else band_level(measure, cells, level)
    fitted = np.where(cells.covered & measure.decides(cells.x), cells.ends(measure, level), np.nan)
    labels: dict[str, Any] = {"channel": measure.channel, "measure": measure.name, "unit": measure.unit}
    if (chance := cells.beside(measure).get("chance_share")) is not None:
        labels["chance"] = np.where(cells.covered, chance, np.nan).reshape(-1, len(grid))
    return labels | {"grid": grid, "fitted": fitted.reshape(3, -1, len(grid))}


def curves(
    model: FittedModel,
    values: pd.DataFrame,
    fit: VaryingFit,
    subjects: Subjects,
    level: float,
    time_columns: Sequence[str],
) -> Iterator[dict[str, Any]]:
    """For the terms of one or two columns, and each of a submodel's measures. The rest is averaged over."""
    design, support = model.design, model.support
    sources = {(measure.channel, measure.name): measure for measure in subjects.submodel.measures}
    measures = [measure for measure in model.measures if (measure.channel, measure.name) in sources]
    terms: dict[frozenset[str], Sequence[str]] = {}
    for term in (term for term in design.terms if len(design.columns(term)) <= 2):
        terms.setdefault(frozenset(design.columns(term)), term)
    for term in terms.values():
        columns = design.columns(term)
        axis, *split = sorted(
            columns,
            key=lambda name: (
                name not in time_columns,
                0 if name in design.levels else -values[name].nunique(),
            ),
        )
        grid: list[Any] = design.levels.get(axis) or support.grid(axis)
        settings: Settings = {name: design.levels.get(name) or support.typical(name) for name in split}
        lines = [
            f"{name} {at if isinstance(at, str) else format(at, 'g')}"
            for name in split
            for at in settings[name]
        ]
        cells = value_cells(model, settings := settings | {axis: grid})
        places, parameters = _points(values, settings, fit, subjects)
        for measure in (measure for measure in measures if measure.decides(cells.x).any()):
            source, labels = (
                sources[measure.channel, measure.name],
                {"term": ":".join(term), "columns": columns, "axis": axis},
            )
            points = np.column_stack([places, source.values(subjects.submodel.whole(parameters))])
            if measure.link:
                points[:, 2] = measure.link.inverse(points[:, 2])
            if measure.name == "dispersion_px":
                points = points[points[:, 2] > 0]
            curve = _curve(measure, cells, grid, level) | labels | {"lines": lines or [""], "points": points}
            curve["split"] = {name: settings[name] for name in split}
            if (*split, axis) in crossings(model):
                pairs = contrast_cells(model, settings, split)
                names = pairs.labels[["first", "second"]].drop_duplicates().to_numpy().tolist()
                found = list(spans(model, measure, split[0], axis, level))
                curve["differences"] = (
                    _curve(measure, pairs, grid, level)
                    | labels
                    | {
                        "lines": [f"{second} − {first}" for first, second in names],
                        "pairs": names,
                        "spans": [
                            [names.index([span.first, span.second]), span.start, span.end] for span in found
                        ],
                    }
                )
            yield curve
