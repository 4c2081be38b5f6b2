"""The Poisson likelihood on the sphere, with integrals weighed by area."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import roots_legendre

from gazeconv.arrays import Floats, Integers
from gazeconv.designs.spherical import SphericalDesign
from gazeconv.fitting.objective import Evaluation
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.harmonics.quadrature import panels, pixel_weights
from gazeconv.harmonics.spherical import Rings
from gazeconv.likelihoods.poisson import PoissonLikelihood

_ROWS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)


@lru_cache(maxsize=16)
def _grid(rows: int, degree: int, windowed: bool) -> tuple[Rings, Floats]:
    """The transforms, and a factor for each row: its nodes' weight, or with a window, its area on the map."""
    if windowed:
        nodes = panels(2 * rows)[0]
        return Rings(degree, [nodes, nodes]), np.pi / 2 * np.sin(np.pi * nodes)[:, None]
    heights, weights = roots_legendre(rows)
    return Rings(degree, [np.arccos(heights) / np.pi, *cell_centres((2 * rows,))]), weights[:, None] / (
        4 * rows
    )


@dataclass(frozen=True)
class SphericalLikelihood(PoissonLikelihood):
    """On Gauss–Legendre rings; with a mask or an offset, on the panels that the plane uses."""

    design: SphericalDesign

    @cached_property
    def _sizes(self) -> list[int]:
        return [rows for rows in _ROWS if rows > self.design.degree]

    @cached_property
    def finer(self) -> SphericalLikelihood | None:
        return replace(self, level=self.level + 1) if self.level + 1 < len(self._sizes) else None

    @cached_property
    def quadratures(self) -> list[tuple[Rings, Floats, float]]:
        """For each image: the transforms, the nodes' weights, and the log of a factor left out of them."""
        found = []
        for scene in self.scenes:
            rings, weights = _grid(self._sizes[self.level], self.design.degree, scene.log_base is not None)
            top = 0.0
            if scene.log_base is not None:
                top = float(scene.log_base.max())
                weights = weights * pixel_weights(
                    np.exp(scene.log_base - top, dtype=np.float64), len(weights)
                )
            found.append((rings, weights, top))
        return found

    def density(self, m: int, field: Floats) -> tuple[Floats, float]:
        """Each node's probability under exp(field), and the log of the integral."""
        _, weights, log_factor = self.quadratures[m]
        top = field.max(where=weights != 0, initial=-1e300)
        mass = weights * np.exp(np.clip(field - top, -600, 0))
        # The sum can fail to be positive at a mask's edge, on a grid too coarse for this ρ.
        total = mass.sum()
        return (mass / total, float(log_factor + top) + math.log(total)) if total > 0 else (mass, math.inf)

    def evaluate(self, coef: Floats) -> Evaluation:
        log_integrals, means = np.empty(len(self.scenes)), np.empty((len(self.scenes), len(coef)))
        for m, (scene, (rings, _, _)) in enumerate(zip(self.scenes, self.quadratures, strict=True)):
            harmonics = self.design.harmonics(scene)
            mass, log_integrals[m] = self.density(m, rings.synthesise(coef[None] @ harmonics)[0])
            means[m] = (harmonics @ rings.sums(mass)).real
        loss = float(self.shares @ log_integrals - self.target @ coef)
        return Evaluation(coef, loss, self.shares @ means - self.target, log_integrals, means, self)

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        """On the quadrature that `at` was evaluated on."""
        total = np.zeros((len(chosen), len(chosen)))
        for m, (scene, (rings, _, _)) in enumerate(zip(self.scenes, at.state.quadratures, strict=True)):
            harmonics = self.design.harmonics(scene)
            fields = rings.synthesise(np.vstack([at.coef @ harmonics, harmonics[chosen]]))
            mass = at.state.density(m, fields[0])[0].ravel()
            centred = fields[1:].reshape(len(chosen), len(mass)) - at.means[m, chosen, None]
            total += self.shares[m] * (centred * mass) @ centred.T
        return total
