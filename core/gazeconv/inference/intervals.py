"""Standard errors, intervals and bands."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from gazeconv.arguments import check_shape
from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.fourier.design import Design
from gazeconv.fourier.transforms import lags, synthesise
from gazeconv.inference.pair_correlation import PairCorrelation
from gazeconv.inference.sandwich import COVARIANCES, Fit, bread


@dataclass(frozen=True)
class Inference:
    """Sandwich inference for ψ. It is asymptotic, takes the selection as given, and ignores a penalty's bias.

    `estimate`, `std_error`, `lower` and `upper` are shaped like `coef_`. The last three are NaN for a
    coefficient that was not selected. `covariance` covers the others, in the order of `coef_.ravel()`.
    """

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    covariance: Floats = field(repr=False)
    level: float
    pair_correlation: PairCorrelation | None
    _quantile: float = field(repr=False)
    _design: Design = field(repr=False)
    _shape: Shape = field(repr=False)

    def kernel_band(self, shape: Shape | None = None) -> tuple[Floats, Floats]:
        """The lower and upper ends of a pointwise band for β, on the grid of `kernel(shape)`."""
        design = self._design
        grid = self._shape if shape is None else check_shape(shape, len(self._shape))
        axes = [lag / design.period for lag in lags(grid)]
        n_channels, n_frequencies = design.scale.shape
        channel, column = np.nonzero(np.isfinite(self.std_error).reshape(n_channels, -1))
        frequency = column % n_frequencies
        # β at a lag is Re Σ ψⱼ hⱼ φ_κⱼ, so its variance is a Fourier series in κⱼ + κₗ and κⱼ − κₗ.
        factors = np.where(column < n_frequencies, 1, 1j) * np.sqrt(2) / design.scale[channel, frequency]
        factors /= design.period ** len(grid)
        bands = []
        for c, estimate in enumerate(self.estimate.reshape(n_channels, -1)):
            own = channel == c
            h, kappa, covariance = (
                factors[own],
                design.frequencies[frequency[own]],
                self.covariance[np.ix_(own, own)],
            )
            centre = synthesise(h * estimate[column[own]], kappa, axes)
            variance = sum(
                synthesise((covariance * np.outer(h, other)).ravel() / 2, _pairs(kappa, sign), axes)
                for other, sign in ((h, 1), (h.conj(), -1))
            )
            margin = self._quantile * np.sqrt(np.maximum(variance, 0))
            bands.append([centre - margin, centre + margin])
        lower, upper = design.squeezed(np.moveaxis(np.array(bands), 0, -1), axis=-1)
        return lower, upper


def _pairs(kappa: Integers, sign: int) -> Integers:
    return (kappa[:, None] + sign * kappa).reshape(-1, kappa.shape[1])


def infer(fit: Fit, covariance: str, level: float) -> Inference:
    design, chosen = fit.likelihood.design, fit.selected
    variance = COVARIANCES[covariance](fit, chosen)
    inverse = bread(fit.sensitivity(chosen), fit.precision[chosen])
    sandwich = inverse @ variance.matrix @ inverse
    rows = np.full(len(fit.coef), np.nan)
    rows[chosen] = np.arange(len(chosen))
    table = design.squeezed(design.by_channel(rows, np.nan))
    order = table[np.isfinite(table)].astype(int)
    std_error = np.full(table.shape, np.nan)
    std_error[np.isfinite(table)] = np.sqrt(np.maximum(np.diag(sandwich)[order], 0))
    estimate = design.squeezed(design.by_channel(fit.coef))
    quantile = float(stdtrit(variance.degrees_of_freedom, (1 + level) / 2))
    return Inference(
        estimate,
        std_error,
        estimate - quantile * std_error,
        estimate + quantile * std_error,
        sandwich[np.ix_(order, order)],
        level,
        variance.pair_correlation,
        quantile,
        design,
        fit.patterns[0].scene.shape,
    )
