"""Points on an image, checked and reduced to what fits and scores need of them."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arrays import Booleans, Complexes, Floats, Integers, Shape
from gazeconv.errors import InputError
from gazeconv.fourier.frequencies import check_resolved, frequencies
from gazeconv.fourier.transforms import covariate_scale, covariate_spectrum


@dataclass(frozen=True)
class Needs:
    """What a model wants kept of each image."""

    n_frequencies: int = 0
    pad: float = 0.0
    cells: float = 0  # at most this many pixel values; 0 for none


def cells_each(n_images: int) -> float:
    """How many pixels of each image a pixel-wise model reads: all of a few, a sample of many."""
    return max(40_000, 4_000_000 / n_images)


@dataclass(frozen=True)
class Cells:
    """The covariate on a grid: every pixel, or one drawn from each cell, which no grating can alias."""

    values: Floats  # (*grid, channels)
    log_base: Floats | None  # (*grid,)
    scales: Floats  # (channels,) what the method divides each channel by

    @property
    def shape(self) -> Shape:
        return self.values.shape[:-1]

    @property
    def inside(self) -> Booleans:
        return np.ones(self.shape, bool) if self.log_base is None else np.isfinite(self.log_base)


@dataclass(frozen=True)
class Scene:
    """An image and its window."""

    shape: Shape
    n_channels: int
    spectrum: Complexes  # (channels, K)
    signature: str  # of the shape and a sample of the pixels: recognises a fitted image when it comes again
    log_base: Floats | None = None  # the offset at each pixel, −∞ outside the mask
    cells: Cells | None = None

    @property
    def sample(self) -> Cells:
        assert self.cells is not None, "this scene was made without pixel values"
        return self.cells

    @property
    def extent(self) -> Floats:
        """Width, height, …: the order of a point's coordinates."""
        return np.array(self.shape[::-1], dtype=float)


@dataclass(frozen=True)
class Pattern:
    """The points on one scene."""

    scene: Scene
    points: Floats  # (n, d) in pixels
    weights: Floats  # (n,)
    values: Floats  # (n, channels) the covariate under each point
    subjects: np.ndarray | None = None  # (n,) labels

    def __len__(self) -> int:
        return len(self.points)

    @property
    def units(self) -> Floats:
        return self.points / self.scene.extent

    @property
    def log_base(self) -> Floats:
        """The offset at each point."""
        if self.scene.log_base is None:
            return np.zeros(len(self))
        return self.scene.log_base[pixels_under(self.points, self.scene.shape)].astype(float)

    def subset(self, keep: Booleans) -> Pattern:
        subjects = None if self.subjects is None else self.subjects[keep]
        return Pattern(self.scene, self.points[keep], self.weights[keep], self.values[keep], subjects)


def pixels_under(points: Floats, shape: Shape) -> tuple[Integers, ...]:
    """The array index of each point. The far border belongs to the last pixel."""
    return tuple(np.minimum(points[:, ::-1].astype(np.int64), np.array(shape) - 1).T)


def resample_nearest(values: np.ndarray, grid: Shape) -> np.ndarray:
    """The pixel under each cell's centre. Axes past those of `grid` are kept."""
    if values.shape[: len(grid)] == grid:
        return values
    sizes = zip(values.shape, grid, strict=False)
    return values[np.ix_(*[(2 * np.arange(cells) + 1) * pixels // (2 * cells) for pixels, cells in sizes])]


def as_numbers(values: ArrayLike, name: str) -> Floats:
    """`values` as floats, without a copy where they already are."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill or remove them; a window's shape goes in mask=.")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("it is complex")
        return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one array of real numbers: {error}.") from None


def check_points(points: ArrayLike, shape: Shape) -> Floats:
    """`points` as an (n, d) array, all of them in the window."""
    array = as_numbers(points, "points").astype(np.float64)
    if array.size == 0:
        return array.reshape(0, len(shape))
    if array.ndim != 2 or array.shape[1] != len(shape):
        raise InputError(f"points must have shape (n, {len(shape)}), x first, but has shape {array.shape}.")
    outside = ~((array >= 0) & (array <= shape[::-1])).all(axis=1)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"{outside.sum()} of {len(array)} points are missing or lie outside the image of "
            f"{' × '.join(map(str, shape[::-1]))} pixels; the first is row {row}, {array[row].tolist()}. "
            "Points are x then y, in pixels from the top-left corner. Drop those that are off the image."
        )
    return array


def check_image(image: ArrayLike, dimensions: int = 2) -> Floats:
    """`image` with a last axis for its channels."""
    array = as_numbers(image, "image")
    if array.ndim not in (dimensions, dimensions + 1) or array.size == 0:
        raise InputError(
            f"image must have {dimensions} axes, or one more for channels, but has shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"image has {np.count_nonzero(~np.isfinite(array))} values that are NaN or infinite. "
            "Fill them, and leave those pixels out with mask= if they are not part of the window."
        )
    return array if array.ndim > dimensions else array[..., None]


def log_base(shape: Shape, offset: ArrayLike | None, mask: ArrayLike | None) -> Floats | None:
    """The offset with −∞ outside the mask, or None if there is neither."""
    if offset is None and mask is None:
        return None
    given = {"offset": offset, "mask": mask}
    arrays = {name: as_numbers(value, name) for name, value in given.items() if value is not None}
    for name, array in arrays.items():
        if array.shape != shape:
            raise InputError(f"{name} must have its image's shape, {shape}, but has shape {array.shape}.")
    if np.isnan(arrays.get("mask", 0)).any():
        raise InputError("mask holds NaN. Use 0 or False outside the window.")
    base = np.where(arrays.get("mask", 1) != 0, arrays.get("offset", 0.0), -np.inf).astype(np.float32)
    if not (base < np.inf).all():
        raise InputError(
            "offset holds NaN or +∞ inside the window. It is added to log ρ: give finite values."
        )
    if not np.isfinite(base).any():
        raise InputError("mask leaves no pixel in the window. It must be non-zero where points can fall.")
    return base


def _cells(image: Floats, base: Floats | None, most: float) -> Cells:
    shape = image.shape[:-1]
    channels = np.moveaxis(image, -1, 0)
    scales = np.array([covariate_scale(channel, float(channel.mean(dtype=float))) for channel in channels])
    if math.prod(shape) <= most:
        return Cells(image.copy(), base, scales)
    stride = math.ceil((math.prod(shape) / most) ** (1 / len(shape)))
    grid = tuple(math.ceil(size / stride) for size in shape)
    # Within its cell a spot is random, yet along any row or column the spots are evenly spread.
    rng = np.random.default_rng(0)
    shifts = [sum(np.ix_(*[rng.permutation(n) / n for n in grid]), rng.random()) % 1 for _ in grid]
    spots = np.indices(grid) + np.array(shifts)
    index = tuple((spot * size / n).astype(int) for spot, size, n in zip(spots, shape, grid, strict=True))
    return Cells(image[index], None if base is None else base[index], scales)


def make_scene(image: Floats, needs: Needs, base: Floats | None = None) -> Scene:
    """Reduce an image that has passed `check_image`."""
    shape, n_channels = image.shape[:-1], image.shape[-1]
    spectrum = np.zeros((n_channels, needs.n_frequencies), complex)
    if needs.n_frequencies:
        kappa = frequencies(needs.n_frequencies, len(shape))
        check_resolved(kappa, shape)
        spectrum[:] = [covariate_spectrum(part, kappa, 1 + needs.pad) for part in np.moveaxis(image, -1, 0)]
    probe = resample_nearest(image, tuple(min(size, 37) for size in shape))
    signature = f"{shape}{zlib.crc32(probe.astype(np.float32).tobytes())}"
    cells = _cells(image, base, needs.cells) if needs.cells else None
    return Scene(shape, n_channels, spectrum, signature, base, cells)


def _per_point(values: Any, name: str, n_points: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (n_points,):
        raise InputError(
            f"{name} must have one entry for each of {n_points} points, not shape {array.shape}."
        )
    return array


def observe(
    points: ArrayLike,
    image: ArrayLike,
    needs: Needs,
    *,
    subjects: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Pattern:
    """Check one image's input and place the points on it."""
    picture = check_image(image)
    scene = make_scene(picture, needs, log_base(picture.shape[:-1], offset, mask))
    places = check_points(points, scene.shape)
    mass = np.ones(len(places))
    if weights is not None:
        mass = _per_point(as_numbers(weights, "weights"), "weights", len(places)).astype(float)
        if not (np.isfinite(mass) & (mass > 0)).all():
            raise InputError("weights must be positive and finite. Drop the points that have no weight.")
    labels = None if subjects is None else _per_point(subjects, "subjects", len(places)).astype(str)
    pattern = Pattern(scene, places, mass, picture[pixels_under(places, scene.shape)].astype(float), labels)
    masked = np.count_nonzero(np.isinf(pattern.log_base))
    if masked:
        raise InputError(
            f"{masked} of {len(places)} points lie outside the mask. Drop them, or widen the mask."
        )
    return pattern


def with_unit_weights(patterns: Sequence[Pattern]) -> list[Pattern]:
    """Scale the weights to a mean of 1, so that n stays the number of points whatever their unit."""
    mean = sum(pattern.weights.sum() for pattern in patterns) / sum(map(len, patterns))
    return [replace(pattern, weights=pattern.weights / mean) for pattern in patterns]
