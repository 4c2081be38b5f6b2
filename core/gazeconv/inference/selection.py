"""Intervals that stay valid after a penalty has selected coefficients."""

import numpy as np
from scipy.special import stdtrit

from gazeconv.arrays import Floats
from gazeconv.inference.sandwich import Solution, bread


def debiased(solution: Solution, errors: Floats, df: Floats, level: float) -> tuple[Floats, Floats]:
    every, n_points = np.arange(len(solution.coef)), solution.likelihood.n_points
    prior = solution.regulariser.prior
    coef = solution.coef - bread(solution.sensitivity(every), prior) @ (
        n_points * solution.at.gradient + prior * solution.coef
    )
    margins = stdtrit(df, (1 + level) / 2) * errors
    return coef, coef + [-margins, margins]
