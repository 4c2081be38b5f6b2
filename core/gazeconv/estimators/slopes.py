"""The log-linear fit, which the convolution also starts from when it has slopes."""

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.likelihoods.pixels import PixelLikelihood


def fit_slopes(
    likelihood: PixelLikelihood, centre_prior: Floats, n_slopes: int
) -> tuple[Floats, dict[str, str]]:
    """The centre bias's coefficients and then the slopes, of which `n_slopes` are wanted; and any flag."""
    prior = np.r_[centre_prior, likelihood.slope_prior]
    free = np.zeros(len(prior))
    solver = Solver(likelihood, Regulariser(PENALTIES["none"], free, prior), free)
    rank = likelihood.slope_rank(solver.at)
    absent = EstimateError(
        "The log-linear slope is infinite: all the points lie where the covariate is highest, or lowest."
    )
    try:
        at = solver.solve(0.0, tolerance=FINAL_TOLERANCE)
    except EstimateError:
        raise absent from None
    if likelihood.slope_rank(at) < rank:
        raise absent
    flat = "A channel is flat or repeats others, so its own slope cannot be identified."
    return at.coef, {"unidentified": flat} if rank < n_slopes else {}
