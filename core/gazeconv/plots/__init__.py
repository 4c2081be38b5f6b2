"""The report's figures. Each draws on the Matplotlib axes `ax`, or the current ones, and returns them."""

from gazeconv.plots.curves import criterion, effects, roc
from gazeconv.plots.maps import difference, intensity, kernel, picture
from gazeconv.plots.results import comparison, regression, time_course

__all__ = [
    "comparison",
    "criterion",
    "difference",
    "effects",
    "intensity",
    "kernel",
    "picture",
    "regression",
    "roc",
    "time_course",
]
