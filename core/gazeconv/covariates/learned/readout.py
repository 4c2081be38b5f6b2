"""From the network's features to where people look, and to where faces are.

tests/benchmarks/fit_readout.py and fit_faces.py fit the two readouts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gazeconv.arrays import Floats, Shape
from gazeconv.covariates.resampling import cubic_weights

BLOCKS = (6, 8, 10, 12)  # of the network, whose features are read
SHIPPED = Path(__file__).with_name("readout.npz")
FACES = SHIPPED.with_name("faces.npz")
# The eye lands near its target, at times far from it, and at times anywhere: shares, and spreads in cells.
_ON_TARGET, _NEAR, _ANYWHERE = 0.5, ((0.46, 1.3), (0.02, 4.0)), 0.02


def neighbourhoods(hidden: Floats) -> Floats:
    """Each token's units beside those of its eight neighbours: (rows, columns, 9 × units)."""
    windows = sliding_window_view(np.pad(hidden, ((1, 1), (1, 1), (0, 0)), "edge"), (3, 3), (0, 1))
    return np.moveaxis(windows, 2, -1).reshape(*hidden.shape[:2], -1)


def quartered(quarters: Floats, grid: Shape) -> Floats:
    """A map on `grid` from (rows, columns, 4): a value for each quarter of each token."""
    rows, columns = quarters.shape[:2]
    fine = quarters.reshape(rows, columns, 2, 2).swapaxes(1, 2).reshape(2 * rows, 2 * columns)
    return cubic_weights(2 * rows, grid[0]) @ fine @ cubic_weights(2 * columns, grid[1]).T


@lru_cache(maxsize=16)
def _blur(size: int, spread: float) -> Floats:
    gaps = np.subtract.outer(np.arange(size), np.arange(size)) / spread
    bells = np.where(np.abs(gaps) < 6, np.exp(-0.5 * gaps**2), 0)
    # What would spill over the border stays in place. So the matrix is symmetric, and a flat map stays flat.
    bells /= bells.sum(axis=1).max()
    return (bells + np.diag(1 - bells.sum(axis=1))).astype(np.float32)


def scattered(aims: Floats) -> Floats:
    """Where the eye lands, given where it aims. The operator is linear, and its own transpose."""
    rows, columns = aims.shape
    near = sum(share * _blur(rows, spread) @ aims @ _blur(columns, spread) for share, spread in _NEAR)
    return _ON_TARGET * aims + near + _ANYWHERE * aims.mean()


def aims_of(scores: Floats) -> Floats:
    """exp(scores), with a mean of 1."""
    aims = np.exp(np.maximum(scores - scores.max(), -40))
    return aims / aims.mean()


@dataclass(frozen=True, eq=False)
class Readout:
    """A layer of rectified units on each token, and a 3 × 3 convolution that scores the token's quarters."""

    first: Floats  # (features, units)
    bias: Floats  # (units,)
    second: Floats  # (9 × units, 4)

    def scores(self, features: Floats, grid: Shape) -> Floats:
        flat = features.reshape(-1, features.shape[-1]) @ self.first + self.bias
        return quartered(
            neighbourhoods(np.maximum(flat, 0).reshape(*features.shape[:2], -1)) @ self.second, grid
        )

    def save(self, path: Path) -> None:
        np.savez_compressed(path, first=self.first.astype(np.float16), bias=self.bias, second=self.second)

    @classmethod
    def load(cls, path: Path) -> Readout:
        with np.load(path) as arrays:
            return cls(**{name: values.astype(np.float32) for name, values in arrays.items()})


@cache
def shipped(path: Path = SHIPPED) -> Readout:
    return Readout.load(path)
