"""Each measure of looking, defined once for the exported tables and the regressions alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.errors import InputError
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations
from gazeconv.patterns.scenes import REGION
from gazeconv.scanpaths.past import after_gap
from gazeconv.text import counted, joined
from gazeconv.uncertainty.clusters import sums_by

Window = tuple[float, float]  # in ms from the image's onset
WHOLE_VIEWING: Window = (0.0, math.inf)
NO_DURATIONS = "the fixations have none. Give them as duration_ms, or name their column under [data.columns]"
NO_TIMES = (
    "the fixations have none. Give them as onset_ms, or name their column under [data.columns] as start"
)


def check_window(given: Any) -> Window:
    if given is None:
        return WHOLE_VIEWING
    ends = list(given) if np.iterable(given) else []
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or not -math.inf < ends[0] < ends[1]:
        raise InputError(f"window_ms must be a start and a later end, such as [0, 2000], not {given!r}.")
    return float(ends[0]), float(ends[1])


def in_window(sample: Sample, window: Window) -> tuple[Sample, list[str]]:
    """The fixations that have some of their time in the window, and a count of the others."""
    onsets, durations = sample.fixations.onsets_ms, sample.fixations.durations_ms
    if window != WHOLE_VIEWING and np.isnan(onsets).all():
        raise InputError(f"A time window needs the fixations' onsets, and {NO_TIMES}.")
    before = (onsets < window[0]) & ~(onsets + durations > window[0])
    if window == WHOLE_VIEWING:
        outside, why = before, "that ended before the image appeared"
    else:
        outside, why = (
            before | ~(onsets < window[1]),
            f"not known to lie in {window[0]:g} to {window[1]:g} ms",
        )
    if outside.all():
        raise InputError(
            f"No fixation lies in {window[0]:g} to {window[1]:g} ms. The onsets run from "
            f"{np.nanmin(onsets):g} to {np.nanmax(onsets):g} ms, and must count from the image's onset."
        )
    if not outside.any():
        return sample, []
    return sample.take(~outside), [f"Left out: {counted(int(outside.sum()), 'fixation')} {why}."]


def region_channels(sample: Sample) -> list[int]:
    """The channels that are 0 or 1 everywhere."""
    kinds = np.array([pattern.scene.kinds for pattern in sample.patterns.values()])
    return np.flatnonzero((kinds == REGION).all(axis=0)).tolist()


def no_region(channels: Sequence[str]) -> str:
    return (
        f"{joined(channels)} {'is' if len(channels) == 1 else 'are'} not one. A region is a map of only 0 "
        "and "
        '1, such as `mask > 0`, or in a study a covariate such as "regions.csv#face"'
    )


def saccades(fixations: Fixations) -> Floats:
    """The step in pixels that led to each fixation. NaN for a viewing's first, and after lost data."""
    return np.where(after_gap(fixations)[fixations.rows, None], np.nan, fixations.points - fixations.previous)


@dataclass(frozen=True)
class Looks:
    """A sample's fixations as viewings. Arrays have a column for each region, and NaN for what is unknown."""

    sample: Sample
    regions: Sequence[int]  # channels
    window: Window

    @cached_property
    def scenes(self) -> Integers:
        """Each fixation's pattern."""
        patterns = self.sample.patterns.values()
        return np.repeat(np.arange(len(patterns)), list(map(len, patterns)))

    @cached_property
    def viewings(self) -> Integers:
        """Each fixation's, numbered from 0."""
        fixations = self.sample.fixations
        return np.unique(fixations.recorded.viewings[fixations.rows], return_inverse=True)[1]

    @cached_property
    def in_time(self) -> Integers:
        """The fixations viewing by viewing, in order."""
        return np.argsort(self.sample.fixations.rows)

    def first_where(self, condition: Booleans) -> Integers:
        """Each viewing's first fixation that meets the condition; −1 if none does."""
        candidates, firsts = self.in_time[condition[self.in_time]], np.full(self.viewings.max() + 1, -1)
        viewings, at = np.unique(self.viewings[candidates], return_index=True)
        firsts[viewings] = candidates[at]
        return firsts

    @cached_property
    def firsts(self) -> Integers:
        """Each viewing's first fixation."""
        return self.first_where(np.ones(len(self.viewings), bool))

    def totals(self, values: np.ndarray) -> Floats:
        """The sum of each column over each viewing."""
        return sums_by(self.viewings, values.reshape(len(values), -1))

    @cached_property
    def inside(self) -> Booleans:
        """For each fixation. Where regions overlap, it is in each of them."""
        return np.concatenate([each.values[:, self.regions] for each in self.sample.patterns.values()]) == 1

    @cached_property
    def began_before(self) -> Booleans:
        """Which fixations were under way when the window opened."""
        return self.sample.fixations.onsets_ms < self.window[0]

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """When each fixation began and ended, cut at the window's edges."""
        onsets, durations = self.sample.fixations.onsets_ms, self.sample.fixations.durations_ms
        return np.clip(onsets, *self.window), np.clip(onsets + np.fmax(durations, 0), *self.window)

    @cached_property
    def dwell_ms(self) -> Floats:
        """Each fixation's time within the window."""
        onsets, durations = self.sample.fixations.onsets_ms, self.sample.fixations.durations_ms
        cut_off = np.fmax(self.window[0] - onsets, 0) + np.fmax(onsets + durations - self.window[1], 0)
        return np.where(durations >= 0, durations - cut_off, np.nan)

    @property
    def first_fixation(self) -> Floats:
        """For each viewing, 1 if the first fixation that began in the window was in the region."""
        firsts = self.first_where(~self.began_before)
        return np.where(firsts[:, None] >= 0, self.inside[firsts], np.nan)

    @property
    def first_look_ms(self) -> Floats:
        """For each viewing, from the window's start. It is 0 if the gaze was there, and ∞ with no look."""
        times, firsts = self.spans[0] - self.window[0], np.array(list(map(self.first_where, self.inside.T))).T
        return np.where(firsts >= 0, times[firsts], np.inf)

    @property
    def viewing_ms(self) -> Floats:
        """For each viewing, from the window's start to the end of its last fixation."""
        ends = np.full(len(self.firsts), np.nan)
        np.fmax.at(ends, self.viewings, self.spans[1])
        return ends - self.window[0]

    @property
    def visits(self) -> Floats:
        """For each viewing, the runs of fixations in the region. One off the image ends a run too."""
        fixations, order = self.sample.fixations, self.in_time
        recorded = fixations.recorded
        extents = np.array([pattern.scene.extent for pattern in self.sample.patterns.values()])
        limits = extents[self.scenes[self.firsts]][np.unique(recorded.viewings, return_inverse=True)[1]]
        n_off = ((recorded.points < 0) | (recorded.points > limits)).any(axis=1).cumsum()[fixations.rows]
        unbroken = (np.diff(self.viewings[order]) == 0) & (np.diff(n_off[order]) == 0)
        entered = self.inside.copy()
        entered[order[1:]] &= ~(self.inside[order[:-1]] & unbroken[:, None])
        return self.totals(entered)
