"""Divisions of the points, for cross-validation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Integers
from gazeconv.patterns.points import Pattern, stimuli_of


@dataclass(frozen=True)
class Folds:
    """A division of the points that keeps each stimulus or subject whole."""

    over: str  # "images", "subjects" or "points"
    count: int
    labels: Sequence[Integers]  # each pattern's points' folds

    def splits(self, patterns: Sequence[Pattern]) -> Iterator[tuple[list[Pattern], list[Pattern]]]:
        """The patterns to fit and to score, for each fold."""
        pairs = list(zip(patterns, self.labels, strict=True))
        for fold in range(self.count):
            yield (
                [pattern.subset(label != fold) for pattern, label in pairs if (label != fold).any()],
                [pattern.subset(label == fold) for pattern, label in pairs if (label == fold).any()],
            )


def make_folds(patterns: Sequence[Pattern], most: int) -> Folds:
    """Deal out the stimuli in their order, or on one image the sorted subjects, or else the points."""
    if len(patterns) > 1:
        over, units = "images", list(map(np.full, map(len, patterns), stimuli_of(patterns)))
    elif patterns[0].subjects is not None and len(set(patterns[0].subjects)) > 1:
        over, units = "subjects", [np.unique(patterns[0].subjects, return_inverse=True)[1]]
    else:
        over, units = "points", [np.random.default_rng(0).permutation(len(patterns[0]))]
    count = min(most, int(np.concatenate(units).max()) + 1)
    return Folds(over, count, [unit % count for unit in units])
