"""Scores gathered by subject and by stimulus."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from gazeconv.arrays import Floats, Integers


def sums_by(codes: Integers, values: np.ndarray, weights: Floats | None = None, count: int = 0) -> np.ndarray:
    """The sum of the rows of `values` for each code from 0 up, each times its weight if there are any.

    There are at least `count` sums.
    """
    weights = np.ones(len(codes)) if weights is None else weights
    table = csc_array((weights, codes, np.arange(len(codes) + 1)), (max(codes.max() + 1, count), len(codes)))
    return np.asarray(table @ values.reshape(len(codes), -1)).reshape(table.shape[0], *values.shape[1:])


def codes_of(*columns: np.ndarray) -> Integers:
    """A number for each distinct row of these columns, in sorted order."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        inverse = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes * (inverse.max() + 1) + inverse, return_inverse=True)[1]
    return codes


@dataclass(frozen=True)
class Rows:
    """Sets of fixations that have the same subject, stimulus and values of a design's k terms."""

    subjects: np.ndarray  # labels of any kind
    stimuli: Integers
    weights: Floats
    x: Floats  # (rows, k)

    @cached_property
    def clusters(self) -> tuple[Integers, Integers]:
        """Each row's subject and stimulus, numbered from 0."""
        return codes_of(self.subjects), codes_of(self.stimuli)

    @property
    def sizes(self) -> Floats:
        """Each term's root mean square; 1 for a term that these rows lack."""
        sizes = np.sqrt(self.weights @ self.x**2 / self.weights.sum())
        return np.where(sizes > 0, sizes, 1)

    @property
    def unit_x(self) -> Floats:
        """The terms at a size of 1, so that no tolerance depends on a column's unit."""
        return self.x / self.sizes

    def take(self, which: np.ndarray) -> Rows:
        return Rows(self.subjects[which], self.stimuli[which], self.weights[which], self.x[which])

    def by_term(self, codes: Integers, scores: Floats) -> Floats:
        """Σ x ⊗ score for each code, (codes, k · q)."""
        return np.hstack([sums_by(codes, scores, column) for column in self.x.T])

    def residual_scores(self, scores: Floats) -> Floats:
        """The scores less each stimulus's and each subject's own regression on the terms, studentised."""
        x = self.unit_x
        for codes in self.clusters[::-1]:
            moments = sums_by(codes, x[:, :, None] * x[:, None], self.weights)
            inverses = np.linalg.pinv(moments, 1e-10, hermitian=True)
            hat = self.weights[:, None] * np.einsum("rk,rkl->rl", x, inverses[codes])
            leverage = (hat * x).sum(axis=1, keepdims=True)
            fitted = sum(
                weight[:, None] * sums_by(codes, scores, column)[codes]
                for weight, column in zip(hat.T, x.T, strict=True)
            )
            residuals = (scores - fitted) / np.sqrt(np.maximum(1 - leverage, 0.1))
            # Nothing is left of a row that has an effect to itself.
            scores = np.where(leverage > 0.9, scores, residuals)
        return scores
