"""From a `[[regression]]` table to its task."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gazeconv.arrays import typical
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.sample import Sample
from gazeconv.regression.columns import resolved_levels
from gazeconv.regression.fit import RegressionOptions, design_of, regression_record
from gazeconv.regression.formula import columns_of, parse
from gazeconv_flows.covariates.channels import channel_names, channel_scales
from gazeconv_flows.job import Record
from gazeconv_flows.questions.kind import Inputs, Planned
from gazeconv_flows.questions.sample import Degrees, kept_fixations, sample_task
from gazeconv_flows.regression.settings import RegressionSettings

# Raise it with any change to a regression's results, so that stores compute them again.
VERSION = "4"
_SHARED = {"formula", "centre_bias", "shape", "n_frequencies", "pad", "min_fixations", "alpha"}


def _regress(options: RegressionOptions, assumed: Sequence[str], sample: Sample, degrees: Degrees) -> Record:
    size = typical([degrees[name] for name in sample.patterns])
    record = regression_record(sample, options, size if np.isfinite(size).all() else None)
    record["notes"] += assumed
    return record | {"status": "ok", "message": " ".join(record["notes"])}


def plan_regression(settings: RegressionSettings, inputs: Inputs) -> Planned:
    fixations, data = kept_fixations(settings, inputs), inputs.data
    terms = parse(settings.formula)
    options = RegressionOptions(
        channels=channel_names(inputs.covariates),
        levels=data.levels | resolved_levels(frame_of(fixations), terms, settings.levels),
        scale=channel_scales(settings.scale, inputs.covariates),
        **settings.model_dump(include=_SHARED),
    )
    checked, _ = design_of(fixations, options)
    columns = columns_of(terms)
    assumed = [data.assumed[column] for column in columns if column in data.assumed]
    fit = partial(_regress, options, assumed)
    depends_on = [[options.levels.get(column) for column in columns], assumed, options.channels]
    task = sample_task(
        settings,
        inputs,
        fixations,
        columns,
        fit,
        version=VERSION,
        depends_on=depends_on,
        seconds=3 + len(fixations) / 3000,
    )
    return Planned([task], checked.cautions + checked.notes + assumed)
