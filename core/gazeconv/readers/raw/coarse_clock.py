"""Times for samples that come faster than their clock ticks, as at 2000 Hz in whole milliseconds."""

import numpy as np

from gazeconv.arrays import Floats

_LEAST_REPEATS = 0.2  # of the steps; with fewer, no step is long enough to pass for a lost sample
_SAMPLES_BETWEEN_KNOTS = 32


def spread_evenly(ticks: Floats) -> Floats:
    """Where readings repeat, times that rise evenly between them. Holes in the clock stay holes."""
    timed = np.flatnonzero(np.isfinite(ticks))
    readings = ticks[timed]
    steps = np.diff(readings)
    if not (steps > 0).any() or np.mean(steps == 0) < _LEAST_REPEATS:
        return ticks
    resolution = np.median(steps[steps > 0])
    unbroken = (steps >= 0) & (steps <= 1.5 * resolution)
    period = steps[unbroken].mean()
    # The knots keep their readings: the first sample after a hole, and that of every so many readings.
    stride = max(round(_SAMPLES_BETWEEN_KNOTS * period / resolution), 1)
    after_hole = np.append(True, ~unbroken)
    is_knot = after_hole.copy()
    is_knot[(np.flatnonzero(steps) + 1)[stride - 1 :: stride]] = True
    knots = np.flatnonzero(is_knot)
    slopes = np.where(after_hole[knots[1:]], period, np.diff(readings[knots]) / np.diff(knots))
    slopes = np.append(slopes, period)
    # The reading after a hole may have lost some of its samples, and then says little about their pace.
    slopes = np.where(after_hole[knots], np.minimum(slopes, 1.25 * period), slopes)
    knot = np.cumsum(is_knot) - 1
    spread = ticks.copy()
    spread[timed] = readings[knots][knot] + slopes[knot] * (np.arange(len(readings)) - knots[knot])
    return spread
