"""What the detectors share: an even clock, bridged gaps, merging, and the data's quality."""

from dataclasses import dataclass
from importlib import import_module

import numpy as np
from scipy.ndimage import median_filter

from gazeconv.arrays import Floats, Integers
from gazeconv.detection.settings import Detection

# Modules with a function `still`, imported on use because one of them needs Numba.
METHODS = {"velocity": "velocity", "i2mc": "clustering"}
_SLOWEST_CLUSTERING_HZ = 27  # below it a window holds too few samples to tell a saccade from noise
_COARSE_PERIOD_MS = 55  # with longer ones, common fixations have too few samples
_PAUSE_MS = 1000  # a longer hole in the clock is a pause in recording, and no loss
_FEWEST_SAMPLES = 3
_MERGE_ERRORS = 3.0  # fragments whose means differ by fewer standard errors are one fixation


@dataclass(frozen=True)
class Detected:
    """For each fixation, then for each sample."""

    first: Integers  # its first and last sample
    last: Integers
    position: Floats  # (k, 2)
    duration: Floats
    precision: Floats  # the root mean square step from sample to sample
    absent: Integers  # how many samples the clock skips before this one


def sampling_period(time: Floats) -> float:
    """The usual step of a clock that may have holes, jitter, or several samples at one reading."""
    steps = np.diff(time)
    steps = steps[steps >= 0]
    if not steps.any():
        return np.nan
    usual = np.median(steps)
    near = np.abs(steps - usual) <= 0.3 * usual
    return float(
        steps[near if usual and near.mean() > 0.6 else steps <= 1.5 * np.quantile(steps, 0.9)].mean()
    )


def _too_slow_to_cluster(detection: Detection, period: float) -> bool:
    return detection.method == "i2mc" and period > 1000 / _SLOWEST_CLUSTERING_HZ


def slow_rate_caveat(detection: Detection, period: float) -> str:
    """What the user must know of samples that are `period` apart; empty if nothing."""
    rate = f"samples at {1000 / period:.0f} Hz"
    if _too_slow_to_cluster(detection, period):
        return (
            f"{rate}, which is too slow for i2mc. Fixations were split at large steps from one sample to the "
            f"next instead. Those under about {(_FEWEST_SAMPLES + 1) * period:.0f} ms are missed."
        )
    if period > _COARSE_PERIOD_MS:
        return (
            f"{rate}, so fixations under about {(_FEWEST_SAMPLES + 2) * period:.0f} ms are missed. The "
            'method "i2mc" misses fewer.'
        )
    return ""


def detect(time: Floats, gaze: Floats, breaks: np.ndarray, period: float, detection: Detection) -> Detected:
    """`gaze` is (n, 2), NaN where lost. No fixation runs on into a sample that `breaks` marks."""
    steps = np.diff(time, prepend=time[0])
    breaks = breaks | (steps < -period) | (steps > _PAUSE_MS)
    absent = np.where(breaks | (steps < 1.6 * period), 0, np.round(steps / period) - 1).astype(np.int64)
    seen = np.flatnonzero(~np.isnan(gaze).any(axis=1))
    if len(seen) < 2:
        return Detected(seen[:0], seen[:0], gaze[:0], time[:0], time[:0], absent)
    # Each sample gets a slot on an even clock. A hole keeps just enough slots not to be bridged.
    longest = round(detection.max_gap_ms / period)
    slots = np.cumsum(1 + np.where(breaks, longest + 1, np.minimum(absent, longest + 1)))[seen]
    slots -= slots[0]
    steady = _without_spikes(gaze[seen], slots)
    filled, known = _bridge(steady, slots, longest)
    module = "steps" if _too_slow_to_cluster(detection, period) else METHODS[detection.method]
    method = import_module(f"{__package__}.{module}")
    still = (method.still(filled, known, period, detection) & known).astype(np.int8)

    # From here on, positions count the samples that were seen, so that no fixation ends on a bridged one.
    edges = np.searchsorted(slots, np.flatnonzero(np.diff(still, prepend=0, append=0))).reshape(-1, 2)
    begin, end = edges[edges[:, 1] > edges[:, 0]].T
    squares = np.where(np.diff(slots) == 1, (np.diff(gaze[seen], axis=0) ** 2).sum(axis=1), np.nan)
    noise = np.sqrt(np.nanmedian(squares) / 2) if np.isfinite(squares).any() else 0.0
    between = time[seen][begin[1:]] - time[seen][end[:-1] - 1] - period
    stretch = np.cumsum(breaks)[seen]
    close = (between <= detection.merge_ms) & (stretch[begin[1:]] == stretch[end[:-1] - 1])
    begin, end = _merge(steady, begin, end, close, noise, detection.merge_deg)

    duration = time[seen][end - 1] - time[seen][begin] + period
    long = (duration >= detection.min_duration_ms) & (end - begin >= _FEWEST_SAMPLES)
    begin, end = begin[long], end[long]
    pairs = _sums(np.isfinite(squares), begin, end - 1)
    precision = np.sqrt(_sums(np.nan_to_num(squares), begin, end - 1) / np.where(pairs > 0, pairs, np.nan))
    return Detected(seen[begin], seen[end - 1], _means(steady, begin, end), duration[long], precision, absent)


def _without_spikes(gaze: Floats, slots: Integers) -> Floats:
    """The median of three, except beside a gap, across which it would mix two places."""
    inner = np.diff(slots, prepend=-2) + np.diff(slots, append=slots[-1] + 2) == 2
    return np.where(inner[:, None], median_filter(gaze, size=(3, 1), mode="nearest"), gaze)


def _bridge(gaze: Floats, slots: Integers, longest: int) -> tuple[Floats, np.ndarray]:
    """Gaze in every slot, and where it is known. Short gaps get a straight line, long ones the nearer end."""
    every = np.arange(slots[-1] + 1)
    after = np.searchsorted(slots, every)
    before = np.where(slots[after] == every, after, after - 1)
    span = slots[after] - slots[before]
    known = span <= longest + 1
    share = (every - slots[before]) / np.maximum(span, 1)
    share = np.where(known, share, share.round())[:, None]
    return gaze[before] * (1 - share) + gaze[after] * share, known


def _merge(
    gaze: Floats, begin: Integers, end: Integers, close: np.ndarray, noise: float, reach: float
) -> tuple[Integers, Integers]:
    """Join each fragment to the fixation so far, if it is `close` in time and at the same place."""
    means, counts = _means(gaze, begin, end).tolist(), (end - begin).tolist()
    opens = np.ones(len(begin), bool)
    for at in (np.flatnonzero(close) + 1).tolist():
        (x, y), (u, v), before, own = means[at - 1], means[at], counts[at - 1], counts[at]
        if (x - u) ** 2 + (y - v) ** 2 <= max(
            reach**2, (_MERGE_ERRORS * noise) ** 2 * (1 / before + 1 / own)
        ):
            opens[at], counts[at] = False, before + own
            means[at] = (x * before + u * own) / counts[at], (y * before + v * own) / counts[at]
    return begin[opens], end[np.roll(opens, -1)]


def _sums(values: np.ndarray, begin: Integers, end: Integers) -> Floats:
    running = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    return np.asarray(running[end] - running[begin])


def _means(gaze: Floats, begin: Integers, end: Integers) -> Floats:
    return _sums(gaze, begin, end) / (end - begin)[:, None]
