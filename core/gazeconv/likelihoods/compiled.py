"""The likelihood's inner loops. Each has a slow, obvious twin in the tests.

A wave w is one frequency of one channel. It has a complex loading g on each image and two coefficients,
ψ[w] and ψ[W + w], and adds √2 Re[(ψ[w] + i ψ[W + w]) g exp(2πi κ·u)] to log ρ.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.fitting import compiled as loops
from gazeconv.fitting import newton
from gazeconv.fitting.objective import Evaluation
from gazeconv.harmonics.moments import second_moments
from gazeconv.jit import OPTIONS, compilable, compiled

_ROOT2 = math.sqrt(2.0)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(12, -1, -1))
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in a float's last bits
_BLOCK = 32  # images whose moments stay in the cache together
_SAFE = 300.0  # an exponent that neither overflows nor vanishes


class Tables(NamedTuple):
    """A likelihood on one grid. The last four are those of `quadrature.Grid`."""

    target: Floats  # (2W,) the mean of y over the points
    shares: Floats  # (images,) each one's part of the points
    loadings: Complexes  # (images, W)
    places: Integers  # (4, W) each wave's row frequency, |column frequency|, that one's sign, and its slot
    weights: Floats  # (1 or images, nodes)
    log_factors: Floats  # (images,) the log of a factor left out of the weights
    rows: Floats
    columns: Floats
    wide_rows: Floats
    wide_columns: Floats

    # The solver calls these when NUMBA_DISABLE_JIT is set. Compiled, it takes the overloads below.
    def evaluate(self, coef: Floats) -> Evaluation:
        return evaluate(self, coef)

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        return hessian(self, at, chosen)


@compilable
def _exp(value: float) -> float:
    """The C library's exp does not vectorise. Here exp(x) = 2^k exp(r), with a polynomial for the small r."""
    x = min(max(value, -600.0), _SAFE)
    bits = np.float64(x * 1.4426950408889634 + _ROUNDER).view(np.int64)
    r, series = x - np.int32(bits) * 0.6931471805599453, 0.0
    for term in _TAYLOR:
        series = series * r + term
    return np.int64(np.float64(series).view(np.int64) + (bits << 52)).view(np.float64)


@compiled
def weighted_exp(values: Floats, weights: Floats, top: float) -> None:
    """Replace values by weights · exp(values − top), where no value that has weight is over top + 300."""
    for i in range(len(values)):
        values[i] = _exp(values[i] - top) * weights[i]


@compilable
def _largest(values: Floats) -> float:
    """Through whole numbers in the same order, whose maximum vectorises."""
    bits, top = values.view(np.int64), -(2**63)
    for i in range(len(bits)):
        top = max(top, bits[i] ^ ((bits[i] >> 63) & (2**63 - 1)))
    return np.int64(top ^ ((top >> 63) & (2**63 - 1))).view(np.float64)


@compilable
def _highest(values: Floats, weights: Floats) -> float:
    top = -1e300
    for i in range(len(values)):
        if weights[i] != 0 and values[i] > top:
            top = values[i]
    return top


@compiled
def cell_masses(logs: Floats, channels: Floats, factors: Floats, slopes: Floats, moments: Floats) -> float:
    """Add slopes · z to `logs` and turn them into probabilities, z being each channel times its factor.

    Returns the log of their mean before that. `moments` is filled with E[z zᵀ], and E[z] as a last column.
    """
    n, size = channels.shape
    for c in range(n):
        slope, channel = slopes[c] * factors[c], channels[c]
        for i in range(size):
            logs[i] += slope * channel[i]
    top, total = _largest(logs), 0.0
    for i in range(size):
        logs[i] = _exp(logs[i] - top) if logs[i] - top > -600 else 0.0
        total += logs[i]
    share = 1 / total
    for i in range(size):
        logs[i] *= share
    for c in range(n):
        for other in range(c + 1):
            first, second, mean, product = channels[c], channels[other], 0.0, 0.0
            for i in range(size):
                mean += logs[i] * first[i]
                product += logs[i] * first[i] * second[i]
            moments[c, other] = moments[other, c] = product * factors[c] * factors[other]
            moments[c, n] = mean * factors[c]
    return top + math.log(total / size)


@compilable
def _fill(box: Floats, coef: Floats, loadings: Complexes, places: Integers) -> float:
    """Lay out log ρ as products of a cosine or sine along each side. Returns a bound on its size."""
    n_waves, half_rows, half_columns, bound = len(loadings), box.shape[0] // 2, box.shape[1] // 2, 0.0
    box.fill(0.0)
    for w in range(n_waves):
        if coef[w] != 0 or coef[n_waves + w] != 0:
            a = _ROOT2 * complex(coef[w], coef[n_waves + w]) * loadings[w]
            row, column, sign = np.uint64(places[0, w]), np.uint64(places[1, w]), places[2, w]
            lower, right = row + np.uint64(half_rows), column + np.uint64(half_columns)
            box[row, column] += a.real
            box[lower, column] -= a.imag
            box[row, right] -= sign * a.imag
            box[lower, right] -= sign * a.real
            bound += abs(a.real) + abs(a.imag)
    return bound


@compilable
def _masses(tables: Tables, m: int, box: Floats, bound: float, along_x: Floats, out: Floats) -> float:
    """Weight · ρ at each node, but for a factor, whose log it returns."""
    np.dot(box, tables.columns.T, along_x)
    np.dot(tables.rows.T, along_x, out)
    values, weights = out.reshape(-1), tables.weights[m % len(tables.weights)]
    top = 0.0 if bound < _SAFE else _highest(values, weights)
    weighted_exp(values, weights, top)
    return top + tables.log_factors[m]


@compilable
def _unfold(parts: Floats, out: Complexes) -> None:
    """Spread the four real transforms over the whole box of frequencies, and divide by the integral."""
    n_rows, n_columns, middle = parts.shape[0] // 2, parts.shape[1] // 2, len(out) // 2
    scale = 1 / parts[0, 0]
    for row in range(n_rows):
        at = row * (2 * n_columns - 1)
        for x in range(n_columns):
            cc, cs = parts[row, x] * scale, parts[row, n_columns + x] * scale
            sc, ss = parts[n_rows + row, x] * scale, parts[n_rows + row, n_columns + x] * scale
            out[middle + at + x] = complex(cc - ss, sc + cs)
            out[middle - at - x] = complex(cc - ss, -sc - cs)
            out[middle + at - x] = complex(cc + ss, sc - cs)
            out[middle - at + x] = complex(cc + ss, cs - sc)


@compiled
def evaluate(tables: Tables, coef: Floats) -> Evaluation:
    """Each image's log ∫ρ and its covariates' means under ρ, and the loss. Its state is the grid's size."""
    loadings, places, rows, columns = tables.loadings, tables.places, tables.rows, tables.columns
    (n_images, n_waves), half_rows, half_columns = loadings.shape, len(rows) // 2, columns.shape[1] // 2
    log_integrals, means = np.empty(n_images), np.empty((n_images, 2 * n_waves))
    box, parts = np.empty((len(rows), columns.shape[1])), np.empty((len(rows), columns.shape[1]))
    along_x, masses = np.empty((len(rows), len(columns))), np.empty((rows.shape[1], len(columns)))
    loss, gradient, level, alike = 0.0, np.empty(len(coef)), 0.0, len(tables.weights) == 1
    for j in range(len(coef)):
        gradient[j] = -tables.target[j]
        loss += gradient[j] * coef[j]
    for m in range(n_images):
        same = alike and m > 0  # as the image before, as with a centre bias alone
        for w in range(n_waves):
            if not same:
                break
            same = loadings[m, w] == loadings[m - 1, w] or coef[w] == coef[n_waves + w] == 0
        if not same:
            level = _masses(tables, m, box, _fill(box, coef, loadings[m], places), along_x, masses)
            np.dot(rows, masses, along_x)
            np.dot(along_x, columns, parts)
        # The sum can fail to be positive at a mask's edge, on a grid too coarse for this ρ.
        log_integrals[m] = level + math.log(parts[0, 0]) if parts[0, 0] > 0 else np.inf
        loss, scale = loss + tables.shares[m] * log_integrals[m], _ROOT2 / parts[0, 0]
        for w in range(n_waves):
            row, column, sign = np.uint64(places[0, w]), np.uint64(places[1, w]), places[2, w]
            lower, right = row + np.uint64(half_rows), column + np.uint64(half_columns)
            cos = parts[row, column] - sign * parts[lower, right]
            mean = loadings[m, w] * complex(cos, parts[lower, column] + sign * parts[row, right])
            means[m, w], means[m, n_waves + w] = scale * mean.real, -scale * mean.imag
        loops.add(gradient, tables.shares[m], means[m], len(coef))
    return Evaluation(coef, loss, gradient, log_integrals, means, len(columns))


@compiled
def hessian(tables: Tables, at: Evaluation, chosen: Integers) -> Floats:
    """Σ share · Cov[y] over the images, for the `chosen` coefficients, from ρ's Fourier moments."""
    rows, columns, wide_rows, wide_columns = (
        tables.rows,
        tables.columns,
        tables.wide_rows,
        tables.wide_columns,
    )
    n_images = len(tables.shares)
    n_moments = (len(wide_rows) - 1) * (wide_columns.shape[1] - 1)
    moments = np.empty((min(n_images, _BLOCK), n_moments), np.complex128)
    box, along_x = np.empty((len(rows), columns.shape[1])), np.empty((len(rows), len(columns)))
    masses = np.empty((rows.shape[1], len(columns)))
    weighted, means = np.empty((len(chosen), n_images)), np.empty((n_images, len(chosen)))
    for m in range(n_images):
        for i in range(len(chosen)):
            means[m, i] = at.means[m, chosen[i]]
            weighted[i, m] = -tables.shares[m] * means[m, i]
    out = np.dot(weighted, means)
    for start in range(0, n_images, _BLOCK):
        end = min(start + _BLOCK, n_images)
        for m in range(start, end):
            _masses(tables, m, box, _fill(box, at.coef, tables.loadings[m], tables.places), along_x, masses)
            _unfold(np.dot(np.dot(wide_rows, masses), wide_columns), moments[m - start])
        loadings, shares = tables.loadings[start:end], tables.shares[start:end]
        second = second_moments(moments[: end - start], loadings, tables.places[3], chosen, shares)
        for i in range(len(chosen)):
            loops.add(out[i], 1.0, second[i], len(chosen))
    return out


@overload(newton.evaluate, strict=False, jit_options=OPTIONS, inline="always")
def _evaluate_tables(likelihood: Any, coef: Any) -> Any:
    return (
        (lambda likelihood, coef: evaluate(likelihood, coef)) if likelihood.instance_class is Tables else None
    )


@overload(newton.hessian, strict=False, jit_options=OPTIONS, inline="always")
def _hessian_of_tables(likelihood: Any, at: Any, chosen: Any) -> Any:
    if likelihood.instance_class is not Tables:
        return None
    return lambda likelihood, at, chosen: hessian(likelihood, at, chosen)
