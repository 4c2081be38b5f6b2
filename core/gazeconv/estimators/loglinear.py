"""The parametric comparator: log ρ = b + γ Z, pixel by pixel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.designs import centre_design
from gazeconv.designs.design import Design
from gazeconv.errors import EstimateError
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.likelihoods.pixels import PixelLikelihood
from gazeconv.patterns import Needs, Pattern, Scene, cells_each
from gazeconv.patterns.points import with_points


@dataclass(frozen=True, eq=False)
class Linear(Surface):
    reads_pixels = True

    coef: Floats  # (channels,) in the covariate's own units
    slopes: Floats  # for the covariate divided by each image's scale
    centre_coef: Floats  # empty if there is no centre bias

    def _centre(self, scene: Scene) -> Design:
        return centre_design(scene.domain, bool(len(self.centre_coef)))

    def on_grid(self, scene: Scene, grid: Shape, values: Any) -> Floats:
        centre = self._centre(scene).field(self.centre_coef, scene, cell_centres(grid))
        return values.dot(self.slopes / scene.sample.scales) + centre

    def at_points(self, pattern: Pattern) -> Floats:
        centre = self._centre(pattern.scene).at_points(self.centre_coef, pattern)
        return pattern.values.dot(self.slopes / pattern.scene.sample.scales) + centre

    def attributes(self) -> dict[str, Any]:
        return {"coef_": self.coef}


class LogLinear(IntensityModel):
    """log ρ = b + Σ γᵢ Zᵢ by maximum likelihood, as spatstat's `ppm(X ~ Z)`.

    Several images share γ and have an intercept each. As in `LogConvolution` each image's covariate is first
    divided by its own mean; `coef_`, (channels,), is γ in the units of an image whose mean is the average.
    """

    _surface = Linear

    def __init__(self, *, centre_bias: bool = False) -> None:
        self.centre_bias = centre_bias

    def _needs(self, n_images: int) -> Needs:
        return Needs(cells=cells_each(n_images))

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Linear, dict[str, str]]:
        patterns, centre = (
            with_points(patterns),
            centre_design(patterns[0].scene.domain, bool(self.centre_bias)),
        )
        samples = [pattern.scene.sample for pattern in patterns]
        spreads = np.mean([s.values[s.inside].std(axis=0, dtype=float) / s.scales for s in samples], axis=0)
        varies = spreads > 1e-7
        units = np.where(varies, spreads, np.inf)
        likelihood, n_channels = PixelLikelihood(patterns, centre, units), len(units)
        # A trace of ridge settles the slopes of flat or repeated channels at the smallest that fit.
        prior = np.concatenate([np.full(n_channels, 1e-10 * likelihood.n_points), centre.prior])
        free = np.zeros(len(prior))
        solver = Solver(likelihood, Regulariser(PENALTIES["none"], free, prior), free)
        slopes = np.flatnonzero(varies)
        rank = np.linalg.matrix_rank(likelihood.hessian(solver.at, slopes), tol=1e-7) if len(slopes) else 0
        absent = EstimateError(
            "The log-linear slope is infinite: all the points lie where the covariate is highest, or lowest."
        )
        try:
            at = solver.solve(0.0, tolerance=FINAL_TOLERANCE)
        except EstimateError:
            raise absent from None
        if rank and np.linalg.matrix_rank(likelihood.hessian(at, slopes), tol=1e-7) < rank:
            raise absent
        own = at.coef[:n_channels] / units
        surface = Linear(own / np.mean([each.scales for each in samples], axis=0), own, at.coef[n_channels:])
        flat = "A channel is flat or repeats others, so its own slope cannot be identified."
        return surface, {"unidentified": flat} if rank < n_channels else {}
