"""The nonparametric comparator: a Gaussian kernel estimate, which takes no notice of the image."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.special import ndtr

from gazeconv.arguments import check_number
from gazeconv.arrays import Floats, Shape
from gazeconv.errors import EstimateError
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Needs, Pattern, Scene
from gazeconv.patterns.domains import PLANE

_N_BANDWIDTHS = 16
_NEIGHBOURS = 12
_MOST_DENSE = 2000  # points, up to which every pair is summed
_MOST_CELLS = 1024  # along the longer side of a binned grid


def _bells(squared: Floats, sigma: float) -> Floats:
    return np.exp(np.maximum(squared / (-2 * sigma**2), -700)) / (2 * np.pi * sigma**2)


def _grid_for(sigma: float, shape: Shape, per_sigma: float) -> Shape:
    step = max(sigma / per_sigma, max(shape) / _MOST_CELLS)
    return tuple(max(8, math.ceil(size / step)) for size in shape)


def _read_grid(grid: Floats, places: Floats, shape: Shape) -> Floats:
    return ndimage.map_coordinates(
        grid, (places[:, ::-1] * grid.shape / shape - 0.5).T, order=1, mode="nearest"
    )


def _sums_at_own_points(points: Floats, sigma: float, shape: Shape) -> Floats:
    """Σⱼ N(uᵢ − uⱼ) for a large pattern: over near pairs if the kernel is narrow, else on a grid of bins."""
    if 4 * max(shape) / sigma > _MOST_CELLS:
        distinct, inverse, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        tree, sums = KDTree(distinct), np.empty(len(distinct))
        for rows in np.array_split(np.arange(len(distinct)), 1 + len(distinct) // 2048):
            near = KDTree(distinct[rows]).sparse_distance_matrix(tree, 5 * sigma, output_type="ndarray")
            sums[rows] = np.bincount(near["i"], _bells(near["v"] ** 2, sigma) * counts[near["j"]], len(rows))
        return sums[inverse]
    grid = _grid_for(sigma, shape, 10)
    binned = np.histogramdd(points[:, ::-1], grid, [(0, size) for size in shape])[0]
    down, across = (_bells(np.subtract.outer(c, c) ** 2, sigma) for c in _pixel_centres(grid, shape))
    sums = (down * (down > 1e-99)) @ binned @ (across * (across > 1e-99))  # denormal numbers are slow
    return _read_grid(sums, points, shape) * (2 * np.pi * sigma**2)


def _pixel_centres(grid: Shape, shape: Shape) -> list[Floats]:
    return [centres * size for centres, size in zip(cell_centres(grid), shape, strict=True)]


def cronie_van_lieshout(points: Floats, shape: Shape, area: float, diameter: float) -> float:
    """Of 16 bandwidths, the one for which Σ 1/ρ(uᵢ) is nearest the window's area; as spatstat's `bw.CvL`."""
    near = KDTree(points).query(points, min(len(points), _NEIGHBOURS))[0]
    nearest = near[:, 1]
    if not nearest.any():
        raise EstimateError("Every point has a duplicate, so no bandwidth can be chosen. Set bandwidth=.")
    sigmas = np.geomspace(nearest[nearest > 0].min(), diameter / 2, _N_BANDWIDTHS)
    squared = squareform(pdist(points, "sqeuclidean")) if len(points) <= _MOST_DENSE else None
    errors = np.full(len(sigmas), np.inf)
    for i, sigma in reversed(list(enumerate(sigmas))):
        # A point's nearest neighbours bound its term, so these bandwidths lose without being tried.
        if area - 1.05 * (1 / _bells(near**2, sigma).sum(axis=1)).sum() > errors.min():
            continue
        sums = (
            _sums_at_own_points(points, sigma, shape)
            if squared is None
            else _bells(squared, sigma).sum(axis=1)
        )
        errors[i] = abs((1 / sums).sum() - area)
    return float(sigmas[errors.argmin()])


def _pooled(patterns: Sequence[Pattern]) -> Floats:
    """All the points, scaled to the first image's size."""
    return np.concatenate([p.points * (patterns[0].scene.extent / p.scene.extent) for p in patterns])


@dataclass(frozen=True, eq=False)
class Smoothed(Surface):
    bandwidth: float
    shape: Shape
    points: Floats
    weights: Floats  # summing to 1
    _grids: dict[Shape, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, bandwidth: float, patterns: Sequence[Pattern]) -> Self:
        weights = np.concatenate([pattern.weights for pattern in patterns])
        return cls(bandwidth, patterns[0].scene.shape, _pooled(patterns), weights / len(weights))

    def _within(self, places: Floats, edges: Floats) -> Floats:
        """The share of a kernel at each place that falls between each pair of edges, along one axis."""
        return np.diff(ndtr(np.subtract.outer(edges, places).T / self.bandwidth), axis=1)

    def _window(self, scene: Scene) -> tuple[Floats, list[Floats], float]:
        """exp(offset) in the window as blocks, the blocks' edges, and the log of a factor left out."""
        top = 0.0 if scene.log_base is None else float(scene.log_base.max())
        base = np.ones((1, 1)) if scene.log_base is None else np.exp(scene.log_base - top, dtype=float)
        return (
            base,
            [np.linspace(0, size, n + 1) for size, n in zip(self.shape, base.shape, strict=True)],
            top,
        )

    def _sums_on_grid(self, grid: Shape) -> Floats:
        if grid not in self._grids:  # the images of a pooled fit all ask for the same few
            for old in list(self._grids)[:-1]:
                del self._grids[old]
            self._grids[grid] = PLANE.blur(self.points, self.weights, self.bandwidth, self.shape, grid)
        return self._grids[grid]

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        base, edges, top = self._window(scene)
        down, across = map(self._within, _pixel_centres(grid, self.shape), edges)
        with np.errstate(divide="ignore"):
            return np.log(self._sums_on_grid(grid) / np.maximum(down @ base @ across.T, 1e-300)) - top

    def at_points(self, pattern: Pattern) -> Floats:
        places = pattern.units * self.shape[::-1]
        base, edges, top = self._window(pattern.scene)
        sums: Floats
        if len(self.points) <= _MOST_DENSE:
            sums = _bells(cdist(places, self.points, "sqeuclidean"), self.bandwidth) @ self.weights
        else:
            sums = _read_grid(
                self._sums_on_grid(_grid_for(self.bandwidth, self.shape, 20)), places, self.shape
            )
        down, across = map(self._within, places.T[::-1], edges)
        with np.errstate(divide="ignore"):
            return np.log(sums / ((down @ base) * across).sum(axis=1)) - top

    def log_mean(self, scene: Scene) -> float:
        return -math.log(math.prod(self.shape))

    def attributes(self) -> dict[str, Any]:
        return {"bandwidth_": self.bandwidth}

    def plain(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth}

    @classmethod
    def from_plain(
        cls, plain: Mapping[str, Any], parameters: Mapping[str, Any], patterns: Sequence[Pattern]
    ) -> Self:
        return cls.of(plain["bandwidth"], patterns)


class KernelIntensity(IntensityModel):
    """An edge-corrected Gaussian kernel estimate, as spatstat's `density` at the `bw.CvL` bandwidth.

    `bandwidth` fixes the kernel's standard deviation in pixels; `bandwidth_` is the one used. Several images
    get one map, from all their points scaled to the first image's size. With an offset, it is the intensity
    relative to exp(offset) that is smoothed.
    """

    _surface = Smoothed
    _domains = ("plane",)

    def __init__(self, bandwidth: float | None = None) -> None:
        self.bandwidth = bandwidth

    def _needs(self, n_images: int) -> Needs:
        if self.bandwidth is not None:
            check_number(self.bandwidth, "bandwidth", 0, strict=True)
        return Needs()

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Smoothed, dict[str, str]]:
        scene = patterns[0].scene
        inside = np.ones((1, 1), bool) if scene.log_base is None else np.isfinite(scene.log_base)
        sides = [
            (np.ptp(at) + 1) * size / n
            for at, size, n in zip(np.nonzero(inside), scene.shape, inside.shape, strict=True)
        ]
        area = math.prod(scene.shape) * inside.mean()
        width = self.bandwidth or cronie_van_lieshout(
            _pooled(patterns), scene.shape, area, math.hypot(*sides)
        )
        return Smoothed.of(float(width), patterns), {}
