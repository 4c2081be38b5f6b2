"""An image and its window, checked and reduced to what fits and scores need of them."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arrays import Booleans, Complexes, Floats, Shape, resample_nearest
from gazeconv.errors import InputError
from gazeconv.limits import MAX_CHANNELS
from gazeconv.patterns.domains import BOXES, PLANE, Domain

CELLS = 40_000  # of each image, where many are read pixel by pixel
REGION, MASK_LIKE = "region", "mask-like"
_MOST_REGIONS = 12  # channels whose overlaps a sample of cells keeps exactly


@dataclass(frozen=True)
class Needs:
    """What a model wants kept of each image."""

    n_frequencies: int = 0
    pad: float = 0.0
    cells: float = 0  # at most this many pixel values; 0 for none
    degree: int = 0  # in place of n_frequencies, on the sphere


def cells_each(n_images: int) -> float:
    """How many pixels of each image a pixel-wise model reads: all of a few, a sample of many."""
    return max(CELLS, 4_000_000 / n_images)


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
    def channels(self) -> Floats:
        """The values as (channels, cells)."""
        return np.ascontiguousarray(self.values.reshape(-1, len(self.scales)).T)

    @cached_property
    def log_weights(self) -> Floats | None:
        """The log of each cell's weight in an integral of ρ: its offset and its area."""
        if self.areas is None:
            return self.log_base
        return np.log(self.areas) + (0 if self.log_base is None else self.log_base)

    @property
    def inside(self) -> Booleans:
        return np.ones(self.shape, bool) if self.log_base is None else np.isfinite(self.log_base)

    @cached_property
    def spreads(self) -> Floats:
        """Each scaled channel's standard deviation in the window."""
        inside = (
            self.values.reshape(-1, len(self.scales)) if self.log_base is None else self.values[self.inside]
        )
        return inside.std(axis=0, dtype=float) / self.scales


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
    scales: Floats | None = None  # (channels,) what the spectrum was divided by; a store does not keep them
    kinds: tuple[str, ...] = ()  # for each channel: REGION, MASK_LIKE or ""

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


def _all_finite(array: Floats) -> bool:
    """The sum of squares is quicker to find, and settles it unless it overflows."""
    flat = array.ravel("K")
    return bool(np.isfinite(np.vdot(flat, flat)) or np.isfinite(flat).all())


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
    if not _all_finite(array):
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


def _kind(channel: Floats, probe: Floats) -> str:
    if all(((values == 0) | (values == 1)).all() for values in (probe, channel)):
        return REGION
    top = probe.max()
    bright, full = np.count_nonzero(np.abs(probe) > 0.1 * top), np.count_nonzero(probe > 0.9 * top)
    return MASK_LIKE if top > 0 and 0.7 * bright < full < probe.size else ""


@lru_cache(maxsize=8)
def _spots(shape: Shape, most: float) -> tuple[np.ndarray, ...]:
    """The index of one pixel in each cell of a grid."""
    stride = math.ceil((math.prod(shape) / most) ** (1 / len(shape)))
    grid = tuple(math.ceil(size / stride) for size in shape)
    # Within its cell a spot is random, yet along any row or column the spots are evenly spread.
    rng = np.random.default_rng(0)
    shifts = [sum(np.ix_(*[rng.permutation(n) / n for n in grid]), rng.random()) % 1 for _ in grid]
    spots = np.indices(grid) + np.array(shifts)
    return tuple((spot * size / n).astype(int) for spot, size, n in zip(spots, shape, grid, strict=True))


def _sampled(cells: Cells, most: float, kinds: tuple[str, ...]) -> Cells:
    """At most about `most` cells. They are weighed so that regions keep their exact areas, however small."""
    shape, regions = cells.shape, [c for c, kind in enumerate(kinds) if kind == REGION][:_MOST_REGIONS]
    if math.prod(shape) <= most:
        return cells
    index = tuple(each.copy() for each in _spots(shape, most)) if regions else _spots(shape, most)
    areas = None if cells.areas is None else cells.areas[index]
    if regions:
        codes = sum(cells.values[..., c].astype(np.int16) << bit for bit, c in enumerate(regions))
        assert isinstance(codes, np.ndarray)
        wanted = np.bincount(codes.ravel(), None if cells.areas is None else cells.areas.ravel())
        for missed in np.setdiff1d(np.flatnonzero(wanted), codes[index]):
            pixel = np.unravel_index(np.argmax(codes == missed), shape)
            cell = tuple(at * n // size for at, n, size in zip(pixel, index[0].shape, shape, strict=True))
            for axis, at in zip(index, pixel, strict=True):
                axis[cell] = at
        areas = np.ones(index[0].shape) if areas is None else areas
        areas = areas * wanted[codes[index]] / np.bincount(codes[index].ravel(), areas.ravel())[codes[index]]
    base = None if cells.log_base is None else cells.log_base[index]
    return Cells(cells.values[index], base, cells.scales, None if areas is None else areas / areas.mean())


def thinned(scene: Scene, most: float) -> Scene:
    """The scene with fewer cells, for a search that needs no more than a rough likelihood."""
    return replace(scene, cells=_sampled(scene.sample, most, scene.kinds))


def make_scene(
    image: Floats, needs: Needs, base: Floats | None = None, domain: Domain | None = None
) -> Scene:
    """Reduce an image that has passed `check_image`."""
    shape, n_channels = image.shape[:-1], image.shape[-1]
    domain = domain or BOXES[len(shape) - 1]
    if needs.pad and domain.closed:
        raise InputError(f"The {domain.name} has no border, so pad has no meaning on it. Leave it out.")
    size, channels = needs.degree if domain.spherical else needs.n_frequencies, np.moveaxis(image, -1, 0)
    if size:
        spectrum, scales = map(
            np.array, zip(*(domain.spectrum(c, size, needs.pad) for c in channels), strict=True)
        )
    else:
        spectrum, scales = np.zeros((n_channels, 0), complex), np.array(list(map(domain.scale, channels)))
    probe = resample_nearest(image, tuple(min(size, 37) for size in shape))
    signature = f"{shape}{zlib.crc32(probe.astype(np.float32).tobytes())}"
    kinds, cells = tuple(map(_kind, channels, np.moveaxis(probe, -1, 0))), None
    if needs.cells:
        pixels = image.copy() if math.prod(shape) <= needs.cells else image
        cells = _sampled(Cells(pixels, base, scales, domain.areas(shape)), needs.cells, kinds)
    return Scene(shape, n_channels, spectrum, signature, base, cells, domain, scales, kinds)
