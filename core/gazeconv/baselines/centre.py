"""Where people look whatever the image."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.bases import centre_design, likelihood_of, log_integral
from gazeconv.basis import Basis
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.fourier.transforms import cell_centres
from gazeconv.model import IntensityModel
from gazeconv.patterns import Needs, Pattern, Scene


class CentreBias(IntensityModel):
    """One smooth density on the unit square for all images: the term that `centre_bias=True` adds.

    Its logarithm is a Fourier series of three rings, or on the sphere of harmonics up to degree 4, whose
    coefficients are `coef_`.
    """

    def _needs(self, n_images: int) -> Needs:
        return Needs()

    @property
    def _design(self) -> Basis:
        return centre_design(self._domain)

    def _fit(self, patterns: Sequence[Pattern]) -> dict[str, str]:
        design = self._design
        free = np.zeros(len(design.prior))
        solver = Solver(
            likelihood_of(design, patterns), Regulariser(PENALTIES["none"], free, design.prior), free
        )
        self.coef_ = solver.solve(0.0, tolerance=FINAL_TOLERANCE).coef
        return {}

    def _log_on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return self._design.field(self.coef_, scene, cell_centres(grid))

    def _log_at_points(self, pattern: Pattern) -> Floats:
        return self._design.at_points(self.coef_, pattern)

    def _log_level(self, scene: Scene) -> float:
        return self._log_mean_intensity(scene) - log_integral(self._design, self.coef_, scene)
