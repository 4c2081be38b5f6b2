"""A whole regression, from a sample of fixations to a plain record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, typical
from gazeconv.errors import EstimateError, some
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations
from gazeconv.patterns import Pattern, with_unit_weights
from gazeconv.patterns.points import count_stimuli
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.columns import Columns, read_columns
from gazeconv.regression.curves import curves
from gazeconv.regression.design import Design
from gazeconv.regression.formula import parse
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.regression.reliability import reliabilities
from gazeconv.regression.subjects import Subjects
from gazeconv.regression.submodels import NO_DATA, Submodel, kernel_submodel, slope_submodel
from gazeconv.regression.support import Support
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
    " The centre bias was fitted to them too, and so takes up their broad hot spots: a slope sets a place "
    "against its surroundings. To set it against the whole picture, use centre_bias = false."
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


def design_of(fixations: Fixations, options: RegressionOptions) -> tuple[Columns, Design]:
    """The formula's columns and design. Raises InputError if these fixations do not allow it."""
    terms, n_stimuli = parse(options.formula), len(set(fixations.stimuli))
    columns = read_columns(frame_of(fixations), terms, options.levels, options.min_fixations, n_stimuli)
    return columns, Design.of(terms, columns.values)


def _submodels(
    patterns: Sequence[Pattern], scaling: Scaling, options: RegressionOptions, notes: list[str]
) -> Iterator[Submodel]:
    """The submodels of where people look. Without the first there is no result."""
    count = count_stimuli(patterns)
    if count < FEWEST_STIMULI:
        notes.append(_THESE_IMAGES + (_THEIR_CENTRE if options.centre_bias else ""))
    yield slope_submodel(patterns, scaling, options.centre_bias)
    if options.shape and count < FEWEST_IMAGES:
        notes.append(f"Widths and offsets need at least {FEWEST_IMAGES} images, and there are {count}.")
    elif options.shape and options.n_frequencies < FEWEST_FREQUENCIES:
        notes.append(
            f"Widths and offsets need n_frequencies of {FEWEST_FREQUENCIES} or more, not "
            f"{options.n_frequencies}."
        )
    elif options.shape:
        yield kernel_submodel(patterns, options.n_frequencies, 1 + options.pad, options.centre_bias)


def _measures(submodel: Submodel, fit: VaryingFit, reasons: dict[int, str]) -> Iterator[FittedMeasure]:
    """Those that may be shown. `reasons` gains why a channel lacks any."""
    errors, rows = fit.errors(first_stage=submodel.first_stage), fit.grouping.rows
    probes = rows.weights.cumsum().searchsorted((np.arange(_PROBES) + 0.5) / _PROBES * rows.weights.sum())
    hidden = submodel.withheld(fit, errors, rows.x[probes], where=" at some values of the terms")
    for measure in submodel.measures:
        if reason := hidden[measure.channel].reason(measure.name):
            reasons[measure.channel] = reason
            continue
        if not fit.decided[0, :, measure.parameter].all():
            reasons[measure.channel] = (
                f"Some terms have no {measure.name}, since for some fixations {NO_DATA}."
            )
        yield FittedMeasure.of(measure, fit, errors)


def regression_record(
    sample: Sample, options: RegressionOptions, degrees: Floats | None = None
) -> dict[str, Any]:
    """Fit the model, and each subject's own. `degrees` is the window's size, if it is known."""
    columns, design = design_of(sample.fixations, options)
    patterns = with_unit_weights(list(sample.take(columns.kept).patterns.values()))
    scenes = [pattern.scene for pattern in patterns]
    scaling, level = Scaling.of(scenes, options.scale), 1 - options.alpha
    patterns = scaling.patterns(patterns)
    by_terms = Grouping.of(patterns, design.matrix(columns.values))
    by_subject = Grouping.of(patterns, by_subject=True)
    factors = (
        {} if degrees is None else degrees_per_pixel(degrees / typical([scene.extent for scene in scenes]))
    )
    model = FittedModel(design, Support.of(columns.values), by_terms.rows.sizes, [], {}, scaling, factors)
    record: dict[str, Any] = {"subjects": [], "reliability": [], "curves": [], "miscalibrated": {}}
    cautions, reasons = [*sample.notes, *columns.cautions], dict[int, str]()
    notes = [*cautions, *columns.notes, *scaling.flags(scenes).values()]
    for submodel in _submodels(patterns, scaling, options, notes):
        reasons = submodel.reasons | reasons
        fit = solve(submodel.likelihood, by_terms, submodel.pooled) if submodel.measures else None
        if fit is None or not fit.converged.all():
            if not model.measures:
                raise EstimateError(" ".join(["No slope could be fitted.", *dict.fromkeys(reasons.values())]))
            if fit is not None:
                notes.append("No widths or offsets are given: their fit did not converge. Use fewer terms.")
            continue
        measures = [*model.measures, *_measures(submodel, fit, reasons)]
        coefficients = {**model.coefficients, submodel.name: {"varying": fit.coef[0]} | submodel.shared}
        model, subjects = (
            replace(model, measures=measures, coefficients=coefficients),
            Subjects(submodel, by_subject, level),
        )
        record["subjects"] += [vars(effect) for effects in subjects.effects.values() for effect in effects]
        record["reliability"] += reliabilities(submodel.measures, fit)
        record["curves"] += curves(model, columns.values, fit, subjects, level)
        for peak in (measure for measure in submodel.measures if measure.name == "peak_x_px"):
            gaps = {name: gap.tolist() for name, gap in subjects.miscalibrated(peak, options.alpha)}
            record["miscalibrated"] = gaps | record["miscalibrated"]
    notes += [f"{options.channels[channel]}: {reason}" for channel, reason in sorted(reasons.items())]
    if unsure := [
        each.term for each in model.terms(level) if np.isnan(each.p) and np.isfinite(each.estimate)
    ]:
        notes.append(
            f"No interval is given for {some(dict.fromkeys(unsure))}, which rests on too few subjects or "
            "images."
        )
    if lone := [
        options.channels[row["channel"]] for row in record["reliability"] if np.isnan(row["reliability"])
    ]:
        notes.append(
            f"No reliability is given for {some(dict.fromkeys(lone))}: that takes two images that have it, "
            "and three subjects."
        )
    counts = {
        "n_subjects": len(by_terms.subject_names),
        "n_images": len(patterns),
        "n_fixations": len(columns.values),
    }
    return (
        record
        | counts
        | {"n_stimuli": count_stimuli(patterns), "model": model.plain(), "notes": notes, "cautions": cautions}
    )
