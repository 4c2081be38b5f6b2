"""From a `[[regression]]` table to its task, and what a worker does for it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gazeconv.errors import EstimateError, InputError
from gazeconv.regression.fit import Options, check_levels, design_of, regression_record
from gazeconv.regression.formula import parse, variables_of
from gazeconv.shapes.closest import typical
from gazeconv_flows.covariates.layers import channel_names
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import StudyData
from gazeconv_flows.job import Record, Task
from gazeconv_flows.questions.sample import Labelled, kept_rows
from gazeconv_flows.questions.settings import channel_scales
from gazeconv_flows.regression.settings import RegressionSettings

# Raise it with any change to a regression's results, so that stores compute them again.
VERSION = "2"
_SHARED = {"formula", "centre_bias", "shape", "n_frequencies", "pad", "min_fixations", "alpha"}


def run_regression(labelled: Labelled, options: Options, assumed: Sequence[str]) -> Record:
    try:
        patterns, rows, lost = labelled.placed()
        degrees = typical([labelled.degrees[name] for name in patterns])
        record = regression_record(
            list(patterns.values()), rows, options, degrees if np.isfinite(degrees).all() else None
        )
    except (InputError, EstimateError) as error:
        return {"status": "failed", "message": str(error)}
    record["notes"] += [*lost, *assumed]
    return record | {"status": "ok", "message": " ".join(record["notes"])}


def regression_task(
    settings: RegressionSettings,
    data: StudyData,
    sources: Mapping[str, Source],
    covariates: Sequence[str],
    cells: int,
) -> tuple[Task, list[str]]:
    """With it, who is left out. Raises InputError if these data do not allow the regression."""
    rows, levels = kept_rows(settings, data, covariates), data.levels | settings.levels
    scales, shared = channel_scales(settings.scale, covariates), settings.model_dump(include=_SHARED)
    options = Options(channels=channel_names(covariates), levels=levels, scale=scales, **shared)
    checked, _ = design_of(rows, options)
    columns = [variable.column for variable in variables_of(parse(settings.formula))]
    check_levels(rows, settings.formula, settings.levels)
    labelled = Labelled.of(rows, columns, settings, data, sources, cells)
    assumed = [data.assumed[column] for column in columns if column in data.assumed]
    ingredients = labelled.ingredients(
        settings, VERSION, [levels.get(column) for column in columns], assumed, options.channels
    )
    compute, seconds = partial(run_regression, labelled, options, assumed), 3 + len(rows) / 3000
    return Task({"regression": settings.title}, ingredients, compute, seconds), checked.notes + assumed
