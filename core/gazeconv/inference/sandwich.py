"""S, the likelihood's curvature, and Σ, the variance of its score, with the intercepts profiled out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr

from gazeconv.arrays import Floats, Integers
from gazeconv.designs.fourier import FourierDesign
from gazeconv.errors import EstimateError, InputError
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.linear import Linear
from gazeconv.fits.record import Fit
from gazeconv.fitting.objective import Evaluation, evaluate_verified
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.inference.pair_correlation import PairCorrelation, cell_probabilities, estimate_pair_correlation
from gazeconv.likelihoods import likelihood_of
from gazeconv.likelihoods.pixels import PixelLikelihood, slope_units
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern
from gazeconv.patterns.domains import PLANE
from gazeconv.patterns.points import stimuli_of
from gazeconv.uncertainty.clusters import Rows, sums_by
from gazeconv.uncertainty.two_way import FEWEST_STIMULI, Errors, JointErrors

_MOST_KEPT = 2**23  # numbers in the images' own Hessians, past which they are computed twice


@dataclass(frozen=True)
class Solution:
    """Coefficients, with the problem that they solve."""

    likelihood: PoissonLikelihood
    patterns: Sequence[Pattern]
    regulariser: Regulariser
    lam: float
    coef: Floats

    @classmethod
    def of(cls, fit: Fit[Convolution] | Fit[Linear]) -> Solution:
        surface, patterns = fit.surface, fit.observed
        if fit.window_lost or (surface.reads_pixels and patterns[0].scene.cells is None):
            lost = "a mask or an offset" if fit.window_lost else "slopes, and so pixels"
            raise InputError(f"This stored fit had {lost}, which it does not hold. Fit it again.")
        if isinstance(surface, Convolution):
            design, regulariser, lam, coef = surface.design, surface.regulariser, surface.lam, surface.coef
        else:
            design, lam, coef = surface.centre(patterns[0].scene), 0.0, surface.centre_coef
            regulariser = Regulariser(
                PENALTIES["none"], 0 * coef, design.prior if surface.prior is None else surface.prior
            )
        units = None
        if surface.slopes is not None:
            units = slope_units(patterns, np.isfinite(surface.slopes))
            coef = np.r_[coef, np.nan_to_num(surface.slopes) * np.nan_to_num(units, posinf=0)]
        likelihood = likelihood_of(design, patterns, units)
        return cls(likelihood, patterns, likelihood.extended(regulariser), lam, coef)

    @cached_property
    def at(self) -> Evaluation:
        return evaluate_verified(self.likelihood, self.coef)

    @property
    def selected(self) -> Integers:
        """The coefficients that are estimated: all of them unless the penalty selects."""
        if not self.regulariser.penalty.sparse:
            return np.arange(len(self.coef))
        return np.flatnonzero((self.coef != 0) | (self.regulariser.weights == 0))

    @property
    def precision(self) -> Floats:
        """The curvature that the penalty adds to S's diagonal."""
        return self.likelihood.n_points * self.regulariser.terms(self.lam, self.likelihood.n_points).l2

    def sensitivity(self, chosen: Integers) -> Floats:
        """S among the `chosen` coefficients."""
        return self.likelihood.n_points * self.likelihood.hessian(self.at, chosen)

    def trial_scores(self, chosen: Integers, *, centred: bool = True) -> tuple[Rows, Floats]:
        """Each subject's score on each image. Unlabelled points count as one subject's."""
        labels = [
            np.full(len(each), "") if each.subjects is None else each.subjects for each in self.patterns
        ]
        found = []
        for m, (pattern, label, mean) in enumerate(zip(self.patterns, labels, self.at.means, strict=True)):
            present, who = np.unique(label, return_inverse=True)
            counts, sums = sums_by(who, pattern.weights), np.zeros((len(present), len(mean)))
            for rows in np.array_split(np.arange(len(pattern)), 1 + len(pattern) // 4096):
                own = sums_by(
                    who[rows], pattern.weights[rows, None] * self.likelihood.covariates(pattern.subset(rows))
                )
                sums[: len(own)] += own
            scores = (sums - np.outer(counts, mean))[:, chosen]
            found.append((present, np.full(len(present), m), counts, scores))
        subjects, images, counts, scores = map(np.concatenate, zip(*found, strict=True))
        if centred:  # under a penalty the scores do not sum to zero, and that part is no variance
            scores -= np.outer(counts / counts.sum(), scores.sum(axis=0))
        return Rows(subjects, images, counts, np.ones((len(counts), 1))), scores

    def crossed(self, chosen: Integers, sensitivity: Floats, inverse: Floats) -> Errors:
        """Errors for new subjects and new images, given S and its `bread` among the `chosen`."""
        (rows, scores), likelihood = self.trial_scores(chosen), self.likelihood
        stimuli = stimuli_of(self.patterns)
        rows = replace(rows, stimuli=stimuli[rows.stimuli])

        def parts(kind: int) -> Iterator[Floats]:
            if kind == 0:
                yield from (
                    share * sensitivity[None]
                    for share in sums_by(rows.clusters[0], rows.weights) / likelihood.n_points
                )
            else:
                for stimulus in range(stimuli.max() + 1):
                    images = np.flatnonzero(stimuli == stimulus).tolist()
                    hessians = [likelihood.image_hessian(self.at, m, chosen) for m in images]
                    yield likelihood.n_points * np.sum(hessians, axis=0)[None]

        kept = cache(lambda kind: [np.concatenate(list(parts(kind)))])
        information = kept if len(self.patterns) * inverse.size < _MOST_KEPT else parts
        errors = JointErrors.of(rows, scores, inverse, information)
        return errors.on_these_stimuli() if errors.counts[1] < FEWEST_STIMULI else errors

    def leverages(self) -> Floats:
        chosen, result = self.selected, np.zeros(len(self.coef))
        curvature = self.sensitivity(chosen)
        result[chosen] = np.diag(bread(curvature, self.precision[chosen]) @ curvature)
        return result

    def relaxed(self) -> Solution:
        """The selected coefficients, estimated again without the penalty."""
        pinned = np.ones(len(self.coef))
        pinned[self.selected] = 0
        regulariser = Regulariser(PENALTIES["lasso"], pinned, self.regulariser.prior)
        coef = Solver(self.likelihood, regulariser, self.coef).solve(1e100, tolerance=FINAL_TOLERANCE).coef
        return replace(self, regulariser=regulariser, lam=1e100, coef=coef)


def bread(sensitivity: Floats, precision: Floats) -> Floats:
    """(S + the penalty's curvature)⁻¹."""
    try:
        factor = np.linalg.inv(np.linalg.cholesky(sensitivity + np.diag(precision)))
    except np.linalg.LinAlgError:
        raise EstimateError(
            "The selected coefficients are collinear, so they have no standard errors."
        ) from None
    return factor.T @ factor


@dataclass(frozen=True)
class ScoreVariance:
    """Σ among some coefficients, and what it rests on."""

    matrix: Floats
    degrees_of_freedom: float = math.inf
    pair_correlation: PairCorrelation | None = None


def _poisson(fit: Solution, chosen: Integers) -> ScoreVariance:
    squares = np.concatenate([pattern.weights for pattern in fit.patterns]) ** 2
    return ScoreVariance(fit.sensitivity(chosen) * squares.mean())


def _subjects(fit: Solution, chosen: Integers) -> ScoreVariance:
    """The spread of the subjects' own scores, which needs no model of the clustering."""
    rows, scores = fit.trial_scores(chosen)
    scores = sums_by(rows.clusters[0], scores)
    if (count := len(scores) * all(pattern.subjects is not None for pattern in fit.patterns)) < 2:
        raise InputError(f"Subjects as clusters needs subjects= with at least 2 people, but has {count}.")
    return ScoreVariance(scores.T @ scores * count / (count - 1), count - 1)


def _pair_term(
    fit: Solution, design: FourierDesign, m: int, chosen: Integers, pairs: PairCorrelation
) -> Floats:
    """∫∫ y(u) y(v)ᵀ ρ(u) ρ(v) (g(u − v) − 1) on one image, with y centred."""
    scene = fit.patterns[m].scene
    size = int(np.clip(max(scene.shape) / pairs.spread, 64, 128))
    grid = (size,) * len(scene.shape)
    probabilities = cell_probabilities(design, fit.coef, scene, grid)[0].ravel()
    y = design.covariates_on_grid(scene, cell_centres(grid), chosen)
    mass = (y - (y @ probabilities)[:, None]) * probabilities * fit.patterns[m].weights.sum()
    smoothed = mass.reshape(-1, *grid)
    steps = np.subtract.outer(np.arange(size), np.arange(size))
    for pixels in scene.shape:
        width = math.sqrt(2) * pairs.spread * size / pixels
        kernel = size * (ndtr((steps + 0.5) / width) - ndtr((steps - 0.5) / width))
        smoothed = np.tensordot(smoothed, kernel, axes=(1, 0))
    return mass @ smoothed.reshape(mass.shape).T / pairs.n_parents


def _pair_correlation(fit: Solution, chosen: Integers) -> ScoreVariance:
    design, domain = fit.likelihood.design, fit.patterns[0].scene.domain
    if isinstance(fit.likelihood, PixelLikelihood):
        raise InputError('The pair correlation is for fits without slopes. Use "subjects_and_images".')
    if domain != PLANE or not isinstance(design, FourierDesign):
        raise InputError(f'The pair correlation is for the plane, not the {domain.name}. Use "subjects".')
    pairs = estimate_pair_correlation(design, fit.coef, fit.leverages(), fit.patterns)
    matrix = _poisson(fit, chosen).matrix
    if math.isfinite(pairs.n_parents) and len(chosen):
        matrix = matrix + sum(_pair_term(fit, design, m, chosen, pairs) for m in range(len(fit.patterns)))
    return ScoreVariance(matrix, pair_correlation=pairs)


COVARIANCES: dict[str, Callable[[Solution, Integers], ScoreVariance]] = {
    "poisson": _poisson,
    "pair_correlation": _pair_correlation,
    "subjects": _subjects,
}
