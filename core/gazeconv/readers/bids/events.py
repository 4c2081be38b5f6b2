"""A run's events.tsv: what was on screen, from when and for how long."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.readers.bids.metadata import inherited
from gazeconv.readers.raw.sidecars import small_table
from gazeconv.readers.tables.columns import key

_SOUNDS = (".wav", ".mp3", ".ogg", ".flac")
_CLEARS_THE_SCREEN = re.compile(r"(?i)(?<![a-z])(fix|fixation|cross|blank|mask|isi|iti|rest|offset)(?![a-z])")


@dataclass(frozen=True)
class Events:
    """Those that show a file, or all if the table has no `stim_file`. They are in order of time."""

    path: Path | None = None
    columns: list[str] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    onsets: Floats = field(default_factory=lambda: np.zeros(0))
    durations: Floats = field(default_factory=lambda: np.zeros(0))  # 0 where none is given
    clearings: Floats = field(default_factory=lambda: np.zeros(0))  # the onsets of blanks and crosses

    def current(self, times: Floats) -> np.ndarray:
        """The position of the event that holds at each time, or the number of events where none does."""
        clearings = np.append(self.clearings, np.inf)
        cleared = clearings[np.searchsorted(self.clearings, self.onsets, side="right")]
        ends = np.append(np.where(self.durations > 0, self.onsets + self.durations, cleared), -np.inf)
        latest = np.searchsorted(self.onsets, times, side="right") - 1
        return np.where(times < ends[latest], latest, len(self.onsets))


def read_events(samples: Path, warnings: list[str]) -> Events:
    found = inherited(samples, "events.tsv")
    if not found:
        return Events()
    path = found[-1]
    header, rows = small_table(path, "onset", warnings)
    kept = [at for at, name in enumerate(header) if key(name) not in ("onset", "duration")]
    shown, clearings = [], []
    for line, cells in rows:
        event = dict(zip(map(key, header), (cell.strip() for cell in cells), strict=True))
        onset = _seconds(event.get("onset", ""))
        if event.get("stimfile") in ("", "n/a") or event.get("stimfile", "").lower().endswith(_SOUNDS):
            if _CLEARS_THE_SCREEN.search(event.get("trialtype", "")) and math.isfinite(onset):
                clearings.append(onset)
            continue
        duration = _seconds(event.get("duration", "").replace("n/a", "") or "0")
        if math.isnan(onset) or not duration >= 0:
            raise InputError(f"{path}, line {line} needs an onset and a duration in seconds.")
        shown.append((onset, duration, [cells[at].strip() for at in kept]))
    shown.sort()
    if timeless := sum(duration == 0 for _, duration, _ in shown):
        warnings.append(
            f"{path.name}: {timeless:,} events have no duration. Each was taken to last until the next "
            "image, blank or fixation cross. If images went sooner, fill in their durations."
        )
    return Events(
        path,
        columns=[*(header[at] for at in kept), "trial_index"],
        cells=[[*cells, str(number)] for number, (_, _, cells) in enumerate(shown, 1)],
        onsets=np.array([onset for onset, _, _ in shown]),
        durations=np.array([duration for _, duration, _ in shown]),
        clearings=np.sort(clearings),
    )


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        return math.nan
    return seconds if abs(seconds) < 1e20 else math.nan
