"""The convolution with a Gaussian β, for `varying`. It has no penalty, so no λ drives its shape.

A channel's parameters are its strength, its peak across and down, and its width σ; and unless it is round,
two for its elongation, so that its covariance is [[v + e₁, e₂], [e₂, v − e₁]]. Lengths are in units of the
window's shorter side. v is σ² down to the least width that K resolves, and goes on linearly below it, so that
a kernel as narrow as a point is no boundary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from gazeconv.arrays import Booleans, Complexes, Floats, Integers, Shape
from gazeconv.harmonics.cells import CellWaves
from gazeconv.harmonics.fourier import point_waves
from gazeconv.harmonics.frequencies import frequencies, rings
from gazeconv.patterns import Pattern, Scene
from gazeconv.varying import centre as hill
from gazeconv.varying.solver import Local

_BLOCK = 12  # groups, whose fields stay in the cache
_PRIOR_SD = np.array([1e3, 0.3, 0.3, 0.3, 0.03, 0.03])
_LONGEST = np.array([np.inf, 0.04, 0.04, 0.03, 0.003, 0.003])


def _log_window(scene: Scene, slopes: Floats | None, grid: Shape) -> Floats:
    """The log of each cell's mean of exp(offset + the channels that have only a slope)."""
    logs = scene.log_base
    if slopes is not None:
        cells = scene.sample
        logs = cells.values @ (slopes / cells.scales) + (
            0 if cells.log_weights is None else cells.log_weights
        )
    if logs is None:
        return np.zeros(grid[0] * grid[1])
    # Whole multiples of the grid first, so that every pixel counts for its own area.
    fine = Image.fromarray(np.exp(logs - logs.max()).astype(np.float32)).resize(
        [8 * n for n in grid[::-1]], Image.Resampling.BOX
    )
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(fine.reduce(8), float).ravel())


class GaussianModel:
    def __init__(
        self,
        patterns: Sequence[Pattern],
        channels: Integers,
        n_frequencies: int,
        *,
        extent: Floats,
        period: float,
        centre_bias: bool,
        slopes: Floats | None = None,
    ) -> None:
        """`channels` get a kernel; `slopes` are held fixed for the others.

        `extent` is the window in pixels.
        """
        self.kappa, self.period, self.side = frequencies(n_frequencies), period, float(extent.min())
        self.sides = extent / self.side
        self.turns = 2 * np.pi * self.kappa / (self.sides * period)
        self.floor = period / (4 * np.pi * rings(self.kappa))
        self.spectra = 2 * np.array([each.scene.spectrum[channels, :n_frequencies] for each in patterns])
        self.grid = (max(32, 5 * rings(self.kappa) + 5),) * 2
        self.waves, self.centre = (
            CellWaves(self.kappa, self.grid, period),
            hill.hill_terms(self.grid, centre_bias),
        )
        self.windows = np.array([_log_window(each.scene, slopes, self.grid) for each in patterns])
        x, y = self.turns.T
        self._rates = np.array([-1j * x, -1j * y, -(x**2 + y**2) / 2, (y**2 - x**2) / 2, -x * y])
        self.shaped(6, np.ones(len(channels), bool))

    def shaped(self, size: int, free: Booleans) -> None:
        """Take `size` parameters a channel: 4 for a round kernel, or 6.

        Only `free` channels' shapes may move.
        """
        power = np.maximum((np.abs(self.spectra) ** 2).sum(axis=2).mean(axis=0), 1e-12)
        precision = np.tile(_PRIOR_SD[:size] ** -2.0, (len(free), 1))
        precision[:, 0] *= power
        precision[~free, 1:] = 1e14
        self.size, self.n_own = size, precision.size
        self.precision = np.r_[precision.ravel(), np.full(len(self.centre), hill.PRECISION)]
        self.ranges: Floats = np.zeros(len(self.precision))
        self.longest = np.r_[np.tile(_LONGEST[:size], len(free)), np.full(len(self.centre), 5.0)]

    def variance(self, width: Floats) -> Floats:
        return np.where(width > self.floor, width**2, self.floor * (2 * width - self.floor))

    def transforms(self, shapes: Floats) -> Complexes:
        """The Gaussians' own β_κ at a strength of 1, from (…, size − 1) to (…, K)."""
        shapes = shapes.copy()
        shapes[..., 2] = self.variance(shapes[..., 2])
        return np.exp(shapes @ self._rates[: shapes.shape[-1]])

    def _blocks(
        self, images: Integers, phi: Floats, step: int
    ) -> Iterator[tuple[slice, Floats, Complexes, Floats]]:
        """Blocks of groups: their channels' parameters, the waves at strength 1, and ∂ log β_κ's factors."""
        for start in range(0, len(phi), step):
            block = slice(start, start + step)
            own = phi[block, : self.n_own].reshape(len(phi[block]), -1, self.size)
            chain = np.ones((*own.shape[:2], self.size - 1))
            chain[..., 2] = 2 * np.maximum(own[..., 3], self.floor)
            yield block, own, self.spectra[images[block]] * self.transforms(own[..., 1:]), chain

    def sums(self, pattern: Pattern) -> Complexes:
        centre = self.centre[:, hill.cells_under(pattern.units, self.grid)]
        return np.hstack([point_waves(pattern.units / self.period, self.kappa), centre.T])

    def at_points(self, images: Integers, phi: Floats, sums: Complexes) -> Floats:
        found, size = np.empty(phi.shape), len(self.kappa)
        found[:, self.n_own :] = sums[:, size:].real
        for block, own, waves, chain in self._blocks(images, phi, 1024):
            terms = waves * sums[block, None, :size]
            moves = own[..., :1] * chain * (terms @ self._rates[: self.size - 1].T).real
            found[block, : self.n_own] = np.dstack([terms.sum(axis=2).real, moves]).reshape(len(own), -1)
        return found

    def _densities(self, images: Integers, phi: Floats, amplitudes: Complexes) -> tuple[Floats, Floats]:
        logs = self.waves.synthesise(amplitudes) + phi[:, self.n_own :] @ self.centre + self.windows[images]
        tops = logs.max(axis=1)
        masses = np.exp(logs - tops[:, None])
        totals = masses.sum(axis=1)
        return masses / totals[:, None], tops + np.log(totals)

    def expected_waves(self, images: Integers, phi: Floats) -> Complexes:
        """The mean of each wave under each group's density."""
        return np.concatenate(
            [
                self.waves.sums(
                    self._densities(images[block], phi[block], (own[..., :1] * waves).sum(axis=1))[0]
                )
                for block, own, waves, _ in self._blocks(images, phi, _BLOCK)
            ]
        )

    def local(self, images: Integers, phi: Floats, counts: Floats, sums: Complexes) -> Local:
        (count, q), n_own, size, rates = phi.shape, self.n_own, len(self.kappa), self._rates[: self.size - 1]
        found = Local(np.empty(count), np.empty((count, q)), np.empty((count, q, q)), np.zeros((count, q, q)))
        products = (self.centre[:, None] * self.centre).reshape(-1, self.centre.shape[1]).T.copy()
        for block, own, waves, chain in self._blocks(images, phi, _BLOCK):
            scaled = own[..., :1] * waves
            masses, log_totals = self._densities(images[block], phi[block], scaled.sum(axis=1))
            at_points = (scaled.sum(axis=1) * sums[block, :size]).sum(axis=1) + (
                phi[block, n_own:] * sums[block, size:]
            ).sum(axis=1)
            found.log_likelihood[block] = at_points.real - counts[block] * log_totals
            slopes = np.concatenate(
                [waves[:, :, None], scaled[:, :, None] * chain[..., None] * rates], axis=2
            )
            fields = self.waves.synthesise(slopes.reshape(len(own), n_own, size))
            weighted, second = fields * masses[:, None], found.fisher[block]
            found.means[block] = np.hstack([weighted.sum(axis=2), masses @ self.centre.T])
            second[:, :n_own, :n_own] = weighted @ fields.transpose(0, 2, 1)
            second[:, :n_own, n_own:] = weighted @ self.centre.T
            second[:, n_own:, :n_own] = second[:, :n_own, n_own:].transpose(0, 2, 1)
            second[:, n_own:, n_own:] = (masses @ products).reshape(len(own), q - n_own, q - n_own)
            misses = waves * (sums[block, :size] - counts[block, None] * self.waves.sums(masses))[:, None]
            self._bend(found.bend[block], own, misses, chain)
        found.fisher[:] -= found.means[:, :, None] * found.means[:, None]
        return found

    def _bend(self, out: Floats, own: Floats, misses: Complexes, chain: Floats) -> None:
        """Minus the second derivatives of the amplitudes, times what the fit misses at each frequency."""
        rates = self._rates[: self.size - 1]
        first = (misses @ rates.T).real
        second = ((misses[:, :, None] * rates) @ rates.T).real * chain[..., None] * chain[:, :, None]
        second[..., 2, 2] += 2 * first[..., 2] * (own[..., 3] > self.floor)
        for channel in range(own.shape[1]):
            at, rest = channel * self.size, slice(channel * self.size + 1, (channel + 1) * self.size)
            out[:, at, rest] = out[:, rest, at] = -(first * chain)[:, channel]
            out[:, rest, rest] = -own[:, channel, :1, None] * second[:, channel]
