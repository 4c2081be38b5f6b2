"""β as a sum of bumps made of cubic B-splines, so that its constraints hold at every lag.

Each bump is twice differentiable, non-negative, and zero from the radius on. A sum with non-negative
coefficients is therefore non-negative, and one of plateaus around lag zero is radially decreasing too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.harmonics.fourier import pick, waves
from gazeconv.harmonics.frequencies import rings

# By dimension: the most knots along a radius, and the nodes along a radius on which bumps are integrated.
_MOST_KNOTS = {1: 16, 2: 6, 3: 4}
_MOST_RADIAL_KNOTS = {1: 16, 2: 12, 3: 6}
_NODES = {1: 256, 2: 64, 3: 24}


def b_spline(x: Floats) -> Floats:
    """The cubic B-spline on −2..2."""
    return (np.maximum(2 - np.abs(x), 0) ** 3 - 4 * np.maximum(1 - np.abs(x), 0) ** 3) / 6


@dataclass(frozen=True)
class Splines:
    """Lengths are in pixels of an image whose sides, in the order of its axes, are `sides`."""

    radius: float
    knots: int  # along a radius; a bump reaches two of them each way
    radial: bool  # plateaus around lag zero, and not bumps on a lattice
    sides: tuple[float, ...]

    @classmethod
    def of(cls, radius: float, finest: float, radial: bool, sides: Sequence[float]) -> Splines:
        """With knots at least `finest` apart."""
        most = (_MOST_RADIAL_KNOTS if radial else _MOST_KNOTS)[len(sides)]
        return cls(radius, min(most, math.floor(radius / finest + 1e-9)), radial, tuple(sides))

    @cached_property
    def _centres(self) -> list[tuple[int, ...]]:
        """In knots."""
        reach = self.knots - 2
        if self.radial:
            return [(step,) for step in range(reach + 1)]
        lattice = product(range(-reach, reach + 1), repeat=len(self.sides))
        return [centre for centre in lattice if math.hypot(*centre) <= reach]

    def __len__(self) -> int:
        return len(self._centres)

    def _bump(self, centre: tuple[int, ...], lags: Sequence[Floats]) -> Floats:
        steps = np.ix_(*[lag * (self.knots / self.radius) for lag in lags])
        if self.radial:
            distance = np.sqrt(sum(step**2 for step in steps))
            # Where the splines sum to 1, say so exactly: rounding would let a plateau rise by a hair.
            edge = sum(
                b_spline(distance - knot) for knot in range(max(-centre[0], centre[0] - 3), centre[0] + 1)
            )
            return np.where(distance <= centre[0] - 1, 1.0, np.minimum(edge, 1.0))
        return b_spline(np.sqrt(sum((step - at) ** 2 for step, at in zip(steps, centre, strict=True))))

    def kernel(self, coef: Floats, lags: Sequence[Floats]) -> Floats:
        """Σ coef · bump on a grid of lags in pixels."""
        near = [np.flatnonzero(np.abs(lag) < self.radius) for lag in lags]
        inner = [lag[index] for lag, index in zip(lags, near, strict=True)]
        total = np.zeros([len(lag) for lag in lags])
        values = sum(c * self._bump(centre, inner) for c, centre in zip(coef, self._centres, strict=True))
        total[np.ix_(*near)] = np.where(sum(np.ix_(*[lag**2 for lag in inner])) < self.radius**2, values, 0)
        return total

    @cached_property
    def _nodes(self) -> Floats:
        count = _NODES[len(self.sides)]
        return np.arange(-count, count + 1) * (self.radius / count)

    @cached_property
    def _samples(self) -> Floats:
        return np.array([self._bump(centre, [self._nodes] * len(self.sides)) for centre in self._centres])

    @property
    def _cell(self) -> float:
        """A node's share of the unit window."""
        return math.prod(float(self._nodes[1] - self._nodes[0]) / side for side in self.sides)

    @property
    def integrals(self) -> Floats:
        """Each bump's integral over the unit window."""
        return self._samples.reshape(len(self), -1).sum(axis=1) * self._cell

    def spectra(self, kappa: Integers, period: float) -> Complexes:
        """Each bump's β_κ, (bumps, K)."""
        orders = np.arange(-rings(kappa), rings(kappa) + 1)
        boxes: np.ndarray = self._samples * self._cell
        for side in self.sides:
            boxes = np.tensordot(boxes, waves(self._nodes / (side * period), -orders), axes=(1, 0))
        return np.array([pick(box, kappa) for box in boxes])

    def gram(self, curvature: bool) -> Floats:
        """G such that cᵀGc is ∫β² over the unit window, or with `curvature` ∫(Δβ)², a radius being 1."""
        parts = self._samples
        if curvature:
            parts = (
                np.array([ndimage.laplace(part, mode="constant") for part in parts])
                * _NODES[len(self.sides)] ** 2
            )
        flat = parts.reshape(len(self), -1)
        return flat @ flat.T * self._cell
