"""Criteria, intervals and ROC curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from gazeconv.arrays import Floats
from gazeconv.plots.layout import legend_above
from gazeconv.plots.style import (
    CURVE_COLOURS,
    LINE_COLOUR,
    POINT_COLOUR,
    axes_of,
)


def criterion_curve(path: Any) -> tuple[Floats, Floats, int, str]:
    """λ, what chose among them, the index chosen, and that measure's name."""
    if path.cv_score is None:
        return path.lambdas, path.cbic, path.selected, "CBIC"
    return path.lambdas, path.cv_score, path.selected, "held-out bits"


def criterion(model: Any, *, ax: Axes | None = None) -> Axes:
    """CBIC, or the cross-validated score, along a fitted model's λ path, with the chosen λ marked."""
    ax = axes_of(ax)
    lambdas, values, chosen, name = criterion_curve(getattr(model, "path_", model))
    ax.plot(lambdas, values, color=LINE_COLOUR)
    ax.plot(lambdas[chosen], values[chosen], "o", color=POINT_COLOUR, markeredgecolor="black")
    ax.set(xscale="log" if lambdas.min() > 0 else "linear", xlabel=f"λ = {lambdas[chosen]:.3g}", ylabel=name)
    return ax


def effects(
    names: Sequence[str], estimates: ArrayLike, lower: ArrayLike, upper: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """Differences in one unit with their intervals. A dot is filled where its interval leaves out zero."""
    ax, rows = axes_of(ax), np.arange(len(names))
    low, high = np.asarray(lower, float), np.asarray(upper, float)
    ax.axvline(0, color="0.5", linewidth=0.8)
    ax.hlines(rows, low, high, color=LINE_COLOUR)
    faces = np.where((low > 0) | (high < 0), LINE_COLOUR, "white").tolist()
    ax.scatter(np.asarray(estimates, float), rows, facecolors=faces, edgecolors=LINE_COLOUR, zorder=3)
    ax.set_yticks(rows, names, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def roc(curves: dict[str, ArrayLike], *, ax: Axes | None = None) -> Axes:
    """By name, the share of fixations in the best-rated shares of the window, evenly spaced from 0 to 1."""
    ax, lines = axes_of(ax), []
    ax.plot([0, 1], [0, 1], color="0.75", linewidth=0.8)
    for number, (name, shares) in enumerate(zip(curves, map(np.asarray, curves.values()), strict=True)):
        style = {"color": CURVE_COLOURS[number % 7], "linestyle": ("-", "--", "-.", ":")[number % 4]}
        lines += ax.plot(np.linspace(0, 1, len(shares)), shares, label=name, **style)  # type: ignore[arg-type]
    legend_above(ax, lines, list(curves))
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Share of the image", ylabel="Share of fixations")
    return ax
