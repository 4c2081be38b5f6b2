"""The solver's inner loops. Each has a slow, obvious twin in the tests."""

import math

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.jit import compilable, compiled


@compiled
def penalty_value(coef: Floats, l1: Floats, l2: Floats) -> float:
    total = 0.0
    for j in range(len(coef)):
        total += l1[j] * abs(coef[j]) + 0.5 * l2[j] * coef[j] ** 2
    return total


@compiled
def tangent(coef: Floats, l1: Floats, flat: float, fold: float) -> Floats:
    """The weights of |ψ| in the penalty's tangent at `coef`, which stands in for a concave penalty."""
    weights = np.empty(len(coef))
    for j in range(len(coef)):
        weights[j] = min(max(flat * l1[j] - fold * abs(coef[j]), 0.0), l1[j])
    return weights


@compiled
def toward(start: Floats, target: Floats, longest: float) -> tuple[Floats, float]:
    """The point on the way to `target` at which no entry has moved more than `longest`, and that move."""
    move = 0.0
    for j in range(len(start)):
        move = max(move, abs(target[j] - start[j]))
    if move <= longest:
        return target, move
    point = np.empty(len(start))
    for j in range(len(start)):
        point[j] = start[j] + (target[j] - start[j]) * (longest / move)
    return point, longest


@compiled
def optimality(gradient: Floats, coef: Floats, l1: Floats, l2: Floats) -> tuple[float, Integers]:
    """The largest violation of the optimality conditions, and the coefficients that may need to move."""
    worst, size = 0.0, 0
    working = np.empty(len(coef), np.int64)
    for j in range(len(coef)):
        slope = gradient[j] + l2[j] * coef[j]
        violation = abs(slope) - l1[j] if coef[j] == 0 else abs(slope + math.copysign(l1[j], coef[j]))
        worst = max(worst, violation) if abs(slope) < math.inf else math.inf
        if coef[j] != 0 or violation > 1e-10 or l1[j] == 0:
            working[size] = j
            size += 1
    return worst, working[:size]


@compilable
def _append(factor: Floats, hessian: Floats, active: Integers, row: int) -> None:
    """Add a row to the Cholesky factor of the active coefficients' Hessian.

    A floor under the pivot turns a singular direction into a very long step, which a sign change then cuts.
    """
    source, new = hessian[active[row]], factor[row]
    for i in range(row + 1):
        old, total = factor[i], 0.0
        for k in range(i):
            total += new[k] * old[k]
        rest = source[active[i]] - total
        new[i] = rest / old[i] if i < row else math.sqrt(max(rest, 1e-12 * abs(source[active[i]]), 1e-30))


@compilable
def _solve(factor: Floats, right: Floats, size: int) -> None:
    for i in range(size):
        row, total = factor[i], 0.0
        for k in range(i):
            total += row[k] * right[k]
        right[i] = (right[i] - total) / row[i]
    for i in range(size - 1, -1, -1):
        row = factor[i]
        value = right[i] = right[i] / row[i]
        for k in range(i):
            right[k] -= row[k] * value


@compiled
def sparse_step(
    hessian: Floats, working: Integers, gradient: Floats, coef: Floats, l1: Floats, l2: Floats
) -> Floats:
    """The exact minimiser of the loss's quadratic model plus the penalty, over the working coefficients.

    An active-set method: solve with the signs held, stop where one would change, and let in the worst
    violator. Coordinate descent would crawl here, since peaked intensities make the Hessian ill-conditioned.
    """
    n = len(working)
    x, slope, sign, bound = np.empty(n), np.empty(n), np.zeros(n), np.empty(n)
    active, factor, step = np.empty(n, np.int64), np.empty((n, n)), np.empty(n)
    size = factored = 0
    for i in range(n):
        j = working[i]
        x[i], slope[i], bound[i] = coef[j], gradient[j] + l2[j] * coef[j], l1[j]
        hessian[i, i] += l2[j]
        if x[i] != 0 or bound[i] == 0:
            active[size], sign[i] = i, math.copysign(1.0, x[i])
            size += 1
    for _ in range(20 * n + 20):
        for row in range(factored, size):
            _append(factor, hessian, active, row)
        for a in range(size):
            step[a] = -slope[active[a]] - bound[active[a]] * sign[active[a]]
        _solve(factor, step, size)
        length, factored = 1.0, size
        for a in range(size):
            i = active[a]
            if bound[i] > 0 and step[a] * sign[i] < 0 and -x[i] / step[a] < length:
                length, factored = -x[i] / step[a], a
        for a in range(size):
            move, column = length * step[a], hessian[active[a]]
            x[active[a]] += move
            for i in range(n):
                slope[i] += move * column[i]
        if factored < size:
            x[active[factored]] = sign[active[factored]] = 0.0
            size -= 1
            for a in range(factored, size):
                active[a] = active[a + 1]
            continue
        worst, entering = 1e-10, -1
        for i in range(n):
            if sign[i] == 0 and abs(slope[i]) - bound[i] > worst:
                worst, entering = abs(slope[i]) - bound[i], i
        if entering < 0:
            break
        active[size], sign[entering] = entering, -math.copysign(1.0, slope[entering])
        size += 1
    result = coef.copy()
    for i in range(n):
        result[working[i]] = x[i]
    return result
