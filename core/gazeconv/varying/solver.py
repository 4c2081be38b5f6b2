"""A few parameters of log ρ that vary with a design's terms: φ = Bᵀx, fitted by the Poisson likelihood.

Each image has its own intercept for each value of x, so how many fixations someone makes is of no account.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.patterns import Pattern
from gazeconv.uncertainty.two_way import POISSON_FLOOR, Errors, Rows, codes_of, sums_by

_MOST_STEPS = 60
_STRETCH = 0.1
_UNKNOWN = 10.0  # a standard error in log ρ, which a hundredth of a fixation would give
_MOST_BEND = 0.8  # of the expected curvature
_CONVERGED = 1e-4  # the gain in log-likelihood that a further step promises


class Local(NamedTuple):
    """The likelihood of some groups of points, each with its own φ."""

    log_likelihood: Floats  # (groups,)
    means: Floats  # (groups, q) of log ρ's derivatives under ρ
    fisher: Floats  # (groups, q, q) their covariance
    bend: Floats  # (groups, q, q) what a model that is not linear in φ adds to the curvature


class Model(Protocol):
    precision: Floats  # (q,) of a weak prior about the start, which keeps every fit defined
    longest: Floats  # (q,) the longest step to trust
    ranges: Floats  # (q,) how far a unit of each parameter can move log ρ between two places; 0 if unknown

    def sums(self, pattern: Pattern) -> np.ndarray:
        """For each point, what the likelihood needs the weighted sum of."""

    def at_points(self, images: Integers, phi: Floats, sums: np.ndarray) -> Floats:
        """Σ weight · ∂ log ρ / ∂φ over each group's points."""

    def local(self, images: Integers, phi: Floats, counts: Floats, sums: np.ndarray) -> Local:
        """`images` come in runs."""


@dataclass(frozen=True)
class Table:
    """Fixations gathered into rows, and rows into groups that have one intensity."""

    patterns: Sequence[Pattern]
    rows: Rows
    row_of_point: Integers
    groups: Integers  # of each row
    sets: Integers  # of each row; each set has coefficients of its own
    subject_names: np.ndarray
    _sums: dict[Model, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, patterns: Sequence[Pattern], x: Floats | None = None, *, by_subject: bool = False) -> Table:
        """`x` has a row for each point, image by image. By default it is a constant."""
        images = np.repeat(np.arange(len(patterns)), list(map(len, patterns)))
        labels = [np.full(len(each), "") if each.subjects is None else each.subjects for each in patterns]
        names, subjects = np.unique(np.concatenate(labels), return_inverse=True)
        x, sets = np.ones((len(images), 1)) if x is None else x, subjects * by_subject
        groups = codes_of(images, sets, *x.T)
        _, first, row_of_point = np.unique(codes_of(groups, subjects), return_index=True, return_inverse=True)
        weights = sums_by(row_of_point, np.concatenate([pattern.weights for pattern in patterns]))
        rows = Rows(subjects[first], images[first], weights, x[first])
        return cls(patterns, rows, row_of_point, groups[first], sets[first], names)

    @property
    def size_varies(self) -> bool:
        """Whether the images' size goes with the terms.

        β stretches with its image, and so would seem to too.
        """
        sides, root = (
            np.log([each.scene.extent for each in self.patterns])[self.rows.images],
            np.sqrt(self.rows.weights)[:, None],
        )
        fitted = self.rows.unit_x @ np.linalg.lstsq(root * self.rows.unit_x, root * sides)[0]
        return bool(np.ptp(fitted, axis=0).max() > _STRETCH)

    def sums(self, model: Model) -> np.ndarray:
        """The model's sums for each row."""
        if model not in self._sums:
            found, start = [], 0
            for pattern in self.patterns:
                own = self.row_of_point[start : (start := start + len(pattern))]
                order = np.argsort(own, kind="stable")
                terms = (pattern.weights[:, None] * model.sums(pattern))[order]
                found.append(np.add.reduceat(terms, np.flatnonzero(np.diff(own[order], prepend=-1))))
            self._sums[model] = np.concatenate(found)
        return self._sums[model]


def _products(x: Floats, blocks: Floats, codes: Integers, count: int) -> Floats:
    """Σ x xᵀ ⊗ block for each code, (count, k · q, k · q)."""
    k, q = x.shape[1], blocks.shape[1]
    found = np.zeros((count, k, q, k, q))
    for a in range(k):
        for b in range(a + 1):
            if (both := x[:, a] * x[:, b]).any():
                sums = sums_by(codes, both[:, None, None] * blocks)
                found[: len(sums), a, :, b] = found[: len(sums), b, :, a] = sums
    return found.reshape(count, k * q, k * q)


@dataclass(frozen=True)
class Estimate:
    table: Table
    ranges: Floats  # the model's
    coef: Floats  # (sets, k, q)
    converged: Booleans  # (sets,)
    scores: Floats  # (rows, q)
    fisher: Floats  # (groups, q, q) for one fixation
    curvature: Floats  # (sets, k · q, k · q) with the prior's
    expected: Floats  # the same, without `Local.bend`

    @cached_property
    def breads(self) -> Floats:
        return np.linalg.inv(self.curvature)

    @cached_property
    def known(self) -> Booleans:
        """Which of `coef` the data decide. Where a region is absent or never fixated, only the prior does."""
        errors = np.sqrt(np.einsum("sii->si", self.breads)).reshape(self.coef.shape)
        return errors * np.outer(self.table.rows.sizes, self.ranges) < _UNKNOWN

    def steps(self, codes: Integers, precision: Floats, count: int) -> Floats:
        """For each code, the Newton step in φ that its rows alone would take, (count, q)."""
        blocks = self.table.rows.weights[:, None, None] * self.fisher[self.table.groups]
        information = _products(np.ones((len(codes), 1)), blocks, codes, count) + np.diag(precision)
        scores = np.pad(sums_by(codes, self.scores), [(0, count - codes.max() - 1), (0, 0)])
        return np.linalg.solve(information, scores[..., None])[..., 0]

    def functionals(self, x: Floats, index: int) -> Floats:
        """For each row of terms, what turns a set's flattened coefficients into one parameter's value."""
        return np.kron(x, np.eye(self.coef.shape[2])[index])

    def errors(self, which: int = 0) -> Errors:
        """Of one set's coefficients, flattened."""
        table, own = self.table, np.flatnonzero(self.table.sets == which)
        rows = table.rows.take(own)
        # Leverage is by the expected information, put on the scale of the observed.
        root = np.linalg.cholesky(self.curvature[which]) @ np.linalg.inv(
            np.linalg.cholesky(self.expected[which])
        )
        blocks = rows.weights[:, None, None] * self.fisher[table.groups[own]]
        parts = [root @ _products(rows.x, blocks, codes, codes.max() + 1) @ root.T for codes in rows.clusters]

        def information(kind: int) -> Iterator[Floats]:
            yield parts[kind]

        # The prior's pull leaves the scores a mean, which is no variance.
        x = rows.unit_x
        mean = np.linalg.lstsq((x.T * rows.weights) @ x, x.T @ self.scores[own])[0]
        scores = self.scores[own] - rows.weights[:, None] * (x @ mean)
        return replace(Errors.of(rows, scores, self.breads[which], information), floor=POISSON_FLOOR)


def _bent(expected: Floats, bend: Floats, usable: Booleans) -> Floats:
    """The observed curvature.

    Far from the optimum it may not be positive, and only part of the bend is taken.
    """
    least = np.zeros(len(bend))
    least[usable] = np.linalg.eigvals(np.linalg.solve(expected[usable], bend[usable])).real.min(axis=1)
    return expected + bend * (_MOST_BEND / np.maximum(-least, _MOST_BEND))[:, None, None]


class _Problem:
    def __init__(self, model: Model, table: Table, start: Floats) -> None:
        first = np.unique(table.groups, return_index=True)[1]
        self.model, self.start, self.n_sets = model, start, int(table.sets.max()) + 1
        self.images, self.x, self.sets = table.rows.images[first], table.rows.x[first], table.sets[first]
        self.row_sums, self.counts = table.sums(model), sums_by(table.groups, table.rows.weights)
        self.sums = self.row_sums if len(first) == len(table.groups) else sums_by(table.groups, self.row_sums)
        self.sizes = table.rows.sizes
        self.precision = np.outer(self.sizes**2, model.precision)

    def phi(self, coef: Floats, groups: Integers) -> Floats:
        return np.einsum("gk,gkq->gq", self.x[groups], coef[self.sets[groups]])

    def at(self, coef: Floats, live: Booleans) -> tuple[Integers, list[Floats], list[Floats]]:
        """The live sets' groups, their means and covariances, and each set's objective and derivatives."""
        groups = np.flatnonzero(live[self.sets])
        phi, images, counts = self.phi(coef, groups), self.images[groups], self.counts[groups]
        x, sets = self.x[groups], self.sets[groups]
        sums = self.sums if live.all() else self.sums[groups]
        local, pull = self.model.local(images, phi, counts, sums), self.precision * (coef - self.start)
        scores = self.model.at_points(images, phi, sums) - counts[:, None] * local.means
        gradient = -pull
        np.add.at(gradient, sets, x[:, :, None] * scores[:, None])
        value = (
            np.bincount(sets, local.log_likelihood, self.n_sets)
            - (pull * (coef - self.start)).sum(axis=(1, 2)) / 2
        )
        expected = _products(x, counts[:, None, None] * local.fisher, sets, self.n_sets) + np.diag(
            self.precision.ravel()
        )
        # For the errors a set's groups share their bend, whose noise would pass for a difference between
        # terms.
        shared = sums_by(sets, local.bend) / np.maximum(sums_by(sets, counts), 1e-300)[:, None, None]
        curvatures = [
            _bent(expected, _products(x, bend, sets, self.n_sets), live & np.isfinite(value))
            if bend.any()
            else expected.copy()
            for bend in (local.bend, counts[:, None, None] * shared[sets])
        ]
        return (
            groups,
            [local.means, local.fisher],
            [value, gradient.reshape(len(coef), -1), *curvatures, expected],
        )


def solve(model: Model, table: Table, start: Floats) -> Estimate:
    """Newton's method from `start`, (k, q), for all the sets at once."""
    problem = _Problem(model, table, start)
    coef, live = np.tile(start, (problem.n_sets, 1, 1)), np.ones(problem.n_sets, bool)
    _, by_group, by_set = problem.at(coef, live)
    lengths, longest = np.ones(len(coef)), np.outer(1 / problem.sizes, model.longest).ravel()
    for _ in range(_MOST_STEPS):
        value, gradient, curvature = by_set[:3]
        steps = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        if not (live := (steps * gradient).sum(axis=1) > 2 * _CONVERGED).any():
            break
        steps *= (lengths / np.maximum(np.abs(steps / longest).max(axis=1), 1))[:, None]
        trial = coef + steps.reshape(coef.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            groups, new_by_group, new_by_set = problem.at(trial, live)
        better = live & (new_by_set[0] >= value)
        for kept, new in zip([coef, *by_set], [trial, *new_by_set], strict=True):
            kept[better] = new[better]
        for kept, new in zip(by_group, new_by_group, strict=True):
            kept[groups[better[problem.sets[groups]]]] = new[better[problem.sets[groups]]]
        lengths = np.where(better, 1.0, lengths / 3)
    rows, (means, fisher) = table.rows, by_group
    scores = model.at_points(rows.images, problem.phi(coef, table.groups), problem.row_sums)
    return Estimate(
        table,
        model.ranges,
        coef,
        ~live,
        scores - rows.weights[:, None] * means[table.groups],
        fisher,
        *by_set[3:],
    )
