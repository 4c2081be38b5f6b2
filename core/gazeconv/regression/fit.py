"""A whole regression, from a sample of fixations to a plain record."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arguments import check_choice
from gazeconv.arrays import Floats, typical
from gazeconv.effects.measures import MEANINGS
from gazeconv.errors import EstimateError, InputError, some
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.labels import NO_USABLE_FIXATION
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations
from gazeconv.fixations.viewings import INDEX, ONSET
from gazeconv.looks.record import WHOLE_VIEWING, Looks, Window, no_region, region_channels
from gazeconv.patterns import Pattern, with_unit_weights
from gazeconv.patterns.points import count_stimuli
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.cautions import cautions_without_past
from gazeconv.regression.columns import Columns, read_columns
from gazeconv.regression.curves import curves
from gazeconv.regression.design import Design
from gazeconv.regression.formula import columns_of, parse
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.regression.observations import LOCATION, OUTCOMES, Observations, usable
from gazeconv.regression.outcomes import OutcomeModels
from gazeconv.regression.reliability import reliabilities
from gazeconv.regression.scanpath import ScanpathModels
from gazeconv.regression.subjects import Subjects
from gazeconv.regression.submodels import Submodel, kernel_submodel, slope_submodel
from gazeconv.regression.support import Support, Viewings
from gazeconv.regression.time_course import time_course
from gazeconv.scanpaths.past import Pasts, with_past
from gazeconv.shapes.measures import degrees_per_pixel
from gazeconv.shapes.pooled import FEWEST_FREQUENCIES
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, FEWEST_STIMULI
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import VaryingFit, solve

_PROBES = 200  # fixations, at whose terms a kernel's strength and width are checked
_THESE_IMAGES = (
    "There are too few images to stand for others. The intervals hold for new people on these images only."
)
_THEIR_CENTRE = (
    " The centre bias was fitted to them too, and so takes up their broad hot spots: a rate ratio sets a "
    "place against its surroundings. To set it against the whole picture, use centre_bias = false."
)


@dataclass(frozen=True)
class RegressionOptions:
    """The keys of a study's `[[regression]]`, with the covariates as channels."""

    formula: str
    channels: Sequence[str]
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    scale: Any = "image"
    centre_bias: bool = True
    shape: bool = True
    n_frequencies: int = 112
    pad: float = 0.0
    min_fixations: int = 10
    alpha: float = 0.05
    scanpath: bool = False
    time_columns: Sequence[str] = (INDEX, ONSET)  # those that say how far a viewing has gone
    outcome: str = LOCATION
    window_ms: Window = WHOLE_VIEWING

    @property
    def covariates(self) -> list[str]:
        return covariate_names(self.channels, self.outcome)


def covariate_names(channels: Sequence[str], outcome: str) -> list[str]:
    """Each channel's name in the tables. The last is for measures of the eye movements themselves."""
    return [*channels, "scanpath" if outcome == LOCATION else "all fixations"]


def check_outcome(outcome: str, *, of_location: Mapping[str, Any], of_others: Mapping[str, Any]) -> None:
    """Raises InputError if a setting is given that has no meaning for the outcome."""
    check_choice(outcome, "outcome", [LOCATION, *OUTCOMES])
    for name, value in (of_others if outcome == LOCATION else of_location).items():
        if value:
            raise InputError(f'{name} has no meaning with outcome = "{outcome}". Leave it out.')


def design_of(fixations: Fixations, options: RegressionOptions) -> tuple[Columns, Design]:
    """The formula's columns and design. Raises InputError if these fixations do not allow it."""
    terms, n_stimuli = parse(options.formula), len(set(fixations.stimuli))
    columns = read_columns(frame_of(fixations), terms, options.levels, options.min_fixations, n_stimuli)
    return columns, Design.of(terms, columns.values)


@dataclass(frozen=True)
class Data:
    """What is fitted: the fixations that the formula and the past allow, on the covariates' scale."""

    fixations: Fixations
    patterns: list[Pattern]
    columns: Columns
    design: Design
    scaling: Scaling
    viewings: Viewings
    cautions: list[str]  # of which Python warns
    notes: list[str]
    left_out: dict[str, str]  # for each subject who has no fixation here, why
    looks: Looks | None = None  # for another outcome than the location
    observed: Observations | None = None

    @property
    def values(self) -> pd.DataFrame:
        """The formula's columns, for whatever is modelled."""
        return self.observed.values if self.observed else self.columns.values

    @classmethod
    def of(cls, sample: Sample, options: RegressionOptions) -> Data:
        viewings, notes, everyone = Viewings.of(sample), list[str](), set(sample.fixations.subjects)
        if options.scanpath:
            sample, notes = with_past(sample)
        elif options.outcome != LOCATION:
            sample, notes = usable(
                sample, options.outcome, columns_of(parse(options.formula)), options.window_ms
            )
        columns, design = design_of(sample.fixations, options)
        sample, cautions = sample.take(columns.kept), [*sample.notes, *columns.cautions]
        patterns = with_unit_weights(list(sample.patterns.values()))
        scenes = [pattern.scene for pattern in patterns]
        scaling = Scaling.of(scenes, options.scale)
        notes += [*columns.notes, *scaling.flags(scenes).values()]
        looks, observed = None, None
        if options.outcome != LOCATION:
            looks = Looks(sample, region_channels(sample), options.window_ms)
            if OUTCOMES[options.outcome].of_regions and not looks.regions:
                lack = no_region(options.channels)
                raise InputError(f'outcome = "{options.outcome}" needs a region, and {lack}.')
            observed = OUTCOMES[options.outcome].observe(looks, columns.values)
            design = Design.of(parse(options.formula), observed.values)
        elif not options.scanpath:
            notes += cautions_without_past(sample.fixations, columns.values, options.time_columns)
        return cls(
            sample.fixations,
            scaling.patterns(patterns),
            columns,
            design,
            scaling,
            viewings,
            cautions,
            notes,
            {
                name: columns.left_out.get(name, NO_USABLE_FIXATION)
                for name in sorted(everyone - set(sample.fixations.subjects))
            },
            looks,
            observed,
        )


def _of_location(data: Data, options: RegressionOptions, notes: list[str]) -> Iterator[Submodel]:
    """The submodels of where people look. Without the first there is no result."""
    patterns = data.patterns
    count = count_stimuli(patterns)
    if count < FEWEST_STIMULI:
        notes.append(_THESE_IMAGES + (_THEIR_CENTRE if options.centre_bias else ""))
    slopes = slope_submodel(patterns, data.scaling, options.centre_bias)
    if not slopes.measures:
        raise EstimateError(
            " ".join(["No rate ratio could be fitted.", *dict.fromkeys(slopes.reasons.values())])
        )
    given_past = ScanpathModels(slopes, patterns, Pasts.of(data.fixations)) if options.scanpath else None
    yield given_past.slopes if given_past else slopes
    if options.shape and count < FEWEST_IMAGES:
        notes.append(f"Widths and offsets need at least {FEWEST_IMAGES} images, and there are {count}.")
    elif options.shape and options.n_frequencies < FEWEST_FREQUENCIES:
        notes.append(
            f"Widths and offsets need n_frequencies of {FEWEST_FREQUENCIES} or more, not "
            f"{options.n_frequencies}."
        )
    elif options.shape:
        kernels = kernel_submodel(patterns, options.n_frequencies, 1 + options.pad, options.centre_bias)
        yield given_past.kernels(kernels) if given_past else kernels


def _submodels(
    data: Data,
    options: RegressionOptions,
    notes: list[str],
    cautions: list[str],
    samples: list[dict[str, int]],
) -> Iterable[Submodel]:
    """The three lists gain what is found on the way."""
    if not (data.looks and data.observed):
        return _of_location(data, options, notes)
    if count_stimuli(data.patterns) < FEWEST_STIMULI:
        notes.append(_THESE_IMAGES)
    models = OutcomeModels(options.outcome, data.looks, data.observed, data.design, options.channels)
    submodels = models.submodels(data.scaling)
    notes += [*models.notes, *models.cautions]
    cautions += models.cautions
    samples += models.samples
    return submodels


def _measures(submodel: Submodel, fit: VaryingFit, reasons: dict[int, str]) -> Iterator[FittedMeasure]:
    """Those that may be shown. `reasons` gains why a channel lacks any."""
    errors, rows = submodel.errors(fit), fit.grouping.rows
    probes = rows.weights.cumsum().searchsorted((np.arange(_PROBES) + 0.5) / _PROBES * rows.weights.sum())
    hidden = submodel.withheld(fit, errors, rows.x[probes], where=" at some values of the terms")
    for measure in submodel.measures:
        if reason := hidden[measure.channel].reason(measure.name):
            reasons[measure.channel] = reason
            continue
        if (
            not fit.decided[0, :, measure.parameter].all() and not measure.beside
        ):  # A region's has its caution.
            reasons[measure.channel] = (
                f"Some terms have no {MEANINGS[measure.name].name}, since for some fixations "
                f"{MEANINGS[measure.name].lack}."
            )
        yield FittedMeasure.of(measure, submodel, fit, errors)


def regression_record(
    data: Data, options: RegressionOptions, degrees: Floats | None = None
) -> dict[str, Any]:
    """Fit the model, and each subject's own. `degrees` is the window's size, if it is known."""
    patterns, level = data.patterns, 1 - options.alpha
    extent = typical([pattern.scene.extent for pattern in patterns])
    factors = {} if degrees is None else degrees_per_pixel(degrees / extent)
    factors |= dict.fromkeys(["saccade_length", "amplitude"], factors["dispersion"]) if factors else {}
    record: dict[str, Any] = {
        "subjects": [],
        "reliability": [],
        "curves": [],
        "miscalibrated": {},
        "samples": [],
    }
    cautions, notes, reasons = list(data.cautions), [*data.cautions, *data.notes], dict[int, str]()
    model = None
    for submodel in _submodels(data, options, notes, cautions, record["samples"]):
        reasons = submodel.reasons | reasons
        if not submodel.measures:
            continue
        points, values = (
            submodel.patterns or patterns,
            data.values if submodel.values is None else submodel.values,
        )
        by_terms = Grouping.of(points, data.design.matrix(values))
        fit = solve(submodel.likelihood, by_terms, submodel.pooled, submodel.tolerance)
        if not fit.converged.all():
            if submodel.gaussians:
                notes.append("No widths or offsets are given: their fit did not converge. Use fewer terms.")
                continue
            first = submodel.measures[0]
            what = MEANINGS[first.name].phrase.format(options.covariates[first.channel])
            raise EstimateError(f"The fit of {what} did not converge. Use fewer terms.")
        model = model or FittedModel(
            data.design,
            Support.of(data.values),
            by_terms.rows.sizes,
            [],
            {},
            submodel.intensity,
            data.viewings,
            data.scaling,
            factors,
        )
        measures = [*model.measures, *_measures(submodel, fit, reasons)]
        model = replace(
            model, measures=measures, coefficients={**model.coefficients, submodel.name: fit.coef[0]}
        )
        subjects = Subjects(submodel, Grouping.of(points, by_subject=True), level)
        record["subjects"] += [vars(effect) for effects in subjects.effects for effect in effects]
        record["reliability"] += reliabilities(submodel, fit)
        record["curves"] += curves(model, values, fit, subjects, level, options.time_columns)
        for peak in (measure for measure in submodel.measures if measure.name == "peak_x_px"):
            gaps = {name: gap.tolist() for name, gap in subjects.miscalibrated(peak, options.alpha)}
            record["miscalibrated"] = gaps | record["miscalibrated"]
    assert model
    if data.looks and options.outcome == "dwell_share":
        record["time_course"] = list(time_course(data.looks, data.columns.values, level))
    notes += [f"{options.covariates[channel]}: {reason}" for channel, reason in sorted(reasons.items())]
    if unsure := [
        each.term for each in model.terms(level) if np.isnan(each.p) and np.isfinite(each.estimate)
    ]:
        notes.append(
            f"No interval is given for {some(dict.fromkeys(unsure))}, which rests on too few subjects or "
            "images."
        )
    if lone := [
        options.covariates[row["channel"]] for row in record["reliability"] if np.isnan(row["reliability"])
    ]:
        notes.append(
            f"No reliability is given for {some(dict.fromkeys(lone))}: that takes two images that have it, "
            "and three subjects."
        )
    counts = {
        "n_subjects": len(set(data.fixations.subjects)),
        "n_images": len(patterns),
        "n_fixations": len(data.fixations),
    }
    return (
        record
        | counts
        | {
            "n_stimuli": count_stimuli(patterns),
            "model": model.plain(),
            "notes": notes,
            "cautions": cautions,
            "left_out": data.left_out,
            "outcome": options.outcome,
        }
    )
