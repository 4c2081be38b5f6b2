"""An image and its window, checked and reduced to what fits and scores need of them."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arrays import Booleans, Complexes, Floats, Shape, resample_nearest
from gazeconv.errors import InputError
from gazeconv.limits import MAX_CHANNELS
from gazeconv.patterns.domains import BOXES, PLANE, Domain


@dataclass(frozen=True)
class Needs:
    """What a model wants kept of each image."""

    n_frequencies: int = 0
    pad: float = 0.0
    cells: float = 0  # at most this many pixel values; 0 for none
    degree: int = 0  # in place of n_frequencies, on the sphere


def cells_each(n_images: int) -> float:
    """How many pixels of each image a pixel-wise model reads: all of a few, a sample of many."""
    return max(40_000, 4_000_000 / n_images)


@dataclass(frozen=True)
class Cells:
    """The covariate on a grid: every pixel, or one drawn from each cell, which no grating can alias."""

    values: Floats  # (*grid, channels)
    log_base: Floats | None  # (*grid,)
    scales: Floats  # (channels,) what the method divides each channel by
    areas: Floats | None = None  # (*grid,) with a mean of 1, where they differ

    @property
    def shape(self) -> Shape:
        return self.values.shape[:-1]

    @property
    def log_weights(self) -> Floats | None:
        """The log of each cell's weight in an integral of ρ: its offset and its area."""
        if self.areas is None:
            return self.log_base
        return np.log(self.areas) + (0 if self.log_base is None else self.log_base)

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
    domain: Domain = PLANE

    @property
    def sample(self) -> Cells:
        assert self.cells is not None, "this scene was made without pixel values"
        return self.cells

    @property
    def extent(self) -> Floats:
        """Width, height, …: the order of a point's coordinates."""
        return np.array(self.shape[::-1], dtype=float)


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


def check_image(image: ArrayLike, dimensions: int = 2) -> Floats:
    """`image` with a last axis for its channels."""
    array = as_numbers(image, "image")
    n_channels = array.shape[-1] if array.ndim > dimensions else 1
    # A last axis as long as the others is one more dimension, and no list of channels.
    if (
        array.ndim not in (dimensions, dimensions + 1)
        or array.size == 0
        or n_channels > max(4, min(MAX_CHANNELS, min(array.shape[:dimensions]) - 1))
    ):
        raise InputError(
            f"For points with {dimensions} coordinate(s), image must have {dimensions} axes, or one more "
            f"for a few channels (at most {MAX_CHANNELS}), but has shape {array.shape}. Check the points' "
            "columns."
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


def _cells(image: Floats, base: Floats | None, most: float, domain: Domain) -> Cells:
    shape = image.shape[:-1]
    scales, areas = np.array(list(map(domain.scale, np.moveaxis(image, -1, 0)))), domain.areas(shape)
    if math.prod(shape) <= most:
        return Cells(image.copy(), base, scales, areas)
    stride = math.ceil((math.prod(shape) / most) ** (1 / len(shape)))
    grid = tuple(math.ceil(size / stride) for size in shape)
    # Within its cell a spot is random, yet along any row or column the spots are evenly spread.
    rng = np.random.default_rng(0)
    shifts = [sum(np.ix_(*[rng.permutation(n) / n for n in grid]), rng.random()) % 1 for _ in grid]
    spots = np.indices(grid) + np.array(shifts)
    index = tuple((spot * size / n).astype(int) for spot, size, n in zip(spots, shape, grid, strict=True))
    areas = None if areas is None else areas[index] / areas[index].mean()
    return Cells(image[index], None if base is None else base[index], scales, areas)


def make_scene(
    image: Floats, needs: Needs, base: Floats | None = None, domain: Domain | None = None
) -> Scene:
    """Reduce an image that has passed `check_image`."""
    shape, n_channels = image.shape[:-1], image.shape[-1]
    domain = domain or BOXES[len(shape) - 1]
    if needs.pad and domain.closed:
        raise InputError(f"The {domain.name} has no border, so pad has no meaning on it. Leave it out.")
    spectrum, size = (
        np.zeros((n_channels, 0), complex),
        needs.degree if domain.spherical else needs.n_frequencies,
    )
    if size:
        spectrum = np.array([domain.spectrum(part, size, needs.pad) for part in np.moveaxis(image, -1, 0)])
    probe = resample_nearest(image, tuple(min(size, 37) for size in shape))
    signature = f"{shape}{zlib.crc32(probe.astype(np.float32).tobytes())}"
    cells = _cells(image, base, needs.cells, domain) if needs.cells else None
    return Scene(shape, n_channels, spectrum, signature, base, cells, domain)
