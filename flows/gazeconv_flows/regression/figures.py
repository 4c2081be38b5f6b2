"""A regression's figures."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from gazeconv.effects.record import SCANPATH
from gazeconv.plots.layout import heading, title
from gazeconv.plots.results import draw_curve, time_course
from gazeconv.regression.result import Regression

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


def time_course_figure(result: Regression) -> Figure:
    """A panel for each region."""
    names = result.time_course["covariate"].unique()
    figure = Figure(figsize=(6, 0.3 + 2.9 * len(names)), layout="constrained")
    for axes, name in zip(figure.subplots(len(names), squeeze=False).flat, names, strict=True):
        title(time_course(result, covariate=name, ax=axes), name)
    return figure
