"""Seven terms by which the centre bias varies between people and conditions.

Five make a Gaussian of any place, width and tilt. Two more let its middle be sharper or flatter.
"""

from functools import lru_cache

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape

N_TERMS = 7
PRECISION = 0.01  # of each term's prior; the terms are of size 1


def centres_of(grid: Shape) -> Floats:
    """The centres of a grid's cells in the unit window, x first."""
    return ((np.indices(grid).reshape(2, -1).T + 0.5) / grid)[:, ::-1]


def centre_terms(units: Floats) -> list[Floats]:
    """The terms at some places in the unit window, (…, 2)."""
    x, y = 4 * units[..., 0] - 2, 4 * units[..., 1] - 2
    squared = x**2 + y**2
    return [x, y, x**2, y**2, x * y, np.exp(-squared / 0.32), np.exp(-squared / 1.28)]


@lru_cache(maxsize=8)
def centre_basis(grid: Shape, centre_bias: bool = True) -> Floats:
    """The terms at the centres of a grid's cells, (terms, cells). Without a centre bias there are none."""
    terms = np.array(centre_terms(centres_of(grid)))
    terms.flags.writeable = False
    return terms if centre_bias else terms[:0]


def cells_under(units: Floats, grid: Shape) -> Integers:
    """The flat index of the cell that each place in the unit window lies in."""
    column, row = np.minimum((units * grid[::-1]).astype(np.int64), np.array(grid[::-1]) - 1).T
    return np.asarray(row * grid[1] + column)
