"""A centre bias of seven terms, for models in which it varies between people and conditions.

Five make a Gaussian hill of any place, width and tilt. Two more let its middle be sharper or flatter.
"""

import numpy as np

from gazeconv.arrays import Floats, Shape

N_TERMS = 7
PRECISION = 0.01  # of each term's prior; the terms are of size 1


def hill_terms(grid: Shape, on: bool = True) -> Floats:
    """At the centres of a grid's cells, (terms, cells). There are none unless `on`."""
    y, x = ((np.indices(grid).reshape(2, -1) + 0.5) / np.array(grid)[:, None] - 0.5) * 4
    squared = x**2 + y**2
    return np.array([x, y, x**2, y**2, x * y, np.exp(-squared / 0.32), np.exp(-squared / 1.28)])[
        : N_TERMS * on
    ]


def cells_under(units: Floats, grid: Shape) -> np.ndarray:
    """The flat index of the cell that each place in the unit window lies in."""
    column, row = np.minimum((units * grid[::-1]).astype(np.int64), np.array(grid[::-1]) - 1).T
    return np.asarray(row * grid[1] + column)
