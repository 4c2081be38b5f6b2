"""Quasi-Newton for a quadratic penalty. Like `newton`, it runs as Python, or compiled on `tables`."""

from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.fitting import cholesky
from gazeconv.fitting import compiled as loops
from gazeconv.fitting.compiled import Terms
from gazeconv.fitting.newton import Attempt, better, check, evaluate, hessian, line_search
from gazeconv.fitting.objective import Evaluation
from gazeconv.jit import compilable, compiled

NO_FACTOR: Floats = np.empty((0, 0, cholesky.WIDTH))
_MOST_FACTORS = 40
_MEMORY = 12
_LIFTS = (0.0, 1e-10, 1e-6, 1e-2, 1e2)
_ASTRAY = 0.1  # a grid whose loss is this far from the next one's is no guide to the solution


@compilable
def factor_at(likelihood: Any, at: Evaluation, l2: Floats) -> Floats:
    """The Cholesky factor of the objective's Hessian, lifted if singular, empty if that fails."""
    matrix = hessian(likelihood, at, np.arange(len(l2)))
    for lift in _LIFTS:
        factor = cholesky.factorise(matrix, l2, lift)
        if len(factor):
            break
    return factor


@compilable
def _steps(
    likelihood: Any, at: Evaluation, terms: Terms, factor: Floats, tolerance: float, most_steps: int
) -> tuple[Evaluation, float, bool]:
    """Some L-BFGS steps from an old `factor` or none, the violation left, and whether any step was taken."""
    p, stirred = len(at.coef), False
    moves, changes = np.empty((_MEMORY, p)), np.empty((_MEMORY, p))
    slope = loops.slopes(at.gradient, at.coef, terms)
    for count in range(most_steps):
        violation = loops.optimality(slope, at.coef, terms.l1, terms.positive)
        if violation <= tolerance or not at.loss + violation < np.inf:
            break
        start, start_slope, target = at.coef, slope, at.coef.copy()
        loops.add(target, -1.0, loops.quasi_newton_step(factor, terms.l2, moves, changes, count, slope), p)
        at, moved = line_search(likelihood, at, target, terms.l1, terms)
        slope, stirred = loops.slopes(at.gradient, at.coef, terms), stirred or moved
        move, change = moves[count % _MEMORY], changes[count % _MEMORY]
        for j in range(p):
            move[j], change[j] = at.coef[j] - start[j], slope[j] - start_slope[j]
        if not moved or not loops.dot(move, change, p) > 0:
            break
    return at, loops.optimality(slope, at.coef, terms.l1, terms.positive), stirred


def minimise(
    likelihood: Any,
    finer: Any,
    at: Evaluation,
    guess: Floats,
    terms: Terms,
    factor: Floats,
    tolerance: float,
    farthest: float,
) -> tuple[Attempt, Floats]:
    """From `at` or a better `guess`, with a new factor whenever the steps have cost about as much as one.

    It gives up once a coefficient is past `farthest`.
    """
    p, strong, violation = len(at.coef), 0, np.inf
    if len(guess):
        at = better(at, evaluate(likelihood, guess), terms)
    most_steps = 4 + p // (8 + 4 * min(len(at.means), 10))
    for j in range(p):
        strong += terms.l2[j] >= 0.05
    for tries in range(_MOST_FACTORS):
        # A strong ridge, such as the pilot's, keeps the Hessian so well conditioned that it starts with none.
        if p and (tries or not (2 * strong > p or len(factor))):
            factor = factor_at(likelihood, at, terms.l2)
            if not len(factor):  # At a mask's edge a coarse grid may not be convex. A finer one is.
                break
        at, violation, moved = _steps(likelihood, at, terms, factor, tolerance, most_steps)
        if violation <= tolerance or not at.loss + violation < np.inf or (tries and not moved):
            break
        if loops.toward(np.zeros(p), at.coef, np.inf)[1] > farthest:
            break
        if tries % 2 and not abs(evaluate(finer, at.coef).loss - at.loss) < _ASTRAY:
            break
    return check(finer, at, violation <= tolerance, terms), factor


compiled_minimise = compiled(minimise)
