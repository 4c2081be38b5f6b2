"""From a `[[regression]]` table to its task."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gazeconv.arrays import typical
from gazeconv.errors import InputError
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations
from gazeconv.fixations.viewings import INDEX, ONSET
from gazeconv.looks.record import check_window, saccades
from gazeconv.regression.checks import held_out_bits, simulation_check
from gazeconv.regression.columns import resolved_levels
from gazeconv.regression.fit import Data, RegressionOptions, design_of, regression_record
from gazeconv.regression.formula import columns_of, parse
from gazeconv.regression.model import FittedModel
from gazeconv.regression.observations import LOCATION, check_needs
from gazeconv.scanpaths.past import Pasts, order_problem
from gazeconv_flows.covariates.channels import channel_names, channel_scales
from gazeconv_flows.covariates.sources import with_margin
from gazeconv_flows.job import Record
from gazeconv_flows.questions.kind import Inputs, Planned
from gazeconv_flows.questions.sample import Degrees, kept_fixations, sample_task
from gazeconv_flows.questions.units import content_hash
from gazeconv_flows.regression.settings import RegressionSettings

# Raise it with any change to a regression's results, so that stores compute them again.
VERSION = "7"
_SHARED = {
    "formula",
    "centre_bias",
    "shape",
    "n_frequencies",
    "pad",
    "min_fixations",
    "alpha",
    "scanpath",
    "outcome",
}


def _regress(options: RegressionOptions, assumed: Sequence[str], sample: Sample, degrees: Degrees) -> Record:
    size = typical([degrees[name] for name in sample.patterns])
    data = Data.of(sample, options)
    record = regression_record(data, options, size if np.isfinite(size).all() else None)
    if options.scanpath:
        record["held_out"] = list(held_out_bits(data, options.centre_bias, 1 - options.alpha))
        record["simulation"] = simulation_check(data, FittedModel.from_plain(record["model"]))
    record["notes"] += assumed
    record["cautions"] += assumed
    record["assumed"] = [text.rpartition("appeared. ")[2] for text in assumed]  # without the file's name
    return record | {"status": "ok", "message": " ".join(record["notes"])}


def _past_hash(fixations: Fixations, *, whole: bool) -> str:
    """Of the past that goes in. Without `scanpath`, the saccades go into a caution about their lengths."""
    recorded = fixations.recorded
    if not whole:
        return content_hash(fixations.previous)
    gaps = np.diff(recorded.onsets_ms, prepend=np.nan) - np.roll(recorded.durations_ms, 1)
    is_first = np.diff(recorded.viewings, prepend=-1) != 0
    return content_hash(
        fixations.previous,
        Pasts.of(fixations).earlier,
        np.where(is_first, 0, gaps)[fixations.rows],
        recorded.onsets_ms[fixations.rows],
    )


def _looks_hash(fixations: Fixations) -> str:
    """Of what the other outcomes than the location take from the viewings."""
    recorded, rows = fixations.recorded, fixations.rows
    places = rows - recorded.viewings.searchsorted(recorded.viewings[rows])
    viewings = pd.factorize(recorded.viewings[rows])[0]
    return content_hash(viewings, places, fixations.onsets_ms, fixations.durations_ms, saccades(fixations))


def plan_regression(settings: RegressionSettings, inputs: Inputs) -> Planned:
    fixations, data = kept_fixations(settings, inputs), inputs.data
    terms = parse(settings.formula)
    if settings.scanpath and (problem := order_problem(fixations)):
        raise InputError(f"scanpath needs each viewing's fixations in order. {problem}")
    if located := settings.outcome == LOCATION:
        past = _past_hash(fixations, whole=settings.scanpath)
    else:
        check_needs(fixations, settings.outcome, columns_of(terms))
        sources = {name: inputs.sources[name] for name in fixations.by_scene()}
        sources = with_margin(sources, data.images, settings.margin_px, settings.margin_deg)
        past, inputs = _looks_hash(fixations), replace(inputs, sources=sources)
    clocks = [prefix + name for prefix in ("", "gazeconv_") for name in (INDEX, ONSET)]
    options = RegressionOptions(
        channels=channel_names(inputs.covariates),
        levels=data.levels | resolved_levels(frame_of(fixations), terms, settings.levels),
        scale=channel_scales(settings.scale, inputs.covariates),
        time_columns=[
            *clocks,
            *(name for name, bins in inputs.settings.bins.items() if bins.column in clocks),
        ],
        window_ms=check_window(settings.window_ms),
        **settings.model_dump(include=_SHARED),
    )
    checked, _ = design_of(fixations, options)
    columns = columns_of(terms)
    timed = [ONSET] if settings.window_ms or settings.outcome in ("first_look", "dwell_share") else []
    assumed = [data.assumed[name] for name in dict.fromkeys([*columns, *timed]) if name in data.assumed]
    fit = partial(_regress, options, assumed)
    depends_on = [[options.levels.get(column) for column in columns], assumed, options.channels]
    depends_on += [options.time_columns, past]
    task = sample_task(
        settings,
        inputs,
        fixations,
        columns,
        fit,
        version=VERSION,
        depends_on=depends_on,
        seconds=3 + len(fixations) / (700 if settings.scanpath else 3000),
        kernels=located,
    )
    return Planned(
        [task],
        checked.cautions + checked.notes + assumed,
        details={"left_out": checked.left_out},
        columns=columns,
    )
