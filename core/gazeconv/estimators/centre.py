"""Where people look whatever the image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.designs import centre_design
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.likelihoods import likelihood_of, log_integral
from gazeconv.patterns import Needs, Pattern, Scene
from gazeconv.patterns.points import with_points


def _overdispersion(sums: Floats, counts: Floats) -> float:
    """How many times more the images' mean covariates vary than they would with independent points."""
    if len(counts) < 2:
        return 1.0
    mean = sums.sum(axis=0) / counts.sum()
    between = counts @ ((sums / counts[:, None] - mean) ** 2).sum(axis=1) / (len(counts) - 1)
    # The covariates' squares add up to their number at every point.
    return max(1.0, float(between / max(len(mean) - mean @ mean, 1.0)))


@dataclass(frozen=True, eq=False)
class Centre(Surface):
    coef: Floats

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None = None) -> Floats:
        return centre_design(scene.domain).field(self.coef, scene, cell_centres(grid))

    def at_points(self, pattern: Pattern) -> Floats:
        return centre_design(pattern.scene.domain).at_points(self.coef, pattern)

    def log_mean(self, scene: Scene) -> float:
        return log_integral(centre_design(scene.domain), self.coef, scene)

    def attributes(self) -> dict[str, Any]:
        return {"coef_": self.coef}


def _solve(patterns: Sequence[Pattern], overdispersion: float) -> Centre:
    design = centre_design(patterns[0].scene.domain)
    free = np.zeros(len(design.prior))
    regulariser = Regulariser(PENALTIES["none"], free, overdispersion * design.prior)
    solver = Solver(likelihood_of(design, patterns), regulariser, free)
    return Centre(solver.solve(0.0, tolerance=FINAL_TOLERANCE).coef)


def centre_of_many(pooled: Pattern, starts: Integers) -> Centre:
    """`CentreBias`'s surface, faster, for unmasked images whose points begin at `starts` in one pattern."""
    design = centre_design(pooled.scene.domain)
    sums = np.add.reduceat(design.covariates(pooled.scene, pooled.units), starts)
    return _solve([pooled], _overdispersion(sums, np.add.reduceat(pooled.weights, starts)))


class CentreBias(IntensityModel):
    """One smooth density on the unit square for all images, of the kind that `centre_bias=True` adds.

    Its logarithm is a Fourier series of three rings, or on the sphere of harmonics up to degree 4, whose
    coefficients are `coef_`. Each image has hot spots of its own, so a few images say far less than their
    number of points suggests: the prior is strengthened by as much as the images differ.
    """

    _surface = Centre

    def _needs(self, n_images: int) -> Needs:
        return Needs()

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Centre, dict[str, str]]:
        patterns, design = with_points(patterns), centre_design(patterns[0].scene.domain)
        sums = np.array([design.point_sums(pattern) for pattern in patterns])
        return _solve(patterns, _overdispersion(sums, np.array([p.weights.sum() for p in patterns]))), {}
