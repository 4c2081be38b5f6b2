"""The clustering that a fit leaves unexplained, as the pair correlation of a Thomas process."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from gazeconv.arrays import Floats, Shape, resample_nearest
from gazeconv.designs.fourier import FourierDesign
from gazeconv.harmonics.fourier import box_sums, cell_centres, pick, point_sums
from gazeconv.harmonics.frequencies import frequencies, rings
from gazeconv.patterns import Pattern, Scene

_EXTRA_RINGS = 20  # how far past the model's frequencies the residuals are read
_FLOOR = 0.25  # of the uniform density: bounds the weight of a point in an empty region
_EVIDENCE = 3.0  # the gain in log-likelihood below which the residuals count as Poisson


@dataclass(frozen=True)
class PairCorrelation:
    """g(r) = 1 + area / n_parents · N(r; 0, 2 spread²). A Poisson process has infinitely many parents."""

    n_parents: float
    spread: float  # pixels


def cell_probabilities(
    design: FourierDesign, coef: Floats, scene: Scene, grid: Shape
) -> tuple[Floats, float]:
    """The fitted probability of each cell of a grid, and the log of the integral that scales them."""
    field = design.field(coef, scene, cell_centres(grid))
    if scene.log_base is not None:
        field = field + resample_nearest(scene.log_base, grid)
    total = logsumexp(field)
    return np.exp(field - total), total - math.log(field.size)


def estimate_pair_correlation(
    design: FourierDesign, coef: Floats, leverages: Floats, patterns: Sequence[Pattern]
) -> PairCorrelation:
    """Whittle's estimate from the periodogram of the residuals, weighted by about 1/ρ.

    A fit absorbs the clustering at the frequencies it uses, which biases the usual estimates far down. With
    this weighting it absorbs little at the others, so only those are read.
    """
    reach = rings(design.kappa) + _EXTRA_RINGS
    kappa = frequencies(((2 * reach + 1) ** design.dimensions - 1) // 2, design.dimensions)
    grid = (max(96, 4 * reach),) * design.dimensions
    periodogram, noise, gain = np.zeros(len(kappa)), 0.0, 0.0
    for pattern in patterns:
        probabilities, log_total = cell_probabilities(design, coef, pattern.scene, grid)
        density = np.exp(design.at_points(coef, pattern) + pattern.log_base - log_total)
        marks = pattern.weights / (density + _FLOOR)
        expected = pattern.weights.sum() * probabilities / (probabilities * probabilities.size + _FLOOR)
        observed = point_sums(pattern.units, marks, kappa)
        periodogram += np.abs(observed - pick(box_sums(expected, reach), kappa)) ** 2
        noise += float(marks @ marks)
        gain += (expected**2).sum() * expected.size
    # Several images share one β, so each one's residuals lose only a part to it.
    used = np.zeros((2 * reach + 1,) * design.dimensions, complex)
    nearest = np.rint(design.kappa / design.period).astype(int)
    np.add.at(used, tuple(nearest.T[::-1] + reach), leverages.reshape(2, -1).max(axis=0) / len(patterns))
    absorbed = pick(used, kappa).real
    free = absorbed < 0.25
    extent = np.mean([pattern.scene.extent for pattern in patterns], axis=0)
    angular = ((2 * np.pi * kappa[free] / extent) ** 2).sum(axis=1)
    ratios = periodogram[free] / noise / (1 - absorbed[free]) ** 2
    excess, spread = _whittle(ratios, angular)
    return PairCorrelation(gain / (noise * excess) if excess else math.inf, spread)


def _whittle(ratios: Floats, angular: Floats) -> tuple[float, float]:
    """Fit E ratio = 1 + excess · exp(−spread² · angular), among spreads that these frequencies can see."""
    spreads = np.geomspace(1 / np.sqrt(angular.max()), np.sqrt(3 / angular.min()), 48)
    shapes = np.exp(-np.outer(spreads**2, angular))
    excess = np.zeros((len(spreads), 1))
    for _ in range(12):  # Fisher scoring
        weights = shapes / (1 + excess * shapes) ** 2
        excess = np.maximum(weights @ (ratios - 1) / (weights * shapes).sum(axis=1), 0)[:, None]
    means = 1 + excess * shapes
    gains = (ratios - ratios / means - np.log(means)).sum(axis=1)
    best = gains.argmax()
    return float(excess[best, 0]) if gains[best] > _EVIDENCE else 0.0, float(spreads[best])
