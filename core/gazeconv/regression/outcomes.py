"""What a regression measures of each channel, and the two models that those measures are parameters of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.inference.closest import typical
from gazeconv.inference.gaussians import FEWEST_FREQUENCIES, Gaussians
from gazeconv.inference.linear_model import LinearModel
from gazeconv.inference.varying import Model
from gazeconv.patterns import Pattern
from gazeconv.patterns.scaling import Scaling

_RESOLVED = 1.25  # times the least width


@dataclass(frozen=True)
class Measure:
    channel: int
    name: str
    unit: str
    index: int  # among its model's parameters
    factor: float
    strength: int | None = None  # of a shape: the index of its kernel's strength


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
    model, measures = found.model, []
    for channel, reason in enumerate(found.reasons):
        names = {"peak_x_px": 1, "peak_y_px": 2}
        if reason:
            notes.setdefault(channel, reason)
            continue
        if found.pooled[4 * channel + 3] >= _RESOLVED * model.floor:
            names = {"dispersion_px": 3} | names
        else:
            notes.setdefault(
                channel,
                (
                    "No width is given, since its kernel is under "
                    f"{_RESOLVED * model.floor * model.side:.3g} pixels "
                    f"wide, the least that {size} frequencies resolve. More n_frequencies may."
                ),
            )
        measures += [
            Measure(channel, name, "px", 4 * channel + at, model.side, 4 * channel)
            for name, at in names.items()
        ]
    return Outcome(model, found.pooled, measures) if measures else None
