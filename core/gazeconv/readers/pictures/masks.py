"""Whether a picture is a mask, however it was saved, and which of its pixels are inside."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gazeconv.arrays import Booleans
from gazeconv.readers.pictures.images import stored_pixels

MOST_COLOURS = 32  # in a picture whose colours are labels
_SOFT = 0.15  # a pixel further than this from both levels is part of a soft edge
_WIDEST_EDGE = 0.03  # of the longer side
_JPEG_BLOCK = 16  # pixels, across which an edge rings


@dataclass(frozen=True)
class Mask:
    inside: Booleans
    is_plain: bool = False  # whether `read_image` gives it as 0 and 1
    level: float | None = None  # the value inside, in a grey picture that has two
    n_soft: int = 0  # pixels between the two levels
    n_full: int = 0  # pixels at the upper level
    n_colours: int = 1  # inside


def read_mask(path: Path, *, force: bool = False) -> Mask | None:
    """None for a photograph or a continuous map, unless `force` cuts it halfway between its extremes."""
    pixels, white = stored_pixels(path)
    if pixels.shape[2] in (2, 4):
        colours, alpha = pixels[..., :-1], pixels[..., -1]
        if alpha.min() < white:
            return _on_transparent(colours, alpha, white, force)
        pixels = colours
    if is_grey(pixels):
        return _of_grey(pixels[..., 0], white, force)
    return _of_colours(pixels, white, force)


def is_grey(pixels: np.ndarray) -> bool:
    return pixels.shape[2] < 3 or bool((pixels[..., :2] == pixels[..., 1:3]).all())


def _of_grey(values: np.ndarray, white: float, force: bool) -> Mask | None:
    inside = values == white
    if np.count_nonzero(inside) == np.count_nonzero(values):
        level = 1.0 if inside.any() else None
        return Mask(inside, is_plain=True, level=level, n_full=int(np.count_nonzero(inside)))
    return _of_two_levels(values / white, force)


def _of_two_levels(values: np.ndarray, force: bool) -> Mask | None:
    """A mask is flat at two levels, except in a narrow band along the edge between them."""
    from scipy.ndimage import maximum_filter

    upper = values > (values.min() + values.max()) / 2
    if not upper.any():
        return Mask(upper) if force else None
    # Compression overshoots both levels, and blurring falls short of them.
    low, high = np.quantile(values[~upper], 0.25), np.quantile(values[upper], 0.75)
    scaled = (values - low) / (high - low)
    inside = scaled > 0.5
    distance = np.abs(scaled - inside)
    n_soft = int(np.count_nonzero(distance > _SOFT))
    n_full = int(np.count_nonzero(inside & (distance <= _SOFT)))
    mask = Mask(inside, level=float(high), n_soft=n_soft, n_full=n_full)
    if force or not distance.any():
        return mask
    widest = max(3, round(_WIDEST_EDGE * max(values.shape)))
    perimeter = np.count_nonzero(np.diff(inside, axis=0)) + np.count_nonzero(np.diff(inside, axis=1))
    if n_soft > min(widest * perimeter, values.size / 4):
        return None
    window = 2 * max(widest, _JPEG_BLOCK) + 1
    near_edge = maximum_filter(inside, window) & maximum_filter(~inside, window)
    if np.count_nonzero(distance[~near_edge] > _SOFT / 3) > values.size / 10_000:
        return None
    return None if _has_third_level(scaled) else mask


def _has_third_level(scaled: np.ndarray) -> bool:
    """A soft edge slopes. A flat patch of another value is a second label, or a weight."""
    from scipy.ndimage import binary_erosion

    flat = (scaled[1:, 1:] == scaled[:-1, 1:]) & (scaled[1:, 1:] == scaled[1:, :-1])
    between = np.minimum(np.abs(scaled), np.abs(scaled - 1))[1:, 1:] > _SOFT / 3
    return bool(binary_erosion(flat & between, np.ones((8, 8))).any())


def _codes(pixels: np.ndarray, white: float) -> np.ndarray:
    """Each pixel's colour as the number 0xRRGGBB."""
    channels = np.round(np.clip(pixels * (255 / white), 0, 255)).astype(np.int64)
    return np.broadcast_to(channels, (*pixels.shape[:-1], 3)) @ np.array([2**16, 2**8, 1])


def _background(pixels: np.ndarray, white: float) -> np.ndarray:
    """Black or white, if the picture has much of either. Otherwise the usual colour along its border."""
    black_share = (pixels.max(axis=-1) < 0.1 * white).mean()
    white_share = (pixels.min(axis=-1) > 0.9 * white).mean()
    if max(black_share, white_share) > 0.25:
        return np.full(3, 0 if black_share >= white_share else white, dtype=float)
    return np.median(np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]), axis=0)


def _of_colours(pixels: np.ndarray, white: float, force: bool) -> Mask | None:
    difference = np.abs(pixels - _background(pixels, white)).max(axis=-1) / white
    codes = _codes(pixels, white)
    mask = _of_two_levels(difference, force=False)
    if mask is None and len(np.unique(codes)) <= MOST_COLOURS:
        mask = Mask(difference > difference.min())
    if mask is None and force:
        mask = _of_two_levels(difference, force)
    return mask and replace(mask, level=None, n_colours=_n_flat_colours(codes, mask.inside))


def _n_flat_colours(codes: np.ndarray, inside: Booleans) -> int:
    """How many clearly different colours fill a twentieth of the inside or more."""
    colours, counts = np.unique(codes[inside], return_counts=True)
    distinct: list[np.ndarray] = []
    for code in colours[counts >= counts.sum() / 20]:
        colour = np.array(list(int(code).to_bytes(3)))
        if all(np.abs(colour - other).max() > 32 for other in distinct):
            distinct.append(colour)
    return len(distinct)


def _on_transparent(colours: np.ndarray, alpha: np.ndarray, white: float, force: bool) -> Mask | None:
    """What is painted is inside, unless the paint is itself a mask of white on black."""
    painted = alpha > alpha.max() / 2
    if not painted.any():
        return Mask(painted)
    codes = _codes(colours, white)
    counts = np.sort(np.unique(codes[painted], return_counts=True)[1])
    if counts[-8:].sum() < 0.8 * counts.sum() and not force:  # a map or a photograph, with a clear margin
        return None
    if is_grey(colours[painted][None]) and np.ptp(np.quantile(codes[painted] % 256, [0.01, 0.99])) > 32:
        return _of_two_levels(colours[..., 0] * (alpha / white) / white, force)
    mask = _of_two_levels(alpha / white, force)
    return mask and replace(mask, level=None, n_colours=_n_flat_colours(codes, mask.inside))


def labelled_pixels(path: Path) -> dict[str, Booleans] | None:
    """The pixels of each grey value, as "2", or colour, as "ff0000". None if there are too many.

    Black and what is transparent have no label.
    """
    pixels, white = stored_pixels(path)
    if pixels.shape[2] in (2, 4):
        pixels = np.where(pixels[..., -1:] > 0, pixels[..., :-1], 0)
    grey = is_grey(pixels)
    codes = pixels[..., 0] if grey else _codes(pixels, white)
    values = np.unique(codes)
    if len(values) > MOST_COLOURS:
        return None
    return {f"{value:g}" if grey else f"{value:06x}": codes == value for value in values if value}
