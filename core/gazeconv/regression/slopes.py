"""The log-linear model: each channel's slope at full resolution, and a centre bias.

A study may have a different intensity for every subject on every image. So each image's cells are thinned to
some nodes, drawn where the pooled fit has its mass, and weighed so that its means are exact under that fit.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.designs import centre_design
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.likelihoods.pixels import slope_units
from gazeconv.patterns import Pattern, Scene
from gazeconv.regression.pooled import PooledLikelihood, first_stage, log_areas
from gazeconv.uncertainty.two_way import MOST_INFLATION
from gazeconv.varying.centre import cells_under, centre_basis
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.likelihood import Derivatives, Groups, softmax
from gazeconv.varying.solver import solve

_NODES = 1024


class SlopeLikelihood:
    """φ is the slopes, in `units` of the divided covariate, and then the centre bias's seven terms."""

    def __init__(self, patterns: Sequence[Pattern], centre_bias: bool, *, slopes: bool = True) -> None:
        """Without `slopes` it is the centre bias alone."""
        size, self._centre_bias = patterns[0].scene.n_channels, centre_bias
        self.units = slope_units(patterns, np.full(size, slopes))
        pooled = PooledLikelihood(patterns, self.units, centre_bias)
        fit = solve(pooled, Grouping.of(patterns), np.zeros(len(pooled.precision)))
        self.pooled, self.series = np.split(fit.coef[0, 0], [pooled.n_varying])
        self.precision, self.longest = (
            pooled.precision[: pooled.n_varying],
            pooled.longest[: pooled.n_varying],
        )
        self.first_stage = first_stage(fit, pooled.n_varying)
        self._inflations = np.diag(fit.breads[0])[:size] * fit.grouping.rows.weights.sum()
        spans = [np.ptp(each.scene.sample.channels, axis=1) / each.scene.sample.scales for each in patterns]
        # Not a heavy-tailed map's whole span, which would make its slope seem undecided too soon.
        self.ranges = np.pad(np.minimum(np.max(spans, axis=0) / self.units, 10), (0, pooled.n_varying - size))
        self.series_precision, self._patterns = pooled.precision[pooled.n_varying :], patterns

    @cached_property
    def _nodes(self) -> list[tuple[Floats, Floats]]:
        return [self._nodes_of(pattern.scene) for pattern in self._patterns]

    def reason(self, channel: int) -> str:
        """Why a channel has no slope; empty if it has one."""
        if np.isinf(self.units[channel]):
            return "It has no rate ratio, since it is flat on every image."
        if self._inflations[channel] > MOST_INFLATION:
            return (
                "It has no rate ratio, since it repeats other channels, or all fixations lie where it is "
                "highest or lowest."
            )
        return ""

    def _centre(self, grid: Shape) -> Floats:
        return centre_basis(grid, self._centre_bias)

    def _nodes_of(self, scene: Scene) -> tuple[Floats, Floats]:
        """The terms at the nodes, (q, nodes), and the nodes' log weights, which hold the shared series."""
        cells = scene.sample
        values = cells.channels / (cells.scales * self.units)[:, None]
        terms, areas = np.vstack([values, self._centre(cells.shape)]), log_areas(cells)
        series = centre_design(scene.domain, self._centre_bias).field(
            self.series, scene, cell_centres(cells.shape)
        )
        offset = areas + series.ravel()
        if len(offset) <= 2 * _NODES:
            return terms, offset
        fitted, window = softmax(self.pooled @ terms + offset)[0], softmax(areas)[0]
        # Someone may look where the others do not, or be drawn far more to a small region.
        extreme = window * (((values - (values @ window)[:, None]) ** 2).sum(axis=0) + 1e-12)
        chance = 0.5 * fitted + 0.3 * window + 0.2 * extreme / extreme.sum()
        # In order of the first channel, even steps spread the nodes evenly over its values.
        order = np.argsort(values[0].astype(np.float16), kind="stable")
        drawn = order[np.searchsorted(chance[order].cumsum(), (np.arange(_NODES) + 0.5) / _NODES)]
        nodes, counts = np.unique(drawn, return_counts=True)
        at_nodes, logs = terms[:, nodes], offset[nodes] + np.log(counts / chance[nodes])
        masses = softmax(self.pooled @ at_nodes + logs)[0]
        centred = at_nodes - (at_nodes @ masses)[:, None]
        tilt = np.linalg.lstsq(
            (centred * masses) @ centred.T, terms @ fitted - at_nodes @ masses, rcond=1e-8
        )[0]
        return at_nodes, logs + np.log(np.maximum(1 + tilt @ centred, 0.2))

    def statistics(self, pattern: Pattern) -> Floats:
        cells = pattern.scene.sample
        centre = self._centre(cells.shape)[:, cells_under(pattern.units, cells.shape)]
        return np.hstack([pattern.values / (cells.scales * self.units), centre.T])

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        return groups.sums

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        scenes, counts, sums = groups.scenes, groups.counts, groups.sums
        q = phi.shape[1]
        log_totals, means, moments = np.empty(len(phi)), np.empty(phi.shape), np.empty((len(phi), q, q))
        a, b = np.tril_indices(q)
        for start, end in pairwise(np.flatnonzero(np.diff(scenes, prepend=-1, append=-1)).tolist()):
            run, (terms, logs) = slice(start, end), self._nodes[scenes[start]]
            masses, log_totals[run] = softmax(phi[run] @ terms + logs)
            means[run] = masses @ terms.T
            if len(masses) < q:
                moments[run] = (masses[:, None] * terms) @ terms.T
            else:
                moments[run, a, b] = moments[run, b, a] = masses @ (terms[a] * terms[b]).T
        fisher = moments - means[:, :, None] * means[:, None]
        return Derivatives((phi * sums).sum(axis=1) - counts * log_totals, means, fisher)
