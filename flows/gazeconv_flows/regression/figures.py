"""A regression's figures."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from gazeconv.effects.record import SCANPATH
from gazeconv.plots.layout import heading, title
from gazeconv.plots.results import draw_curve

_MOST_ACROSS = 4


def term_figure(channels: Sequence[str], curves: Sequence[dict[str, Any]]) -> Figure:
    """A panel for each channel and measure."""
    down = math.ceil(len(curves) / _MOST_ACROSS)
    across = math.ceil(len(curves) / down)
    figure = Figure(figsize=(max(4.5, 3.2 * across), 0.3 + 2.7 * down), layout="constrained")
    in_order = sorted(curves, key=lambda curve: (curve["channel"] == SCANPATH, curve["channel"]))
    for axes, curve in zip(figure.subplots(down, across, squeeze=False).flat, in_order, strict=False):
        title(draw_curve(curve, axes), channels[curve["channel"]])
    return heading(figure, curves[0]["term"])
