"""Where points live: the line, the plane, a volume, the circle or the sphere.

Inside the library a point is always in its covariate's pixels. A domain translates its users' coordinates,
and knows its own areas and distances.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, ClassVar

import numpy as np

from gazeconv.arguments import check_choice
from gazeconv.arrays import Complexes, Floats, Shape, resample_nearest
from gazeconv.errors import InputError
from gazeconv.harmonics import fourier, spherical
from gazeconv.harmonics.frequencies import check_resolved, frequencies

_PARENT_MARGIN = 5.0  # spreads; parents further from the window would add under 10⁻⁶ of the intensity


def _refuse(outside: Any, points: Floats, problem: str, cure: str) -> None:
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"{outside.sum()} of {len(points)} points are missing or {problem}; the first is row {row}, "
            f"{points[row].tolist()}. {cure}"
        )


@dataclass(frozen=True)
class Domain:
    """A box, with points in pixels."""

    spherical: ClassVar[bool] = False
    closed: ClassVar[bool] = False  # it has no border, so there is nothing to pad

    name: str
    dimensions: int

    def to_pixels(self, points: Floats, shape: Shape) -> Floats:
        """The users' (n, d) points. One that is outside the domain is an error."""
        _refuse(
            ~((points >= 0) & (points <= shape[::-1])).all(axis=1),
            points,
            f"lie outside the image of {' × '.join(map(str, shape[::-1]))} pixels",
            f"Points are {' then '.join('xyz'[: len(shape)])}, in pixels from the top-left corner. "
            "Drop those that are off the image.",
        )
        return points

    def from_pixels(self, points: Floats, shape: Shape) -> Floats:
        return points

    def pixel_length(self, shape: Shape) -> float:
        """A pixel's side in the users' unit of length; on the sphere, along a meridian."""
        return 1.0

    def measure(self, shape: Shape) -> float:
        """The whole domain's size, in the unit that intensities are per."""
        return math.prod(shape)

    def areas(self, grid: Shape) -> Floats | None:
        """The size of a grid's cells, with a mean of 1. None if they are all equal."""
        return None

    def scale(self, channel: Floats) -> float:
        """What a covariate is divided by."""
        return fourier.covariate_scale(channel, float(channel.mean(dtype=float)))

    def spectrum(self, channel: Floats, size: int, pad: float) -> tuple[Complexes, float]:
        """The scaled covariate's first `size` frequencies, and its `scale`."""
        kappa = frequencies(size, self.dimensions)
        check_resolved(kappa, channel.shape)
        return fourier.covariate_spectrum(channel, kappa, 1 + pad)

    def blur(self, points: Floats, weights: Floats, sigma: float, shape: Shape, grid: Shape) -> Floats:
        """Σ weight · N(u; point, σ²) at the centres of a grid's cells, in pixels, with no edge correction."""
        axes, heights = fourier.cell_centres(grid), weights / (2 * np.pi * sigma**2) ** (len(grid) / 2)

        def bells(centres: Floats, size: int, places: Floats) -> Floats:
            exponents = np.square(np.subtract.outer(centres * size, places)) / (-2 * sigma**2)
            # Products of far tails would be subnormal numbers, which are very slow.
            return np.exp(np.maximum(exponents, -200)) * (exponents > -200)

        def of(rows: slice) -> Floats:
            *others, last = map(bells, axes, shape, points[rows].T[::-1])
            return reduce(lambda box, each: box[..., None, :] * each, others, heights[rows]) @ last.T

        step = max(1, 2**21 // math.prod(grid[:-1], start=1 if len(grid) > 1 else grid[0]))
        return reduce(np.add, (of(slice(at, at + step)) for at in range(0, max(len(points), 1), step)))

    def parents_reach(self, spread: float, shape: Shape) -> Floats:
        """The sides, in windows, of the box that holds a Thomas process's parents. `spread` is in pixels."""
        return 1 + (0 if self.closed else 2 * _PARENT_MARGIN) * spread / np.array(shape[::-1])

    def even(self, units: Floats) -> Floats:
        """From the unit window to a unit box in which equal boxes have equal areas."""
        return units

    def uneven(self, draws: Floats) -> Floats:
        """The way back."""
        return draws

    def scatter(self, rng: np.random.Generator, units: Floats, spread: float, shape: Shape) -> Floats:
        """Move places in the unit window by Gaussian steps of `spread` pixels, and keep those that stay."""
        moved = units + rng.standard_normal(units.shape) * (spread / np.array(shape[::-1]))
        return moved % 1 if self.closed else moved[((moved >= 0) & (moved < 1)).all(axis=1)]


class Circle(Domain):
    """The periodic line, with points in radians. The covariate's first sample starts at angle 0."""

    closed = True

    def to_pixels(self, points: Floats, shape: Shape) -> Floats:
        outside = ~(np.abs(points[:, 0]) <= 2 * np.pi + 1e-6)
        _refuse(outside, points, "lie beyond ±2π", "Angles on the circle are in radians: convert degrees.")
        return points / (2 * np.pi) % 1 * shape[0]

    def from_pixels(self, points: Floats, shape: Shape) -> Floats:
        return points * self.pixel_length(shape)

    def pixel_length(self, shape: Shape) -> float:
        return 2 * np.pi / shape[0]

    def measure(self, shape: Shape) -> float:
        return 2 * np.pi

    def blur(self, points: Floats, weights: Floats, sigma: float, shape: Shape, grid: Shape) -> Floats:
        turns = math.ceil(min(6 * sigma / shape[0], 20))
        copies = [points + turn * shape[0] for turn in range(-turns, turns + 1)]
        return super().blur(np.concatenate(copies), np.tile(weights, len(copies)), sigma, shape, grid)


def _directions(units: Floats) -> Floats:
    around, down = 2 * np.pi * units[:, 0], np.pi * units[:, 1]
    return np.column_stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)])


class Panorama(Domain):
    """The sphere, with points in the pixels of an equirectangular image."""

    spherical = closed = True

    def measure(self, shape: Shape) -> float:
        return 4 * np.pi

    def areas(self, grid: Shape) -> Floats:
        bands = -np.diff(np.cos(np.linspace(0, np.pi, grid[0] + 1))) * grid[0] / 2
        return np.broadcast_to(bands[:, None], grid)

    def scale(self, channel: Floats) -> float:
        areas = self.areas(channel.shape)
        mean = float(spherical.analyse(channel.astype(float), 0)[0].real)
        scale = math.sqrt(np.mean(areas * (channel - mean) ** 2)) if channel.min() < 0 else mean
        return scale if scale > 1e-12 * abs(mean) else 1.0

    def spectrum(self, channel: Floats, size: int, pad: float) -> tuple[Complexes, float]:
        """Its harmonics up to degree `size`."""
        if size > (most := (min(channel.shape) - 1) // 2):
            raise InputError(
                f"A panorama of {channel.shape[1]} × {channel.shape[0]} pixels resolves degree {most}, but "
                f"degree is {size}. Lower it or use a larger image."
            )
        scale = self.scale(channel)
        return spherical.covariate_spectrum(channel, size, scale), scale

    def blur(self, points: Floats, weights: Floats, sigma: float, shape: Shape, grid: Shape) -> Floats:
        """The same, up to a factor, with von Mises–Fisher bells; on cells no finer than σ / 6."""
        angle, sources = sigma * np.pi / shape[0], _directions(points / shape[::-1])
        coarse = tuple(
            min(size, math.ceil(turn * 6 * np.pi / angle)) for size, turn in zip(grid, (1, 2), strict=True)
        )
        cells = _directions(np.array(list(product(*fourier.cell_centres(coarse))))[:, ::-1])
        blocks = np.array_split(cells, 1 + len(cells) * len(points) // 2**21)
        sums = [np.exp(np.maximum((block @ sources.T - 1) / angle**2, -600)) @ weights for block in blocks]
        return resample_nearest(np.concatenate(sums).reshape(coarse), grid)

    def even(self, units: Floats) -> Floats:
        return np.column_stack([units[:, 0], np.sin(np.pi / 2 * units[:, 1]) ** 2])

    def uneven(self, draws: Floats) -> Floats:
        return np.column_stack([draws[:, 0], np.arccos(1 - 2 * draws[:, 1]) / np.pi])

    def scatter(self, rng: np.random.Generator, units: Floats, spread: float, shape: Shape) -> Floats:
        """The steps are taken in space, and projected back onto the sphere."""
        x, y, z = (_directions(units) + rng.standard_normal((len(units), 3)) * spread * np.pi / shape[0]).T
        return np.column_stack([np.arctan2(y, x) / (2 * np.pi) % 1, np.arctan2(np.hypot(x, y), z) / np.pi])


class Sphere(Panorama):
    """The same with points as longitude and latitude in degrees: (0, 0) is the image's middle, north up."""

    def to_pixels(self, points: Floats, shape: Shape) -> Floats:
        longitude, latitude = points.T
        cure = 'Points are longitude then latitude, in degrees. For panorama pixels, use domain="panorama".'
        _refuse(~(np.abs(latitude) <= 90), points, "have a latitude past 90°", cure)
        _refuse(
            ~((longitude >= -180) & (longitude <= 360)), points, "have a longitude outside −180°..360°", cure
        )
        return np.column_stack([(longitude / 360 + 0.5) % 1, 0.5 - latitude / 180]) * shape[::-1]

    def from_pixels(self, points: Floats, shape: Shape) -> Floats:
        return (points / shape[::-1] - 0.5) * [360, -180]

    def pixel_length(self, shape: Shape) -> float:
        return 180 / shape[0]


LINE, PLANE, VOLUME = BOXES = Domain("line", 1), Domain("plane", 2), Domain("volume", 3)
DOMAINS = {
    each.name: each for each in (*BOXES, Circle("circle", 1), Sphere("sphere", 2), Panorama("panorama", 2))
}


def domain_of(name: Any, dimensions: int) -> Domain:
    """The named domain, or for None the box of that many dimensions."""
    if name is not None:
        check_choice(name, "domain", DOMAINS)
        return DOMAINS[name]
    if not 1 <= dimensions <= 3:
        raise InputError(
            f"points must have shape (n, 2), or (n, 1) on a line and (n, 3) in a volume, but has "
            f"{dimensions} columns. Give a row for each point."
        )
    return BOXES[dimensions - 1]
