"""One eye's file of samples: its columns and its clock."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from gazeconv.detection.fixations import sampling_period
from gazeconv.errors import InputError
from gazeconv.readers.bids.metadata import SAMPLES, Metadata, numbers, read_metadata, section
from gazeconv.readers.exports.clocks import MILLISECONDS, nearest_unit
from gazeconv.readers.tables.text import as_text, open_bytes

_LINES_SAMPLED = 2000


@dataclass(frozen=True)
class Physio:
    path: Path
    metadata: Metadata
    columns: list[str]
    rate: float
    start_time: float  # as the sidecar has it
    encoding: str | None
    first_tick: float = math.nan
    seconds_per_tick: float = math.nan

    @property
    def eye(self) -> str:
        return str(self.metadata.get("RecordedEye", "")).lower()

    def lines(self) -> Iterator[str]:
        with open_bytes(self.path) as file, as_text(self.path, file, self.encoding, []) as text:
            yield from text

    def tick(self, number: int, line: str) -> float:
        """A line's timestamp, or its number if the file has none. NaN if it is no sample."""
        if "timestamp" not in self.columns:
            return number
        try:
            tick = float(line.split("\t")[self.columns.index("timestamp")].replace(",", "."))
        except (IndexError, ValueError):
            return math.nan
        return tick if abs(tick) < 1e20 else math.nan

    def last_tick(self) -> float:
        ticks = (self.tick(*line) for line in reversed(deque(enumerate(self.lines(), 1), _LINES_SAMPLED)))
        return next(filter(math.isfinite, ticks), self.first_tick)


def open_physio(path: Path, encoding: str | None) -> Physio | None:
    """None unless the file is named as BIDS asks, and a sidecar gives its columns."""
    kind = SAMPLES.match(path.name)
    metadata = read_metadata(path, f"{kind[1]}.json") if kind else {}
    if not isinstance(metadata.get("Columns"), list):
        return None
    columns = [str(name) for name in metadata["Columns"]]
    if not {"x_coordinate", "y_coordinate"} <= set(columns):
        raise InputError(
            f"{path} is not eye tracking: its sidecar lists no x_coordinate and y_coordinate. Leave it out."
        )
    # For a single stretch of recording, eye2bids has written StartTime as a list.
    start, rate = numbers(metadata.get("StartTime", 0)), numbers(metadata.get("SamplingFrequency"))
    if not start or not rate or rate[0] < 1:
        raise InputError(f"The sidecar of {path} needs numbers for SamplingFrequency and StartTime.")
    physio = Physio(path, metadata, columns, rate[0], start[0], encoding)
    top = list(islice(physio.lines(), _LINES_SAMPLED))
    physio = _with_timestamp_in_place(physio, top)
    ticks = np.array([physio.tick(*line) for line in enumerate(top, 1)], float)
    ticks = ticks[np.isfinite(ticks)]
    first = float(ticks[0]) if len(ticks) else math.nan
    return replace(physio, first_tick=first, seconds_per_tick=_seconds_per_tick(physio, ticks))


def _with_timestamp_in_place(physio: Physio, top: list[str]) -> Physio:
    """eye2bids has listed the timestamp last while writing it first, where it equals StartTime."""
    if "timestamp" not in physio.columns or not top or physio.start_time < 30_000:  # no position is so large
        return physio
    moved = replace(physio, columns=sorted(physio.columns, key=lambda name: name != "timestamp"))
    return moved if abs(moved.tick(1, top[0]) - physio.start_time) < 1000 else physio


def _seconds_per_tick(physio: Physio, ticks: np.ndarray) -> float:
    step = sampling_period(ticks)
    counts_samples = step == 1 and "Units" not in section(physio.metadata, "timestamp")
    if "timestamp" not in physio.columns or counts_samples or not step > 0:
        return 1 / physio.rate
    return MILLISECONDS[nearest_unit(step, 1000 / physio.rate)] / 1000
