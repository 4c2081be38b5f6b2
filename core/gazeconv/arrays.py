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
    sizes = zip(values.shape, grid, strict=False)
    return values[np.ix_(*[(2 * np.arange(cells) + 1) * pixels // (2 * cells) for pixels, cells in sizes])]
