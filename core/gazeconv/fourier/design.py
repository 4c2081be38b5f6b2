"""Which waves make up log ρ, and how strongly each image drives them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gazeconv.arrays import Booleans, Complexes, Floats, Integers
from gazeconv.fourier.frequencies import frequencies
from gazeconv.fourier.transforms import point_values, synthesise, waves
from gazeconv.patterns import Pattern, Scene

# The centre bias is a Fourier series that all images share. A weak prior, the smooth penalty at this λn,
# keeps it defined when points are few; with a few hundred it has next to no effect.
CENTRE_RINGS = 3
CENTRE_PRIOR = 1.0


def roughness(kappa: Integers) -> Floats:
    """The smooth penalty's weight, 1 + |κ|²."""
    return 1.0 + (kappa**2).sum(axis=1)


@dataclass(frozen=True)
class Design:
    """The standardised covariates √2 Re[g φ_κ] and −√2 Im[g φ_κ], with g = Z_κ / scale.

    The solver's vector holds the cosine terms of all waves, then their sine terms. The waves are β's
    identified frequencies, channel by channel, then those of the centre bias, whose g is 1.
    """

    scale: Floats  # (channels, K) root mean square of |Z_κ| over the images; 0 where β_κ is unidentified
    dimensions: int = 2
    centre_bias: bool = False
    period: float = 1.0  # the length of the convolution's circle, in windows

    @classmethod
    def of(cls, scenes: Sequence[Scene], n_frequencies: int, centre_bias: bool, pad: float = 0.0) -> Design:
        power = np.mean([np.abs(scene.spectrum[:, :n_frequencies]) ** 2 for scene in scenes], axis=0)
        return cls(np.sqrt(power), len(scenes[0].shape), centre_bias, 1.0 + pad)

    @classmethod
    def of_centre(cls, centre_bias: bool = True, dimensions: int = 2) -> Design:
        """No β: the centre bias alone, or nothing."""
        return cls(np.zeros((1, 0)), dimensions, centre_bias)

    @property
    def frequencies(self) -> Integers:
        return frequencies(self.scale.shape[1], self.dimensions)

    @cached_property
    def identified(self) -> Booleans:
        return self.scale > 0

    @cached_property
    def kappa(self) -> Integers:
        """Each wave's frequency, (W, d)."""
        n_centre = ((2 * CENTRE_RINGS + 1) ** self.dimensions - 1) // 2 if self.centre_bias else 0
        own = self.frequencies[np.nonzero(self.identified)[1]]
        return np.concatenate([own, frequencies(n_centre, self.dimensions)])

    @cached_property
    def penalised(self) -> Booleans:
        """Which of the 2W coefficients belong to β."""
        return np.tile(np.arange(len(self.kappa)) < self.identified.sum(), 2)

    @property
    def roughness(self) -> Floats:
        return np.tile(roughness(self.kappa), 2)

    @property
    def prior(self) -> Floats:
        """The precision of each coefficient's fixed Gaussian prior."""
        return np.where(self.penalised, 0.0, CENTRE_PRIOR * self.roughness)

    def loadings(self, scenes: Sequence[Scene]) -> Complexes:
        """g for each image and wave, (images, W)."""
        where = np.nonzero(self.identified)
        own = np.array([scene.spectrum[where] for scene in scenes]) / self.scale[where]
        return np.hstack([own, np.ones((len(scenes), len(self.kappa) - own.shape[1]))])

    def by_channel(self, vector: np.ndarray, fill: float = 0.0) -> Floats:
        """β's part of a solver's vector as (…, channels, 2K): K cosine terms, then K sine terms."""
        table = np.full((*vector.shape[:-1], len(self.scale), 2 * self.scale.shape[1]), fill)
        channel, frequency = np.nonzero(self.identified)
        columns = np.concatenate([frequency, frequency + self.scale.shape[1]])
        table[..., np.tile(channel, 2), columns] = vector[..., self.penalised]
        return table

    def squeezed(self, table: np.ndarray, axis: int = 0) -> np.ndarray:
        """`table` without its axis of channels, if there is only one."""
        return table.squeeze(axis) if len(self.scale) == 1 else table

    def spectrum(self, coef: Floats) -> Complexes:
        """β_κ, (channels, K); zero where it is unidentified."""
        cos, sin = np.hsplit(self.by_channel(coef), 2)
        return (cos + 1j * sin) / (np.sqrt(2) * np.where(self.identified, self.scale, 1.0))

    def amplitudes(self, coef: Floats, scene: Scene) -> Complexes:
        """Each wave's a, such that ψᵀy = Re Σ a φ_κ on this scene."""
        cos, sin = coef.reshape(2, -1)
        return np.sqrt(2) * (cos + 1j * sin) * self.loadings([scene])[0]

    def field(self, coef: Floats, scene: Scene, axes: Sequence[Floats]) -> Floats:
        """ψᵀy on a grid whose `axes` are in the unit window."""
        return synthesise(self.amplitudes(coef, scene), self.kappa, [axis / self.period for axis in axes])

    def covariates(self, scene: Scene, units: Floats) -> Floats:
        """y at some places in the unit window, (n, 2W). The solver never needs this matrix."""
        terms = (
            np.sqrt(2) * self.loadings([scene]) * np.exp(2j * np.pi / self.period * (units @ self.kappa.T))
        )
        return np.hstack([terms.real, -terms.imag])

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
        """ψᵀy at some places in the unit window."""
        return point_values(units / self.period, self.amplitudes(coef, scene), self.kappa)

    def at_points(self, coef: Floats, pattern: Pattern) -> Floats:
        return self.at_units(coef, pattern.scene, pattern.units)
