"""From a study file to its tasks: its comparisons and regressions, and each analysis's units and methods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gazeconv.errors import InputError, suggest
from gazeconv.fixations.frames import text_of
from gazeconv.limits import MAX_COEFFICIENTS
from gazeconv.metrics.of_fits import shuffle_cells
from gazeconv.patterns import Needs
from gazeconv.patterns.domains import DOMAINS
from gazeconv_flows.analysis.fitting.background import Background
from gazeconv_flows.analysis.fitting.fit import Recipe, fit_unit, refuse
from gazeconv_flows.analysis.grids import frequency_columns
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.tables.columns import RESERVED
from gazeconv_flows.comparison.task import comparison_task
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.covariates.layers import channel_names
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import StudyData, load_data
from gazeconv_flows.inputs.paths import relative_name, resolve_path
from gazeconv_flows.job import Plan, Task, default_store, fingerprint
from gazeconv_flows.questions.settings import channel_scales, channels_named
from gazeconv_flows.questions.units import Unit, split_into_units
from gazeconv_flows.regression.task import regression_task
from gazeconv_flows.study.settings import Analysis, Study, load_study

_SELECTING = ("lasso", "elastic_net", "scad", "mcp")
_MOST_TINY = 10_000  # fits that would be skipped
_QUESTIONS: dict[str, Any] = {"comparison": comparison_task, "regression": regression_task}


def _most_terms(study: Study, analysis: Analysis) -> int:
    return max(analysis.size(name, DOMAINS[study.data.domain].spherical) for name in analysis.methods)


def _problem(study: Study, analysis: Analysis, fixations: pd.DataFrame) -> str:
    """Why an analysis cannot run on these data; empty if it can."""
    taken = RESERVED.union(study.data.axes, frequency_columns(DOMAINS[study.data.domain], 1))
    usable = [name for name in fixations if name not in taken]
    for name in analysis.by:
        if name not in fixations:
            return f"by names the column {name!r}, which the data do not have. {suggest(name, usable)}"
        if name not in usable:
            return f"by cannot use {name!r}, a name that the results use. Rename that column in the data."
    if analysis.weight_by_duration and not (fixations["duration_ms"] > 0).any():
        return (
            "weight_by_duration needs durations, and the data have none. Name their column in [data.columns]."
        )
    if 2 * _most_terms(study, analysis) * len(channel_names(study.covariates(analysis))) > MAX_COEFFICIENTS:
        return f"Its frequencies and channels make more than {MAX_COEFFICIENTS:,} coefficients. Use fewer."
    sizes = fixations[list(analysis.by)].apply(text_of).value_counts() if analysis.by else pd.Series()
    if (tiny := (sizes < analysis.min_fixations).sum()) > max(_MOST_TINY, len(sizes) / 2):
        return (
            f"by makes {len(sizes):,} fits, and {tiny:,} of them have fewer than {analysis.min_fixations} "
            "fixations (min_fixations). Leave a column out of by, or gather its values with [data.bins]."
        )
    try:
        _resolved(study, analysis)
    except InputError as error:
        return str(error)
    return ""


def _resolved(study: Study, analysis: Analysis) -> dict[str, Any]:
    """The settings that name covariates, as the estimators take them."""
    covariates = study.covariates(analysis)
    only = channels_named(analysis.linear_only, covariates, "linear_only")
    return {"linear_only": only, "scale": channel_scales(analysis.scale, covariates)}


def _recipe(study: Study, analysis: Analysis, name: str) -> Recipe:
    method = METHODS[name]
    errors = analysis.standard_errors if method.is_penalty else None
    output = study.output.resolution, study.output.score_cells
    parameters = method.parameters(analysis.model_copy(update=_resolved(study, analysis)))
    return Recipe(
        name,
        parameters,
        analysis.folds,
        analysis.min_fixations,
        errors,
        *output,
        analysis.selective and name in _SELECTING,
    )


def _backgrounds(data: StudyData, keys: list[str], axes: list[str]) -> dict[tuple[str, ...], Background]:
    """For fits on one image: all the fixations with the same values of `keys`."""
    rows = data.fixations
    groups = (
        rows.groupby([rows[key].astype(object).fillna("").astype(str) for key in keys])
        if keys
        else [((), rows)]
    )
    return {key: Background.of(group, data.images, axes) for key, group in groups}


def _ingredients(unit: Unit, recipe: Recipe, background: Background | None) -> dict[str, str]:
    ingredients = unit.ingredients | {
        "settings": fingerprint(asdict(recipe)),
        "method version": METHODS[recipe.method].version,
    }
    return ingredients | ({"fixations on other images": background.fingerprint} if background else {})


def _tasks(
    study: Study, analysis: Analysis, data: StudyData, sources: Mapping[str, Source]
) -> Iterator[Task]:
    recipes = [_recipe(study, analysis, name) for name in analysis.methods]
    terms, axes = _most_terms(study, analysis), study.data.axes
    needs = Needs(terms, analysis.pad, study.output.score_cells, degree=terms)
    # By other columns, such as the trial, a fit that has one image borrows from the whole study.
    keys = [name for name in analysis.by if name != "image"] if "image" in analysis.by else []
    units = list(split_into_units(data.fixations, analysis.by, sources, analysis.weight_by_duration, axes))
    wanted = any(recipe.wants_centre_bias for recipe in recipes)
    borrows = wanted and any(len(unit.sources) == 1 for unit in units)
    backgrounds = _backgrounds(data, keys, axes) if borrows else {}
    fits_each = 6 if analysis.folds == "auto" else 1 + analysis.folds
    size = max(0.3, (analysis.n_frequencies * len(channel_names(study.covariates(analysis))) / 112) ** 2)
    for number, unit in enumerate(units):
        others = backgrounds.get(tuple(unit.labels[key] for key in keys)) if len(unit.sources) == 1 else None
        for recipe in recipes:
            method, background = METHODS[recipe.method], others if recipe.wants_centre_bias else None
            seconds = (
                method.seconds
                * (size * (1 + 2 * analysis.linear) if method.has_kernel else 1)
                * (0.85 + 0.15 * len(unit.sources))
            )
            yield Task(
                {"analysis": analysis.title, "by": dict(unit.labels), "method": recipe.method},
                _ingredients(unit, recipe, background),
                partial(fit_unit, unit, needs, recipe, background),
                seconds * fits_each + 0.012 * len(unit.sources) / len(recipes),
                bundle=f"{analysis.title}/{number}",
            )


def _refusal(labels: Mapping[str, Any], problem: str) -> Task:
    return Task(labels, {"settings": fingerprint([labels, problem])}, partial(refuse, problem), 0.0)


def _details(study: Study, data: StudyData, sources: Mapping[str, Mapping[str, Source]]) -> dict[str, Any]:
    """What tables, maps and the report need besides the records."""
    negatives = Background.of(data.fixations, data.images, study.data.axes)
    used = data.fixations[
        data.fixations["image"].isin([n for n, file in data.images.items() if not file.problem])
    ]
    return {
        "ledger": data.ledger,
        "subjects": used["subject"].value_counts().sort_index().to_dict(),
        "analyses": {
            analysis.title: analysis.model_dump(mode="json")
            | {
                "covariate": list(study.covariates(analysis)),
                "sources": {
                    name: source.to_json() for name, source in sources.get(analysis.title, {}).items()
                },
            }
            for analysis in study.analyses
        },
        **{
            f"{kind}s": {
                each.title: each.model_dump(mode="json") | {"covariate": list(study.covariates(each))}
                for each in getattr(study, kind)
            }
            for kind in _QUESTIONS
        },
        "images": {
            name: {
                "size": image.size,
                "n_off_image": image.n_off_image,
                "pixels_per_degree": image.pixels_per_degree,
            }
            for name, image in data.images.items()
        },
        "n_images": int(used["image"].nunique()),
        "n_subjects": int(used["subject"].nunique()),
        "negatives": {
            "image_names": negatives.image_names.tolist(),
            "images": negatives.images.tolist(),
            "cells": shuffle_cells(negatives.units).tolist(),
        },
    }


def _sources(
    study_file: Path, finder: SourceFinder, data: StudyData, covariates: Sequence[str]
) -> dict[str, Source]:
    try:
        return finder.sources(data.images, covariates)
    except InputError as error:
        raise InputError(f"{study_file}: {error}") from None


def plan(source: Path | None, options: Mapping[str, Any]) -> Plan:
    assert source is not None
    guesses: list[str] = []
    study, base = load_study(source, guesses), source.absolute().parent
    data = load_data(study.data, base, force=bool(options.get("force")), without=options.get("without"))
    finder, warnings = SourceFinder.of(study.data, base), list(data.warnings)
    tasks: list[Task] = []
    sources: dict[str, dict[str, Source]] = {}
    for analysis in study.analyses:
        if problem := _problem(study, analysis, data.fixations):
            warnings.append(f"{source}, analysis {analysis.title!r}: {problem}")
            tasks += [
                _refusal({"analysis": analysis.title, "by": {}, "method": m}, problem)
                for m in analysis.methods
            ]
            continue
        sources[analysis.title] = _sources(source, finder, data, study.covariates(analysis))
        warnings += [data.assumed[name] for name in analysis.by if name in data.assumed]
        tasks += _tasks(study, analysis, data, sources[analysis.title])
    if not sources:
        raise InputError("\n  ".join(warnings[len(data.warnings) :]))
    questions = [(kind, each) for kind in _QUESTIONS for each in getattr(study, kind)]
    for place, (kind, question) in enumerate(questions):  # They take longest, and so go first.
        covariates = study.covariates(question)
        own = _sources(source, finder, data, covariates)
        try:
            task, notes = _QUESTIONS[kind](question, data, own, covariates, study.output.score_cells)
        except InputError as error:
            task, notes = _refusal({kind: question.title}, str(error)), [str(error)]
        warnings += [f"{source}, {kind} {question.title!r}: {note}" for note in notes]
        tasks.insert(place, task)
    unmapped = {
        s.name: s.problem
        for each in sources.values()
        for s in each.values()
        if s.problem and not data.images[s.name].problem
    }
    if unmapped:
        warnings.append(
            f"{len(unmapped)} images cannot be fitted. The first: {next(iter(unmapped.values()))}"
        )
    return Plan(
        title=base.name if source.stem == "study" else source.stem,
        tasks=tasks,
        default_out=default_store(source),
        settings=study.model_dump(mode="json"),
        input_hashes=data.file_hashes
        | {relative_name(base, path): file.sha256 for path, file in finder.files.items()},
        details=_details(study, data, sources) | {"folder": str(base)},
        warnings=list(dict.fromkeys(guesses + warnings + finder.warnings)),
        worker_paths=[resolve_path(base, study.data.images), *finder.folders],
        groundwork=finder.groundwork(),
    )
