"""Grids on which ∫ρ and its Fourier moments are computed, from coarse to fine."""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.polynomial import legendre

from gazeconv.arrays import Floats
from gazeconv.harmonics.fourier import cell_centres, waves

_SIZES = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144, 8192)
_MOST_NODES = 2**21
_PANEL = 8


@lru_cache(maxsize=64)
def grid_sizes(reach: int, dimensions: int) -> tuple[int, ...]:
    """Nodes along an axis. The coarsest grid holds twice the top frequency without aliasing."""
    return tuple(size for size in _SIZES if size > 4 * reach and size**dimensions <= _MOST_NODES)


@dataclass(frozen=True)
class Grid:
    """Nodes and the sines and cosines at them.

    Columns run along x; rows run through all the other axes, so one compiled loop serves every dimension.
    A periodic integrand gets the midpoint rule. Padding, masks and offsets break the period, and get
    panels of Gauss–Legendre nodes.
    """

    weights: Floats  # (rows, columns), summing to 1
    rows: Floats  # (2 × row frequencies up to the top ring, rows): cosines, then sines
    columns: Floats  # (columns, 2 × (reach + 1))
    wide_rows: Floats  # the same two up to twice the top ring, for products of waves
    wide_columns: Floats


def _row_waves(positions: Floats, reach: int, dimensions: int) -> np.ndarray:
    """Waves along all axes but x, for the upper half of a box of frequencies."""
    table = waves(positions, np.arange(-reach, reach + 1))
    box = reduce(np.kron, [table] * (dimensions - 1), np.ones((1, 1), complex))
    return box[:, box.shape[1] // 2 :]


def panels(size: int) -> tuple[Floats, Floats]:
    """Nodes in the unit interval, and their weights."""
    nodes, weights = legendre.leggauss(_PANEL)
    n_panels = size // _PANEL
    starts = np.arange(n_panels)[:, None]
    return ((starts + (nodes + 1) / 2) / n_panels).ravel(), np.tile(weights / (2 * n_panels), n_panels)


@lru_cache(maxsize=64)
def grid(size: int, reach: int, dimensions: int, period: float, periodic: bool) -> Grid:
    nodes, weights = (cell_centres((size,))[0], np.full(size, 1 / size)) if periodic else panels(size)
    tables = []
    for top in (reach, 2 * reach):
        rows, columns = _row_waves(nodes / period, top, dimensions), waves(nodes / period, np.arange(top + 1))
        tables += [np.hstack([rows.real, rows.imag]).T, np.hstack([columns.real, columns.imag])]
    products = np.prod(np.meshgrid(*[weights] * dimensions, indexing="ij"), axis=0).reshape(-1, size)
    return Grid(products, *map(np.ascontiguousarray, tables))


@lru_cache(maxsize=32)
def _pixel_integrals(n_pixels: int, size: int) -> Floats:
    """The integral over each pixel of each node's Lagrange polynomial on its panel, (pixels, nodes)."""
    n_panels = size // _PANEL
    lagrange = np.linalg.inv(legendre.legvander(legendre.leggauss(_PANEL)[0], _PANEL - 1))
    antiderivatives = legendre.legint(lagrange)
    edges = np.linspace(0, n_panels, n_pixels + 1)
    local = 2 * np.clip(edges[:, None] - np.arange(n_panels), 0, 1) - 1
    up_to_edge = legendre.legvander(local, _PANEL) @ antiderivatives
    return np.diff(up_to_edge, axis=0).reshape(n_pixels, size) / (2 * n_panels)


def pixel_weights(base: Floats, size: int) -> Floats:
    """Weights on the panel grid that integrate a smooth function times `base`, constant on each pixel."""
    weights = base
    for n_pixels in base.shape:
        weights = np.tensordot(weights, _pixel_integrals(n_pixels, size), axes=(0, 0))
    return weights.reshape(-1, size)
