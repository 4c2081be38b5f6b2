"""Errors that take both the subjects and the stimuli as random samples.

The variance is V(subjects) + V(stimuli) − V(trials), and no less than either of the first two (Cameron,
Gelbach and Miller, 2011). Those two have Bell and McCaffrey's (2002) correction for leverage and their
degrees of freedom, since twenty images are few. V(trials) is of what is left of a subject's scores on a
stimulus once that subject's and that stimulus's own effects are taken out, as in an analysis of variance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtr, stdtrit

from gazeconv.arrays import Floats, Integers
from gazeconv.uncertainty.clusters import Rows, codes_of, sums_by

# With few fixations in a region the sandwich can collapse. It is kept above this share of Poisson's variance.
POISSON_FLOOR = 0.5
MOST_INFLATION = 1e4  # of a slope's variance over that of a channel alone and at no effect
FEWEST_IMAGES = 8  # for a test of a whole kernel
FEWEST_STIMULI = 3  # for an interval that holds for new ones
_FEW_DF = 4
_SERIES_TERMS = 40
# For the subjects (0) or the stimuli (1): each one's part of the information, in blocks of (count, P, P).
Information = Callable[[int], Iterable[Floats]]


def cr2(scores: Floats, bread: Floats, information: Iterable[Floats]) -> Floats:
    """(I − Hᵍ H⁻¹)^(−½) times each cluster's score, by its power series: a fit is drawn towards its own data.

    A block-diagonal Hᵍ may come as its blocks, (count, blocks, p, p).
    """
    corrected, start = scores.copy(), 0
    negligible = 1e-3 * np.abs(scores).max(axis=0)
    for block in information:
        clusters = slice(start, start := start + len(block))
        term = scores[clusters]
        for order in range(1, _SERIES_TERMS):
            step = (term @ bread).astype(block.dtype).reshape(*block.shape[:-1], 1)
            term = (block @ step).reshape(term.shape) * (1 - 0.5 / order)
            corrected[clusters] += term
            if (np.abs(term) <= negligible).all():
                break
    return corrected


def influences(rows: Rows, scores: Floats, bread: Floats, information: Information) -> list[Floats]:
    """How far each subject, each stimulus and each trial moves the estimates: three arrays of (count, P)."""
    sums: list[Floats] = [np.zeros((1, len(bread)))] * 3
    sampled = [kind for kind in (0, 1) if rows.clusters[kind].any()]
    for kind in sampled:
        sums[kind] = cr2(rows.by_term(rows.clusters[kind], scores), bread, information(kind))
    if len(sampled) == 2:
        sums[2] = rows.by_term(codes_of(*rows.clusters), rows.residual_scores(scores))
    return [each @ bread for each in sums]


class Interval(NamedTuple):
    """Estimates whose errors follow Student's t."""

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


def two_way(subjects: Floats, stimuli: Floats, trials: Floats) -> Floats:
    """The variance for new subjects and new stimuli, from its three parts."""
    return np.maximum(subjects, stimuli) + np.maximum(np.minimum(subjects, stimuli) - trials, 0)


def two_way_df(parts: Floats, df: Floats) -> Floats:
    """From the three variances and the first two's degrees of freedom, which are NaN for what is not sampled.

    It is Satterthwaite's, but for the share of each that the many trials already pin down.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        unsure = np.nansum(parts[:2] * np.maximum(parts[:2] - parts[2], 0) / df, axis=0)
        combined = np.minimum(two_way(*parts) ** 2 / unsure, np.nansum(df, axis=0))
    # An estimate that rests on one subject or one stimulus has no spread to judge it by.
    return np.where((combined >= 0.99) & ~(df < 0.5).any(axis=0), combined, np.nan)


def capped_df(combined: Floats, df: Floats) -> Floats:
    """The combined degrees of freedom, held to the lesser of the two where that is small.

    A variance from a handful of clusters often comes out far too low, and would then seem not to matter.
    """
    least = np.fmin(*df)
    return np.minimum(combined, least + np.maximum(least - _FEW_DF, 0) ** 2)


def _quadratic(functionals: Floats, matrices: Floats) -> Floats:
    """fᵀ M f for each matrix and each row f, (…, functionals)."""
    return ((functionals @ matrices) * functionals).sum(axis=-1)


@dataclass(frozen=True)
class Errors:
    """The errors of P estimates, and so of any linear functionals of them.

    With one subject they hold for new stimuli alone, and with one stimulus for new subjects.
    """

    parts: Floats  # (3, P, P) the variances by subject, by stimulus and by trial
    counts: Sequence[int]  # of subjects and stimuli
    bread: Floats  # the covariance that independent fixations would give
    floor: float  # no variance is under this share of the bread's

    def _cluster_shares(self, kind: int, functionals: Floats) -> Iterable[Floats]:
        """Each cluster's part of the bread's variance, and that times its leverage: (2, count, columns)."""
        raise NotImplementedError

    def on_these_stimuli(self) -> Self:
        """The errors for new subjects, with the stimuli taken as fixed."""
        by_subject = self.parts * np.array([1, 0, 0])[:, None, None]
        return replace(self, parts=by_subject, counts=(self.counts[0], 1))

    def degrees(self, functionals: Floats) -> Floats:
        """The degrees of freedom of the variances by subject and by stimulus, (2, functionals)."""
        df = np.full((2, len(functionals)), np.nan)
        for kind in (kind for kind in (0, 1) if self.counts[kind] > 1):
            shares, leveraged = np.concatenate(list(self._cluster_shares(kind, functionals)), axis=1)
            shares = np.maximum(shares, 1e-150)
            squares = (shares**2 / np.maximum(1 - leveraged / shares, 1e-9)).sum(axis=0)
            df[kind] = np.minimum(shares.sum(axis=0) ** 2 / (squares + 1e-300), self.counts[kind] - 1)
        return df

    def variances(self, functionals: Floats) -> Floats:
        """By subject, by stimulus and by trial, (3, functionals)."""
        return np.maximum(_quadratic(functionals, self.parts), 0)

    def components(self, functionals: Floats) -> Floats:
        """For each functional, its three variances and the first two's degrees of freedom."""
        return np.vstack([self.variances(functionals), self.degrees(functionals)]).T

    def interval(self, estimates: Floats, functionals: Floats) -> Interval:
        """For some `estimates` whose derivatives by the P coefficients are the rows of `functionals`."""
        parts = self.variances(functionals)
        df = two_way_df(parts, degrees := self.degrees(functionals))
        if self.floor:  # of slopes and shapes, which may rest on the few stimuli that have a region
            df = capped_df(df, degrees)
        variances = np.maximum(two_way(*parts), self.floor * _quadratic(functionals, self.bread))
        return Interval(estimates, np.where(np.isnan(df), np.nan, np.sqrt(variances)), df)

    def covariance(self, functionals: Floats) -> Floats:
        """A positive semi-definite matrix with the two-way variances on its diagonal."""
        subjects, stimuli, trials = functionals @ self.parts @ functionals.T
        wanted = two_way(*self.variances(functionals))
        values, axes = np.linalg.eigh(subjects + stimuli - trials)
        matrix = (axes * np.maximum(values, 0)) @ axes.T + 1e-9 * np.diag(wanted)
        factors = np.sqrt(wanted / np.maximum(np.diag(matrix), 1e-300))
        return matrix * np.outer(factors, factors)


@dataclass(frozen=True)
class MarginalErrors(Errors):
    """The errors of a few of a model's coefficients. They are plain arrays, and so can be stored."""

    shares: Sequence[Floats]  # for the subjects and the stimuli: two quadratic forms each, (2, count, P, P)

    def _cluster_shares(self, kind: int, functionals: Floats) -> Iterator[Floats]:
        yield _quadratic(functionals, self.shares[kind])


@dataclass(frozen=True)
class JointErrors(Errors):
    """The errors of all of a model's coefficients. They need its information, and so its data."""

    information: Information
    moves: Sequence[Floats]  # as from `influences`

    @classmethod
    def of(
        cls, rows: Rows, scores: Floats, bread: Floats, information: Information, floor: float = 0.0
    ) -> JointErrors:
        """From the rows' scores, (rows, q), which sum to zero over each term; P = k · q."""
        moves, counts = (
            influences(rows, scores, bread, information),
            [int(codes.max()) + 1 for codes in rows.clusters],
        )
        return cls(np.array([move.T @ move for move in moves]), counts, bread, floor, information, moves)

    def _cluster_shares(self, kind: int, functionals: Floats) -> Iterator[Floats]:
        along = self.bread @ functionals.T
        for block in self.information(kind):
            pulled = block @ along
            yield np.array([(along * pulled).sum(axis=1), (pulled * (self.bread @ pulled)).sum(axis=1)])

    def marginal(self, functionals: Floats, first_stage: Sequence[Floats] = ()) -> MarginalErrors:
        """The errors of these functionals alone. They give the same intervals for any mix of them.

        `first_stage` is what an estimate that was held fixed adds to the `influences` on them.
        """
        along, shares = self.bread @ functionals.T, []
        for kind in (0, 1):
            pulled = np.concatenate([block @ along for block in self.information(kind)])
            shares.append(np.array([along.T @ pulled, pulled.mT @ self.bread @ pulled]))
        moves = [move @ functionals.T for move in self.moves]
        for move, added in zip(moves, first_stage, strict=False):
            move += added
        parts = np.array([move.T @ move for move in moves])
        return MarginalErrors(parts, self.counts, functionals @ along, self.floor, shares)


def mean_errors(subjects: np.ndarray, stimuli: Integers, counts: Floats, sums: Floats) -> Errors:
    """The errors of q means over fixations, from each trial's count and its (trials, q) sums."""
    rows = Rows(subjects, stimuli, counts, np.ones((len(counts), 1)))
    identity = np.eye(sums.shape[1])

    def information(kind: int) -> Iterable[Floats]:
        for totals in np.array_split(sums_by(rows.clusters[kind], counts), 1 + len(counts) // 20_000):
            yield totals[:, None, None] * identity

    scores = sums - np.outer(counts, sums.sum(axis=0) / counts.sum())
    return JointErrors.of(rows, scores, identity / counts.sum(), information)


def holm(p_values: Sequence[float]) -> Floats:
    """The p-values corrected for their number by Holm's method."""
    order = np.argsort(np.argsort(p_values, kind="stable"))
    stepped = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    # Rounded, lest a permutation's p times the count miss alpha by its last bit.
    return np.array([float(f"{p:.12g}") for p in np.minimum(stepped, 1)])[order]
