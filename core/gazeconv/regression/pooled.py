"""The slopes and the centre bias of everyone together. It gives a regression its shared centre bias.

That is an analysis's Fourier series, under the same prior. It is fitted beside the seven terms that go on to
vary with the formula, and then held fixed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.designs import centre_design
from gazeconv.likelihoods import prior_of
from gazeconv.patterns import Cells, Pattern
from gazeconv.varying.centre import PRECISION, cells_under, centre_basis
from gazeconv.varying.likelihood import Derivatives, softmax

SLOPE_PRECISION = 1e-4
_BINS = (48, 48)  # in which the centre bias is taken as constant, so that all images share its terms


def _centres(grid: Shape) -> Floats:
    """The centres of a grid's cells in the unit window, x first."""
    return ((np.indices(grid).reshape(2, -1).T + 0.5) / grid)[:, ::-1]


@lru_cache(maxsize=8)
def _bins_of(grid: Shape) -> Integers:
    return cells_under(_centres(grid), _BINS)


def log_areas(cells: Cells) -> Floats:
    """The log of each cell's weight in an integral, flattened."""
    return (
        np.zeros(cells.shape).ravel()
        if cells.log_weights is None
        else cells.log_weights.ravel().astype(float)
    )


class PooledLikelihood:
    """φ is the slopes, in `units` of the divided covariate; then the seven terms; then the series."""

    def __init__(self, patterns: Sequence[Pattern], units: Floats, centre_bias: bool) -> None:
        self._cells, self._units = [pattern.scene.sample for pattern in patterns], units
        series, terms = centre_design(patterns[0].scene.domain, centre_bias), centre_basis(_BINS, centre_bias)
        self._basis = np.vstack([terms, series.covariates(patterns[0].scene, _centres(_BINS)).T])
        self.n_varying = len(units) + len(terms)
        priors = (
            np.full(len(units), SLOPE_PRECISION),
            np.full(len(terms), PRECISION),
            prior_of(series, patterns),
        )
        self.precision = np.concatenate(priors)
        self.longest = np.r_[np.ones(len(units)), np.full(len(self._basis), 5.0)]
        self.ranges: Floats = np.zeros(len(self.precision))

    def statistics(self, pattern: Pattern) -> Floats:
        centre = self._basis[:, cells_under(pattern.snapped.units, _BINS)]
        return np.hstack([pattern.values / (pattern.scene.sample.scales * self._units), centre.T])

    def at_points(self, scenes: Integers, phi: Floats, sums: Floats) -> Floats:
        return sums

    def derivatives(self, scenes: Integers, phi: Floats, counts: Floats, sums: Floats) -> Derivatives:
        """For groups that all have the same φ, so their mean covariance stands for each one's."""
        size, basis = len(self._units), self._basis
        slopes, centre = phi[0, :size], phi[0, size:] @ basis
        log_totals, binned = np.empty(len(phi)), np.empty((len(phi), 1 + size, basis.shape[1]))
        squares = np.empty((len(phi), size, size))
        for group, cells in enumerate(self._cells[scene] for scene in scenes):
            values, bins = cells.channels / (cells.scales * self._units)[:, None], _bins_of(cells.shape)
            masses, log_totals[group] = softmax(slopes @ values + centre[bins] + log_areas(cells))
            weighted = values * masses
            binned[group] = [np.bincount(bins, row, basis.shape[1]) for row in (masses, *weighted)]
            squares[group] = weighted @ values.T
        means, shares = np.hstack([binned[:, 1:].sum(axis=2), binned[:, 0] @ basis.T]), counts / counts.sum()
        pooled = np.tensordot(shares, binned, 1)
        mixed = pooled[1:] @ basis.T
        moments = np.block(
            [[np.tensordot(shares, squares, 1), mixed], [mixed.T, (basis * pooled[0]) @ basis.T]]
        )
        fisher = np.tile(moments - (means.T * shares) @ means, (len(phi), 1, 1))
        return Derivatives((phi * sums).sum(axis=1) - counts * log_totals, means, fisher)
