"""Which waves make up log ρ, and how strongly each image drives them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gazeconv.arrays import Complexes, Floats, Integers, Shape
from gazeconv.designs.design import Design
from gazeconv.harmonics import fourier
from gazeconv.harmonics.cells import CellWaves
from gazeconv.harmonics.fourier import box_sums, cell_centres, lags, point_values, synthesise, waves
from gazeconv.harmonics.frequencies import frequencies, rings
from gazeconv.harmonics.moments import second_moments
from gazeconv.patterns import Pattern, Scene

CENTRE_RINGS = 3
_BOUND_CELLS = 2**16


def roughness(kappa: Integers) -> Floats:
    """The smooth penalty's weight, 1 + |κ|²."""
    return 1.0 + (kappa**2).sum(axis=1)


@lru_cache(maxsize=16)
def _cell_waves(kappa: bytes, grid: Shape, period: float) -> CellWaves:
    return CellWaves(np.frombuffer(kappa, np.int64).reshape(-1, len(grid)), grid, period)


@dataclass(frozen=True)
class FourierDesign(Design):
    """The standardised covariates √2 Re[g φ_κ] and −√2 Im[g φ_κ], with g = Z_κ / scale.

    The solver's vector holds the cosine terms of all waves, then their sine terms. The waves are β's
    identified frequencies, channel by channel, then those of the centre bias, whose g is 1.
    """

    parts = 2

    @classmethod
    def of(
        cls, scenes: Sequence[Scene], n_frequencies: int, centre_bias: bool, pad: float = 0.0
    ) -> FourierDesign:
        power = np.mean([np.abs(scene.spectrum[:, :n_frequencies]) ** 2 for scene in scenes], axis=0)
        return cls(np.sqrt(power), len(scenes[0].shape), centre_bias, 1.0 + pad)

    @property
    def frequencies(self) -> Integers:
        return frequencies(self.scale.shape[1], self.dimensions)

    @cached_property
    def kappa(self) -> Integers:
        """Each wave's frequency, (W, d)."""
        n_centre = ((2 * CENTRE_RINGS + 1) ** self.dimensions - 1) // 2 if self.centre_bias else 0
        own = self.frequencies[np.nonzero(self.identified)[1]]
        return np.concatenate([own, frequencies(n_centre, self.dimensions)])

    @cached_property
    def reach(self) -> int:
        return rings(self.kappa)

    @cached_property
    def roughness(self) -> Floats:
        return np.tile(roughness(self.kappa), 2)

    @property
    def lumpiness(self) -> Floats:
        """A hill in the middle is made of cosines along the axes. The first sines only move it."""
        on_axis, first = np.count_nonzero(self.kappa, axis=1) == 1, np.abs(self.kappa).sum(axis=1) == 1
        return self.roughness**2 * np.r_[np.where(on_axis, 0.02, 1), np.where(first, 0.2, 1)]

    @cached_property
    def _where(self) -> tuple[Integers, ...]:
        return np.nonzero(self.identified)

    def loadings(self, scenes: Sequence[Scene]) -> Complexes:
        """g for each image and wave, (images, W)."""
        where = self._where
        own = np.array([scene.spectrum[where] for scene in scenes]) / self.scale[where]
        loadings = np.ones((len(scenes), len(self.kappa)), complex)
        loadings[:, : own.shape[1]] = own
        return loadings

    def confounded(self, scenes: Sequence[Scene]) -> bool:
        n_channels, n_frequencies = self.scale.shape
        if n_channels == 1:
            return False
        spectra = np.array([scene.spectrum[:, :n_frequencies] for scene in scenes])
        loadings = (spectra / np.where(self.identified, self.scale, 1.0)).transpose(2, 0, 1)
        return bool((np.linalg.matrix_rank(loadings, rtol=1e-5) < self.identified.sum(axis=0)).any())

    def spectrum(self, coef: Floats) -> Complexes:
        table, size = self.by_channel(coef), self.scale.shape[1]
        cos, sin = table[..., :size], table[..., size:]
        return (cos + 1j * sin) / (np.sqrt(2) * np.where(self.identified, self.scale, 1.0))

    def table_of(self, spectrum: Complexes) -> Floats:
        terms = np.sqrt(2) * self.scale * spectrum
        return np.hstack([terms.real, terms.imag])

    def kernel_shape(self, image_shape: Shape) -> Shape:
        return image_shape

    def kernel(self, coef: Floats, grid: Shape) -> Floats:
        axes = [lag / self.period for lag in lags(grid)]
        spectra = 2 * self.spectrum(coef) / self.period ** len(grid)
        return np.stack([synthesise(spectrum, self.frequencies, axes) for spectrum in spectra], axis=-1)

    def amplitudes(self, coef: Floats, scene: Scene) -> Complexes:
        """Each wave's a, such that ψᵀy = Re Σ a φ_κ on this scene."""
        cos, sin = coef.reshape(2, -1)
        return np.sqrt(2) * (cos + 1j * sin) * self.loadings([scene])[0]

    def field(self, coef: Floats, scene: Scene, axes: Sequence[Floats]) -> Floats:
        return synthesise(self.amplitudes(coef, scene), self.kappa, [axis / self.period for axis in axes])

    def bound(self, coef: Floats, scene: Scene) -> Floats:
        """From Taylor's theorem."""
        size = round(_BOUND_CELLS ** (1 / self.dimensions))
        axes = [centres / self.period for centres in cell_centres((size,) * self.dimensions)]
        amplitudes = self.amplitudes(coef, scene)
        half_turns = np.pi * self.kappa / (size * self.period)  # the phase gained over half a cell
        slopes = sum(np.abs(synthesise(1j * turn * amplitudes, self.kappa, axes)) for turn in half_turns.T)
        bend = np.abs(amplitudes) @ np.abs(half_turns).sum(axis=1) ** 2 / 2
        return synthesise(amplitudes, self.kappa, axes) + slopes + bend

    def _real_parts(self, scene: Scene, waves: Complexes) -> Floats:
        """From exp(2πi κ·u), or sums of it, to y."""
        terms = np.sqrt(2) * self.loadings([scene])[0] * waves
        return np.concatenate([terms.real, -terms.imag], axis=-1)

    def covariates(self, scene: Scene, units: Floats) -> Floats:
        return self._real_parts(scene, fourier.point_waves(units / self.period, self.kappa))

    def covariates_on_grid(self, scene: Scene, axes: Sequence[Floats], chosen: Integers) -> Floats:
        """The `chosen` entries of y on a grid, (chosen, cells)."""
        wave = chosen % len(self.kappa)
        terms = (np.sqrt(2) * np.where(chosen == wave, 1, 1j) * self.loadings([scene])[0, wave])[:, None]
        for positions, orders in zip(axes, self.kappa[wave].T[::-1], strict=True):
            terms = (terms[:, :, None] * waves(positions / self.period, orders).T[:, None]).reshape(
                len(wave), -1
            )
        return terms.real

    def at_units(self, coef: Floats, scene: Scene, units: Floats) -> Floats:
        return point_values(units / self.period, self.amplitudes(coef, scene), self.kappa)

    def point_sums(self, pattern: Pattern) -> Floats:
        sums = fourier.point_sums(pattern.units / self.period, pattern.weights, self.kappa)
        return self._real_parts(pattern.scene, sums)

    def _on(self, grid: Shape) -> CellWaves:
        return _cell_waves(self.kappa.tobytes(), grid, self.period)

    def fields(self, coef: Floats, scenes: Sequence[Scene], grid: Shape) -> Floats:
        """With one scene, `coef` may be several vectors."""
        if not len(coef):
            return np.zeros((len(scenes), math.prod(grid)))
        cos, sin = np.split(coef, 2, axis=-1)
        return self._on(grid).synthesise(np.sqrt(2) * (cos + 1j * sin) * self.loadings(scenes))

    def cell_sums(self, scenes: Sequence[Scene], masses: Floats, grid: Shape) -> Floats:
        if not len(self.kappa):
            return np.zeros((len(scenes), 0))
        terms = np.sqrt(2) * self.loadings(scenes) * self._on(grid).sums(masses)
        return np.hstack([terms.real, -terms.imag])

    def cell_moments(self, scenes: Sequence[Scene], masses: Floats, grid: Shape) -> Complexes:
        reach = 2 * self.reach
        return np.array([box_sums(mass.reshape(grid), reach, self.period).ravel() for mass in masses])

    def products(self, scenes: Sequence[Scene], moments: np.ndarray) -> Floats:
        waves = self.loadings(scenes), fourier.slots(self.kappa, self.reach)
        return second_moments(moments, *waves, np.arange(2 * len(self.kappa)), np.ones(len(scenes)))[:-1, :-1]
