"""Puts a run's events and its samples on one clock.

BIDS says that the first sample lies at StartTime on the events' clock, in seconds. eye2bids writes the
tracker's own reading there instead, and labs give onsets on either clock. So each reading is tried.
"""

from dataclasses import dataclass, replace

import numpy as np

from gazeconv.errors import InputError
from gazeconv.readers.bids.events import Events
from gazeconv.readers.bids.physio import Physio
from gazeconv.readers.tables.table import Table

_LEEWAY_S = 2  # an image may come on just before recording starts
_CURE = "set StartTime in the samples' sidecar to the first sample's time on the onsets' clock, in seconds"


@dataclass(frozen=True)
class Alignment:
    meaning: str  # of the onsets
    first_sample_s: float
    events: Events  # in seconds

    def n_within(self, length_s: float) -> int:
        """How many events fall in a recording of that length."""
        onsets = self.events.onsets - self.first_sample_s
        return int(np.sum((onsets <= length_s) & (onsets + self.events.durations >= -_LEEWAY_S)))


def align(table: Table, physio: Physio, events: Events, length_s: float) -> Alignment:
    """The reading that puts most events within the recording. In a tie, the standard's."""
    standard = Alignment("as BIDS defines them", physio.start_time, events)
    total = len(events.onsets)
    if not total or np.isnan(length_s):
        return standard
    readings = [standard, *_other_readings(physio, events, length_s)]
    counts = [reading.n_within(length_s) for reading in readings]
    best, *rivals = [reading for reading, count in zip(readings, counts, strict=True) if count == max(counts)]
    if not max(counts):
        raise InputError(
            f"No event of {events.path} falls within {table.path.name}. Its onsets run from "
            f"{events.onsets[0]:.10g} to {events.onsets[-1]:.10g}, and the samples last {length_s:.1f} s "
            f"from a StartTime of {physio.start_time:.10g}. To align them, {_CURE}."
        )
    if best is not standard:
        doubts = [rival.meaning for rival in rivals if abs(rival.first_sample_s - best.first_sample_s) > 0.01]
        doubt = f" They would fit as well {doubts[0]}." if doubts else ""
        table.warn(
            f"{table.path.name}: a StartTime of {physio.start_time:.10g} s does not fit the events, so their "
            f"onsets were taken {best.meaning}.{doubt} If that is wrong, {_CURE}."
        )
    if outside := total - max(counts):
        table.warn(
            f"{table.path.name}: {outside:,} of {total:,} events lie outside the recording. Unless it was "
            f"cut short, the clocks differ and fixations are on the wrong images: {_CURE}."
        )
    return best


def _other_readings(physio: Physio, events: Events, length_s: float) -> list[Alignment]:
    if "timestamp" not in physio.columns:
        return []
    tracker_s = physio.first_tick * physio.seconds_per_tick
    readings = [
        Alignment("as seconds on the tracker's clock", tracker_s, events),
        Alignment("as the tracker's timestamps", tracker_s, _from_ticks(events, physio, length_s)),
    ]
    start_is_a_timestamp = abs(physio.start_time - physio.first_tick) * physio.seconds_per_tick < _LEEWAY_S
    if start_is_a_timestamp:
        readings.append(Alignment("as seconds from the first sample", 0, events))
    return readings


def _from_ticks(events: Events, physio: Physio, length_s: float) -> Events:
    """Their durations may still be in seconds, unless the events would then run far into each other."""
    unit = physio.seconds_per_tick
    onsets, durations = events.onsets * unit, events.durations
    room = np.median(np.diff(onsets)) if len(onsets) > 1 else length_s
    if np.median(durations) > 10 * room:
        durations = durations * unit
    return replace(events, onsets=onsets, durations=durations, clearings=events.clearings * unit)
