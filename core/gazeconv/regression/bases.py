"""A numeric variable's columns of the design: itself, a polynomial or a spline. Each has mean zero."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.regression.expressions import Expression, evaluate
from gazeconv.regression.formula import Variable

_MOST_DEGREE = 5
_MOST_DF = 99


@dataclass(frozen=True)
class Basis:
    """Its columns are (raw − means) @ mixing, where raw is the value's powers or its B-splines."""

    expression: Expression
    degree: int
    knots: Floats  # of a spline, with its ends repeated; for powers, the value's origin and unit
    means: Floats
    mixing: Floats  # (raw, columns)

    @classmethod
    def of(cls, variable: Variable, values: Mapping[str, Any]) -> Basis:
        """For the fixations' `values`. Raises InputError if they do not allow the variable."""
        if variable.times_itself:
            raise InputError(
                f"The formula multiplies {variable.name} by itself, which in a formula is {variable.name} "
                "again. For a curve, use poly() or I(), as in poly(age, 2) or I(age**2)."
            )
        x, degree = evaluate(variable.expression, values), variable.arguments.get("degree", 1)
        if variable.basis == "ns":
            degree = 3
        if degree not in range(1, _MOST_DEGREE + 1):
            raise InputError(
                f"The degree of {variable.name} must be a whole number from 1 to {_MOST_DEGREE}."
            )
        if variable.basis in ("bs", "ns"):
            knots = np.r_[
                [x.min()] * (int(degree) + 1), _inner_knots(variable, x), [x.max()] * (int(degree) + 1)
            ]
        else:
            knots = np.array([x.mean(), (x.std(ddof=1) or 1.0) if variable.basis else 1.0])
        basis = cls(variable.expression, int(degree), knots, np.empty(0), np.empty(0))
        raw = basis._raw(x)
        centred = raw - raw.mean(axis=0)
        mixing = _natural(knots) if variable.basis == "ns" else np.eye(raw.shape[1])
        if (distinct := len(np.unique(x))) <= mixing.shape[1] or np.linalg.matrix_rank(
            centred @ mixing
        ) < mixing.shape[1]:
            raise InputError(
                f"{variable.name} has {mixing.shape[1]} coefficients, and too few distinct values for them: "
                f"{distinct:,}, or none between two knots. Use fewer degrees of freedom, or C() for a factor."
            )
        if variable.basis == "poly":  # orthogonal, each with a standard deviation of 1
            mixing = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(centred.T)))).T
        return replace(basis, means=raw.mean(axis=0), mixing=mixing)

    @property
    def size(self) -> int:
        return self.mixing.shape[1]

    def _raw(self, x: Floats) -> Floats:
        if len(self.knots) == 2:
            return ((x[:, None] - self.knots[0]) / self.knots[1]) ** np.arange(1, self.degree + 1)
        return _splines(self.knots, self.degree)(x)

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        return (self._raw(evaluate(self.expression, values)) - self.means) @ self.mixing


def _splines(knots: Floats, degree: int) -> Any:
    """The B-splines without the first, which the intercept stands for."""
    from scipy.interpolate import BSpline  # slow to import, and seldom needed

    return BSpline(knots, np.eye(len(knots) - degree - 1)[:, 1:], degree)


def _natural(knots: Floats) -> Floats:
    """The mixes of cubic B-splines that are straight at both ends."""
    return np.linalg.qr(_splines(knots, 3)(knots[[0, -1]], nu=2).T, mode="complete")[0][:, 2:]


def _inner_knots(variable: Variable, x: Floats) -> Floats:
    """As in R: those that are given, or else quantiles."""
    df, knots = variable.arguments["df"], variable.arguments["knots"]
    least = int(variable.arguments.get("degree", 1))
    if knots is not None:
        inner = np.sort(np.ravel(knots))
        if (
            df is not None
            or len(np.unique(np.r_[x.min(), inner, x.max()])) < len(inner) + 2
            or not all(x.min() < inner)
            or not all(inner < x.max())
        ):
            raise InputError(
                f"{variable.name} needs distinct knots between {x.min():g} and {x.max():g}, and no df."
            )
        return inner
    if (df := least if df is None else df) not in range(least, _MOST_DF + 1):
        if isinstance(df, int | float) and df > _MOST_DF:
            raise InputError(f"The df of {variable.name} is too large to fit. Most curves need 3 to 6.")
        raise InputError(f"The df of {variable.name} must be a whole number, {least} or more.")
    levels = np.linspace(0, 1, int(df) - least + 2)
    # Where most fixations share a few values, their quantiles would coincide.
    quantiles = np.quantile(x, levels)
    return (quantiles if np.diff(quantiles).all() else np.quantile(np.unique(x), levels))[1:-1]
