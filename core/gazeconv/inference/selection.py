"""Intervals that stay valid after a penalty has selected coefficients.

The penalty's shrinkage is undone by estimating the selected ones again without it. But a coefficient is also
selected because it looks large. So its estimate is taken to be normal, given that it lies beyond the
threshold that selected it (after Lee, Sun, Sun and Taylor, 2016, but taking each threshold on its own).
"""

import numpy as np
from scipy.special import log_ndtr

from gazeconv.arrays import Floats
from gazeconv.inference.sandwich import Solution, bread

_REACH, _HALVINGS = 60.0, 40  # standard errors each way, within which an end is sought


def thresholds(solution: Solution, refitted: Floats, adaptive: bool) -> Floats:
    """How large each selected coefficient's unpenalised estimate had to be, with the others as they are."""
    chosen, n_points = solution.selected, solution.likelihood.n_points
    pull = n_points * solution.regulariser.terms(solution.lam, n_points).l1[chosen]
    shrinkage = pull * np.diag(bread(solution.sensitivity(chosen), solution.regulariser.prior[chosen]))
    size = np.abs(refitted[chosen])
    # An adaptive weight would itself have been larger for a smaller estimate.
    return np.minimum(np.sqrt(shrinkage * size) if adaptive else shrinkage, 0.999 * size)


def selective_ends(estimates: Floats, errors: Floats, cuts: Floats, level: float) -> Floats:
    """The means under which each estimate is in neither tail of a normal with (−cut, cut) taken out."""
    x, cut, tails = np.abs(estimates) / errors, cuts / errors, np.array([[1 - level], [1 + level]]) / 2
    low, high = np.tile(x - _REACH, (2, 1)), np.tile(x + _REACH, (2, 1))
    for _ in range(_HALVINGS):
        mean = (low + high) / 2
        beyond = np.exp(log_ndtr(mean - x) - np.logaddexp(log_ndtr(mean - cut), log_ndtr(-mean - cut)))
        low, high = np.where(beyond < tails, mean, low), np.where(beyond < tails, high, mean)
    return np.sort(np.where(estimates < 0, -low, low) * errors, axis=0)
