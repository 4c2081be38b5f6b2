"""Errors that take both the subjects and the images as random samples.

The variance is V(subjects) + V(images) − V(trials), and no less than either of the first two (Cameron,
Gelbach and Miller, 2011). Those two have Bell and McCaffrey's (2002) correction for leverage and their
degrees of freedom, since twenty images are few. V(trials) is of what is left of a subject's scores on an
image once that subject's and that image's own effects are taken out, as in an analysis of variance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.special import stdtr, stdtrit

from gazeconv.arrays import Floats, Integers

# With few fixations in a region the sandwich can collapse. It is kept above this share of Poisson's variance.
POISSON_FLOOR = 0.5
FEWEST_IMAGES = 8  # for a test of a whole kernel
_SERIES_TERMS = 40
# For the subjects (0) or the images (1): each one's part of the information, in blocks of (count, P, P).
Information = Callable[[int], Iterable[Floats]]


def sums_by(codes: Integers, values: np.ndarray) -> np.ndarray:
    """The sum of the rows of `values` for each code from 0 up."""
    table = csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (codes.max() + 1, len(codes)))
    return np.asarray(table @ values.reshape(len(codes), -1)).reshape(table.shape[0], *values.shape[1:])


def codes_of(*columns: np.ndarray) -> Integers:
    """A number for each distinct row of these columns, in sorted order."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1]
    return codes


@dataclass(frozen=True)
class Rows:
    """Sets of fixations that have the same subject, image and values of a design's k terms."""

    subjects: np.ndarray  # labels of any kind
    images: Integers
    weights: Floats
    x: Floats  # (rows, k)

    @cached_property
    def clusters(self) -> tuple[Integers, Integers]:
        return codes_of(self.subjects), codes_of(self.images)

    @property
    def sizes(self) -> Floats:
        """Each term's root mean square."""
        return np.sqrt(self.weights @ self.x**2 / self.weights.sum())

    @property
    def unit_x(self) -> Floats:
        """So that no tolerance depends on a column's unit."""
        return self.x / np.maximum(self.sizes, 1e-300)

    def take(self, which: np.ndarray) -> Rows:
        return Rows(self.subjects[which], self.images[which], self.weights[which], self.x[which])

    def by_term(self, codes: Integers, scores: Floats) -> Floats:
        """Σ x ⊗ score for each code, (codes, k · q)."""
        return np.hstack([sums_by(codes, column[:, None] * scores) for column in self.x.T])

    def leftovers(self, scores: Floats) -> Floats:
        """The scores less each image's and each subject's own regression on the terms, at their full size."""
        x = self.unit_x
        for codes in self.clusters[::-1]:
            moments = sums_by(codes, self.weights[:, None, None] * x[:, :, None] * x[:, None])
            lever = self.weights[:, None] * np.einsum("rk,rkl->rl", x, _pseudo_inverse(moments)[codes])
            leverage = (lever * x).sum(axis=1)
            fitted = sum(
                own[:, None] * sums_by(codes, column[:, None] * scores)[codes]
                for own, column in zip(lever.T, x.T, strict=True)
            )
            alone = leverage[:, None] > 0.9  # nothing is left of a row that has an effect to itself
            scores = np.where(
                alone, scores, (scores - fitted) / np.sqrt(np.maximum(1 - leverage, 0.1))[:, None]
            )
        return scores


def _pseudo_inverse(matrices: Floats) -> Floats:
    return np.linalg.pinv(matrices, 1e-10, hermitian=True)


def unshrunk(scores: Floats, bread: Floats, information: Iterable[Floats]) -> Floats:
    """(I − Hᵍ H⁻¹)^(−½) times each cluster's score, by its power series: a fit is drawn towards its own data.

    A block-diagonal Hᵍ may come as its blocks, (count, blocks, p, p).
    """
    found, start, small = scores.copy(), 0, 1e-3 * np.abs(scores).max(axis=0)
    for block in information:
        own = slice(start, start := start + len(block))
        term = scores[own]
        for order in range(1, _SERIES_TERMS):
            step = (term @ bread).astype(block.dtype).reshape(*block.shape[:-1], 1)
            term = (block @ step).reshape(term.shape) * (1 - 0.5 / order)
            found[own] += term
            if (np.abs(term) <= small).all():
                break
    return found


class Interval(NamedTuple):
    estimate: Floats
    std_error: Floats
    df: Floats

    def ends(self, level: float) -> tuple[Floats, Floats]:
        margin = stdtrit(self.df, (1 + level) / 2) * self.std_error
        return self.estimate - margin, self.estimate + margin

    @property
    def p(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * stdtr(self.df, -np.abs(self.estimate / self.std_error))


def two_way(subjects: Floats, images: Floats, trials: Floats) -> Floats:
    return np.maximum(subjects, images) + np.maximum(np.minimum(subjects, images) - trials, 0)


def two_way_df(parts: Floats, df: Floats) -> Floats:
    """From the three variances and the first two's degrees of freedom, which are NaN for what is not sampled.

    It is Satterthwaite's, but for the share of each that the many trials already pin down.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        unsure = np.nansum(parts[:2] * np.maximum(parts[:2] - parts[2], 0) / df, axis=0)
        found = np.minimum(two_way(*parts) ** 2 / unsure, np.nansum(df + 0 * parts[:2], axis=0))
    # An estimate that rests on one subject or one image has no spread to judge it by.
    return np.where((found >= 0.99) & ~(df < 0.5).any(axis=0), found, np.nan)


@dataclass(frozen=True)
class Errors:
    """Of P estimates.

    With one subject they hold for new images alone, and with one image for new subjects.
    """

    parts: Floats  # (3, P, P) the variances by subject, by image and by trial
    counts: tuple[int, int]  # of subjects and images
    bread: Floats
    information: Information
    floor: float = 0.0  # no variance is under this share of the bread's

    @classmethod
    def of(cls, rows: Rows, scores: Floats, bread: Floats, information: Information) -> Errors:
        """From the rows' scores, (rows, q), which sum to zero over each term; P = k · q."""
        counts = int(rows.clusters[0].max()) + 1, int(rows.clusters[1].max()) + 1
        sums = [
            unshrunk(rows.by_term(codes, scores), bread, information(kind)) if counts[kind] > 1 else None
            for kind, codes in enumerate(rows.clusters)
        ]
        sums.append(
            rows.by_term(codes_of(*rows.clusters), rows.leftovers(scores)) if min(counts) > 1 else None
        )
        parts = [0 * bread if each is None else bread @ (each.T @ each) @ bread for each in sums]
        return cls(np.array(parts), counts, bread, information)

    def degrees(self, functionals: Floats) -> Floats:
        """The degrees of freedom of the variances by subject and by image, (2, functionals)."""
        along, found = self.bread @ functionals.T, np.full((2, len(functionals)), np.nan)
        for kind in (kind for kind in (0, 1) if self.counts[kind] > 1):
            total, squares = 0.0, 1e-300
            for block in self.information(kind):
                pulled = block @ along
                size = np.maximum((along * pulled).sum(axis=1), 1e-150)
                leverage = (pulled * (self.bread @ pulled)).sum(axis=1) / size
                total, squares = (
                    total + size.sum(axis=0),
                    squares + (size**2 / np.maximum(1 - leverage, 1e-9)).sum(axis=0),
                )
            found[kind] = np.minimum(total**2 / squares, self.counts[kind] - 1)
        return found

    def variances(self, functionals: Floats) -> Floats:
        """(3, functionals)"""
        return np.maximum(((functionals @ self.parts) * functionals).sum(axis=2), 0)

    def components(self, functionals: Floats) -> Floats:
        """For each functional, its three variances and the first two's degrees of freedom."""
        return np.vstack([self.variances(functionals), self.degrees(functionals)]).T

    def interval(self, estimates: Floats, functionals: Floats) -> Interval:
        """For some `estimates` whose derivatives by the P coefficients are the rows of `functionals`."""
        parts, df = self.variances(functionals), self.degrees(functionals)
        combined = two_way_df(parts, df)
        variances = np.maximum(
            two_way(*parts), self.floor * ((functionals @ self.bread) * functionals).sum(axis=1)
        )
        return Interval(estimates, np.where(np.isnan(combined), np.nan, np.sqrt(variances)), combined)

    def covariance(self, functionals: Floats) -> Floats:
        """A positive semi-definite matrix with the two-way variances on its diagonal."""
        subjects, images, trials = functionals @ self.parts @ functionals.T
        wanted = two_way(*self.variances(functionals))
        values, axes = np.linalg.eigh(subjects + images - trials)
        matrix = (axes * np.maximum(values, 0)) @ axes.T + 1e-9 * np.diag(wanted)
        factors = np.sqrt(wanted / np.maximum(np.diag(matrix), 1e-300))
        return matrix * np.outer(factors, factors)


def mean_errors(subjects: np.ndarray, images: Integers, counts: Floats, sums: Floats) -> Errors:
    """Of q means over fixations, from each trial's count and its (trials, q) sums."""
    rows, each = Rows(subjects, images, counts, np.ones((len(counts), 1))), np.eye(sums.shape[1])

    def information(kind: int) -> Iterable[Floats]:
        for totals in np.array_split(sums_by(rows.clusters[kind], counts), 1 + len(counts) // 20_000):
            yield totals[:, None, None] * each

    return Errors.of(
        rows, sums - np.outer(counts, sums.sum(axis=0) / counts.sum()), each / counts.sum(), information
    )


def holm(p_values: Sequence[float]) -> Floats:
    order = np.argsort(np.argsort(p_values, kind="stable"))
    stepped = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    return np.minimum(stepped, 1).round(12)[order]
