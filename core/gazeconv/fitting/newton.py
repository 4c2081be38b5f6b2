"""Proximal Newton at one λ.

These functions run as Python on any `Likelihood`. For one that offers `tables`, the same source is compiled
whole, since a step is then so short that the interpreter would take most of its time.
"""

from typing import Any, NamedTuple

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.fitting.compiled import optimality, penalty_value, sparse_step, tangent, toward
from gazeconv.fitting.likelihood import Evaluation, integrals_agree
from gazeconv.jit import compilable, compiled

MOST_STEPS = 60
_MOST_CONCAVE_STEPS = 2000  # tangent steps converge only linearly
_LONGEST_MOVE = 10.0  # a unit of ψ is a unit of log ρ: no quadratic model reaches further


class Terms(NamedTuple):
    """The penalty at one λ: l2ⱼψⱼ²/2, plus a part of slope clip(flat · l1ⱼ − fold · |ψⱼ|, 0, l1ⱼ)."""

    l1: Floats
    l2: Floats
    flat: float
    fold: float


class Attempt(NamedTuple):
    """A solution on one quadrature, and how it fares on the next."""

    at: Evaluation
    checked: Evaluation
    converged: bool
    integrals_agree: bool
    violation: float  # of the optimality conditions, on the finer quadrature


def evaluate(likelihood: Any, coef: Floats) -> Evaluation:
    """A basis with `tables` gives Numba its own form of this function and the next."""
    return likelihood.evaluate(coef)


def hessian(likelihood: Any, at: Evaluation, chosen: Integers) -> Floats:
    return likelihood.hessian(at, chosen)


@compilable
def better(first: Evaluation, second: Evaluation, terms: Terms) -> Evaluation:
    l1 = tangent(first.coef, terms.l1, terms.flat, terms.fold)
    change = penalty_value(second.coef, l1, terms.l2) - penalty_value(first.coef, l1, terms.l2)
    return second if second.loss + change < first.loss else first


@compilable
def line_search(
    likelihood: Any, at: Evaluation, target: Floats, l1: Floats, l2: Floats
) -> tuple[Evaluation, bool]:
    """Move toward `target`, by halves, until the objective does not rise."""
    value = at.loss + penalty_value(at.coef, l1, l2)
    longest = _LONGEST_MOVE
    for _ in range(30):
        point, move = toward(at.coef, target, longest)
        trial = evaluate(likelihood, point)
        if trial.loss + penalty_value(trial.coef, l1, l2) <= value + 1e-13 * (1 + abs(value)):
            return trial, True
        longest = move / 2
    return at, False


@compilable
def check(finer: Any, at: Evaluation, converged: bool, terms: Terms) -> Attempt:
    checked = evaluate(finer, at.coef)
    violation = optimality(
        checked.gradient, at.coef, tangent(at.coef, terms.l1, terms.flat, terms.fold), terms.l2
    )[0]
    return Attempt(at, checked, converged, integrals_agree(at, checked), violation)


def sparse_newton(
    likelihood: Any, finer: Any, at: Evaluation, guess: Floats, terms: Terms, tolerance: float
) -> Attempt:
    """Minimise from `at`, or from a non-empty `guess` if that is better, and check the result on `finer`."""
    if len(guess):
        at = better(at, evaluate(likelihood, guess), terms)
    converged = False
    for _ in range(_MOST_CONCAVE_STEPS if terms.fold else MOST_STEPS):
        l1 = tangent(at.coef, terms.l1, terms.flat, terms.fold)
        violation, working = optimality(at.gradient, at.coef, l1, terms.l2)
        converged = violation <= tolerance
        if converged or not at.loss + violation < np.inf:
            break
        target = sparse_step(hessian(likelihood, at, working), working, at.gradient, at.coef, l1, terms.l2)
        at, moved = line_search(likelihood, at, target, l1, terms.l2)
        if not moved:
            break
    return check(finer, at, converged, terms)


compiled_sparse_newton = compiled(sparse_newton)
