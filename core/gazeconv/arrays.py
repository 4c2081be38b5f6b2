"""The kinds of array that cross function borders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Shape = tuple[int, ...]


def resample_nearest(values: np.ndarray, grid: Shape) -> np.ndarray:
    """The pixel under each cell's centre. Axes past those of `grid` are kept."""
    if values.shape[: len(grid)] == grid:
        return values
    for axis, (pixels, cells) in enumerate(zip(values.shape, grid, strict=False)):
        values = values.take(np.arange(pixels, 2 * cells * pixels, 2 * pixels) // (2 * cells), axis)
    return values


def weighted_channels(values: Floats, weights: Floats) -> Floats:
    """values · weights along a short last axis. Equal values give equal sums wherever they stand."""
    total = np.multiply(values[..., 0], weights[0], dtype=float)
    for channel in range(1, len(weights)):
        total += np.multiply(values[..., channel], weights[channel], dtype=float)
    return total


def typical(sizes: Any) -> Floats:
    """Of the images' sizes, (images, d), the one in the middle. NaN if any is unknown."""
    sizes = np.asarray(sizes, dtype=float)
    if np.isnan(sizes).any():
        return np.full(sizes.shape[1], np.nan)
    return sizes[np.argsort(sizes.prod(axis=1))[len(sizes) // 2]]
