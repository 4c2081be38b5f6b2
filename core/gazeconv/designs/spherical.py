"""An isotropic β on the sphere. It multiplies Z_l, the part of Z of degree l, by one number β_l."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from gazeconv.arrays import Complexes, Floats, Integers, Shape
from gazeconv.designs.design import Design
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.harmonics.spherical import Rings, at_points, indices
from gazeconv.patterns import Pattern, Scene

CENTRE_DEGREE = 4  # enough for a band along the equator and a lobe straight ahead
_KERNEL_ANGLES = 181


@lru_cache(maxsize=4)
def _cell_rings(degree: int, grid: Shape) -> Rings:
    return Rings(degree, cell_centres(grid))


@dataclass(frozen=True)
class SphericalDesign(Design):
    """The standardised covariates Z_l / scale for l = 1 … L, then the centre bias's real harmonics."""

    parts = 1

    @classmethod
    def of(cls, scenes: Sequence[Scene], degree: int, centre_bias: bool, pad: float = 0.0) -> SphericalDesign:
        degrees = indices(degree)[0]
        power = np.mean([np.abs(scene.spectrum[:, : len(degrees)]) ** 2 for scene in scenes], axis=0)
        return cls(np.sqrt(power @ np.equal.outer(degrees, np.arange(1, degree + 1))), 2, centre_bias)

    @property
    def frequencies(self) -> Integers:
        return np.arange(1, self.scale.shape[1] + 1)[:, None]

    @property
    def degree(self) -> int:
        """The highest in log ρ."""
        return max(self.scale.shape[1], CENTRE_DEGREE * self.centre_bias)

    @cached_property
    def _centre(self) -> Complexes:
        degrees, orders = indices(self.degree)
        own, each = (degrees > 0) & (degrees <= CENTRE_DEGREE * self.centre_bias), np.arange(len(degrees))
        cos, sin = np.flatnonzero(own), np.flatnonzero(own & (orders > 0))
        return np.concatenate([np.equal.outer(cos, each), 1j * np.equal.outer(sin, each)])

    @cached_property
    def roughness(self) -> Floats:
        """1 + l(l + 1)."""
        centre = indices(self.degree)[0][np.nonzero(self._centre)[1]]
        degrees = np.concatenate([np.nonzero(self.identified)[1] + 1, centre])
        return 1.0 + degrees * (degrees + 1)

    def harmonics(self, scene: Scene) -> Complexes:
        """Each covariate's a_lm on this scene, (p, harmonics)."""
        degrees = indices(self.scale.shape[1])[0]
        channel, column = np.nonzero(self.identified)
        own = np.zeros((len(channel), self._centre.shape[1]), complex)
        if len(channel):
            own[:, : len(degrees)] = scene.spectrum[channel, : len(degrees)] * np.equal.outer(
                column + 1, degrees
            )
        return np.concatenate([own / self.scale[channel, column, None], self._centre])

    def confounded(self, scenes: Sequence[Scene]) -> bool:
        """A degree has 2l + 1 harmonics, so one panorama can tell that many channels apart."""
        n_own = self.identified.sum()
        gram = np.zeros((n_own, n_own))
        for scene in scenes:
            harmonics = self.harmonics(scene)[:n_own]
            gram += (harmonics @ harmonics.conj().T).real
        return bool(n_own and np.linalg.matrix_rank(gram, rtol=1e-10) < n_own)

    def spectrum(self, coef: Floats) -> Floats:
        return self.by_channel(coef) / np.where(self.identified, self.scale, 1.0)

    def table_of(self, spectrum: Complexes) -> Floats:
        return self.scale * spectrum.real

    def kernel_shape(self, image_shape: Shape) -> Shape:
        return (_KERNEL_ANGLES,)

    def kernel(self, coef: Floats, grid: Shape) -> Floats:
        """Σ (2l + 1) β_l P_l(cos γ), at even steps of the angle γ from 0 to 180°."""
        degrees = self.frequencies[:, 0]
        polynomials = legvander(np.cos(np.linspace(0, np.pi, grid[0])), len(degrees))[:, 1:]
        return polynomials @ ((2 * degrees + 1) * self.spectrum(coef)).T

    def field(self, coef: Floats, scene: Scene, axes: Sequence[Floats]) -> Floats:
        return Rings(self.degree, axes).synthesise(coef[None] @ self.harmonics(scene))[0]

    def bound(self, coef: Floats, scene: Scene) -> Floats:
        """By Bernstein's inequality, a function of degree L has a slope of at most L times its size."""
        rows = max(128, 16 * self.degree)
        field = self.field(coef, scene, cell_centres((rows, 2 * rows)))
        slack = self.degree * np.pi / rows / np.sqrt(2)
        return field + np.ptp(field) / 2 * slack / (1 - slack)

    def at_units(self, coef: Floats, scene: Scene, units: Floats) -> Floats:
        amplitudes, values = coef @ self.harmonics(scene), np.empty(len(units))
        for rows, table in at_points(self.degree, units):
            values[rows] = (table @ amplitudes).real
        return values

    def covariates(self, scene: Scene, units: Floats) -> Floats:
        harmonics = self.harmonics(scene).T
        return np.concatenate([(table @ harmonics).real for _, table in at_points(self.degree, units)])

    def point_sums(self, pattern: Pattern) -> Floats:
        sums = np.zeros(self._centre.shape[1], complex)
        for rows, table in at_points(self.degree, pattern.units):
            sums += pattern.weights[rows] @ table
        return (self.harmonics(pattern.scene) @ sums).real

    def cell_sums(self, scenes: Sequence[Scene], masses: Floats, grid: Shape) -> Floats:
        rings, pairs = _cell_rings(self.degree, grid), zip(scenes, masses, strict=True)
        return np.array(
            [(self.harmonics(scene) @ rings.sums(mass.reshape(grid))).real for scene, mass in pairs]
        )

    def cell_moments(self, scenes: Sequence[Scene], masses: Floats, grid: Shape) -> Floats:
        """The products themselves."""
        rings, total = _cell_rings(self.degree, grid), np.zeros((1, *[len(self.roughness)] * 2))
        for scene, mass in zip(scenes, masses, strict=True) if total.size else ():
            harmonics = self.harmonics(scene)
            sums = [rings.sums(mass.reshape(grid) * rings.synthesise(row[None])[0]) for row in harmonics]
            total += (harmonics @ np.transpose(sums)).real
        return total

    def products(self, scenes: Sequence[Scene], moments: np.ndarray) -> Floats:
        return moments.sum(axis=0)
