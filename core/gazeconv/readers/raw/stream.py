"""One person's samples, as text, to fixations. They are taken a block at a time, to bound memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gazeconv.arrays import Floats
from gazeconv.detection.fixations import detect, sampling_period
from gazeconv.errors import InputError
from gazeconv.readers.exports.clocks import MILLISECONDS, nearest_unit
from gazeconv.readers.options import Options
from gazeconv.readers.raw.blocks import changes, joined
from gazeconv.readers.raw.coarse_clock import spread_evenly
from gazeconv.readers.tables.numbers import loose_numbers, quick_numbers
from gazeconv.readers.tables.table import Block, Quality, Table
from gazeconv.readers.tables.times import DAY_MS, holds_times, parse_times
from gazeconv.readers.trackers.formats import NOT_A_FIXATION, SAME_FIXATION

_USUAL_PERIOD_MS = 5
_PERIODS_MS = (0.2, 150)
_USUAL_SCREEN = (1920, 1080)
_USUAL_PIXELS_PER_DEGREE = 40.0  # a 24-inch screen of that size, at 63 cm
_LEAST_TRUST = 0.6  # Pupil Labs' own threshold of confidence


@dataclass(frozen=True)
class Plan:
    """Where a row has what."""

    eyes: Sequence[tuple[int, int]]  # x and y of each eye to use
    time: int | None
    trust: Sequence[int] = ()
    trial: int | None = None
    units: str = "pixels"


@dataclass(frozen=True)
class Found:
    """Fixations, each with its first and its last sample."""

    first: Block
    last: Block
    position: Floats
    start: Floats  # in the clock's own unit
    duration_ms: Floats


class Stream:
    def __init__(self, table: Table, plan: Plan, options: Options) -> None:
        assert options.detection
        self.table, self.plan, self.options, self.detection = table, plan, options, options.detection
        self.waiting: list[Block] = []
        self.quality = Quality()
        table.quality.append(self.quality)
        self.pixels_per_degree: float | None = None  # as the file gives it
        self.screen = options.screen
        self._done = 0
        self._latest_ms: float | None = None  # of a clock that is written as text
        self._scale: Floats | None = None

    def flush(self, *, final: bool) -> Found | None:
        """The fixations that more samples would not change. With `final`, all."""
        if not self.waiting:
            return None
        block, table = joined(self.waiting), self.table
        ticks, gaze = self._read(block)
        period, timed = self._period(ticks, block), np.flatnonzero(np.isfinite(ticks))
        used, within, result = len(block), np.zeros(0, int), None
        if np.isfinite(period):
            assert table.ms_per_tick
            scale, breaks = self._degrees_per_unit(gaze), changes(block, [self.plan.trial])
            time = (ticks[timed] - ticks[timed[0]]) * table.ms_per_tick
            found = detect(time, gaze[timed] * scale, breaks[timed], period, self.detection)
            first, last = timed[found.first], timed[found.last]
            # The block's end may cut a fixation, so its last part is seen again with the next block.
            count = int(np.searchsorted(last, min(0.9 * len(block), first[-1]))) if len(first) else 0
            if count and not final and last[count - 1] > len(block) / 2:
                first, last, used = first[:count], last[:count], int(last[count - 1]) + 1
            settled, within = slice(len(first)), last - first + 1
            self._note(gaze[:used], int(found.absent[timed < used].sum()), period, found.precision[settled])
            position, duration = found.position[settled] / scale, found.duration[settled]
            result = Found(block.take(first), block.take(last), position, ticks[first], duration)
        table.skipped[SAME_FIXATION] += int(within.sum()) - len(within)
        table.skipped[NOT_A_FIXATION] += used - int(within.sum())
        self.waiting = [block.take(np.arange(used, len(block)))] * (used < len(block))
        self._done += used
        return result

    def _note(self, gaze: Floats, absent: int, period: float, precisions: Floats) -> None:
        self.quality.samples += len(gaze) + absent
        self.quality.lost += int(np.isnan(gaze).any(axis=1).sum()) + absent
        self.quality.period_ms = period
        self.quality.precisions.append(precisions)

    def _numbers(self, block: Block, at: int, part: int | None = None) -> Floats:
        """With `part`, the cells are pairs such as "(0.51, 0.48)"."""
        name, text = self.table.header[at] if self.table.header else str(at + 1), block.columns[at]
        if part is not None:
            text = pc.replace_substring_regex(
                text, r"^\s*[(\[]?\s*([^\s,]*)[\s,]+([^\s,)\]]*).*", rf"\{part + 1}"
            )
        return quick_numbers(self.table, name, text, block.lines, self.options.decimal)

    def _read(self, block: Block) -> tuple[Floats, Floats]:
        eyes = np.array(
            [
                [self._numbers(block, at, part if x == y else None) for part, at in enumerate((x, y))]
                for x, y in self.plan.eyes
            ]
        ).transpose(0, 2, 1)
        # Trackers mark a lost eye with zeros, with -1, or with a number far beyond any screen.
        marked = (eyes == 0).all(axis=2) | (eyes == -1).all(axis=2) | ~(np.abs(eyes) < 30_000).all(axis=2)
        eyes[marked] = np.nan
        gaze = _between(*eyes) if len(eyes) == 2 else eyes[0]
        for at in self.plan.trust:
            column = block.columns[at].dictionary_encode()
            words = pd.Series(column.dictionary.to_pylist(), dtype=str).str.strip().str.lower()
            gaze[(loose_numbers(words.replace("false", "0")) < _LEAST_TRUST).to_numpy()[column.indices]] = (
                np.nan
            )
        if self.plan.time is None:
            return self._done + np.arange(len(block), dtype=float), gaze
        ticks = self._ticks(block, self.plan.time)
        return spread_evenly(np.where(np.abs(ticks) < 1e20, ticks, np.nan)), gaze

    def _ticks(self, block: Block, at: int) -> Floats:
        if not holds_times(block.columns[at]):
            return self._numbers(block, at)
        text = block.columns[at].to_pandas().set_axis(block.lines)
        times = parse_times(self.table, self.table.header[at], text, self.options.decimal)
        known = np.flatnonzero(np.isfinite(times))
        if self._latest_ms is not None:  # midnight may have passed in an earlier block
            times += DAY_MS * max(round((self._latest_ms - times[known[0]]) / DAY_MS), 0)
        self._latest_ms, self.table.ms_per_tick = times[known[-1]], 1.0
        return times

    def _period(self, ticks: Floats, block: Block) -> float:
        table, step = self.table, sampling_period(ticks[np.isfinite(ticks)])
        if not step > 1e-12:
            return np.nan
        table.ms_per_tick = table.ms_per_tick or MILLISECONDS[nearest_unit(step, _USUAL_PERIOD_MS)]
        period = step * table.ms_per_tick
        if _PERIODS_MS[0] <= period <= _PERIODS_MS[1]:
            return period
        if len(ticks) < 10:
            return np.nan
        raise InputError(
            f"{table.place(block.lines[0])}: from here the rows are {period:g} ms apart, and fixations can "
            f"be found only in samples {_PERIODS_MS[0]} to {_PERIODS_MS[1]} ms apart. If the rows are "
            "fixations already, remove [data.detection]. Otherwise name the clock under [data.columns], with "
            'start = "...".'
        )

    def _degrees_per_unit(self, gaze: Floats) -> Floats:
        if self._scale is not None:
            return self._scale
        screen = np.array(self.screen or _USUAL_SCREEN, float)
        units = self.options.units or self.plan.units
        seen = np.abs(gaze[np.isfinite(gaze)])
        # With only a few units to the degree, small numbers may well be degrees or centimetres.
        scale_of_pixels = (self.detection.pixels_per_degree or _USUAL_PIXELS_PER_DEGREE) > 5
        if units == "pixels" and scale_of_pixels and len(seen) and np.quantile(seen, 0.9) < 2:
            units = "fractions"
        pixels = {"fractions": screen, "percent": screen / 100, "norm": screen / 2, "height": screen[[1, 1]]}
        known = self.detection.pixels_per_degree
        width_deg = self.options.screen_width_deg or self.table.screen_width_deg
        if not known and width_deg and (self.screen or units != "pixels"):
            known = screen[0] / width_deg
        if not (known := known or self.pixels_per_degree):
            known = _USUAL_PIXELS_PER_DEGREE
            on_screen = f" on a screen of {screen[0]:g} × {screen[1]:g}" * (units != "pixels")
            self.table.warn(
                f"{self.table.path.name}: to find fixations, a degree was taken to be {known:g} "
                f"pixels{on_screen}. Give pixels_per_degree under [data.detection], or the screen and "
                "distance under [data.geometry]."
            )
        scale = pixels.get(units, np.ones(2)) / known
        self._scale = scale if len(seen) else None
        return scale


def _between(left: Floats, right: Floats) -> Floats:
    """The mean of two eyes. Where one is lost the other is shifted, so that the loss makes no jump."""
    both = np.asarray(np.isfinite(left + right).all(axis=1))
    half = np.median(right[both] - left[both], axis=0) / 2 if both.any() else 0
    return np.where(both[:, None], (left + right) / 2, np.where(np.isnan(left), right - half, left + half))
