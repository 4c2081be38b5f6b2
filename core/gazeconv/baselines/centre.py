"""Where people look whatever the image."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.bases import centre_design, likelihood_of, log_integral
from gazeconv.basis import Basis
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.fourier.transforms import cell_centres
from gazeconv.model import IntensityModel
from gazeconv.patterns import Needs, Pattern, Scene


def _overdispersion(sums: Floats, counts: Floats) -> float:
    """How many times more the images' mean covariates vary than they would with independent points."""
    if len(counts) < 2:
        return 1.0
    mean = sums.sum(axis=0) / counts.sum()
    between = counts @ ((sums / counts[:, None] - mean) ** 2).sum(axis=1) / (len(counts) - 1)
    # The covariates' squares add up to their number at every point.
    return max(1.0, float(between / max(len(mean) - mean @ mean, 1.0)))


class CentreBias(IntensityModel):
    """One smooth density on the unit square for all images, of the kind that `centre_bias=True` adds.

    Its logarithm is a Fourier series of three rings, or on the sphere of harmonics up to degree 4, whose
    coefficients are `coef_`. Each image has hot spots of its own, so a few images say far less than their
    number of points suggests: the prior is strengthened by as much as the images differ.
    """

    def _needs(self, n_images: int) -> Needs:
        return Needs()

    @property
    def _design(self) -> Basis:
        return centre_design(self._domain)

    def _fit(self, patterns: Sequence[Pattern]) -> dict[str, str]:
        sums = np.array([self._design.point_sums(pattern) for pattern in patterns])
        self._solve(patterns, _overdispersion(sums, np.array([each.weights.sum() for each in patterns])))
        return {}

    @classmethod
    def _of_many(cls, pooled: Pattern, starts: Integers) -> CentreBias:
        """The same fit, faster, for unmasked images whose points begin at `starts` in one pattern."""
        model = cls()
        model._take([pooled])
        sums = np.add.reduceat(model._design.covariates(pooled.scene, pooled.units), starts)
        model._solve([pooled], _overdispersion(sums, np.add.reduceat(pooled.weights, starts)))
        model.flags_ = {}
        return model

    def _solve(self, patterns: Sequence[Pattern], overdispersion: float) -> None:
        design = self._design
        free = np.zeros(len(design.prior))
        regulariser = Regulariser(PENALTIES["none"], free, overdispersion * design.prior)
        solver = Solver(likelihood_of(design, patterns), regulariser, free)
        self.coef_ = solver.solve(0.0, tolerance=FINAL_TOLERANCE).coef

    def _log_on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return self._design.field(self.coef_, scene, cell_centres(grid))

    def _log_at_points(self, pattern: Pattern) -> Floats:
        return self._design.at_points(self.coef_, pattern)

    def _log_level(self, scene: Scene) -> float:
        return self._log_mean_intensity(scene) - log_integral(self._design, self.coef_, scene)
