"""The log-linear fit, which the convolution also starts from when it has slopes."""

from contextlib import suppress

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.likelihoods.pixels import PixelLikelihood

_FARTHEST = 5.0


def _starting(likelihood: PixelLikelihood, regulariser: Regulariser) -> Solver:
    """With many cells, a solver that has come most of the way on a few of them."""
    zero = np.zeros(len(regulariser.prior))
    if sketch := likelihood.sketch():
        solver = Solver(sketch, regulariser, zero)
        with suppress(EstimateError):
            solver.solve(0.0)
            # Points beyond the few cells' range of the covariate would have sent a slope off to infinity.
            if np.abs(solver.at.coef).max() < _FARTHEST:
                solver.carry_over(likelihood)
                return solver
    return Solver(likelihood, regulariser, zero)


def fit_slopes(
    likelihood: PixelLikelihood, centre_prior: Floats, n_slopes: int
) -> tuple[Floats, dict[str, str]]:
    """The centre bias's coefficients and then the slopes, of which `n_slopes` are wanted; and any flag."""
    prior = np.r_[centre_prior, likelihood.slope_prior]
    free = np.zeros(len(prior))
    regulariser = Regulariser(PENALTIES["none"], free, prior)
    absent = EstimateError(
        "The log-linear slope is infinite: all the points lie where the covariate is highest, or lowest."
    )
    try:
        at = _starting(likelihood, regulariser).solve(0.0, tolerance=FINAL_TOLERANCE)
    except EstimateError:
        raise absent from None
    rank = likelihood.slope_rank(at)
    if rank < np.isfinite(likelihood.units).sum() and rank < likelihood.slope_rank(likelihood.evaluate(free)):
        raise absent
    flat = "A channel is flat or repeats others, so its own slope cannot be identified."
    return at.coef, {"unidentified": flat} if rank < n_slopes else {}
