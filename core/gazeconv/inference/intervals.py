"""Standard errors, intervals and bands."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from gazeconv.arguments import check_shape
from gazeconv.arrays import Floats, Shape
from gazeconv.designs.design import Design
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit
from gazeconv.inference.pair_correlation import PairCorrelation
from gazeconv.inference.sandwich import COVARIANCES, Solution, bread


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
        own = design.kernel_shape(self._shape)
        grid = own if shape is None else check_shape(shape, len(own))

        def kernel(table: Floats) -> Floats:
            return design.kernel(design.vector(table.reshape(len(design.scale), -1)), grid)

        # β is linear in ψ, so its variance is the sum of its squares along the covariance's axes.
        values, axes = np.linalg.eigh(self.covariance)
        centre, table = kernel(self.estimate), np.zeros(self.estimate.shape)
        variance = np.zeros(centre.shape)
        for axis in (axes * np.sqrt(np.maximum(values, 0))).T:
            table[np.isfinite(self.std_error)] = axis
            variance += kernel(table) ** 2
        margin = self._quantile * np.sqrt(variance)
        return design.squeezed(centre - margin, axis=-1), design.squeezed(centre + margin, axis=-1)


def infer(
    fitted: Fit[Convolution], covariance: str, level: float = 0.95, *, refit: bool = False
) -> Inference:
    fit = Solution.of(fitted).relaxed() if refit else Solution.of(fitted)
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
