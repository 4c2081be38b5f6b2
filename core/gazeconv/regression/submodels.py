"""What is measured of each channel, and the submodels that those measures are parameters of."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, typical
from gazeconv.patterns import Pattern
from gazeconv.patterns.scaling import REGION_UNIT, Scaling
from gazeconv.regression.intensity import Intensity
from gazeconv.regression.slopes import SlopeLikelihood
from gazeconv.shapes.pooled import PooledGaussians
from gazeconv.shapes.rule import Withheld, withheld
from gazeconv.uncertainty.two_way import POISSON_FLOOR, Errors, JointErrors
from gazeconv.varying.likelihood import Likelihood
from gazeconv.varying.solver import CONVERGED, VaryingFit

_STEP = 1e-5


@dataclass(frozen=True)
class Measure:
    """A parameter of a likelihood, or a smooth function of several, as it is reported."""

    channel: int
    name: str
    unit: str
    parameter: int  # of a function, the one that it most depends on
    factor: float  # from the parameter to `unit`
    map_sd: float = np.nan  # of a continuous map, in steps of `unit`
    function: Callable[[Floats], Floats] | None = None
    uses: slice = field(
        default_factory=lambda: slice(0), compare=False
    )  # the parameters that `function` takes
    beside: Mapping[str, Floats] = field(default_factory=dict, compare=False)  # as in `FittedMeasure`

    def values(self, parameters: Floats) -> Floats:
        """For each row of a submodel's varying and shared parameters."""
        return (
            parameters[:, self.parameter] * self.factor
            if self.function is None
            else self.function(parameters[:, self.uses])
        )

    def gradients(self, parameters: Floats, count: int | None = None) -> Floats:
        """By the first `count` of those parameters, or by all."""
        gradients = np.zeros((len(parameters), count or parameters.shape[1]))
        if self.function is None:
            gradients[:, self.parameter] = self.factor
            return gradients
        values, each = self.values(parameters), np.eye(parameters.shape[1])
        for column in range(gradients.shape[1])[self.uses]:
            gradients[:, column] = (self.values(parameters + _STEP * each[column]) - values) / _STEP
        return gradients


@dataclass(frozen=True)
class Submodel:
    """A likelihood, everyone's parameters together, and what is reported of them."""

    name: str
    likelihood: Likelihood
    pooled: Floats
    measures: Sequence[Measure]
    reasons: dict[int, str]  # why a channel lacks some measures
    gaussians: PooledGaussians | None = None  # if its measures are of shape
    intensity: Intensity | None = None  # if it can predict
    shared: Floats = field(default_factory=lambda: np.empty(0))  # the parameters that were fitted first
    first_stage: Sequence[Floats] = ()  # what fitting those adds to the errors of all the parameters
    series_precision: Floats = field(default_factory=lambda: np.empty(0))
    patterns: Sequence[Pattern] = ()  # its observations as points, if those are not the fixations
    values: pd.DataFrame | None = None  # the formula's columns for them
    floor: float = POISSON_FLOOR  # as in `Errors`
    tolerance: float = CONVERGED

    def errors(self, fit: VaryingFit, which: int = 0) -> JointErrors:
        return replace(fit.errors(which), floor=self.floor)

    def whole(self, phi: Floats) -> Floats:
        """Rows of the varying parameters, with the shared ones after them."""
        return np.hstack([phi, np.tile(self.shared, (len(phi), 1))])

    def withheld(
        self, fit: VaryingFit, errors: Errors, x: Floats | None = None, *, which: int = 0, where: str = ""
    ) -> dict[int, Withheld]:
        """For each channel, what may not be shown of it. The arguments are as in `shapes/rule.py`."""
        channels = range(fit.grouping.patterns[0].scene.n_channels)
        if self.gaussians is None:
            return defaultdict(Withheld)
        return {c: withheld(self.gaussians, c, fit, errors, x, which=which, where=where) for c in channels}


def slope_submodel(
    patterns: Sequence[Pattern], scaling: Scaling, centre_bias: bool, *, slopes: bool = True
) -> Submodel:
    """Each channel's log-linear slope; or without `slopes`, the centre bias alone."""
    likelihood, measures, reasons = SlopeLikelihood(patterns, centre_bias, slopes=slopes), [], {}
    for channel, unit in enumerate(scaling.units):
        if reason := likelihood.reason(channel):
            reasons[channel] = reason
        else:
            factor = 1 / (likelihood.units[channel] * scaling.steps[channel])
            measures.append(
                Measure(
                    channel, "slope", unit, channel, factor, np.nan if unit == REGION_UNIT else 1 / factor
                )
            )
    return Submodel(
        "slopes",
        likelihood,
        likelihood.pooled,
        measures,
        reasons,
        intensity=Intensity(likelihood.units, centre_bias, likelihood.series, likelihood.pooled),
        shared=likelihood.series,
        first_stage=likelihood.first_stage,
        series_precision=likelihood.series_precision,
    )


def kernel_submodel(
    patterns: Sequence[Pattern], n_frequencies: int, period: float, centre_bias: bool, *, round_: bool = True
) -> Submodel:
    """Each channel's Gaussian kernel. Its strength varies with the terms as well as its width and peak."""
    extent = typical([pattern.scene.extent for pattern in patterns])
    channels = np.arange(patterns[0].scene.n_channels)
    pooled = PooledGaussians.of(
        patterns,
        channels,
        n_frequencies,
        round_=round_,
        extent=extent,
        period=period,
        centre_bias=centre_bias,
    )
    return gaussian_submodel(pooled)


def gaussian_submodel(pooled: PooledGaussians) -> Submodel:
    """With the measures that the pooled kernels allow."""
    likelihood, measures, reasons = pooled.likelihood, [], {}
    for channel in range(len(pooled.predicts)):
        hidden = withheld(pooled, channel)
        for name, place in (("dispersion_px", 3), ("peak_x_px", 1), ("peak_y_px", 2)):
            if reason := hidden.reason(name):
                reasons[channel] = reason
            else:
                measures.append(
                    Measure(channel, name, "px", likelihood.size * channel + place, likelihood.side)
                )
    return Submodel("kernels", likelihood, pooled.parameters, measures, reasons, pooled)
