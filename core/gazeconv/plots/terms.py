"""One measure along one term: its fitted values with their intervals, over the subjects' own."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from gazeconv.arrays import Floats
from gazeconv.plots.layout import legend_above, short_label, single_panel
from gazeconv.plots.style import CURVE_COLOURS

_TAIL = 0.02  # of the subjects' own values at each end, which need not fit on the axis
_MOST_TICKS = 8


def log_axis(ax: Axes, low: float, high: float) -> None:
    """A logarithmic vertical axis from `low` to `high`, with plain numbers."""
    ax.set_yscale("log")
    ax.set_ylim(low, high)
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    ticks = np.array(MaxNLocator(5).tick_values(low, high))
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)) if high > 2.5 * low else ():
        ticks = np.outer(decades, steps).ravel()
        if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) <= _MOST_TICKS:
            break
    ax.yaxis.set_major_locator(FixedLocator(ticks.tolist(), _MOST_TICKS))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))


def _limits(curve: Mapping[str, Any]) -> tuple[float, float]:
    """Room for the intervals, the reference line and all but the furthest subjects."""
    own = curve.get("points", np.empty((0, 3)))[:, 2]
    own = np.quantile(own[np.isfinite(own)], [_TAIL, 1 - _TAIL]) if np.isfinite(own).any() else []
    values = np.r_[curve["fitted"].ravel(), np.ravel(curve.get("chance", ())), curve.get("null", np.nan), own]
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.log(values) if curve.get("log") else values
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    margin = 0.06 * (np.ptp(values) or 1)
    below = margin * (1 + 0.6 * len(curve["lines"])) if curve.get("spans") else margin
    ends = np.array([values.min() - below, values.max() + margin])
    low, high = np.exp(np.clip(ends, -30, 30)) if curve.get("log") else ends
    return float(low), float(high)


def _subjects(ax: Axes, x: Floats, y: Floats, limits: tuple[float, float], colour: str) -> None:
    """Those beyond the axis are arrowheads at its edge."""
    style: dict[str, Any] = {"s": 12, "c": colour, "alpha": 0.35, "linewidths": 0}
    ax.scatter(x, y, **style)
    for marker, edge, which in (("v", 0, y < limits[0]), ("^", 1, y > limits[1])):
        if which.any():
            along: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.scatter(x[which], np.full(which.sum(), edge), marker=marker, **along, **style)


def _level_ticks(ax: Axes, levels: Sequence[str]) -> None:
    names, crowded = list(map(short_label, levels)), len(levels) > 5
    if crowded:
        ax.set_xticks(range(len(names)), names, parse_math=False, rotation=35, ha="right")
    else:
        wrapped = [fill(name, 46 // len(names), break_long_words=False) for name in names]
        ax.set_xticks(range(len(names)), wrapped, parse_math=False)
    ax.set_xlim(-0.6, len(levels) - 0.4)


def draw_curve(curve: Mapping[str, Any], ax: Axes) -> Axes:
    """`curve` is as from `regression.curves`, with `label` for its values, and maybe `log` and `null`."""
    grid, lines, factor = curve["grid"], curve["lines"], isinstance(curve["grid"][0], str)
    rng, handles, limits = np.random.default_rng(0), [], _limits(curve)
    points = curve.get("points", np.empty((0, 3)))
    for number, (estimate, lower, upper) in enumerate(np.moveaxis(curve["fitted"], 1, 0)):
        colour = CURVE_COLOURS[number % len(CURVE_COLOURS)]
        shift = factor * 0.7 * ((number + 0.5) / len(lines) - 0.5)
        places = np.arange(len(grid)) + shift if factor else grid
        x, _, y = points[points[:, 1] == number].T
        _subjects(ax, x + shift + factor * rng.uniform(-0.14, 0.14, len(x)) / len(lines), y, limits, colour)
        for _, start, end in (span for span in curve.get("spans", ()) if span[0] == number):
            height = 0.02 + 0.025 * number
            ax.plot([start, end], [height] * 2, color=colour, linewidth=3, transform=ax.get_xaxis_transform())
        if "chance" in curve and factor:
            half = 0.3 / len(lines)
            ax.hlines(curve["chance"][number], places - half, places + half, colour, ":")
        elif "chance" in curve:
            ax.plot(places, curve["chance"][number], ":", color=colour)
        if factor:
            ax.vlines(places, lower, upper, colour if len(lines) > 1 else "black", linewidth=1.8, zorder=3)
            handles += ax.plot(places, estimate, "o", color=colour, mec="black", markersize=8, zorder=4)
        else:
            ax.fill_between(grid, lower, upper, color=colour, alpha=0.22, linewidth=0)
            handles += ax.plot(grid, estimate, color=colour)
    if curve.get("log"):
        log_axis(ax, *limits)
    else:
        ax.set_ylim(limits)
    if "null" in curve:
        ax.axhline(curve["null"], color="0.4", linewidth=0.8, zorder=0)
    if factor:
        _level_ticks(ax, grid)
    if any(lines):
        legend_above(ax, handles, lines)
    ax.set_xlabel(short_label(curve["axis"], 60), parse_math=False)
    ax.set_ylabel("\n".join(short_label(line, 40) for line in curve["label"].split("\n")), parse_math=False)
    return ax


def curve_figure(curve: Mapping[str, Any]) -> Figure:
    figure, axes = single_panel()
    draw_curve(curve, axes)
    return figure
