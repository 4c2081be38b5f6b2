"""The kernels of a regression with `scanpath`, and its simulated viewings beside the real ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv.effects.labels import AS_WRITTEN, Labels
from gazeconv.plots.style import CURVE_COLOURS
from gazeconv.regression.margins import settings_of, value_cells
from gazeconv.regression.model import FittedModel

_DIRECTIONS = {"ticks": [0, 90, 180, 270, 360], "labels": ["right", "up", "left", "down", "right"]}


def _panels(title: str) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(10.5, 3.3), layout="constrained")
    figure.suptitle(title, parse_math=False, fontsize=11)
    panels = list(figure.subplots(1, 3))
    panels[1].set_xticks(**_DIRECTIONS)
    return figure, panels


def _legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    legend = figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), 6), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def kernels_figure(model: FittedModel, by: str | None, labels: Labels = AS_WRITTEN) -> Figure:
    """The lengths, directions and returns that the kernels alone give, by a factor's levels or overall."""
    intensity, kernel = model.intensity, model.intensity.kernel
    assert kernel and intensity.shared is not None
    cells = value_cells(model, settings_of(model, by, None))
    varying = model.parameters(cells.x)[:, len(intensity.pooled) :]
    coef, distances = (
        np.hstack([varying, np.tile(intensity.shared, (len(varying), 1))]),
        np.linspace(0, 2 * kernel.median, 80),
    )
    figure, (lengths, directions, returns) = _panels(
        "Eye movements with the picture's effect taken out" + (f", by {labels.column(by)}" if by else "")
    )
    middles, degrees = (kernel.radii[1:] + kernel.radii[:-1]) / 2, 360 - np.degrees(kernel.angles)
    for number, (masses, profile) in enumerate(
        zip(kernel.masses(coef), kernel.return_profile(coef, distances), strict=True)
    ):
        colour, name = CURVE_COLOURS[number % len(CURVE_COLOURS)], cells.labels[by][number] if by else "all"
        lengths.plot(middles, 100 * masses.sum(axis=1) / np.diff(kernel.radii), color=colour, label=name)
        directions.plot(degrees, masses.sum(axis=0) * len(degrees), color=colour, label=name)
        returns.plot(distances, np.exp(profile), color=colour, label=name)
    lengths.set(xlabel="Saccade length (px)", ylabel="Saccades (% per pixel of length)", ylim=(0, None))
    directions.set(xlabel="Saccade direction", ylabel="Saccades (× uniform)", ylim=(0, None))
    returns.set(xlabel="Distance from an earlier fixation (px)", ylabel="Rate ratio", ylim=(0, None))
    if by:
        _legend(figure, lengths.lines, [labels.level(by, level) for level in cells.labels[by]])
    for axes in (directions, returns):
        axes.axhline(1, color="0.6", linewidth=0.8)
    return figure


def check_figure(histograms: Mapping[str, Sequence[Any]]) -> Figure:
    figure, panels = _panels("Real viewings, and simulated ones from the same starts")
    labels = ("Saccade length (px)", "Saccade direction", "Spread of a viewing (px)")
    for axes, label, (edges, real, simulated) in zip(panels, labels, histograms.values(), strict=True):
        axes.stairs(100 * real, edges, fill=True, color="0.8", label="real")
        axes.stairs(100 * simulated, edges, color=CURVE_COLOURS[1], linewidth=1.8, label="simulated")
        axes.set(xlabel=label, ylabel="Share (%)")
    _legend(figure, panels[0].patches, ["real", "simulated"])
    return figure
