"""Checks of what callers pass to estimators."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from gazeconv.arrays import Shape
from gazeconv.errors import InputError, suggest
from gazeconv.limits import MAX_IMAGE_PIXELS


def is_several(points: Any) -> bool:
    """Whether `points` is a list of point sets, and not a list of points."""
    if isinstance(points, list | tuple):
        return len(points) > 0 and (np.ndim(points[0]) == 2 or np.size(points[0]) == 0)
    return np.ndim(points) == 3


def columns_of(point_sets: Sequence[Any]) -> int:
    """The number of coordinates, as far as it can be told. Bad points get their error later."""
    for points in point_sets:
        try:
            shape = np.shape(points)
        except ValueError:
            break
        if math.prod(shape) and len(shape) in (1, 2):
            return shape[1] if len(shape) == 2 else 1
    return 2


def per_image(
    value: Any, name: str, n_images: int, dimensions: int = 2, *, shared: bool = False
) -> Sequence[Any]:
    """One entry for each image. A lazy sequence stays lazy."""
    one_array = isinstance(value, np.ndarray) and value.ndim <= dimensions
    if value is None or (shared and one_array):
        return [value] * n_images
    if one_array or not hasattr(value, "__len__") or len(value) != n_images:
        raise InputError(f"points is a list of {n_images}, so {name} must be a list of {n_images} as well.")
    return value


def per_point(value: Any, name: str, point_sets: Sequence[Any]) -> Sequence[Any]:
    """One array for each image, from such a list, or from one array that runs through all the points."""
    sizes = [len(points) for points in point_sets]
    if value is None:
        return [None] * len(sizes)
    entries = list(value)
    if len(entries) == len(sizes) and all(np.ndim(entry) == 1 for entry in entries):
        return entries
    if len(entries) == sum(sizes):
        return np.split(np.asarray(entries), np.cumsum(sizes)[:-1])
    raise InputError(
        f"{name} must be a list of {len(sizes)} arrays, or one array for all {sum(sizes)} points."
    )


def check_shape(shape: Any, dimensions: int) -> Shape:
    sizes = tuple(shape) if np.ndim(shape) == 1 else ()
    if len(sizes) != dimensions or not all(isinstance(size, Integral) and int(size) > 0 for size in sizes):
        raise InputError(f"shape must be {dimensions} positive whole numbers, height first, not {shape!r}.")
    if math.prod(map(int, sizes)) > MAX_IMAGE_PIXELS:
        raise InputError(f"shape {shape!r} is past the limit of {MAX_IMAGE_PIXELS:,} cells. Ask for fewer.")
    return tuple(map(int, sizes))


def check_whole(value: Any, name: str, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def check_number(
    value: Any, name: str, least: float, most: float = math.inf, *, strict: bool = False
) -> None:
    """A finite number from `least` to `most`; with `strict`, above `least`."""
    number = float(value) if isinstance(value, Real) else math.nan
    if not (math.isfinite(number) and least <= number <= most) or (strict and number == least):
        bounds = f"{'above' if strict else 'of at least'} {least:g}"
        bounds += f" and at most {most:,g}" if most < math.inf else ""
        raise InputError(f"{name} must be a number {bounds}, not {value!r}.")


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), choices)}")
