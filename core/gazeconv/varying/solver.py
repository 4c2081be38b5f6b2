"""Fits φ = Bᵀx by the Poisson likelihood, with Newton's method.

Each scene has its own intercept for each value of x. So only making more fixations shows no effect.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.uncertainty.clusters import sums_by
from gazeconv.uncertainty.two_way import POISSON_FLOOR, JointErrors
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.likelihood import Groups, Likelihood

UNDECIDED = 10.0  # a standard error in log ρ, which a hundredth of a fixation would give
_BLOCK = 1024  # rows
_MOST_STEPS = 60
_MOST_CORRECTION = 0.8  # of the expected curvature
CONVERGED = 1e-4  # the gain in log-likelihood that a further step promises


def _kronecker_sums(x: Floats, blocks: Floats, codes: Integers, count: int) -> Floats:
    """Σ x xᵀ ⊗ block for each code, (count, k · q, k · q)."""
    k, q = x.shape[1], blocks.shape[1]
    total = np.zeros((count, k * k, q * q))
    if k == 1:
        sums = sums_by(codes, blocks, x[:, 0] ** 2)
        total[: len(sums)] = sums.reshape(-1, 1, q * q)
    else:
        order = np.argsort(codes, kind="stable")
        starts = np.union1d(np.flatnonzero(np.diff(codes[order])) + 1, np.arange(_BLOCK, len(codes), _BLOCK))
        for rows in np.split(order, starts):
            squares = (x[rows, :, None] * x[rows, None]).reshape(len(rows), -1)
            total[codes[rows[0]]] += squares.T @ blocks[rows].reshape(len(rows), -1)
    return total.reshape(count, k, k, q, q).transpose(0, 1, 3, 2, 4).reshape(count, k * q, k * q)


@dataclass(frozen=True)
class VaryingFit:
    """The coefficients B of each set of rows, and what their errors need."""

    likelihood: Likelihood
    grouping: Grouping
    coef: Floats  # (sets, k, q)
    converged: Booleans  # (sets,)
    scores: Floats  # (rows, q)
    fisher: Floats  # (groups, q, q) for one fixation
    observed: Floats  # (sets, k · q, k · q) the information, with the prior's
    expected: Floats  # the same, without `Derivatives.hessian_correction`

    @cached_property
    def breads(self) -> Floats:
        return np.linalg.inv(self.observed)

    @cached_property
    def decided(self) -> Booleans:
        """Which of `coef` the data decide. Where a region is absent or never fixated, only the prior does."""
        errors = np.sqrt(np.einsum("sii->si", self.breads)).reshape(self.coef.shape)
        return errors * np.outer(self.grouping.rows.sizes, self.likelihood.ranges) < UNDECIDED

    def steps(self, codes: Integers, precision: Floats, count: int) -> Floats:
        """For each code, the Newton step in φ that its rows alone would take, (count, q)."""
        blocks = self.grouping.rows.weights[:, None, None] * self.fisher[self.grouping.groups]
        information = _kronecker_sums(np.ones((len(codes), 1)), blocks, codes, count) + np.diag(precision)
        scores = sums_by(codes, self.scores, count=count)
        return np.linalg.solve(information, scores[..., None])[..., 0]

    def functionals(self, x: Floats, parameter: int) -> Floats:
        """For each row of terms, what turns a set's flattened coefficients into one parameter's value."""
        return np.kron(x, np.eye(self.coef.shape[2])[parameter])

    def errors(self, which: int = 0) -> JointErrors:
        """The errors of one set's coefficients, flattened."""
        members = np.flatnonzero(self.grouping.sets == which)
        rows = self.grouping.rows.take(members)
        blocks = rows.weights[:, None, None] * self.fisher[self.grouping.groups[members]]
        parts = [_kronecker_sums(rows.x, blocks, codes, codes.max() + 1) for codes in rows.clusters]
        if not np.array_equal(observed := self.observed[which], expected := self.expected[which]):
            # Leverage is by the expected information, put on the scale of the observed.
            root = np.linalg.cholesky(observed) @ np.linalg.inv(np.linalg.cholesky(expected))
            parts = [root @ part @ root.T for part in parts]
        # The prior's pull leaves the scores a mean, which is no variance.
        x = rows.unit_x
        mean = np.linalg.lstsq((x.T * rows.weights) @ x, x.T @ self.scores[members])[0]
        scores = self.scores[members] - rows.weights[:, None] * (x @ mean)
        return JointErrors.of(rows, scores, self.breads[which], lambda kind: [parts[kind]], POISSON_FLOOR)


def _corrected(expected: Floats, correction: Floats, usable: Booleans) -> Floats:
    """The observed information. Far from the optimum it may not be positive, so part of it is taken."""
    least = np.zeros(len(correction))
    ratios = np.linalg.solve(expected[usable], correction[usable])
    least[usable] = np.linalg.eigvals(ratios).real.min(axis=1)
    return expected + correction * (_MOST_CORRECTION / np.maximum(-least, _MOST_CORRECTION))[:, None, None]


class _BySet(NamedTuple):
    objective: Floats
    gradient: Floats
    curvature: Floats  # for steps
    observed: Floats  # for errors
    expected: Floats


class _Problem:
    def __init__(self, likelihood: Likelihood, grouping: Grouping, start: Floats) -> None:
        first = np.unique(grouping.groups, return_index=True)[1]
        self.likelihood, self.start = likelihood, start
        self.x, self.sets = grouping.rows.x[first], grouping.sets[first]
        self.groups = grouping.gathered(likelihood, grouping.groups)
        self.precision = np.outer(grouping.rows.sizes**2, likelihood.precision)

    def phi(self, coef: Floats, groups: Integers) -> Floats:
        return np.einsum("gk,gkq->gq", self.x[groups], coef[self.sets[groups]])

    def at(self, coef: Floats, live: Booleans) -> tuple[Integers, list[Floats], _BySet]:
        """The live sets' groups, their means and covariances, and each set's objective and derivatives."""
        groups, n_sets = np.flatnonzero(live[self.sets]), len(coef)
        x, sets = self.x[groups], self.sets[groups]
        phi, chosen = self.phi(coef, groups), self.groups
        if not live.all():
            chosen = Groups(
                chosen.scenes[groups],
                chosen.counts[groups],
                chosen.sums[groups],
                chosen.members[groups],
                chosen.weights,
            )
        log_likelihood, means, fisher, correction, at_points = self.likelihood.derivatives(chosen, phi)
        if at_points is None:
            at_points = self.likelihood.at_points(chosen, phi)
        counts = chosen.counts
        scores = at_points - counts[:, None] * means
        gradient = -self.precision * (coef - self.start)
        log_prior = (gradient * (coef - self.start)).sum(axis=(1, 2)) / 2
        objective = np.bincount(sets, log_likelihood, n_sets) + log_prior
        np.add.at(gradient, sets, x[:, :, None] * scores[:, None])
        expected = _kronecker_sums(x, counts[:, None, None] * fisher, sets, n_sets)
        expected += np.diag(self.precision.ravel())
        curvatures = [expected.copy(), expected.copy()]
        if correction is not None:
            # For the errors a set's groups share it, lest its noise pass for a difference between terms.
            shared = sums_by(sets, correction) / np.maximum(sums_by(sets, counts), 1e-300)[:, None, None]
            curvatures = [
                _corrected(expected, _kronecker_sums(x, blocks, sets, n_sets), live & np.isfinite(objective))
                for blocks in (correction, counts[:, None, None] * shared[sets])
            ]
        by_set = _BySet(objective, gradient.reshape(n_sets, -1), curvatures[0], curvatures[1], expected)
        return groups, [means, fisher], by_set


def solve(
    likelihood: Likelihood, grouping: Grouping, start: Floats, tolerance: float = CONVERGED
) -> VaryingFit:
    """Fit all the sets at once. `start`, (q,), is the first term's coefficients; the others' start at 0."""
    start = np.outer(np.eye(grouping.rows.x.shape[1])[0], start)
    problem = _Problem(likelihood, grouping, start)
    coef = np.tile(start, (grouping.sets.max() + 1, 1, 1))
    live, lengths = np.ones(len(coef), bool), np.ones(len(coef))
    longest = np.outer(1 / grouping.rows.sizes, likelihood.longest).ravel()
    _, by_group, by_set = problem.at(coef, live)
    for _ in range(_MOST_STEPS):
        steps = np.linalg.solve(by_set.curvature, by_set.gradient[..., None])[..., 0]
        if not (live := (steps * by_set.gradient).sum(axis=1) > 2 * tolerance).any():
            break
        steps *= (lengths / np.maximum(np.abs(steps / longest).max(axis=1), 1))[:, None]
        trial = coef + steps.reshape(coef.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            groups, new_by_group, new_by_set = problem.at(trial, live)
        # Terms in single precision leave the objective a little noise, which must not pass for a loss.
        noise = 1e-8 * np.abs(by_set.objective)
        better = live & (new_by_set.objective >= by_set.objective - noise)
        for kept, new in zip([coef, *by_set], [trial, *new_by_set], strict=True):
            kept[better] = new[better]
        improved = better[problem.sets[groups]]
        for kept, new in zip(by_group, new_by_group, strict=True):
            kept[groups[improved]] = new[improved]
        lengths = np.where(better, 1.0, lengths / 3)
    means, fisher = by_group
    phi = problem.phi(coef, grouping.groups)
    scores = likelihood.at_points(grouping.gathered(likelihood, np.arange(len(phi))), phi)
    scores = scores - grouping.rows.weights[:, None] * means[grouping.groups]
    return VaryingFit(likelihood, grouping, coef, ~live, scores, fisher, by_set.observed, by_set.expected)
