"""Pictures, intensities, kernels and their differences."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from gazeconv.arguments import check_number, check_whole
from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.fits.record import fit_of
from gazeconv.plots.style import (
    DIVERGING,
    POINT_COLOUR,
    SEQUENTIAL,
    Size,
    axes_of,
    intensity_scale,
    signed_scale,
)


def _plane(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be one (height, width) map, but has shape {array.shape}.")
    return array


def _extent(
    shape: tuple[int, ...], size: Size | None, lags: bool = False
) -> tuple[float, float, float, float]:
    """Left, right, bottom and top. Lag zero is the middle of cell [rows // 2, columns // 2]."""
    width, height = shape[1::-1] if size is None else size
    top, left = (-(n // 2 + 0.5) / n * side * lags for n, side in zip(shape, (height, width), strict=False))
    return left, left + width, top + height, top


def cut_kernel(values: Floats, share: float) -> Floats:
    """β where it reaches this share of its absolute peak, and zero elsewhere."""
    return np.where(np.abs(values) >= share * np.abs(values).max(), values, 0)


def _points(ax: Axes, points: ArrayLike | None) -> None:
    if points is not None:
        x, y = np.reshape(points, (-1, 2)).T
        ax.scatter(x, y, 7, POINT_COLOUR, edgecolors="black", linewidths=0.3, rasterized=len(x) > 2000)


def picture(
    image: ArrayLike, points: ArrayLike | None = None, *, size: Size | None = None, ax: Axes | None = None
) -> Axes:
    """A picture, or one channel of a covariate in grey, with any fixations on it.

    `size` is the (width, height) in pixels that the array covers, where that is not its own.
    """
    ax, values = axes_of(ax), np.asarray(image)
    if values.ndim != 3 or values.shape[-1] == 1:
        values = _plane(values[..., 0] if values.ndim == 3 else values, "image")
    elif values.shape[-1] != 3:
        raise InputError(f"image has {values.shape[-1]} channels. Draw one at a time, as image[..., 0].")
    elif values.dtype != np.uint8 and (values.min() < 0 or values.max() > 1):
        values = (values - values.min()) / (np.ptp(values) or 1)
    ax.imshow(values, cmap="gray", extent=_extent(values.shape, size))
    _points(ax, points)
    return ax


def intensity(
    values: ArrayLike,
    points: ArrayLike | None = None,
    *,
    top: float | None = None,
    size: Size | None = None,
    ax: Axes | None = None,
) -> Axes:
    """An intensity map on a square-root scale from 0 to `top`. Maps to be compared need one `top`."""
    ax, array = axes_of(ax), _plane(values, "values")
    scale = intensity_scale(float(np.nanmax(array)) if top is None else top)
    ax.imshow(array, cmap=SEQUENTIAL, norm=scale, extent=_extent(array.shape, size))
    _points(ax, points)
    return ax


def kernel(
    beta: Any,
    *,
    cut: float = 0.0,
    channel: int = 0,
    top: float | None = None,
    size: Size | None = None,
    ax: Axes | None = None,
) -> Axes:
    """β over lags, from a fitted `LogConvolution` or its `kernel()`. Red attracts; the cross is lag zero.

    `cut=0.75` is the paper's view: only what reaches 75% of the absolute peak.
    """
    check_number(cut, "cut", 0, 1)
    if hasattr(beta, "kernel") and fit_of(beta).domain.name != "plane":
        raise InputError(f"This β is on the {fit_of(beta).domain.name}. Plot its kernel(), or a plane of it.")
    channels = np.atleast_3d(beta.kernel() if hasattr(beta, "kernel") else beta)
    check_whole(channel, "channel", 0, channels.shape[-1] - 1)
    ax, values = axes_of(ax), _plane(channels[..., channel], "beta")
    scale = signed_scale(float(np.abs(values).max()) if top is None else top)
    ax.imshow(cut_kernel(values, cut), cmap=DIVERGING, norm=scale, extent=_extent(values.shape, size, True))
    ax.plot(0, 0, "+", color="black", markersize=6, markeredgewidth=1)
    return ax


def difference(
    values: ArrayLike,
    significant: ArrayLike | None = None,
    *,
    lags: bool = False,
    top: float | None = None,
    size: Size | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A signed map with its `significant` cells outlined. With `lags`, it is a difference of kernels."""
    ax, array = axes_of(ax), _plane(values, "values")
    left, right, bottom, above = extent = _extent(array.shape, size, lags)
    scale = signed_scale(float(np.abs(array).max()) if top is None else top)
    ax.imshow(array, cmap=DIVERGING, norm=scale, extent=extent)
    if significant is not None and np.any(significant):
        # A border of zeros closes the outlines that reach the edge.
        x, y = ((np.arange(n + 2) - 0.5) / n for n in array.shape[::-1])
        padded = np.pad(_plane(significant, "significant"), 1)
        ax.contour(
            left + x * (right - left),
            above + y * (bottom - above),
            padded,
            [0.5],
            colors="black",
            linewidths=0.9,
        )
        ax.set(xlim=(left, right), ylim=(bottom, above))
    if lags:
        ax.plot(0, 0, "+", color="black", markersize=6, markeredgewidth=1)
    return ax
