"""A regression's figures."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from gazeconv.plots.layout import heading, title
from gazeconv.plots.results import draw_curve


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
