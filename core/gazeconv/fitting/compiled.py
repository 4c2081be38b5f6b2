"""The solver's inner loops. Each has a slow, obvious twin in the tests."""

import math
from typing import NamedTuple

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.fitting import cholesky
from gazeconv.jit import compilable, compiled

_NEARLY = 0.6  # a coefficient whose slope has reached this share of its bound may soon enter


class Terms(NamedTuple):
    """At one λ: l2ⱼψⱼ²/2 + ψᵀCψ/2, plus a part of slope clip(flat · l1ⱼ − fold · |ψⱼ|, 0, l1ⱼ)."""

    l1: Floats
    l2: Floats
    coupling: Floats  # C among the first coefficients; mostly 0 × 0
    positive: Booleans  # which coefficients may not be negative
    flat: float
    fold: float


class Curvature(NamedTuple):
    """The objective's Hessian among some coefficients, with the Cholesky factor of the active ones."""

    working: Integers
    hessian: Floats
    factor: Floats
    active: Integers  # positions in `working`, in the factor's order
    size: Integers  # (1,) how many are active


@compiled
def scaled(unit: Terms, lam: float, prior: Floats) -> Terms:
    """From the terms at λ = 1 to those at `lam`, with a fixed prior's curvature added."""
    l1, l2, coupling = np.empty(len(prior)), np.empty(len(prior)), np.empty(unit.coupling.shape)
    for j in range(len(prior)):
        l1[j], l2[j] = lam * unit.l1[j], lam * unit.l2[j] + prior[j]
    for i in range(len(coupling)):
        for j in range(len(coupling)):
            coupling[i, j] = lam * unit.coupling[i, j]
    return Terms(l1, l2, coupling, unit.positive, unit.flat, unit.fold)


@compiled
def dot(first: Floats, second: Floats, size: int) -> float:
    """Of the first `size` entries."""
    total = 0.0
    for k in range(size):
        total += first[k] * second[k]
    return total


@compiled
def add(out: Floats, factor: float, values: Floats, size: int) -> None:
    """out += factor · values, over the first `size` entries."""
    for k in range(size):
        out[k] += factor * values[k]


@compiled
def penalty_value(coef: Floats, l1: Floats, terms: Terms) -> float:
    total = 0.0
    for j in range(len(coef)):
        total += l1[j] * abs(coef[j]) + 0.5 * terms.l2[j] * coef[j] ** 2
    for j in range(len(terms.coupling)):
        total += 0.5 * coef[j] * dot(terms.coupling[j], coef, len(terms.coupling))
    return total


@compiled
def slopes(gradient: Floats, coef: Floats, terms: Terms) -> Floats:
    """The gradient of the objective's smooth part."""
    result = np.empty(len(coef))
    for j in range(len(coef)):
        result[j] = gradient[j] + terms.l2[j] * coef[j]
    for j in range(len(terms.coupling)):
        result[j] += dot(terms.coupling[j], coef, len(terms.coupling))
    return result


@compiled
def tangent(coef: Floats, terms: Terms) -> Floats:
    """The weights of |ψ| in the penalty's tangent at `coef`, which stands in for a concave penalty."""
    weights = np.empty(len(coef))
    for j in range(len(coef)):
        weights[j] = min(max(terms.flat * terms.l1[j] - terms.fold * abs(coef[j]), 0.0), terms.l1[j])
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


@compilable
def _pull(slope: float, positive: bool) -> float:
    """How hard a coefficient at zero is drawn in a direction it may take."""
    return -slope if positive else abs(slope)


@compiled
def optimality(slope: Floats, coef: Floats, l1: Floats, positive: Booleans) -> float:
    """The largest violation of the optimality conditions."""
    worst = 0.0
    for j in range(len(coef)):
        at_zero = _pull(slope[j], positive[j]) - l1[j]
        violation = at_zero if coef[j] == 0 else abs(slope[j] + math.copysign(l1[j], coef[j]))
        worst = max(worst, violation) if abs(slope[j]) < math.inf else math.inf
    return worst


@compiled
def candidates(slope: Floats, coef: Floats, l1: Floats) -> Integers:
    """The coefficients that may need to move, at this λ or the next few."""
    working, size = np.empty(len(coef), np.int64), 0
    for j in range(len(coef)):
        if coef[j] != 0 or abs(slope[j]) >= _NEARLY * l1[j]:
            working[size] = j
            size += 1
    return working[:size]


@compiled
def covers(working: Integers, slope: Floats, coef: Floats, l1: Floats) -> bool:
    """Whether every coefficient outside the sorted `working` is zero, and content to be."""
    position = 0
    for j in range(len(coef)):
        if position < len(working) and working[position] == j:
            position += 1
        elif coef[j] != 0 or abs(slope[j]) > l1[j]:
            return False
    return True


@compiled
def curvature(hessian: Floats, working: Integers, terms: Terms) -> Curvature:
    """Add the penalty's curvature to the loss's, in place. No coefficient is active yet."""
    n = len(working)
    for i in range(n):
        hessian[i, i] += terms.l2[working[i]]
        if working[i] < len(terms.coupling):
            for k in range(n):
                if working[k] < len(terms.coupling):
                    hessian[i, k] += terms.coupling[working[i], working[k]]
    return Curvature(working, hessian, np.empty((n, n)), np.empty(n, np.int64), np.zeros(1, np.int64))


@compiled
def _activate(model: Curvature, entering: int) -> None:
    """Add a row to the factor.

    A floor under the pivot turns a singular direction into a very long step, which a sign change then cuts.
    """
    row, source = model.size[0], model.hessian[entering]
    new = model.factor[row]
    for i in range(row):
        new[i] = (source[model.active[i]] - dot(new, model.factor[i], i)) / model.factor[i, i]
    new[row] = math.sqrt(max(source[entering] - dot(new, new, row), 1e-12 * abs(source[entering]), 1e-30))
    model.active[row], model.size[0] = entering, row + 1


@compiled
def _deactivate(model: Curvature, row: int) -> None:
    """Take a row out of the factor, and rotate those below it back into a triangle."""
    factor, size = model.factor, model.size[0] - 1
    for i in range(row, size):
        model.active[i] = model.active[i + 1]
        for k in range(i + 2):
            factor[i, k] = factor[i + 1, k]
    for k in range(row, size):
        length = math.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cos, sin = factor[k, k] / length, factor[k, k + 1] / length
        for i in range(k, size):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k], factor[i, k + 1] = cos * left + sin * right, cos * right - sin * left
    model.size[0] = size


@compiled
def solve(factor: Floats, right: Floats, size: int) -> None:
    """Replace `right` by (L Lᵀ)⁻¹ right, L being the first `size` rows of `factor`."""
    for i in range(size):
        right[i] = (right[i] - dot(factor[i], right, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        right[i] /= factor[i, i]
        add(right, -right[i], factor[i], i)


@compiled
def sparse_step(model: Curvature, gradient: Floats, coef: Floats, l1: Floats, positive: Booleans) -> Floats:
    """The exact minimiser of a quadratic model plus Σ l1ⱼ|ψⱼ|, over the working coefficients.

    An active-set method: solve with the signs held, stop where one would change, and let in the worst
    violator. Coordinate descent would crawl here, since peaked intensities make the Hessian ill-conditioned.
    The factor is updated and never remade, so that one `model` can serve many steps.
    """
    working, active, n = model.working, model.active, len(model.working)
    x, slope, sign, bound, step = np.empty(n), np.empty(n), np.zeros(n), np.empty(n), np.empty(n)
    free = np.empty(n, np.bool_)  # to change sign
    for i in range(n):
        x[i], slope[i], bound[i] = coef[working[i]], gradient[working[i]], l1[working[i]]
        free[i] = bound[i] == 0 and not positive[working[i]]
    for a in range(model.size[0] - 1, -1, -1):
        if x[active[a]] != 0 or free[active[a]]:
            sign[active[a]] = math.copysign(1.0, x[active[a]])
        else:
            _deactivate(model, a)
    for i in range(n):
        if sign[i] == 0 and (x[i] != 0 or free[i]):
            sign[i] = math.copysign(1.0, x[i])
            _activate(model, i)
    for _ in range(20 * n + 20):
        size = model.size[0]
        for a in range(size):
            step[a] = -slope[active[a]] - bound[active[a]] * sign[active[a]]
        solve(model.factor, step, size)
        length, leaving = 1.0, size
        for a in range(size):
            i = active[a]
            if not free[i] and step[a] * sign[i] < 0 and -x[i] / step[a] < length:
                length, leaving = -x[i] / step[a], a
        for a in range(size):
            x[active[a]] += length * step[a]
            add(slope, length * step[a], model.hessian[active[a]], n)
        if leaving < size:
            x[active[leaving]] = sign[active[leaving]] = 0.0
            _deactivate(model, leaving)
            continue
        worst, entering = 1e-10, n
        for i in range(n):
            violation = _pull(slope[i], positive[working[i]]) - bound[i]
            if sign[i] == 0 and violation > worst:
                worst, entering = violation, i
        if entering == n:
            break
        sign[entering] = -math.copysign(1.0, slope[entering])
        _activate(model, entering)
    result = coef.copy()
    for i in range(n):
        result[working[i]] = x[i]
    return result


@compiled
def quasi_newton_step(
    factor: Floats, l2: Floats, moves: Floats, changes: Floats, count: int, slope: Floats
) -> Floats:
    """L-BFGS: the inverse Hessian times `slope`, learnt from `count` moves and their changes of slope.

    The last len(moves) of them are kept, in a ring. It starts from `factor`'s panels, or from 1 + l2.
    """
    p, memory = len(slope), len(moves)
    step, shares, first = slope.copy(), np.empty(memory), max(0, count - memory)
    for k in range(count - 1, first - 1, -1):
        move, change = moves[k % memory], changes[k % memory]
        shares[k % memory] = dot(move, step, p) / dot(move, change, p)
        add(step, -shares[k % memory], change, p)
    if len(factor):
        cholesky.solve(factor, step)
    else:
        scale, bend = 1.0, 0.0
        if count:
            move, change = moves[(count - 1) % memory], changes[(count - 1) % memory]
            for j in range(p):
                bend += change[j] ** 2 / (1 + l2[j])
            scale = dot(move, change, p) / bend
        for j in range(p):
            step[j] *= scale / (1 + l2[j])
    for k in range(first, count):
        move, change = moves[k % memory], changes[k % memory]
        add(step, shares[k % memory] - dot(change, step, p) / dot(move, change, p), move, p)
    return step
