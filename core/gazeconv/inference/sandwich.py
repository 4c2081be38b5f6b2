"""S, the likelihood's curvature, and Σ, the variance of its score, with the intercepts profiled out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from gazeconv.arrays import Floats, Integers
from gazeconv.designs.fourier import FourierDesign
from gazeconv.errors import EstimateError, InputError
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit
from gazeconv.fitting.objective import Evaluation, evaluate_verified
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.inference.pair_correlation import PairCorrelation, cell_probabilities, estimate_pair_correlation
from gazeconv.likelihoods import likelihood_of
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern
from gazeconv.patterns.domains import PLANE


@dataclass(frozen=True)
class Solution:
    """Coefficients, with the problem that they solve."""

    likelihood: PoissonLikelihood
    patterns: Sequence[Pattern]
    regulariser: Regulariser
    lam: float
    coef: Floats

    @classmethod
    def of(cls, fit: Fit[Convolution]) -> Solution:
        if fit.window_lost:
            raise InputError("This stored fit had a mask or an offset, which it does not hold. Fit it again.")
        surface, patterns = fit.surface, fit.observed
        return cls(
            likelihood_of(surface.design, patterns), patterns, surface.regulariser, surface.lam, surface.coef
        )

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
    labels = [pattern.subjects for pattern in fit.patterns if pattern.subjects is not None]
    names = np.unique(np.concatenate(labels)) if len(labels) == len(fit.patterns) else np.empty(0)
    if len(names) < 2:
        raise InputError(
            f"Subjects as clusters needs subjects= with at least 2 people, but has {len(names)}."
        )
    scores, counts = np.zeros((len(names), len(chosen))), np.zeros(len(names))
    for pattern, label, mean in zip(fit.patterns, labels, fit.at.means, strict=True):
        who = np.searchsorted(names, label)
        np.add.at(counts, who, pattern.weights)
        for rows in np.array_split(np.arange(len(pattern)), 1 + len(pattern) // 4096):
            centred = (fit.likelihood.design.covariates(pattern.scene, pattern.units[rows]) - mean)[:, chosen]
            np.add.at(scores, who[rows], pattern.weights[rows, None] * centred)
    # Under a penalty the scores do not sum to zero, and that part is no variance.
    scores -= np.outer(counts / counts.sum(), scores.sum(axis=0))
    return ScoreVariance(scores.T @ scores * len(names) / (len(names) - 1), len(names) - 1)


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
