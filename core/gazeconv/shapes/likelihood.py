"""The convolution with a Gaussian β, for `varying`. It has no penalty, so no λ drives its shape.

A channel's parameters are its strength, its peak across and down, and its width σ; and unless it is round,
two for its elongation, so that its covariance is [[v + e₁, e₂], [e₂, v − e₁]]. Lengths are in units of the
window's shorter side. v is σ² down to the least width that K resolves, and goes on linearly below it, so that
a kernel as narrow as a point is no boundary.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from gazeconv.arrays import Booleans, Complexes, Floats, Integers, Shape
from gazeconv.harmonics.cells import CellWaves
from gazeconv.harmonics.fourier import point_waves
from gazeconv.harmonics.frequencies import frequencies, rings
from gazeconv.patterns import Pattern, Scene
from gazeconv.varying.centre import PRECISION, cells_under, centre_basis
from gazeconv.varying.likelihood import Derivatives, Groups, softmax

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


class GaussianLikelihood:
    """φ is each channel's parameters in turn, and then the centre bias."""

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
        self.waves = CellWaves(self.kappa, self.grid, period)
        self.centre = centre_basis(self.grid, centre_bias)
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
        self.size, self.n_kernel = size, precision.size
        self.precision = np.r_[precision.ravel(), np.full(len(self.centre), PRECISION)]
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
        self, scenes: Integers, phi: Floats, step: int
    ) -> Iterator[tuple[slice, Floats, Complexes, Floats]]:
        """Blocks of groups: their channels' parameters, the waves at strength 1, and ∂ log β_κ's factors."""
        for start in range(0, len(phi), step):
            block = slice(start, start + step)
            kernel = phi[block, : self.n_kernel].reshape(len(phi[block]), -1, self.size)
            chain = np.ones((*kernel.shape[:2], self.size - 1))
            chain[..., 2] = 2 * np.maximum(kernel[..., 3], self.floor)
            yield block, kernel, self.spectra[scenes[block]] * self.transforms(kernel[..., 1:]), chain

    def _slopes(self, kernel: Floats, waves: Complexes, chain: Floats) -> Complexes:
        """The waves of ∂ log ρ / ∂φ for a block of groups, (groups, the channels' parameters, K)."""
        moves = (kernel[..., :1] * waves)[:, :, None] * chain[..., None] * self._rates[: self.size - 1]
        return np.concatenate([waves[:, :, None], moves], axis=2).reshape(len(kernel), self.n_kernel, -1)

    def statistics(self, pattern: Pattern) -> Complexes:
        centre = self.centre[:, cells_under(pattern.units, self.grid)]
        return np.hstack([point_waves(pattern.units / self.period, self.kappa), centre.T])

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        scenes, sums = groups.scenes, groups.sums
        gradients, size = np.empty(phi.shape), len(self.kappa)
        gradients[:, self.n_kernel :] = sums[:, size:].real
        for block, kernel, waves, chain in self._blocks(scenes, phi, 1024):
            terms = waves * sums[block, None, :size]
            moves = kernel[..., :1] * chain * (terms @ self._rates[: self.size - 1].T).real
            gradients[block, : self.n_kernel] = np.dstack([terms.sum(axis=2).real, moves]).reshape(
                len(kernel), -1
            )
        return gradients

    def _densities(self, scenes: Integers, phi: Floats, amplitudes: Complexes) -> tuple[Floats, Floats]:
        logs = (
            self.waves.synthesise(amplitudes) + phi[:, self.n_kernel :] @ self.centre + self.windows[scenes]
        )
        return softmax(logs)

    def expected_waves(self, scenes: Integers, phi: Floats) -> Complexes:
        """The mean of each wave under each group's density."""
        return np.concatenate(
            [
                self.waves.sums(
                    self._densities(scenes[block], phi[block], (kernel[..., :1] * waves).sum(axis=1))[0]
                )
                for block, kernel, waves, _ in self._blocks(scenes, phi, _BLOCK)
            ]
        )

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        scenes, counts, sums = groups.scenes, groups.counts, groups.sums
        count, q = phi.shape
        n_kernel, size = self.n_kernel, len(self.kappa)
        log_likelihood, means = np.empty(count), np.empty((count, q))
        moments, correction = np.empty((count, q, q)), np.zeros((count, q, q))
        products = (self.centre[:, None] * self.centre).reshape(-1, self.centre.shape[1]).T.copy()
        for block, kernel, waves, chain in self._blocks(scenes, phi, _BLOCK):
            scaled = kernel[..., :1] * waves
            masses, log_totals = self._densities(scenes[block], phi[block], scaled.sum(axis=1))
            at_points = (scaled.sum(axis=1) * sums[block, :size]).sum(axis=1) + (
                phi[block, n_kernel:] * sums[block, size:]
            ).sum(axis=1)
            log_likelihood[block] = at_points.real - counts[block] * log_totals
            fields = self.waves.synthesise(self._slopes(kernel, waves, chain))
            weighted, second = fields * masses[:, None], moments[block]
            means[block] = np.hstack([weighted.sum(axis=2), masses @ self.centre.T])
            second[:, :n_kernel, :n_kernel] = weighted @ fields.transpose(0, 2, 1)
            second[:, :n_kernel, n_kernel:] = weighted @ self.centre.T
            second[:, n_kernel:, :n_kernel] = second[:, :n_kernel, n_kernel:].transpose(0, 2, 1)
            second[:, n_kernel:, n_kernel:] = (masses @ products).reshape(
                len(kernel), q - n_kernel, q - n_kernel
            )
            misses = waves * (sums[block, :size] - counts[block, None] * self.waves.sums(masses))[:, None]
            self._hessian_correction(correction[block], kernel, misses, chain)
        return Derivatives(log_likelihood, means, moments - means[:, :, None] * means[:, None], correction)

    def _hessian_correction(self, out: Floats, kernel: Floats, misses: Complexes, chain: Floats) -> None:
        """Minus the second derivatives of the amplitudes, times what the fit misses at each frequency."""
        rates = self._rates[: self.size - 1]
        first = (misses @ rates.T).real
        second = ((misses[:, :, None] * rates) @ rates.T).real * chain[..., None] * chain[:, :, None]
        second[..., 2, 2] += 2 * first[..., 2] * (kernel[..., 3] > self.floor)
        for channel in range(kernel.shape[1]):
            at, rest = channel * self.size, slice(channel * self.size + 1, (channel + 1) * self.size)
            out[:, at, rest] = out[:, rest, at] = -(first * chain)[:, channel]
            out[:, rest, rest] = -kernel[:, channel, :1, None] * second[:, channel]
