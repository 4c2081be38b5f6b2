"""Maps on other grids."""

import numpy as np
from PIL import Image

from gazeconv.arrays import Floats, Shape


def resize(values: Floats, shape: Shape) -> Floats:
    """A (height, width) map on another grid: averaged where it shrinks, interpolated where it grows."""
    if values.shape == shape:
        return values
    method = Image.Resampling.BOX if values.shape[0] > shape[0] else Image.Resampling.BILINEAR
    return np.asarray(
        Image.fromarray(values.astype(np.float32, copy=False)).resize((shape[1], shape[0]), method)
    )


def cubic_weights(source: int, target: int, a: float = -0.5, *, wrap: bool = False) -> Floats:
    """The (target, source) matrix of Keys' cubic interpolation between cell centres.

    Past the ends, the last cell is repeated, or with `wrap` the first ones come again.
    """
    position = (np.arange(target) + 0.5) * source / target - 0.5
    taps = np.floor(position).astype(int)[:, None] + np.arange(-1, 3)
    d = np.abs(position[:, None] - taps)
    weights = np.where(d <= 1, ((a + 2) * d - (a + 3)) * d**2 + 1, a * (((d - 5) * d + 8) * d - 4))
    matrix, cells = (
        np.zeros((target, source), np.float32),
        taps % source if wrap else taps.clip(0, source - 1),
    )
    np.add.at(matrix, (np.arange(target)[:, None], cells), weights)
    return matrix
