"""Colours and scales that all figures share."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm

# Both keep their order, and the second its two signs, under the common kinds of colour blindness.
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
POINT_COLOUR, LINE_COLOUR = "#e69f00", "#0072b2"
CURVE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
PAPER_CUT, INTENSITY_POWER = 0.75, 0.5
Size = Sequence[float]  # width, height


def axes_of(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def intensity_scale(top: float) -> Normalize:
    """A square-root scale, so that one sharp peak does not hide all else."""
    return PowerNorm(INTENSITY_POWER, 0, top or 1.0)


def signed_scale(top: float) -> Normalize:
    return CenteredNorm(0, top or 1.0)
