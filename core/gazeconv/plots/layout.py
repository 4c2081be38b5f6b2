"""What whole figures share: their grid, titles and colour bars."""

from collections.abc import Sequence
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv.text import plain


def short_label(text: str, most: int = 34) -> str:
    text = plain(text).replace("\n", " ")
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def legend_above(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Where it can hide no data."""
    names = [short_label(label, 44) for label in labels]
    columns = int(np.clip(52 // (max(map(len, names)) + 6), 1, len(names)))
    legend = axes.legend(
        handles,
        names,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.4,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def single_panel() -> tuple[Figure, Axes]:
    """About as wide as a journal's column, so that it can be read on a phone too."""
    figure = Figure(figsize=(4.6, 3.3), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def title(axes: Axes, *lines: str) -> None:
    axes.set_title("\n".join(map(short_label, filter(None, lines))), fontsize=9, parse_math=False)
    axes.tick_params(labelsize=7)


def label_axes(axes: Axes, *, lags: bool) -> None:
    """The vertical axis is named only in the first column."""
    axes.set_xlabel("lag across, px" if lags else "x, px", fontsize=7)
    if (place := axes.get_subplotspec()) and place.is_first_col():
        axes.set_ylabel("lag down, px" if lags else "y, px", fontsize=7)


def figure_of_maps(rows: int, columns: int, size: Sequence[float]) -> tuple[Figure, Any]:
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
