"""What is measured of each channel, and the submodels that those measures are parameters of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Floats, typical
from gazeconv.patterns import Pattern
from gazeconv.patterns.scaling import REGION_UNIT, Scaling
from gazeconv.regression.slopes import SlopeLikelihood
from gazeconv.shapes.pooled import PooledGaussians
from gazeconv.shapes.rule import Withheld, withheld
from gazeconv.uncertainty.two_way import Errors
from gazeconv.varying.likelihood import Likelihood
from gazeconv.varying.solver import VaryingFit

NO_DATA = "the covariate is flat on their images, or all or none of their fixations are in the region"


@dataclass(frozen=True)
class Measure:
    """One parameter of a likelihood, as it is reported."""

    channel: int
    name: str
    unit: str
    parameter: int
    factor: float  # from the parameter to `unit`
    map_sd: float = np.nan  # of a continuous map, in steps of `unit`


@dataclass(frozen=True)
class Submodel:
    """A likelihood, everyone's parameters together, and what is reported of them."""

    name: str
    likelihood: Likelihood
    pooled: Floats
    measures: Sequence[Measure]
    reasons: dict[int, str]  # why a channel lacks some measures
    shared: dict[str, Floats]  # the coefficients that do not vary with the terms
    gaussians: PooledGaussians | None = None  # if its measures are of shape
    first_stage: Sequence[Floats] = ()  # what the shared coefficients add to the errors

    def withheld(
        self, fit: VaryingFit, errors: Errors, x: Floats | None = None, *, which: int = 0, where: str = ""
    ) -> list[Withheld]:
        """For each channel, what may not be shown of it. The arguments are as in `shapes/rule.py`."""
        channels = range(fit.grouping.patterns[0].scene.n_channels)
        if self.gaussians is None:
            return [Withheld() for _ in channels]
        return [withheld(self.gaussians, c, fit, errors, x, which=which, where=where) for c in channels]


def slope_submodel(patterns: Sequence[Pattern], scaling: Scaling, centre_bias: bool) -> Submodel:
    """Each channel's log-linear slope."""
    likelihood, measures, reasons = SlopeLikelihood(patterns, centre_bias), [], {}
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
        {"series": likelihood.series},
        first_stage=likelihood.first_stage,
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
    likelihood, measures, reasons = pooled.likelihood, [], {}
    for channel in channels.tolist():
        hidden = withheld(pooled, channel)
        for name, place in (("dispersion_px", 3), ("peak_x_px", 1), ("peak_y_px", 2)):
            if reason := hidden.reason(name):
                reasons[channel] = reason
            else:
                measures.append(
                    Measure(channel, name, "px", likelihood.size * channel + place, likelihood.side)
                )
    return Submodel("kernels", likelihood, pooled.parameters, measures, reasons, {}, pooled)
