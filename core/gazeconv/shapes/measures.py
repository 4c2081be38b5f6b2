"""The measures of a Gaussian kernel, with intervals; and those of the difference between two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri, stdtrit

from gazeconv.arrays import Floats
from gazeconv.shapes.closest import half_turn
from gazeconv.shapes.likelihood import GaussianLikelihood
from gazeconv.uncertainty.two_way import Errors

Ends = tuple[float, float, float]  # an estimate, and its interval
PLAIN = {"peak_x": 0, "peak_y": 1, "dispersion": 2, "strength": 5}
_PEAK, _ELONGATION = slice(0, 2), slice(3, 5)
_DRAWS = 4000


def _vector(likelihood: GaussianLikelihood, parameters: Floats) -> Floats:
    """The peak, the width, the anisotropy along twice the long axis's angle, and the strength."""
    ratio = np.r_[parameters, 0, 0][4:6] / max(float(likelihood.variance(parameters[3])), likelihood.floor**2)
    # (a − b) / (a + b), from (a² − b²) / (a² + b²). Noise can take that past 1, and it is then kept as it is.
    return np.r_[
        parameters[1:4] * likelihood.side,
        ratio / (1 + np.sqrt(np.maximum(1 - ratio @ ratio, 0))),
        parameters[0],
    ]


@dataclass(frozen=True)
class Kernel:
    """One channel's Gaussian, and its derivatives by the coefficients that some `Errors` are of."""

    vector: Floats
    jacobian: Floats  # (6, P)

    @classmethod
    def of(cls, likelihood: GaussianLikelihood, coef: Floats, x: Floats, channel: int) -> Kernel:
        """At the terms `x`, (k,), from the coefficients, (k, q), of round or elongated kernels."""
        columns = slice(likelihood.size * channel, likelihood.size * (channel + 1))
        parameters, derivatives = x @ coef[:, columns], np.zeros((6, coef.shape[1]))
        changes = [
            _vector(likelihood, parameters + step) - _vector(likelihood, parameters - step)
            for step in 1e-7 * np.eye(likelihood.size)
        ]
        derivatives[:, columns] = np.transpose(changes) / 2e-7
        return cls(_vector(likelihood, parameters), np.kron(x, derivatives))

    @property
    def values(self) -> dict[str, float]:
        x, y, width, along, across, strength = self.vector.tolist()
        return {
            "peak_x": x,
            "peak_y": y,
            "peak_offset": float(np.hypot(x, y)),
            "dispersion": max(width, 0.0),
            "anisotropy": min(float(np.hypot(along, across)), 1.0),
            # y runs down, and the angle is anticlockwise as seen on the screen.
            "orientation": float(half_turn(-np.degrees(np.arctan2(across, along)) / 2)),
            "strength": strength,
        }

    @property
    def turning(self) -> Floats:
        """The orientation's derivatives."""
        along, across = self.vector[_ELONGATION]
        return (
            np.degrees([across, -along]) @ self.jacobian[_ELONGATION] / (2 * (along**2 + across**2) + 1e-300)
        )

    def is_nonzero(self, part: slice, errors: Errors, level: float) -> bool:
        """Hotelling's test of the peak's offset, or of the elongation."""
        vector, jacobian = self.vector[part], self.jacobian[part]
        df = errors.interval(vector, jacobian).df.min()
        distance = vector @ np.linalg.lstsq(errors.covariance(jacobian), vector)[0]
        return bool(df > 1 and distance * (df - 1) / (2 * df) > fdtri(2, df - 1, level))


def _ends(errors: Errors, estimate: float, jacobian: Floats, level: float) -> Ends:
    lower, upper = errors.interval(np.array([estimate]), jacobian[None]).ends(level)
    return estimate, float(lower[0]), float(upper[0])


def _half_circle(ends: Ends) -> Ends:
    return ends[0], max(ends[1], ends[0] - 90), min(ends[2], ends[0] + 90)


def intervals(kernel: Kernel, errors: Errors, level: float) -> dict[str, Ends]:
    """A kernel that may be round gets no interval for its orientation."""
    values = kernel.values
    lower, upper = errors.interval(kernel.vector, kernel.jacobian).ends(level)
    lower[2], upper[2] = np.maximum([lower[2], upper[2]], 0)
    ends = {name: (values[name], float(lower[at]), float(upper[at])) for name, at in PLAIN.items()}
    for name, part, most in (("peak_offset", _PEAK, np.inf), ("anisotropy", _ELONGATION, 1.0)):
        direction = kernel.vector[part] / (np.linalg.norm(kernel.vector[part]) + 1e-300)
        _, low, high = _ends(errors, values[name], direction @ kernel.jacobian[part], level)
        ends[name] = values[name], max(low, 0) * kernel.is_nonzero(part, errors, level), min(high, most)
    turn = _half_circle(_ends(errors, values["orientation"], kernel.turning, level))
    ends["orientation"] = turn if ends["anisotropy"][1] > 0 else (turn[0], np.nan, np.nan)
    return {name: ends[name] for name in values}


def _lengths_apart(
    first: Kernel, second: Kernel, part: slice, errors: Errors, level: float
) -> tuple[float, float]:
    """How far the difference of two vectors' lengths may lie below and above the true one.

    Noise lengthens a vector, the more so in the smaller group, and its length is far from normal near zero.
    So the error is simulated, about a common length from which that excess is taken out.
    """
    vectors, jacobian = (
        np.array([first.vector[part], second.vector[part]]),
        np.vstack([first.jacobian[part], second.jacobian[part]]),
    )
    df = errors.interval(np.zeros(2), jacobian[2:] - jacobian[:2]).df.mean()
    if not np.isfinite(df):
        return np.nan, np.nan
    # The mean and the difference each get their own two-way variance.
    mixing: Floats = np.kron(np.array([[0.5, 0.5], [-1, 1]]), np.eye(2))
    covariance = np.linalg.inv(mixing) @ errors.covariance(mixing @ jacobian) @ np.linalg.inv(mixing).T
    rng, lengths = np.random.default_rng(0), np.linalg.norm(vectors, axis=1)
    noise = rng.multivariate_normal(np.zeros(4), covariance, _DRAWS, check_valid="ignore").reshape(-1, 2, 2)
    variances = np.diag(covariance).reshape(2, 2).sum(axis=1) + 1e-300
    common = np.sqrt(max(np.average(lengths**2 - variances, weights=1 / variances), 0))
    middle = np.average(vectors, axis=0, weights=1 / variances)
    drawn = np.diff(np.linalg.norm(middle * common / (np.linalg.norm(middle) + 1e-300) + noise, axis=2))[:, 0]
    widening = stdtrit(df, (1 + level) / 2) / stdtrit(np.inf, (1 + level) / 2)
    low, high = np.median(drawn) + widening * (
        np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2]) - np.median(drawn)
    )
    return min(-float(high), 0), max(-float(low), 0)


def differences(first: Kernel, second: Kernel, errors: Errors, level: float) -> Iterator[tuple[str, Ends]]:
    """The second less the first."""
    a, b, jacobian = first.values, second.values, second.jacobian - first.jacobian
    lower, upper = errors.interval(second.vector - first.vector, jacobian).ends(level)
    for name in a:
        change = b[name] - a[name]
        if name in PLAIN:
            at = PLAIN[name]
            yield name, (change, min(float(lower[at]), change), max(float(upper[at]), change))
        elif name == "orientation":
            ends = _half_circle(
                _ends(errors, float(half_turn(change)), second.turning - first.turning, level)
            )
            elongated = all(each.is_nonzero(_ELONGATION, errors, level) for each in (first, second))
            yield name, ends if elongated else (ends[0], np.nan, np.nan)
        else:
            below, above = _lengths_apart(
                first, second, _PEAK if name == "peak_offset" else _ELONGATION, errors, level
            )
            most = 1.0 if name == "anisotropy" else np.inf
            lowest, highest = np.clip([change + below, change + above], -most, most).tolist()
            yield name, (change, lowest, highest)


def degrees_per_pixel(along: Floats) -> dict[str, float]:
    """For each length, from a pixel's size in degrees across and down."""
    mean = float(np.sqrt(np.mean(along**2)))
    return {"peak_x": float(along[0]), "peak_y": float(along[1]), "peak_offset": mean, "dispersion": mean}
