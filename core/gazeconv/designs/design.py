"""What every domain's design offers: standardised covariates y, whose coefficients ψ make up log ρ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from gazeconv.arrays import Booleans, Complexes, Floats, Integers, Shape
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Pattern, Scene

# The centre bias is a short series that all images share. Its weakest prior, the smooth penalty at this
# λn, keeps it defined when points are few; with a few hundred it has next to no effect.
CENTRE_PRIOR = 1.0


@dataclass(frozen=True)
class Design:
    """The solver's vector holds β's identified terms, channel by channel, and those of the centre bias."""

    parts: ClassVar[int]  # coefficients for each frequency

    scale: Floats  # (channels, K) root mean square of Z's content over the images; 0 where β is unidentified
    dimensions: int = 2
    centre_bias: bool = False
    period: float = 1.0  # the length of the convolution's circle, in windows

    @cached_property
    def identified(self) -> Booleans:
        return self.scale > 0

    @property
    def prior(self) -> Floats:
        """The precision of each coefficient's fixed Gaussian prior."""
        return np.where(self.penalised, 0.0, CENTRE_PRIOR * self.roughness)

    @cached_property
    def penalised(self) -> Booleans:
        """Which of the coefficients belong to β."""
        return np.tile(np.arange(len(self.roughness) // self.parts) < self.identified.sum(), self.parts)

    def by_channel(self, vector: np.ndarray, fill: float = 0.0) -> Floats:
        """β's part of a solver's vector as (…, channels, parts · K): cosine terms, then any sine terms."""
        n_channels, size = self.scale.shape
        if n_channels == 1 and vector.shape[-1] == self.parts * size and not self.centre_bias:
            return np.array(vector[..., None, :], float)
        table = np.full((*vector.shape[:-1], n_channels, self.parts * size), fill)
        channel, frequency = np.nonzero(self.identified)
        columns = np.concatenate([frequency + part * size for part in range(self.parts)])
        table[..., np.tile(channel, self.parts), columns] = vector[..., self.penalised]
        return table

    def vector(self, table: Floats) -> Floats:
        """The solver's vector whose `by_channel` is `table`, with no centre bias."""
        vector = np.zeros(len(self.penalised))
        vector[self.penalised] = np.concatenate(
            [part[self.identified] for part in np.hsplit(table, self.parts)]
        )
        return vector

    def squeezed(self, table: np.ndarray, axis: int = 0) -> np.ndarray:
        """`table` without its axis of channels, if there is only one."""
        return table.squeeze(axis) if len(self.scale) == 1 else table

    def at_points(self, coef: Floats, pattern: Pattern) -> Floats:
        return self.at_units(coef, pattern.scene, pattern.units)

    @property
    def frequencies(self) -> Integers:
        """What β's terms stand for, a row each."""
        raise NotImplementedError

    @property
    def roughness(self) -> Floats:
        """The smooth penalty's weight for each coefficient."""
        raise NotImplementedError

    @property
    def lumpiness(self) -> Floats:
        """How far each coefficient takes a centre bias from one smooth hill."""
        return self.roughness**2

    def without(self, channels: Booleans) -> Self:
        """With no β for these channels."""
        return replace(self, scale=self.scale * ~channels[:, None])

    def confounded(self, scenes: Sequence[Scene]) -> bool:
        """Whether at some frequency one channel's content, across the images, is a mix of the others'."""
        raise NotImplementedError

    def spectrum(self, coef: Floats) -> np.ndarray:
        """What β multiplies each frequency of Z by, (channels, K); zero where it is unidentified."""
        raise NotImplementedError

    def table_of(self, spectrum: Complexes) -> Floats:
        """The `by_channel` table of the ψ that has this spectrum."""
        raise NotImplementedError

    def kernel_shape(self, image_shape: Shape) -> Shape:
        """The grid on which β is given by default."""
        raise NotImplementedError

    def kernel(self, coef: Floats, grid: Shape) -> Floats:
        """β, (*grid, channels), without its mean."""
        raise NotImplementedError

    def field(self, coef: Floats, scene: Scene, axes: Sequence[Floats]) -> Floats:
        """ψᵀy on a grid whose `axes` are in the unit window."""
        raise NotImplementedError

    def bound(self, coef: Floats, scene: Scene) -> Floats:
        """An upper bound of ψᵀy on each cell of some grid."""
        raise NotImplementedError

    def at_units(self, coef: Floats, scene: Scene, units: Floats) -> Floats:
        """ψᵀy at some places in the unit window."""
        raise NotImplementedError

    def covariates(self, scene: Scene, units: Floats) -> Floats:
        """y at some places in the unit window, (n, p). The solver never needs this matrix."""
        raise NotImplementedError

    def point_sums(self, pattern: Pattern) -> Floats:
        """Σ weight · y over a pattern's points."""
        raise NotImplementedError

    def fields(self, coef: Floats, scenes: Sequence[Scene], grid: Shape) -> Floats:
        """ψᵀy at the centres of a grid's cells, (scenes, cells)."""
        return np.array([self.field(coef, scene, cell_centres(grid)).ravel() for scene in scenes])

    def cell_sums(self, scenes: Sequence[Scene], masses: Floats, grid: Shape) -> Floats:
        """Σ mass · y over the same, from (scenes, cells) to (scenes, p)."""
        raise NotImplementedError

    def cell_moments(self, scenes: Sequence[Scene], masses: Floats, grid: Shape) -> np.ndarray:
        """What `products` needs of those masses. Blocks of scenes are joined along its first axis."""
        raise NotImplementedError

    def products(self, scenes: Sequence[Scene], moments: np.ndarray) -> Floats:
        """Σ mass · y yᵀ over the cells of all the scenes."""
        raise NotImplementedError
