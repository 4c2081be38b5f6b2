"""Fixations as what lies between the clean splits of a moving window into two clusters.

This is the method of I2MC (Hessels, Niehorster, Kemner and Hooge, 2017). It is compiled here because the
`I2MC` package, which the tests compare it with, is too slow for a whole study's samples.
"""

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.detection.settings import Detection
from gazeconv.jit import compiled

_WINDOW_MS = 200  # which holds at most one saccade
_STEP_MS = 20
_COARSER = (2, 5, 10)  # the window is also clustered at these fractions of the sampling rate
_FEWEST_POINTS = 4
_CUTOFF_SD = 2.0
_HIGHEST_CUTOFF = 0.2  # of the weight of a clean step
_EDGE_MEDIANS = 3.0
_LONGEST_SACCADE_MS = 80
_MOST_ITERATIONS = 10


def still(gaze: Floats, known: np.ndarray, period: float, detection: Detection) -> np.ndarray:
    width, step = max(round(_WINDOW_MS / period), _FEWEST_POINTS), max(round(_STEP_MS / period), 1)
    factors = np.array([1, *(factor for factor in _COARSER if width // factor >= _FEWEST_POINTS)])
    gaze = np.ascontiguousarray(gaze)
    weights = split_weights(gaze, known, width, step, factors)
    cutoff = weights[known].mean() + _CUTOFF_SD * weights[known].std()
    # Where saccades are a large share of the samples, as at a webcam's rate, they would hide each other.
    cutoff = min(cutoff, _HIGHEST_CUTOFF * len(factors))
    quiet = known & (weights <= cutoff)
    trim_edges(gaze, quiet, max(round(_LONGEST_SACCADE_MS / period), 2))
    return quiet


@compiled
def split_weights(gaze: Floats, known: np.ndarray, width: int, step: int, factors: np.ndarray) -> Floats:
    """For each sample, the mean over windows of 1 / (changes of cluster) where the cluster changes there."""
    n = len(gaze)
    total, visits = np.zeros(n), np.zeros(n)
    points, cluster = np.empty((width, 2)), np.empty(width, np.bool_)
    begin = 0
    while begin < n:
        end = begin
        while end < n and known[end]:
            end += 1
        size = min(width, end - begin)
        for nominal in range(begin, end - size + step, step):
            first = min(nominal, end - size)
            visits[first : first + size] += 1
            for factor in factors:
                count = size // factor
                if count < _FEWEST_POINTS:
                    continue
                for i in range(count):
                    x = y = 0.0
                    for j in range(first + i * factor, first + (i + 1) * factor):
                        x, y = x + gaze[j, 0], y + gaze[j, 1]
                    points[i, 0], points[i, 1] = x, y
                changes = _two_means(points, count, cluster)
                for i in range(count - 1):
                    if cluster[i] != cluster[i + 1]:
                        middle = first + (i + 1) * factor - 1
                        for j in range(middle - factor // 2, middle - factor // 2 + factor):
                            total[j] += 1 / changes
        begin = end + 1
    return total / np.maximum(visits, 1)


@compiled
def _two_means(points: Floats, count: int, cluster: np.ndarray) -> int:
    """Lloyd's iteration from the window's two halves, so that no seed is needed. Returns the changes."""
    for i in range(count):
        cluster[i] = 2 * i >= count
    for _ in range(_MOST_ITERATIONS):
        x = y = all_x = all_y = size = 0.0
        for i in range(count):
            x, y, size = x + cluster[i] * points[i, 0], y + cluster[i] * points[i, 1], size + cluster[i]
            all_x, all_y = all_x + points[i, 0], all_y + points[i, 1]
        if size == 0 or size == count:
            break
        other_x, other_y = (all_x - x) / (count - size), (all_y - y) / (count - size)
        x, y = x / size, y / size
        border = (x - other_x) * (x + other_x) / 2 + (y - other_y) * (y + other_y) / 2
        moved = 0
        for i in range(count):
            side = (x - other_x) * points[i, 0] + (y - other_y) * points[i, 1] > border
            moved += side != cluster[i]
            cluster[i] = side
        if not moved:
            break
    changes = 0
    for i in range(count - 1):
        changes += cluster[i] != cluster[i + 1]
    return changes


@compiled
def trim_edges(gaze: Floats, quiet: np.ndarray, longest: int) -> None:
    """A split marks a saccade's middle. Unmark its ends: the samples far from their fixation's median.

    More than `longest` such samples in a row are another fixation, whose split was missed.
    """
    begin = 0
    while begin < len(quiet):
        end = begin
        while end < len(quiet) and quiet[end]:
            end += 1
        if end > begin:
            x, y = gaze[begin:end, 0], gaze[begin:end, 1]
            distance = np.hypot(x - np.median(x), y - np.median(y))
            near = begin + np.flatnonzero(distance <= _EDGE_MEDIANS * np.median(distance))
            if near[0] - begin > longest or end - near[-1] - 1 > longest:
                quiet[near[0] - 1 if near[0] - begin > longest else near[-1] + 1] = False
                continue
            quiet[begin : near[0]] = False
            quiet[near[-1] + 1 : end] = False
        begin = end + 1
