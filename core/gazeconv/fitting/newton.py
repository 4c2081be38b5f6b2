"""Proximal Newton along λ.

These functions run as Python on any `Likelihood`. For one that offers `tables`, the same source is compiled
whole, since a step is then so short that the interpreter would take most of its time.
"""

from typing import Any, NamedTuple

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.fitting import compiled as loops
from gazeconv.fitting.compiled import Curvature, Terms
from gazeconv.fitting.objective import Evaluation, integrals_agree
from gazeconv.jit import compilable, compiled

CHECK_TOLERANCE = 3e-6  # on the violation of the optimality conditions, on the finer quadrature
_MOST_STEPS = 100
_MOST_CONCAVE_STEPS = 2000  # tangent steps converge only linearly
_LONGEST_MOVE = 10.0  # a unit of ψ is a unit of log ρ: no quadratic model reaches further


class Attempt(NamedTuple):
    """A solution on one quadrature, and how it fares on the next."""

    at: Evaluation
    checked: Evaluation
    converged: bool
    integrals_agree: bool
    verified: bool  # it converged, and its integrals and optimality hold on the finer quadrature


class Course(NamedTuple):
    """Some λ to fit in turn, and when to leave off. Scores are loss + price · (penalised non-zeros)."""

    lambdas: Floats
    tolerance: float
    price: float = 0.0
    least: float = np.inf  # the best score so far
    margin: float = np.inf  # stop this far above the best score
    most_nonzero: float = np.inf


def evaluate(likelihood: Any, coef: Floats) -> Evaluation:
    """A basis with `tables` gives Numba its own form of this function and the next."""
    return likelihood.evaluate(coef)


def hessian(likelihood: Any, at: Evaluation, chosen: Integers) -> Floats:
    return likelihood.hessian(at, chosen)


@compilable
def better(first: Evaluation, second: Evaluation, terms: Terms) -> Evaluation:
    l1 = loops.tangent(first.coef, terms)
    change = loops.penalty_value(second.coef, l1, terms) - loops.penalty_value(first.coef, l1, terms)
    return second if second.loss + change < first.loss else first


@compilable
def line_search(
    likelihood: Any, at: Evaluation, target: Floats, l1: Floats, terms: Terms
) -> tuple[Evaluation, bool]:
    """Move toward `target`, by halves, until the objective does not rise."""
    value = at.loss + loops.penalty_value(at.coef, l1, terms)
    longest = _LONGEST_MOVE
    for _ in range(30):
        point, move = loops.toward(at.coef, target, longest)
        trial = evaluate(likelihood, point)
        if trial.loss + loops.penalty_value(trial.coef, l1, terms) <= value + 1e-13 * (1 + abs(value)):
            return trial, True
        longest = move / 2
    return at, False


@compilable
def check(finer: Any, at: Evaluation, converged: bool, terms: Terms) -> Attempt:
    checked = evaluate(finer, at.coef)
    slope, agree = loops.slopes(checked.gradient, at.coef, terms), integrals_agree(at, checked)
    violation = loops.optimality(slope, at.coef, loops.tangent(at.coef, terms), terms.positive)
    return Attempt(at, checked, converged, agree, converged and agree and violation <= CHECK_TOLERANCE)


@compilable
def _sparse_newton(
    likelihood: Any, at: Evaluation, model: Curvature, terms: Terms, tolerance: float
) -> tuple[Evaluation, Curvature, bool]:
    """Minimise from `at`. An old Hessian is kept while its steps gain enough: if large, for longer."""
    before = np.inf
    for _ in range(_MOST_CONCAVE_STEPS if terms.fold else _MOST_STEPS):
        l1, slope = loops.tangent(at.coef, terms), loops.slopes(at.gradient, at.coef, terms)
        violation = loops.optimality(slope, at.coef, l1, terms.positive)
        if violation <= tolerance or not at.loss + violation < np.inf:
            return at, model, violation <= tolerance
        slow = violation > before * min(0.25, 0.1 + (model.size[0] / 300) ** 2)
        renew = slow or not loops.covers(model.working, slope, at.coef, l1)
        if renew:
            working = loops.candidates(slope, at.coef, l1)
            model = loops.curvature(hessian(likelihood, at, working), working, terms)
        target = loops.sparse_step(model, slope, at.coef, l1, terms.positive)
        at, moved = line_search(likelihood, at, target, l1, terms)
        if renew and not moved:
            break
        before = violation
    return at, model, False


@compilable
def _predict(
    likelihood: Any,
    at: Evaluation,
    lambdas: Floats,
    coefs: Floats,
    gradients: Floats,
    model: Curvature,
    terms: Terms,
) -> tuple[Floats, Curvature]:
    """The solution at the last of `lambdas`, from those at the ones before it.

    The path and its gradient are carried on together, so a Newton step finds the coefficients that enter or
    leave before anything is evaluated.
    """
    last = len(lambdas) - 1
    first = max(0, last - (2 if terms.fold else 4))
    ahead, gradient = np.zeros(len(at.coef)), np.zeros(len(at.coef))
    for i in range(first, last):
        weight = 1.0
        for k in range(first, last):
            weight *= 1.0 if k == i else (lambdas[last] - lambdas[k]) / (lambdas[i] - lambdas[k])
        loops.add(ahead, weight, coefs[i], len(ahead))
        loops.add(gradient, weight, gradients[i], len(ahead))
    for j in range(len(ahead)):
        if (terms.fold or terms.positive[j]) and not ahead[j] * at.coef[j] > 0:
            ahead[j] = 0.0
    if terms.fold:  # A bolder guess might land in another of its optima.
        return ahead, model
    slope = loops.slopes(gradient, ahead, terms)
    if not loops.covers(model.working, slope, ahead, terms.l1):
        working = loops.candidates(slope, ahead, terms.l1)
        model = loops.curvature(hessian(likelihood, at, working), working, terms)
    return loops.sparse_step(model, slope, ahead, terms.l1, terms.positive), model


def sparse_course(
    likelihood: Any, finer: Any, at: Evaluation, unit: Terms, prior: Floats, course: Course
) -> tuple[Attempt, Floats, Floats]:
    """Fit each λ in turn, up to the first that `finer` does not verify or that ends the course.

    Returns the last attempt, and the coefficients and losses of the verified ones.
    """
    lambdas, least, count = course.lambdas, course.least, 0
    coefs, losses = np.empty((len(lambdas), len(prior))), np.empty(len(lambdas))
    model = loops.curvature(np.empty((0, 0)), np.empty(0, np.int64), unit)
    gradients = np.empty(coefs.shape)
    while True:
        terms = loops.scaled(unit, lambdas[count], prior)
        if count >= 2:
            guess, model = _predict(likelihood, at, lambdas[: count + 1], coefs, gradients, model, terms)
            at = better(at, evaluate(likelihood, guess), terms)
        at, model, converged = _sparse_newton(likelihood, at, model, terms, course.tolerance)
        attempt = check(finer, at, converged, terms)
        if not attempt.verified:
            break
        nonzero = 0
        for j in range(len(prior)):
            coefs[count, j], gradients[count, j] = at.coef[j], at.gradient[j]
            nonzero += at.coef[j] != 0 and unit.l1[j] > 0
        losses[count] = attempt.checked.loss
        score = losses[count] + course.price * nonzero
        least, count = min(least, score), count + 1
        if count == len(lambdas) or score > least + course.margin or nonzero > course.most_nonzero:
            break
    return attempt, coefs[:count], losses[:count]


compiled_sparse_course = compiled(sparse_course)
