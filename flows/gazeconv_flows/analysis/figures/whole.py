"""An analysis's whole figures, made of `gazeconv.plots`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gazeconv import plots
from gazeconv.arrays import Floats
from gazeconv.plots.layout import colour_bar, figure_of_maps, heading, label_axes, single_panel, title
from gazeconv.plots.style import LINE_COLOUR, PAPER_CUT
from gazeconv_flows.analysis.figures.panels import Panel
from gazeconv_flows.analysis.methods import method_name

_COLUMNS = 5


def panel_figure(panel: Panel) -> Figure:
    """The paper's panel: the inputs, each method's map on one scale, then a row for each β."""
    assert panel.points is not None
    blank = {"": np.zeros((2, 2))}
    tiles = [("picture", partial(plots.picture, panel.picture))] if panel.picture is not None else []
    for name, values in (panel.covariates or blank).items():
        tiles.append((f"{name}, fixations".lstrip(", "), partial(plots.picture, values, panel.points)))
    n_inputs = len(tiles)
    tiles += [
        (method_name(method), partial(plots.intensity, values, top=panel.top))
        for method, values in panel.maps.items()
    ]
    kernels = [(method, *each) for method, own in panel.kernels.items() for each in own.items()]
    columns = max(3, min(_COLUMNS, len(tiles)))
    n_rows = -(-len(tiles) // columns)
    figure, grid = figure_of_maps(n_rows + len(kernels), columns, panel.size)
    for axes, (name, draw) in zip(grid.flat, tiles, strict=False):
        title(draw(size=panel.size, ax=axes), name)
        label_axes(axes, lags=False)
    if len(tiles) > n_inputs:
        bar = figure.colorbar(grid.flat[len(tiles) - 1].images[0], ax=grid[:n_rows], shrink=0.8, pad=0.02)
        bar.set_label("× uniform")
    for row, (method, channel, values) in zip(grid[n_rows:], kernels, strict=True):
        title(plots.kernel(values, size=panel.kernel_size, ax=row[0]), f"β, {method_name(method)}", channel)
        title(plots.kernel(values, cut=PAPER_CUT, size=panel.kernel_size, ax=row[1]), "cut at 75%")
        for axes in row[:2]:
            label_axes(axes, lags=True)
        colour_bar(figure, row[1:2], "β")
        title(plots.criterion(panel.paths[method], ax=row[2]))
    return heading(figure, f"{panel.title}: {panel.caption}")


def kernels_figure(text: str, kernels: Sequence[tuple[str, Sequence[float], Floats]]) -> Figure:
    """Kernels side by side on one scale, each with its name and the size it covers."""
    top, columns = max(float(np.abs(values).max()) for *_, values in kernels), min(_COLUMNS, len(kernels))
    figure, grid = figure_of_maps(-(-len(kernels) // columns), columns, kernels[0][1])
    for axes, (name, size, values) in zip(grid.flat, kernels, strict=False):
        title(plots.kernel(values, top=top, size=size, ax=axes), name)
        label_axes(axes, lags=True)
    figure.colorbar(grid[0, 0].images[0], ax=grid, shrink=0.6, label="β")
    return heading(figure, text)


def roc_figure(curves: Mapping[str, dict[str, Any]]) -> Figure:
    """For each kind of points, fitted or held out, the methods' curves."""
    figure = Figure(figsize=(4.2 * len(curves), 4), layout="constrained")
    for axes, (name, own) in zip(
        figure.subplots(1, len(curves), squeeze=False)[0], curves.items(), strict=True
    ):
        plots.roc(own, ax=axes).set_xlabel(f"Share of the picture: {name.lower()}")
    return figure


def band_figure(
    text: str, channels: Sequence[str], size: Sequence[float], band: Floats, radial: Sequence[Floats]
) -> Figure:
    """For each channel, β between the two ends of its band, and its radial profile."""
    shown = [c for c in range(len(channels)) if band[:, c].any()] or [0]
    figure = Figure(figsize=(11.5, 0.5 + 2.4 * len(shown)), layout="constrained")
    radii, *profiles = (np.reshape(each, (len(radial[0]), -1)) for each in radial)
    for (*maps, right), channel in zip(figure.subplots(len(shown), 4, squeeze=False), shown, strict=True):
        lower, upper = band[:, channel]
        parts = {"lower end": lower, "β": (lower + upper) / 2, "upper end": upper}
        for axes, (name, values) in zip(maps, parts.items(), strict=True):
            title(
                plots.kernel(values, top=float(np.abs(band[:, channel]).max()), size=size, ax=axes),
                channels[channel],
                name,
            )
            label_axes(axes, lags=True)
        colour_bar(figure, maps, "β")
        middle, low, high = (each[:, channel] for each in profiles)
        right.axhline(0, color="0.6", linewidth=0.8)
        right.fill_between(radii[:, 0], low, high, color=LINE_COLOUR, alpha=0.22, linewidth=0)
        right.plot(radii, middle, color=LINE_COLOUR)
        right.set_xlabel("distance, px", fontsize=7)
        right.set_ylabel("β", fontsize=7)
        title(right, "mean over directions")
    return heading(figure, text)


def scores_figure(methods: Sequence[str], ends: Floats, label: str) -> Figure:
    """`ends` are each method's estimate and the ends of its interval."""
    figure, axes = single_panel()
    places = np.arange(len(methods))
    axes.hlines(places, ends[:, 1], ends[:, 2], "black", linewidth=1.8)
    axes.plot(ends[:, 0], places, "o", color=LINE_COLOUR, mec="black", markersize=8)
    axes.set_yticks(places, methods)
    axes.set(xlabel=label, ylim=(len(methods) - 0.4, -0.6))
    return figure
