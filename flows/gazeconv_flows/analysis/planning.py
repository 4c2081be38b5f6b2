"""From an `[[analysis]]` table to its tasks: one for each unit and method."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from gazeconv.errors import InputError, suggest
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.labels import text_of
from gazeconv.patterns import Needs
from gazeconv.patterns.domains import DOMAINS
from gazeconv_flows.analysis.fitting.background import Background
from gazeconv_flows.analysis.fitting.fit import Recipe, fit_unit
from gazeconv_flows.analysis.grids import frequency_columns
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.settings import Analysis
from gazeconv_flows.analysis.tables.columns import RESERVED
from gazeconv_flows.covariates.channels import channel_names, channel_scales, channels_named, check_size
from gazeconv_flows.job import Task, fingerprint
from gazeconv_flows.questions.kind import Inputs, Planned
from gazeconv_flows.questions.units import Unit, check_durations

_SELECTING = ("lasso", "elastic_net", "scad", "mcp")
_MOST_TINY = 10_000  # fits that would be skipped
_MOST_FIXATED = 1_000_000  # points that are worth sending with every batch


def _check_by(analysis: Analysis, inputs: Inputs) -> None:
    taken = RESERVED.union(inputs.settings.axes, frequency_columns(DOMAINS[inputs.settings.domain], 1))
    usable = [name for name in inputs.data.fixations if name not in taken]
    for name in analysis.by:
        if name not in inputs.data.fixations:
            raise InputError(
                f"by names the column {name!r}, which the data do not have. {suggest(name, usable)}"
            )
        if name not in usable:
            raise InputError(
                f"by cannot use {name!r}, a name that the results use. Rename that column in the data."
            )


def _rows_by(frame: pd.DataFrame, keys: list[str]) -> dict[tuple[str, ...], np.ndarray]:
    """The positions of the rows that have each combination of these columns' values."""
    if not keys:
        return {(): np.arange(len(frame))}
    groups = frame[keys].apply(text_of).groupby(keys).indices
    return {key if isinstance(key, tuple) else (key,): rows for key, rows in groups.items()}


def _units(analysis: Analysis, inputs: Inputs) -> Iterator[Unit]:
    """In order of their labels, the image first, so that neighbours share pictures."""
    keys = sorted(analysis.by, key=lambda name: name != "image")
    groups, table = _rows_by(frame_of(inputs.data.table), keys), replace(inputs.data.table, columns={})
    if (tiny := sum(len(rows) < analysis.min_fixations for rows in groups.values())) > max(
        _MOST_TINY, len(groups) / 2
    ):
        raise InputError(
            f"by makes {len(groups):,} fits, and {tiny:,} of them have fewer than {analysis.min_fixations} "
            "fixations (min_fixations). Leave a column out of by, or gather its values with [data.bins]."
        )
    if keys == ["image"]:  # an image that has lost all its fixations is still to be accounted for
        groups = {(name,): np.arange(0) for name in inputs.sources} | groups
    fixated, points = {}, table.points
    if keys and "image" not in keys and len(table) <= _MOST_FIXATED:
        fixated = {name: points[rows] for name, rows in table.by_scene().items()}
    for key, rows in sorted(groups.items()):
        labels, fixations = {name: key[keys.index(name)] for name in analysis.by}, table.take(rows)
        sources = [inputs.sources[name] for name in fixations.by_scene() or key]
        yield Unit(
            labels, sources, fixations, analysis.weight_by_duration, fixated if len(sources) > 1 else {}
        )


def _recipe(analysis: Analysis, inputs: Inputs, name: str) -> Recipe:
    by_channel = {
        "linear_only": channels_named(analysis.linear_only, inputs.covariates, "linear_only"),
        "scale": channel_scales(analysis.scale, inputs.covariates),
    }
    return Recipe(
        name,
        METHODS[name].parameters(analysis.model_copy(update=by_channel)),
        analysis.folds,
        analysis.min_fixations,
        analysis.standard_errors if METHODS[name].is_penalty else None,
        inputs.output.resolution,
        inputs.output.score_cells,
        analysis.selective and name in _SELECTING,
    )


def _ingredients(unit: Unit, recipe: Recipe, background: Background | None) -> dict[str, str]:
    ingredients = unit.ingredients | {
        "settings": fingerprint(asdict(recipe)),
        "method version": METHODS[recipe.method].version_for(len(unit.sources)),
    }
    return ingredients | ({"fixations on other images": background.fingerprint} if background else {})


def _tasks(analysis: Analysis, inputs: Inputs, needs: Needs) -> Iterator[Task]:
    recipes, data = [_recipe(analysis, inputs, name) for name in analysis.methods], inputs.data
    # By other columns, such as the trial, a fit that has one image borrows from the whole study.
    keys = [name for name in analysis.by if name != "image"] if "image" in analysis.by else []
    units, backgrounds = list(_units(analysis, inputs)), {}
    if any(recipe.wants_centre_bias for recipe in recipes) and any(len(unit.sources) == 1 for unit in units):
        for key, rows in _rows_by(data.fixations, keys).items():
            backgrounds[key] = Background.of(data.fixations.iloc[rows], data.images, inputs.settings.axes)
    fits_each = 6 if analysis.folds == "auto" else 1 + analysis.folds
    size = max(0.3, (analysis.n_frequencies * len(channel_names(inputs.covariates)) / 112) ** 2)
    kernel_cost = 3 * size if analysis.linear else size
    for number, unit in enumerate(units):
        others = backgrounds.get(tuple(unit.labels[key] for key in keys)) if len(unit.sources) == 1 else None
        for recipe in recipes:
            method, background = METHODS[recipe.method], others if recipe.wants_centre_bias else None
            seconds = (
                method.seconds * (kernel_cost if method.has_kernel else 1) * (0.85 + 0.15 * len(unit.sources))
            )
            yield Task(
                {"analysis": analysis.title, "by": dict(unit.labels), "method": recipe.method},
                _ingredients(unit, recipe, background),
                partial(fit_unit, unit, needs, recipe, background),
                seconds * fits_each + 0.012 * len(unit.sources) / len(recipes),
                bundle=f"{analysis.title}/{number}",
            )


def plan_analysis(analysis: Analysis, inputs: Inputs) -> Planned:
    _check_by(analysis, inputs)
    if analysis.weight_by_duration:
        check_durations(inputs.data.table)
    size = max(analysis.size(name, DOMAINS[inputs.settings.domain].spherical) for name in analysis.methods)
    check_size(size, inputs.covariates)
    return Planned(
        list(_tasks(analysis, inputs, Needs(size, analysis.pad, inputs.output.score_cells, degree=size))),
        warnings=[inputs.data.assumed[name] for name in analysis.by if name in inputs.data.assumed],
        details={"sources": {name: source.to_json() for name, source in inputs.sources.items()}},
        columns=analysis.by,
    )
