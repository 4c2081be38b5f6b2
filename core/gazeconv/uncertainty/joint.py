"""Several estimates at once: one test for them all, and a band that holds for them all."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr

from gazeconv.arrays import Floats
from gazeconv.uncertainty.two_way import Errors

_DRAWS = 10_000


def _whitening(matrix: Floats) -> Floats:
    """Rows that make uncorrelated estimates of variance 1, out of some with this covariance."""
    sizes = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    values, axes = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    kept = values > 1e-9 * values.max()
    return (axes[:, kept] / np.sqrt(values[kept])).T / sizes


def _span(errors: Errors, functionals: Floats) -> tuple[Floats, Floats]:
    """Independent mixes of the functionals, and their two-way covariance. No basis is favoured.

    It is the larger of the variances by subject and by stimulus, and what the other has beyond the trials'
    noise. For one estimate that is `two_way`.
    """
    mixing = _whitening(functionals @ errors.bread @ functionals.T)
    subjects, stimuli, trials = mixing @ functionals @ errors.parts @ functionals.T @ mixing.T
    larger, smaller = sorted([subjects, stimuli], key=np.trace, reverse=True)
    values, axes = np.linalg.eigh(smaller - trials)
    # Chance puts the excess above zero along some axes and below along others. Their sum is to stay as it is.
    excess = np.maximum(values, 0)
    excess *= max(values.sum(), 0) / max(excess.sum(), 1e-300)
    covariance = larger + (axes * excess) @ axes.T
    shortfall = max(errors.floor - np.trace(covariance) / len(mixing), 0)
    return mixing, covariance + (shortfall + 1e-9) * np.eye(len(mixing))


class JointTest(NamedTuple):
    statistic: float  # F
    df_term: int
    df: float
    p: float


def joint_test(errors: Errors, estimates: Floats, functionals: Floats) -> JointTest:
    """Hotelling's test that all the estimates are zero. p is NaN if they outnumber its degrees of freedom."""
    mixing, covariance = _span(errors, functionals)
    count, mixed = len(mixing), mixing @ estimates
    # The degrees of freedom of each estimate's variance give those of a Wishart matrix that is as uncertain.
    df = count / np.sum(1 / errors.interval(mixed, mixing @ functionals).df) - count + 1
    if not df >= 0.99:
        return JointTest(np.nan, count, np.nan, np.nan)
    statistic = mixed @ np.linalg.solve(covariance, mixed) * df / (count * (df + count - 1))
    return JointTest(float(statistic), count, float(df), float(fdtrc(count, df, statistic)))


def error_draws(errors: Errors, functionals: Floats) -> Floats:
    """Simulated errors of the functionals in units of their standard errors, (draws, functionals)."""
    mixing, covariance = _span(errors, functionals)
    loadings = functionals @ errors.bread @ functionals.T @ mixing.T @ np.linalg.cholesky(covariance)
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-300)
    return np.random.default_rng(0).standard_normal((_DRAWS, len(mixing))) @ loadings.T


def pointwise_level(draws: Floats, level: float) -> float:
    """The level that each interval needs, for all of them to hold at once with the chance `level`."""
    return max(level, float(2 * ndtr(np.quantile(np.abs(draws).max(axis=1), level)) - 1))
