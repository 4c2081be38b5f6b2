"""Whole Matplotlib figures, made of `gazeconv.plots`. The page embeds some, and `export` writes them all."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv import plots
from gazeconv.arrays import Floats
from gazeconv.comparison.result import Compared
from gazeconv.plots.results import draw_curve
from gazeconv.plots.style import LINE_COLOUR, PAPER_CUT
from gazeconv.regression.result import Regression
from gazeconv_flows.analysis.figures.panels import Panel
from gazeconv_flows.comparison.results import MEAN_MAP
from gazeconv_service.terminal import plain

Drawing = Callable[[], Figure]
_COLUMNS = 5
_EFFECTS = {
    "log rate ratio": {"slope": "slope"},
    "pixels": {"peak_x_px": "peak right", "peak_y_px": "peak down", "dispersion_px": "dispersion"},
    "no unit": {"anisotropy": "anisotropy", "strength": "strength"},
}


def short_label(text: str) -> str:
    text = plain(text).replace("\n", " ")
    return text if len(text) <= 34 else f"{text[:16]}…{text[-17:]}"


def title(axes: Axes, *lines: str) -> None:
    axes.set_title("\n".join(map(short_label, filter(None, lines))), fontsize=9, parse_math=False)
    axes.tick_params(labelsize=7)


def _label_axes(axes: Axes, *, lags: bool) -> None:
    """The vertical axis is named only in the first column."""
    axes.set_xlabel("lag across, px" if lags else "x, px", fontsize=7)
    if (place := axes.get_subplotspec()) and place.is_first_col():
        axes.set_ylabel("lag down, px" if lags else "y, px", fontsize=7)


def _grid(rows: int, columns: int, size: Sequence[float]) -> tuple[Figure, Any]:
    height = 2.1 * float(np.clip(size[1] / size[0], 0.5, 1.5)) + 0.6
    figure = Figure(figsize=(2.6 * columns + 0.8, height * rows + 0.2), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def colour_bar(figure: Figure, axes: Sequence[Axes], label: str = "") -> None:
    bar = figure.colorbar(axes[-1].images[0], ax=list(axes), shrink=0.8, aspect=14, pad=0.02)
    bar.set_label(label, fontsize=8)
    bar.ax.tick_params(labelsize=7)


def heading(figure: Figure, text: str) -> Figure:
    figure.suptitle(shorten(plain(text), 110), parse_math=False, fontsize=11)
    for axes in figure.axes:
        if not axes.has_data():
            axes.set_axis_off()
    return figure


def panel_figure(panel: Panel) -> Figure:
    """The paper's panel: the inputs, each method's map on one scale, then a row for each β."""
    assert panel.points is not None
    blank = {"": np.zeros((2, 2))}
    tiles = [("picture", partial(plots.picture, panel.picture))] if panel.picture is not None else []
    for name, values in (panel.covariates or blank).items():
        tiles.append((f"{name}, fixations".lstrip(", "), partial(plots.picture, values, panel.points)))
    n_inputs = len(tiles)
    tiles += [
        (method, partial(plots.intensity, values, top=panel.top)) for method, values in panel.maps.items()
    ]
    kernels = [(method, *each) for method, own in panel.kernels.items() for each in own.items()]
    columns = max(3, min(_COLUMNS, len(tiles)))
    n_rows = -(-len(tiles) // columns)
    figure, grid = _grid(n_rows + len(kernels), columns, panel.size)
    for axes, (name, draw) in zip(grid.flat, tiles, strict=False):
        title(draw(size=panel.size, ax=axes), name)
        _label_axes(axes, lags=False)
    if len(tiles) > n_inputs:
        bar = figure.colorbar(grid.flat[len(tiles) - 1].images[0], ax=grid[:n_rows], shrink=0.8, pad=0.02)
        bar.set_label("× uniform")
    for row, (method, channel, values) in zip(grid[n_rows:], kernels, strict=True):
        title(plots.kernel(values, size=panel.kernel_size, ax=row[0]), f"β, {method}", channel)
        title(plots.kernel(values, cut=PAPER_CUT, size=panel.kernel_size, ax=row[1]), "cut at 75%")
        for axes in row[:2]:
            _label_axes(axes, lags=True)
        colour_bar(figure, row[1:2], "β")
        title(plots.criterion(panel.paths[method], ax=row[2]))
    return heading(figure, f"{panel.title}: {panel.caption}")


def kernels_figure(text: str, kernels: Sequence[tuple[str, Sequence[float], Floats]]) -> Figure:
    """Kernels side by side on one scale, each with its name and the size it covers."""
    top, columns = max(float(np.abs(values).max()) for *_, values in kernels), min(_COLUMNS, len(kernels))
    figure, grid = _grid(-(-len(kernels) // columns), columns, kernels[0][1])
    for axes, (name, size, values) in zip(grid.flat, kernels, strict=False):
        title(plots.kernel(values, top=top, size=size, ax=axes), name)
        _label_axes(axes, lags=True)
    figure.colorbar(grid[0, 0].images[0], ax=grid, shrink=0.6, label="β")
    return heading(figure, text)


def roc_figure(curves: Mapping[str, dict[str, Any]]) -> Figure:
    """For each kind of points, fitted or held out, the methods' curves."""
    figure = Figure(figsize=(3.8 * len(curves), 3.6), layout="constrained")
    for axes, (name, own) in zip(
        figure.subplots(1, len(curves), squeeze=False)[0], curves.items(), strict=True
    ):
        plots.roc(own, ax=axes).set_title(name, fontsize=10)
    return figure


def maps_figure(
    stored: Compared, contrast: Mapping[str, Any], kind: str, pictures: Mapping[str, Floats]
) -> Figure:
    """Two levels and their difference, of the "kernel" by channel or the "intensity" by image."""
    record, of_beta = stored.record, kind == "kernel"
    maps, size = record["kernels" if of_beta else "intensities"], record["extent"]
    names = stored.channels if of_beta else [MEAN_MAP, *record["images"]]
    sizes = [size] * len(names) if of_beta else [size, *record["extents"]]
    figure, grid = _grid(len(names), 3, size)
    first, second = stored.pair(contrast).values()
    for number, (row, name, size) in enumerate(zip(grid, names, sizes, strict=True)):
        pair = maps[[contrast["first"], contrast["second"]], number]
        draw: Any = plots.kernel if of_beta else plots.intensity
        for axes, values, level in zip(row, pair, (first, second), strict=False):
            title(draw(values, top=float(np.abs(pair).max()), size=size, ax=axes), level, name)
        marked = contrast[f"{kind}_p"][number] <= stored.alpha
        plots.difference(pair[1] - pair[0], marked, lags=of_beta, size=size, ax=row[2])
        title(
            row[2],
            f"{second} − {first}",
            "not tested"
            if np.isnan(contrast[f"{kind}_p"]).all()
            else "outlined: significant"
            if marked.any()
            else "nowhere significant",
        )
        if not of_beta and name in pictures:
            change, drawn = np.abs(pair[1] - pair[0]), row[2].images[0]
            drawn.set_alpha(np.minimum(0.15 + 1.2 * change / (change.max() or 1), 0.9))
            row[2].imshow(
                pictures[name].mean(axis=2), cmap="gray", extent=drawn.get_extent(), zorder=-1, alpha=0.85
            )
        for axes in row:
            _label_axes(axes, lags=of_beta)
        for axes in (row[:2], row[2:]):
            colour_bar(figure, axes, "β" if of_beta else "× uniform")
    return figure


def effects_figure(stored: Compared, contrast: Mapping[str, Any]) -> Figure:
    figure = Figure(figsize=(8.6, 0.3 + 1.5 * len(stored.channels)), layout="constrained")
    grid = figure.subplots(len(stored.channels), len(_EFFECTS), squeeze=False)
    rows = {(row["channel"], row["measure"]): row for row in contrast["effects"]}
    for channel, line in enumerate(grid):
        for axes, (unit, names) in zip(line, _EFFECTS.items(), strict=True):
            columns = [
                [rows.get((channel, name), {}).get(part, np.nan) for name in names]
                for part in ("difference", "lower", "upper")
            ]
            if (lacking := np.isnan(columns[1])).all():
                axes.text(0.5, 0.5, f"No interval for\n{', '.join(names.values())}", ha="center", va="center")
                continue
            # A dot with no line would pass for an exact value.
            estimates = np.where(lacking, np.nan, columns[0])
            labels = [
                name + "\n(no interval)" * bool(no) for name, no in zip(names.values(), lacking, strict=True)
            ]
            plots.effects(labels, estimates, *columns[1:], ax=axes).set_xlabel(unit, fontsize=8)
            title(axes, stored.channels[channel] if len(grid) > 1 else "")
            axes.tick_params(labelsize=8)
    return heading(figure, " − ".join(reversed(stored.pair(contrast).values())))


def contrast_figures(
    stored: Compared, contrast: Mapping[str, Any], pictures: Mapping[str, Floats]
) -> Iterator[tuple[str, Drawing]]:
    """`pictures` go under the differences of their intensity maps."""
    yield "kernel", partial(maps_figure, stored, contrast, "kernel", {})
    yield "effects", partial(effects_figure, stored, contrast)
    yield "intensity", partial(maps_figure, stored, contrast, "intensity", pictures)


def term_figure(channels: Sequence[str], curves: Sequence[dict[str, Any]]) -> Figure:
    """A row for each channel, and a column for each measure; with slopes alone, a column for each channel."""
    rows, columns = (list(dict.fromkeys(curve[key] for curve in curves)) for key in ("channel", "measure"))
    down, across = (len(rows), len(columns)) if len(columns) > 1 else (1, len(rows))
    figure = Figure(figsize=(max(4.5, 3.2 * across), 0.3 + 2.7 * down), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False).reshape(len(rows), len(columns))
    for curve in curves:
        axes = grid[rows.index(curve["channel"]), columns.index(curve["measure"])]
        title(draw_curve(curve, axes), channels[curve["channel"]])
    return heading(figure, curves[0]["term"])


def term_figures(stored: Regression) -> Iterator[tuple[str, Drawing]]:
    curves = stored.record.get("curves", ())
    for term in dict.fromkeys(curve["term"] for curve in curves):
        yield (
            term,
            partial(term_figure, stored.channels, [curve for curve in curves if curve["term"] == term]),
        )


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
            _label_axes(axes, lags=True)
        colour_bar(figure, maps, "β")
        middle, low, high = (each[:, channel] for each in profiles)
        right.axhline(0, color="0.6", linewidth=0.8)
        right.fill_between(radii[:, 0], low, high, color=LINE_COLOUR, alpha=0.22, linewidth=0)
        right.plot(radii, middle, color=LINE_COLOUR)
        right.set_xlabel("distance, px", fontsize=7)
        right.set_ylabel("β", fontsize=7)
        title(right, "mean over directions")
    return heading(figure, text)
