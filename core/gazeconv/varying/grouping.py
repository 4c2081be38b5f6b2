"""Fixations gathered into rows, and rows into groups that have one intensity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from gazeconv.arrays import Floats, Integers
from gazeconv.patterns.points import Pattern, stimuli_of
from gazeconv.uncertainty.clusters import Rows, codes_of, sums_by
from gazeconv.varying.likelihood import Groups, Likelihood


@dataclass(frozen=True)
class Grouping:
    """A row is one subject's fixations on one scene, at one value of the terms."""

    patterns: Sequence[Pattern]
    rows: Rows
    row_of_point: Integers
    scenes: Integers  # each row's position in `patterns`
    groups: Integers  # of each row
    sets: Integers  # of each row; each set has coefficients of its own
    subject_names: np.ndarray
    _sums: dict[Likelihood, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, patterns: Sequence[Pattern], x: Floats | None = None, *, by_subject: bool = False
    ) -> Grouping:
        """`x` has a row of terms for each point, pattern by pattern. By default it is a constant."""
        scenes = np.repeat(np.arange(len(patterns)), list(map(len, patterns)))
        labels = [np.full(len(each), "") if each.subjects is None else each.subjects for each in patterns]
        names, subjects = np.unique(np.concatenate(labels), return_inverse=True)
        x = np.ones((len(scenes), 1)) if x is None else x
        sets = subjects if by_subject else np.zeros_like(subjects)
        groups = codes_of(scenes, sets, *x.T)
        _, first, row_of_point = np.unique(codes_of(groups, subjects), return_index=True, return_inverse=True)
        weights = sums_by(row_of_point, np.concatenate([pattern.weights for pattern in patterns]))
        rows = Rows(subjects[first], stimuli_of(patterns)[scenes[first]], weights, x[first])
        return cls(patterns, rows, row_of_point, scenes[first], groups[first], sets[first], names)

    def gathered(self, likelihood: Likelihood, codes: Integers) -> Groups:
        """The rows that have each code, as one group."""
        first, weights = (
            np.unique(codes, return_index=True)[1],
            np.concatenate([each.weights for each in self.patterns]),
        )
        members = csr_array((weights, (codes[self.row_of_point], np.arange(len(weights)))))
        sums = self.sums(likelihood)
        sums = sums if np.array_equal(codes, np.arange(len(codes))) else sums_by(codes, sums)
        return Groups(self.scenes[first], sums_by(codes, self.rows.weights), sums, members, weights)

    def sums(self, likelihood: Likelihood) -> np.ndarray:
        """The weighted sum of the likelihood's statistics over each row."""
        if likelihood not in self._sums:
            sums, start = [], 0
            for pattern in self.patterns:
                rows = self.row_of_point[start : (start := start + len(pattern))]
                sums.append(sums_by(rows - rows.min(), likelihood.statistics(pattern), pattern.weights))
            self._sums[likelihood] = np.concatenate(sums)
        return self._sums[likelihood]
