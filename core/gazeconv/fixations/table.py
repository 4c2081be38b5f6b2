"""The one table of fixations. It holds plain arrays, so that a worker needs no pandas to use it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class Scanpaths:
    """Every fixation as it was recorded, whether or not it is used: viewing by viewing, in order."""

    viewings: Integers  # one showing of a stimulus to a subject
    order: Floats  # within the viewing; where it steps by more than 1, a fixation is missing
    points: Floats  # (n, d) in the stimulus's pixels, perhaps off it; NaN where unknown
    onsets_ms: Floats
    durations_ms: Floats
    in_order: bool = True  # False if `order` is only that of rows that seem to have been shuffled

    @property
    def follows(self) -> Booleans:
        """Whether each fixation came directly after the one in the row above."""
        return np.r_[False, (np.diff(self.viewings) == 0) & (np.diff(self.order) == 1)][: len(self.order)]

    def take(self, rows: Integers) -> Scanpaths:
        return replace(
            self, **{name: column[rows] for name, column in vars(self).items() if name != "in_order"}
        )


@dataclass(frozen=True, eq=False)
class Fixations:
    """The fixations to be modelled, each with its past.

    They are sorted by scene, subject and position, so that no result depends on the order of a file's rows.
    """

    recorded: Scanpaths
    rows: Integers  # where each stands in `recorded`
    subjects: np.ndarray
    stimuli: np.ndarray  # what errors and folds count
    scenes: np.ndarray  # the field that it chose from; for a picture, the stimulus itself
    columns: Mapping[str, Any] = field(default_factory=dict)  # the user's own, as arrays

    @classmethod
    def of(
        cls,
        recorded: Scanpaths,
        used: Integers,
        subjects: np.ndarray,
        images: np.ndarray,
        columns: Mapping[str, Any],
    ) -> Fixations:
        """From all the fixations on pictures, in any order. The labels are those of the rows `used`."""
        in_time = np.lexsort((recorded.order, recorded.viewings))
        table = cls(recorded.take(in_time), np.argsort(in_time)[used], subjects, images, images, columns)
        labels = [np.unique(names.astype(str), return_inverse=True)[1] for names in (subjects, images)]
        return table.take(np.lexsort((table.durations_ms, *table.points.T[::-1], *labels)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def points(self) -> Floats:
        return self.recorded.points[self.rows]

    @property
    def durations_ms(self) -> Floats:
        return self.recorded.durations_ms[self.rows]

    @property
    def onsets_ms(self) -> Floats:
        return self.recorded.onsets_ms[self.rows]

    @property
    def previous(self) -> Floats:
        """Where the fixation before each one was, even if that one is not used. NaN if there is none."""
        return np.where(self.recorded.follows[self.rows, None], self.recorded.points[self.rows - 1], np.nan)

    def take(self, which: Booleans | Integers) -> Fixations:
        """Some of the fixations. Their viewings stay whole in `recorded`, and the others go."""
        rows, every = self.rows[which], self.recorded.viewings
        viewings = np.unique(every[rows])
        starts = every.searchsorted(viewings)
        lengths = every.searchsorted(viewings, side="right") - starts
        kept = np.arange(lengths.sum()) + np.repeat(starts - (lengths.cumsum() - lengths), lengths)
        labels = self.subjects[which], self.stimuli[which], self.scenes[which]
        columns = {name: column[which] for name, column in self.columns.items()}
        return Fixations(self.recorded.take(kept), kept.searchsorted(rows), *labels, columns)

    def by_scene(self) -> dict[str, slice]:
        """The rows on each scene."""
        starts = np.flatnonzero(np.r_[len(self) > 0, self.scenes[1:] != self.scenes[:-1]]).tolist()
        return {self.scenes[a]: slice(a, b) for a, b in zip(starts, [*starts[1:], len(self)], strict=False)}
