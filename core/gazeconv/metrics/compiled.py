"""The scores' passes over a map. Each has a slow, obvious twin in the tests."""

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.jit import compilable, compiled

_BUCKETS = 4096
_SIGN = -(2**63)
EPSILON = 2.2204e-16


@compilable
def _order(value: float) -> int:
    """A whole number that grows with a float, about as its logarithm does."""
    bits = np.float64(value).view(np.int64)
    return int(bits if bits >= 0 else _SIGN - bits)


@compiled
def areas_below(window: Floats, areas: Floats, levels: Floats) -> Floats:
    """The area lower than each of some sorted `levels` and the area at it, in turn, and then the rest.

    Each entry leaves out those before it. Empty `areas` are all 1. A table of the levels spares a sort.
    """
    n, shift = len(levels), 1
    low, high = _order(levels[0]), _order(levels[-1])
    while (high >> shift) - (low >> shift) >= _BUCKETS:
        shift += 1
    # Bucket 0 is below every level, and the last one above.
    first, last = (low >> shift) - 1, (high >> shift) - (low >> shift) + 2
    starts = np.zeros(last + 2, np.int32)
    for level in levels:
        starts[(_order(level) >> shift) - first + 1] += 1
    for bucket in range(last + 1):
        starts[bucket + 1] += starts[bucket]
    # Neighbouring cells fall alike, and in one row of totals each would wait for the sum before it.
    totals = np.zeros((4, 2 * n + 1))
    for i in range(len(window)):
        value = window[i]
        at = np.uint64(min(max((_order(value) >> shift) - first, 0), last))
        k, end, tied = starts[at], starts[at + np.uint64(1)], False
        if k < end:
            top = end
            while k < top:
                middle = (k + top) >> 1
                k, top = (middle + 1, top) if levels[middle] < value else (k, middle)
            tied = k < end and levels[k] == value
        totals[i & 3, np.uint64(2 * k + tied)] += areas[i] if len(areas) else 1.0
    for k in range(2 * n + 1):
        totals[0, k] += totals[1, k] + totals[2, k] + totals[3, k]
    return totals[0]


@compiled
def spread(window: Floats, areas: Floats, mean: float) -> float:
    """Σ area · (value − mean)²."""
    total = 0.0
    for i in range(len(window)):
        total += (areas[i] if len(areas) else 1.0) * (window[i] - mean) ** 2
    return total


@compiled
def overlaps(
    first: Floats, second: Floats, areas: Floats, scales: tuple[float, float], mean: float, ratios: Floats
) -> tuple[float, float, float, float]:
    """Of two maps times their `scales`: Σ area · a², ab and b² about the `mean`, and Σ area · min.

    `ratios` is filled with what KL takes the logarithm of.
    """
    aa = ab = bb = least = 0.0
    for i in range(len(first)):
        a, b, area = first[i] * scales[0], second[i] * scales[1], areas[i] if len(areas) else 1.0
        aa += area * (a - mean) ** 2
        ab += area * (a - mean) * (b - mean)
        bb += area * (b - mean) ** 2
        least += area * (a if a < b else b)
        ratios[i] = EPSILON + b / (a + EPSILON)
    return aa, ab, bb, least
