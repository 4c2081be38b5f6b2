"""The order in which frequencies enter the model."""

from functools import lru_cache
from itertools import count, product

import numpy as np

from gazeconv.arrays import Integers, Shape
from gazeconv.errors import InputError
from gazeconv.limits import MAX_LINE_FREQUENCIES


def _shell(radius: int, dimensions: int) -> list[tuple[int, ...]]:
    """One of each pair ±κ with max |κ| = radius: the one whose last non-zero entry is positive."""
    if dimensions == 2:
        up = [(radius, y) for y in range(radius)]
        left = [(x, radius) for x in range(radius, -radius, -1)]
        down = [(-radius, y) for y in range(radius, 0, -1)]
        return [*up, *left, *down]
    box = product(range(-radius, radius + 1), repeat=dimensions)
    half = [k for k in box if max(map(abs, k)) == radius and k[::-1] > (0,) * dimensions]
    return sorted(half, key=lambda k: (sum(part * part for part in k), k[::-1]))


@lru_cache(maxsize=64)
def frequencies(n_frequencies: int, dimensions: int = 2) -> Integers:
    """The first K frequencies, (K, d), ring by ring. Columns are κx, κy, …, in cycles per window."""
    found: list[tuple[int, ...]] = []
    for radius in count(1):
        if len(found) >= n_frequencies:
            break
        found += _shell(radius, dimensions)
    result = np.array(found[:n_frequencies], dtype=np.int64).reshape(-1, dimensions)
    result.setflags(write=False)
    return result


def rings(kappa: Integers) -> int:
    """The outermost ring that `kappa` reaches."""
    return int(np.abs(kappa).max(initial=0))


def check_resolved(kappa: Integers, shape: Shape) -> None:
    """Refuse frequencies at or past the Nyquist limit, where an image's spectrum only repeats itself."""
    most = (min(shape) - 1) // 2
    if rings(kappa) > MAX_LINE_FREQUENCIES:
        raise InputError(f"On a line, n_frequencies can be at most {MAX_LINE_FREQUENCIES}, not {len(kappa)}.")
    if rings(kappa) > most:
        size = " × ".join(map(str, shape[::-1]))
        resolved = ((2 * most + 1) ** len(shape) - 1) // 2
        raise InputError(
            f"An image of {size} pixels resolves {resolved} frequencies, but n_frequencies is {len(kappa)}. "
            "Lower n_frequencies or use a larger image."
        )
