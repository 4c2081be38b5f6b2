"""The log-linear model for `varying`: each channel's slope at full resolution, and a centre bias.

A study may have a different intensity for every subject on every image. So each image's cells are thinned to
some nodes, drawn where the pooled fit has its mass, and weighed so that its means are exact under that fit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.likelihoods.pixels import slope_units
from gazeconv.patterns import Pattern
from gazeconv.varying import centre as hill
from gazeconv.varying.solver import Local, Table, solve

_NODES = 1024
MOST_INFLATION = 1e4  # of a slope's variance over that of a channel alone and at no effect

NO_DATA = "the covariate is flat on their images, or all or none of their fixations are in the region"


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Probabilities along the last axis, and the log of what they were divided by."""
    tops = logs.max(axis=-1, keepdims=True)
    masses = np.exp(logs - tops)
    totals = masses.sum(axis=-1, keepdims=True)
    return masses / totals, (tops + np.log(totals))[..., 0]


class LinearModel:
    """φ is the slopes, in `units` of the divided covariate, and then the centre bias."""

    def __init__(self, patterns: Sequence[Pattern], centre_bias: bool) -> None:
        n_channels = patterns[0].scene.n_channels
        self.units, self._hill = (
            slope_units(patterns, np.ones(n_channels, bool)),
            cache(partial(hill.hill_terms, on=centre_bias)),
        )
        self.precision = np.r_[np.full(n_channels, 1e-4), np.full(hill.N_TERMS * centre_bias, hill.PRECISION)]
        self.longest = np.r_[np.ones(n_channels), np.full(hill.N_TERMS * centre_bias, 5.0)]
        spans = [
            np.ptp(p.scene.sample.values.reshape(-1, n_channels), axis=0) / p.scene.sample.scales
            for p in patterns
        ]
        # Not a heavy-tailed map's whole span, which would make its slope seem unknown too soon.
        self.ranges = np.r_[
            np.minimum(np.max(spans, axis=0) / self.units, 10), np.zeros(hill.N_TERMS * centre_bias)
        ]
        self.pooled, table = np.zeros(len(self.precision)), Table.of(patterns)
        for _ in range(2):
            self._nodes = [self._nodes_of(pattern) for pattern in patterns]
            self._fit = solve(self, table, self.pooled[None])
            self.pooled = self._fit.coef[0, 0]

    @cached_property
    def reasons(self) -> list[str]:
        """For each channel, why it has no slope; empty if it has one."""
        size = len(self.units)
        spreads = np.diag(self._fit.breads[0])[:size] * self._fit.table.rows.weights.sum()
        return [
            "It has no slope, since it is flat on every image."
            if np.isinf(unit)
            else (
                "It has no slope, since it repeats other channels, or all fixations lie where it is "
                "highest or lowest."
            )
            * bool(spread > MOST_INFLATION)
            for unit, spread in zip(self.units, spreads, strict=True)
        ]

    def _nodes_of(self, pattern: Pattern) -> tuple[Floats, Floats]:
        """The terms at the nodes, (q, nodes), and the nodes' log weights."""
        cells = pattern.scene.sample
        values = cells.values.reshape(-1, len(self.units)).T / (cells.scales * self.units)[:, None]
        terms = np.vstack([values, self._hill(cells.shape)])
        base = (
            np.zeros(terms.shape[1]) if cells.log_weights is None else cells.log_weights.ravel().astype(float)
        )
        if len(base) <= 2 * _NODES:
            return terms, base
        fitted, window = _normalised(self.pooled @ terms + base)[0], _normalised(base)[0]
        # Someone may look where the others do not, or be drawn far more to a small region.
        extreme = window * (((values - (values @ window)[:, None]) ** 2).sum(axis=0) + 1e-12)
        chance = 0.5 * fitted + 0.3 * window + 0.2 * extreme / extreme.sum()
        # In order of the first channel, even steps spread the nodes evenly over its values.
        order = np.argsort(values[0].astype(np.float16), kind="stable")
        drawn = order[np.searchsorted(chance[order].cumsum(), (np.arange(_NODES) + 0.5) / _NODES)]
        nodes, counts = np.unique(drawn, return_counts=True)
        own, wanted = terms[:, nodes], terms @ fitted
        logs = base[nodes] + np.log(counts / chance[nodes])
        masses = _normalised(self.pooled @ own + logs)[0]
        centred = own - (own @ masses)[:, None]
        tilt = np.linalg.lstsq((centred * masses) @ centred.T, wanted - own @ masses, rcond=1e-8)[0]
        return own, logs + np.log(np.maximum(1 + tilt @ centred, 0.2))

    def sums(self, pattern: Pattern) -> Floats:
        cells = pattern.scene.sample
        centre = self._hill(cells.shape)[:, hill.cells_under(pattern.units, cells.shape)]
        return np.hstack([pattern.values / (cells.scales * self.units), centre.T])

    def at_points(self, images: Integers, phi: Floats, sums: Floats) -> Floats:
        return sums

    def _runs(self, images: Integers) -> Iterator[tuple[slice, Floats, Floats]]:
        starts = np.flatnonzero(np.diff(images, prepend=-1, append=-1))
        for start, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            terms, logs = self._nodes[images[start]]
            yield slice(start, end), terms, logs

    def local(self, images: Integers, phi: Floats, counts: Floats, sums: Floats) -> Local:
        q = phi.shape[1]
        log_totals, means, second = np.empty(len(phi)), np.empty(phi.shape), np.empty((len(phi), q, q))
        a, b = np.tril_indices(q)
        for own, terms, logs in self._runs(images):
            masses, log_totals[own] = _normalised(phi[own] @ terms + logs)
            means[own] = masses @ terms.T
            if len(masses) < q:
                second[own] = (masses[:, None] * terms) @ terms.T
            else:
                second[own, a, b] = second[own, b, a] = masses @ (terms[a] * terms[b]).T
        fisher = second - means[:, :, None] * means[:, None]
        return Local((phi * sums).sum(axis=1) - counts * log_totals, means, fisher, 0 * fisher)
