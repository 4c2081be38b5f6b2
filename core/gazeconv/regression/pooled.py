"""The slopes and the centre bias of everyone together. It gives a regression its shared centre bias.

That is an analysis's Fourier series, under the same prior. It is fitted beside the seven terms that go on to
vary with the formula, and then held fixed.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.designs import centre_design
from gazeconv.likelihoods import prior_of
from gazeconv.patterns import Cells, Pattern
from gazeconv.patterns.points import stimuli_of
from gazeconv.uncertainty.clusters import sums_by
from gazeconv.uncertainty.two_way import influences
from gazeconv.varying.centre import PRECISION, cells_under, centre_basis, centres_of
from gazeconv.varying.likelihood import Derivatives, Groups, softmax
from gazeconv.varying.solver import VaryingFit

SLOPE_PRECISION = 1e-4
_BINS = (40, 40)  # in which the centre bias is taken as constant, so that all images share its terms


@lru_cache(maxsize=8)
def _bins_of(grid: Shape) -> Integers:
    return cells_under(centres_of(grid), _BINS)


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
        self._basis = np.vstack([terms, series.covariates(patterns[0].scene, centres_of(_BINS)).T])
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

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        return groups.sums

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        scenes, counts, sums = groups.scenes, groups.counts, groups.sums
        size, basis, (count, q) = len(self._units), self._basis, phi.shape
        log_totals, means, moments = np.empty(count), np.empty((count, q)), np.empty((count, q, q))
        for group, cells in enumerate(self._cells[scene] for scene in scenes):
            values, bins = cells.channels / (cells.scales * self._units)[:, None], _bins_of(cells.shape)
            logs = phi[group, :size] @ values + (phi[group, size:] @ basis)[bins] + log_areas(cells)
            masses, log_totals[group] = softmax(logs)
            weighted = values * masses
            binned = np.array([np.bincount(bins, row, basis.shape[1]) for row in (masses, *weighted)])
            mixed, root = binned[1:] @ basis.T, basis * np.sqrt(binned[0])
            means[group] = np.r_[weighted.sum(axis=1), basis @ binned[0]]
            moments[group] = np.block([[weighted @ values.T, mixed], [mixed.T, root @ root.T]])
        fisher = moments - means[:, :, None] * means[:, None]
        return Derivatives((phi * sums).sum(axis=1) - counts * log_totals, means, fisher)


def first_stage(fit: VaryingFit, n_varying: int) -> list[Floats]:
    """What each subject, stimulus and trial does to a pooled fit through the parameters past `n_varying`.

    Those are held fixed from then on. A few images shape them, so errors that took them as known would be
    too small.
    """
    grouping, rows = fit.grouping, fit.grouping.rows
    shares = rows.weights / rows.weights.sum()
    scores = fit.scores - np.outer(shares, fit.scores.sum(axis=0))
    by_stimulus = sums_by(stimuli_of(grouping.patterns), fit.fisher, sums_by(grouping.scenes, rows.weights))
    by_subject = np.multiply.outer(sums_by(rows.subjects, shares), by_stimulus.sum(axis=0))

    def of_first(size: int | None) -> list[Floats]:
        bread = np.linalg.inv(fit.observed[0, :size, :size])
        parts = by_subject[:, :size, :size], by_stimulus[:, :size, :size]
        return influences(rows, scores[:, :size], bread, lambda kind: [parts[kind]])

    moves = of_first(None)
    for move, known in zip(moves, of_first(n_varying), strict=True):
        move[:, :n_varying] -= known
    return moves
