"""The parametric comparator: log ρ = b + γ Z, pixel by pixel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gazeconv.designs import centre_design
from gazeconv.estimators.base import IntensityModel
from gazeconv.estimators.slopes import fit_slopes
from gazeconv.fits.linear import Linear
from gazeconv.fits.record import fit_of
from gazeconv.inference.intervals import POISSON_BY_DEFAULT, Inference, infer
from gazeconv.likelihoods import prior_of
from gazeconv.likelihoods.pixels import PixelLikelihood, slope_units
from gazeconv.patterns import Needs, Pattern, cells_each
from gazeconv.patterns.points import with_points
from gazeconv.patterns.scaling import check_scale


class LogLinear(IntensityModel):
    """log ρ = b + Σ γᵢ Zᵢ by maximum likelihood, as spatstat's `ppm(X ~ Z)`.

    Several images share γ and have an intercept each. `centre_bias` and `scale` are as for `LogConvolution`,
    and so are `slope_` and `slope_unit_`. `coef_`, (channels,), is γ for a step of 1 in the map; where each
    image is divided by its own mean, in an image whose mean is the average.
    """

    _surface = Linear

    def __init__(self, *, centre_bias: bool = False, scale: Any = "image") -> None:
        self.centre_bias = centre_bias
        self.scale = scale

    def inference(self, covariance: str = POISSON_BY_DEFAULT, level: float = 0.95) -> Inference:
        """Errors and intervals for the slopes, as from `LogConvolution.inference`."""
        return infer(fit_of(self), covariance, level)

    def _needs(self, n_images: int) -> Needs:
        check_scale(self.scale)
        return Needs(cells=cells_each(n_images))

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Linear, dict[str, str]]:
        scales = np.mean([pattern.scene.sample.scales for pattern in patterns], axis=0)
        patterns, centre = (
            with_points(patterns),
            centre_design(patterns[0].scene.domain, bool(self.centre_bias)),
        )
        units, prior = slope_units(patterns, np.ones(len(scales), bool)), prior_of(centre, patterns)
        coef, flags = fit_slopes(PixelLikelihood.with_slopes(centre, patterns, units), prior, len(units))
        slopes = coef[len(prior) :] / units
        return Linear(slopes / scales, slopes, coef[: len(prior)], prior), flags
