"""What a regression measures of each channel, and the two models that those measures are parameters of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.patterns import Pattern
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.slopes import LinearModel
from gazeconv.shapes.closest import typical
from gazeconv.shapes.measures import Resolution
from gazeconv.shapes.pooled import FEWEST_FREQUENCIES, Gaussians
from gazeconv.varying.solver import Model


@dataclass(frozen=True)
class Measure:
    channel: int
    name: str
    unit: str
    index: int  # among its model's parameters
    factor: float
    strength: int | None = None  # of a shape: the index of its kernel's strength
    resolution: Resolution | None = None  # of a width


@dataclass(frozen=True)
class Outcome:
    model: Model
    pooled: Floats  # everyone's parameters together
    measures: Sequence[Measure]


def slopes(
    patterns: Sequence[Pattern], scaling: Scaling, centre_bias: bool, notes: dict[int, str]
) -> Outcome:
    """Of the log-linear model. `notes` gains the reason for each channel that has none."""
    model, measures = LinearModel(patterns, centre_bias), []
    for channel, (spread, step, unit) in enumerate(
        zip(model.units, scaling.steps, scaling.units, strict=True)
    ):
        if reason := model.reasons[channel]:
            notes[channel] = reason
        else:
            measures.append(Measure(channel, "slope", unit, channel, 1 / (spread * step)))
    return Outcome(model, model.pooled, measures)


def kernels(
    patterns: Sequence[Pattern], size: int, pad: float, centre_bias: bool, notes: dict[int, str]
) -> Outcome | None:
    """Of round Gaussian kernels with `size` frequencies, whose strengths vary with the terms as well."""
    if size < FEWEST_FREQUENCIES:
        return None
    extent, channels = (
        typical([each.scene.extent for each in patterns]),
        np.arange(patterns[0].scene.n_channels),
    )
    found = Gaussians.of(
        patterns, channels, size, round_=True, extent=extent, period=1 + pad, centre_bias=centre_bias
    )
    model, measures, resolution = found.model, [], Resolution.of(found.model)
    for channel, reason in enumerate(found.reasons):
        if reason:
            notes.setdefault(channel, reason)
            continue
        first = 4 * channel
        if resolution.resolves(found.pooled[first + 3] * model.side):
            measures.append(Measure(channel, "dispersion_px", "px", first + 3, model.side, first, resolution))
        else:
            notes.setdefault(channel, resolution.note())
        measures += [
            Measure(channel, name, "px", first + at, model.side, first)
            for at, name in enumerate(("peak_x_px", "peak_y_px"), 1)
        ]
    return Outcome(model, found.pooled, measures) if measures else None
