"""The likelihood's inner loops. Each has a slow, obvious twin in the tests.

A wave w is one frequency of one channel. It has a complex loading g on each image and two coefficients,
ψ[w] and ψ[W + w], and adds √2 Re[(ψ[w] + i ψ[W + w]) g exp(2πi κ·u)] to log ρ.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.fitting import newton
from gazeconv.fitting.objective import Evaluation
from gazeconv.harmonics.moments import second_moments
from gazeconv.jit import OPTIONS, compilable, compiled

_ROOT2 = math.sqrt(2.0)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(12, -1, -1))


class Tables(NamedTuple):
    """A likelihood on one grid. The last four are those of `quadrature.Grid`."""

    target: Floats  # (2W,) the mean of y over the points
    shares: Floats  # (images,) each one's part of the points
    loadings: Complexes  # (images, W)
    by_wave: Complexes  # their transpose
    places: Integers  # (W, 3) each wave's row frequency, column frequency and slot
    slots: Integers  # (W,) each wave's distance from the middle of the box of moments
    weights: Floats  # (1 or images, nodes)
    log_factors: Floats  # (images,) the log of a factor left out of the weights
    row_synthesis: Floats
    column_synthesis: Floats
    row_analysis: Floats
    column_analysis: Floats


@compiled
def weighted_exp(values: Floats, weights: Floats, scratch: Integers) -> float:
    """Replace values by weights · exp(values − top) and return top, the largest value that has weight.

    The C library's exp does not vectorise. Here exp(x) = 2^k exp(r), with a polynomial for the small r.
    """
    top = -1e300
    for i in range(len(values)):
        candidate = values[i] if weights[i] != 0 else -1e300
        top = candidate if candidate > top else top
    for i in range(len(values)):
        x = min(max(values[i] - top, -600.0), 0.0)
        k = np.int32(x * 1.4426950408889634 - 0.5)
        r = x - k * 0.6931471805599453
        series = 0.0
        for term in _TAYLOR:
            series = series * r + term
        values[i] = series * weights[i]
        scratch[i] = (np.int64(k) + 1023) << 52
    powers = scratch.view(np.float64)
    for i in range(len(values)):
        values[i] *= powers[i]
    return top


@compilable
def _add_waves(coef: Floats, loadings: Complexes, places: Integers, columns: Floats, out: Floats) -> None:
    """The sum along x: for each row frequency the real parts, then the imaginary parts."""
    n_waves, half = len(loadings), len(out) // 2
    out.fill(0.0)
    for w in range(n_waves):
        amplitude = _ROOT2 * complex(coef[w], coef[n_waves + w]) * loadings[w]
        if amplitude != 0:
            a, b = amplitude.real, amplitude.imag
            cos, sin = columns[0, places[w, 1]], columns[1, places[w, 1]]
            real, imaginary = out[places[w, 0]], out[half + places[w, 0]]
            for x in range(len(cos)):
                real[x] += a * cos[x] - b * sin[x]
                imaginary[x] += a * sin[x] + b * cos[x]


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
    """Each image's log ∫ρ, its covariates' means under ρ, and ρ's Fourier moments; from them the loss."""
    loadings, places, weights = tables.loadings, tables.places, tables.weights
    n_images, n_waves = loadings.shape
    n_moments = (len(tables.row_analysis) - 1) * (tables.column_analysis.shape[1] - 1)
    log_integrals, means = np.empty(n_images), np.zeros((n_images, 2 * n_waves))
    moments = np.empty((n_images, n_moments), np.complex128)
    along_x = np.empty((tables.row_synthesis.shape[1], len(tables.column_analysis)))
    scratch = np.empty(weights.shape[1], np.int64)
    loss, gradient = 0.0, np.empty(len(coef))
    for j in range(len(coef)):
        gradient[j] = -tables.target[j]
        loss += gradient[j] * coef[j]
    for m in range(n_images):
        _add_waves(coef, loadings[m], places, tables.column_synthesis, along_x)
        field = np.dot(tables.row_synthesis, along_x)
        top = weighted_exp(field.reshape(-1), weights[m % len(weights)], scratch)
        parts = np.dot(np.dot(tables.row_analysis, field), tables.column_analysis)
        _unfold(parts, moments[m])
        # The sum can fail to be positive at a mask's edge, on a grid too coarse for this ρ.
        log_integrals[m] = tables.log_factors[m] + top + math.log(parts[0, 0]) if parts[0, 0] > 0 else np.inf
        loss += tables.shares[m] * log_integrals[m]
        for w in range(n_waves):
            mean = _ROOT2 * loadings[m, w] * moments[m, n_moments // 2 + places[w, 2]]
            means[m, w], means[m, n_waves + w] = mean.real, -mean.imag
        for j in range(len(coef)):
            gradient[j] += tables.shares[m] * means[m, j]
    return Evaluation(coef, loss, gradient, log_integrals, means, moments)


@compiled
def hessian(tables: Tables, at: Evaluation, chosen: Integers) -> Floats:
    """Σ share · Cov[y] over the images, for the `chosen` coefficients."""
    second = second_moments(at.state, tables.by_wave, tables.slots, chosen, tables.shares)
    weighted, means = np.empty((len(chosen), len(at.means))), np.empty((len(at.means), len(chosen)))
    for m in range(len(means)):
        for i in range(len(chosen)):
            means[m, i] = at.means[m, chosen[i]]
            weighted[i, m] = tables.shares[m] * means[m, i]
    out = np.dot(weighted, means)
    for i in range(len(chosen)):
        for j in range(len(chosen)):
            out[i, j] = second[i, j] - out[i, j]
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
