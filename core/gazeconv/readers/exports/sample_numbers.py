"""Notices that a table's `start` and `end` count samples, and finds the times that they stand for."""

import numpy as np

from gazeconv.readers.exports.clocks import MILLISECONDS, as_times, nearest_unit, stated_unit
from gazeconv.readers.exports.scan import Cells

_PERIODS_MS = (0.2, 150)
_TOLERANCE = 0.15
_FEWEST_ROWS = 3


def start_times(cells: Cells, start: np.ndarray, durations_ms: np.ndarray, decimal: str | None) -> np.ndarray:
    """`start` if it holds times. Else another column that does, or `start` at the pace of the durations."""
    period = _sample_period(cells, start, durations_ms, decimal)
    if period is None:
        return start
    table, candidates = cells.table, cells.layout.candidates
    for at in (*candidates["start"][1:], *candidates.get("time", ())):
        times = as_times(table, cells.text[at], decimal)
        if _keeps_pace(times, start * period):
            cells.at["start"] = at
            return times
    table.warn(
        f"{table.path.name}: going by the durations, {cells.describe('start')} counts samples at "
        f"{1000 / period:.4g} Hz, and was converted to time. If a column has the times, name it under "
        '[data.columns] with start = "...".'
    )
    return start * period


def _sample_period(
    cells: Cells, start: np.ndarray, durations: np.ndarray, decimal: str | None
) -> float | None:
    """Milliseconds in one step from start to end, unless that is a unit of time."""
    if not all(role in cells for role in ("start", "end", "duration")) or cells.table.ms_per_tick:
        return None
    heading = cells.heading("start")
    if stated_unit(heading) or cells.layout.format.names_own("start", heading):
        return None
    counts = as_times(cells.table, cells["end"], decimal) - start
    usable = (counts > 0) & (durations > 0) & (durations < 1e9)
    if len(np.unique(start[usable])) < _FEWEST_ROWS or (start[usable] % 1).any():
        return None
    # The last sample may or may not count towards the duration.
    ratios = min((durations[usable] / (counts[usable] + last) for last in (0, 1)), key=_relative_spread)
    period = float(np.median(ratios))
    if not _PERIODS_MS[0] <= period <= _PERIODS_MS[1] or abs(period - 1) < _TOLERANCE:
        return None
    return period if _relative_spread(ratios) < _TOLERANCE else None


def _relative_spread(ratios: np.ndarray) -> float:
    return round(float(np.quantile(np.abs(ratios / np.median(ratios) - 1), 0.9)), 9)


def _keeps_pace(times: np.ndarray, expected_ms: np.ndarray) -> bool:
    steps, expected = np.diff(times), np.diff(expected_ms)
    usable = (expected > 0) & np.isfinite(steps)
    if not usable.any() or not (ratio := float(np.median(steps[usable] / expected[usable]))) > 0:
        return False
    return abs(ratio * MILLISECONDS[nearest_unit(ratio, 1)] - 1) < _TOLERANCE
