"""What a worker does: fit one method to one unit, score it, and score it again on held-out folds."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from gazeconv.errors import EstimateError, InputError
from gazeconv.estimators.centre import Centre
from gazeconv.fits.plain import to_state
from gazeconv.fits.record import Fit
from gazeconv.fixations.sample import Sample
from gazeconv.metrics.of_fits import evaluate_each
from gazeconv.patterns import Needs, Pattern, Scene, with_unit_weights
from gazeconv.patterns.folds import make_folds
from gazeconv.patterns.sharing import Memo, sharing
from gazeconv_flows.analysis.fitting.background import Background, with_centre_offset
from gazeconv_flows.analysis.fitting.description import described
from gazeconv_flows.analysis.fitting.scored import Part, score_entries, trial_entries
from gazeconv_flows.analysis.grids import map_grid
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.job import Record
from gazeconv_flows.questions.placing import sample_of
from gazeconv_flows.questions.units import Unit

_AUTO_FOLDS = 5
_OWN_CENTRE = (
    "Other images have too few fixations to give a centre bias. It was fitted to this image, and so holds "
    "the image's own hot spots."
)


@dataclass(frozen=True)
class Recipe:
    """Every setting that one method's results depend on."""

    method: str
    parameters: dict[str, Any]
    folds: int | str
    min_fixations: int
    standard_errors: str | None
    resolution: int
    score_cells: int
    selective: bool = False

    @property
    def wants_centre_bias(self) -> bool:
        return self.method == "centre_bias" or self.parameters.get("centre_bias", False)


@dataclass(frozen=True)
class Fitted:
    fit: Fit[Any]
    centre: Centre | None = None  # from other images, if it was added to the offset
    scene: Scene | None = None  # the unit's one scene, with that offset
    borrowed: bool = False  # the fit is itself a centre bias from other images

    def on(self, patterns: Sequence[Pattern]) -> list[Pattern]:
        return [replace(pattern, scene=self.scene or pattern.scene) for pattern in patterns]


def _first_channel(pattern: Pattern) -> Pattern:
    scene, cells = pattern.scene, pattern.scene.sample
    cells = replace(cells, values=cells.values[..., :1], scales=cells.scales[:1])
    scene = replace(
        scene,
        n_channels=1,
        spectrum=scene.spectrum[:1],
        cells=cells,
        scales=cells.scales,
        kinds=scene.kinds[:1],
    )
    return replace(pattern, scene=scene, values=pattern.values[:, :1])


class _Fitter:
    """Fits a recipe to any part of a unit. On one image, a centre bias comes from the other images."""

    def __init__(self, recipe: Recipe, background: Background | None, image: str) -> None:
        self.recipe, self.background, self.image = recipe, background, image

    def fit(self, patterns: Sequence[Pattern], held_out: Sequence[str] = ()) -> Fitted:
        method, parameters = METHODS[self.recipe.method], self.recipe.parameters
        domain = patterns[0].scene.domain
        centre = self.background.centre_bias(self.image, held_out, domain) if self.background else None
        if centre is None:
            return Fitted(method.build(parameters).fit_patterns(patterns))
        if self.recipe.method == "centre_bias":
            fit = Fit(method.estimator, {}, Needs(), with_unit_weights(patterns), centre, {}, several=False)
            return Fitted(fit, borrowed=True)
        model, scene = (
            method.build(parameters | {"centre_bias": False}),
            with_centre_offset(patterns[0].scene, centre),
        )
        return Fitted(model.fit_patterns([replace(each, scene=scene) for each in patterns]), centre, scene)


def _held_out(fitter: _Fitter, patterns: Sequence[Pattern], notes: list[str]) -> Record:
    """Refit from the start for each fold, so that nothing of it reaches the pilot, λ or the centre bias."""
    asked = fitter.recipe.folds
    folds = make_folds(patterns, _AUTO_FOLDS if isinstance(asked, str) else asked)
    if folds.over == "points":
        notes.append("No held-out scores: with one image and one subject there is nothing to make folds of.")
        return {}
    if isinstance(asked, int) and folds.count < asked:
        notes.append(
            f"There are more folds ({asked}) than {folds.over} ({folds.count}), so each was held out alone."
        )
    parts: list[Part] = []
    images = {id(pattern.scene): m for m, pattern in enumerate(patterns)}
    for number, (train, test) in enumerate(folds.splits(patterns), 1):
        try:
            fitted = fitter.fit(
                train, np.unique(test[0].subjects).tolist() if test[0].subjects is not None else []
            )
        except (EstimateError, InputError) as error:
            notes.append(f"No held-out scores: without fold {number} of the {folds.over}: {error}")
            return {}
        scores = evaluate_each(fitted.fit, fitted.on(test), patterns if len(patterns) > 1 else ())
        parts += [(images[id(each.scene)], each, own) for each, own in zip(test, scores, strict=True)]
    entries: Record = score_entries(parts, len(patterns), "heldout_") | {
        "heldout_trials": trial_entries(parts)
    }
    if np.isneginf(entries["heldout_information_gain"]):
        notes.append("A held-out fixation fell where the map is zero, so its information gain is −∞.")
    return entries | {"heldout_over": folds.over, "n_folds": folds.count}


@lru_cache(maxsize=1)
def _placed(unit: Unit, needs: Needs) -> tuple[Sample, Memo]:
    """The methods of a unit share its patterns, and whatever else they have in common."""
    return sample_of(unit, needs), {}


def fit_unit(unit: Unit, needs: Needs, recipe: Recipe, background: Background | None) -> Record:
    sample, memo = _placed(unit, needs)
    with sharing(memo):
        return _fit_sample(unit, sample, recipe, background)


def _fit_sample(unit: Unit, sample: Sample, recipe: Recipe, background: Background | None) -> Record:
    patterns, names, notes = list(sample.patterns.values()), list(sample.patterns), sample.notes
    if METHODS[recipe.method].first_channel and patterns and patterns[0].scene.n_channels > 1:
        patterns = [_first_channel(pattern) for pattern in patterns]
        notes.append("This method takes one channel, and used the first.")
    n_points = sum(map(len, patterns))
    record: Record = {
        "n_fixations": n_points,
        "n_dropped": sample.dropped.total(),
        "n_images": len(patterns),
        "n_stimuli": len(set(sample.fixations.stimuli)),
        "n_subjects": len(set(sample.fixations.subjects)),
        "images": names,
    }
    if len(sample.problems) == len(unit.sources):
        return record | {"status": "failed", "message": " ".join(sample.problems[:3])}
    if n_points < recipe.min_fixations:
        notes.insert(0, f"Too few fixations: {n_points}, where min_fixations is {recipe.min_fixations}.")
        return record | {"status": "skipped", "message": " ".join(notes)}
    fitter, start = _Fitter(recipe, background, names[0]), time.process_time()
    try:
        fitted = fitter.fit(patterns)
    except (EstimateError, InputError) as error:
        return record | {"status": "failed", "message": " ".join([str(error), *notes])}
    fit, one_image = fitted.fit, len(patterns) == 1
    record |= {"seconds": time.process_time() - start, "flags": " ".join(fit.flags)}
    notes = [*fit.flags.values(), *notes]
    fit, entries = described(fit, recipe.standard_errors, recipe.selective, recipe.resolution, notes)
    scores = evaluate_each(fit, fitted.on(patterns), () if one_image else patterns)
    parts = list(zip(range(len(patterns)), patterns, scores, strict=True))
    record |= {"model": to_state(fit)} | entries | score_entries(parts, len(patterns))
    if one_image:
        record["intensity"] = fit.intensity(
            fit.patterns[0].scene, map_grid(fit.domain, recipe.resolution)
        ).astype(np.float32)
    if fitted.centre is not None:
        record["centre_offset"] = fitted.centre.coef
    elif one_image and recipe.wants_centre_bias and not fitted.borrowed and recipe.method != "gold_standard":
        notes.append(_OWN_CENTRE)
    if recipe.folds:
        record |= _held_out(fitter, patterns, notes)
    return record | {"status": "ok", "message": " ".join(notes)}
