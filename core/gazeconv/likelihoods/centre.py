"""How smooth the centre bias is.

Each image has hot spots of its own, so a few images say far less than their number of points suggests. A
series that follows those spots would carry them to every other picture.
"""

import numpy as np
from scipy.linalg import eigh

from gazeconv.arrays import Floats
from gazeconv.fitting.objective import Evaluation
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.likelihoods.poisson import PoissonLikelihood

_STIFFNESSES = np.r_[0, np.logspace(-1, 5, 19)]


def solve_centre(likelihood: PoissonLikelihood, prior: Floats) -> Evaluation:
    """The centre bias alone, under a prior of these precisions."""
    free = np.zeros(len(prior))
    solver = Solver(likelihood, Regulariser(PENALTIES["none"], free, prior), free)
    return solver.solve(0.0, tolerance=FINAL_TOLERANCE)


def _overdispersion(sums: Floats, counts: Floats) -> float:
    """How many times more the images' mean covariates vary than they would with independent points."""
    mean = sums.sum(axis=0) / counts.sum()
    between = counts @ ((sums / counts[:, None] - mean) ** 2).sum(axis=1) / (len(counts) - 1)
    # The covariates' squares add up to their number at every point.
    return max(1.0, float(between / max(float(len(mean) - mean @ mean), 1.0)))


def centre_prior(likelihood: PoissonLikelihood, sums: Floats, counts: Floats) -> Floats:
    """The precisions under which the other images best predict each one's points.

    `likelihood` is of a centre bias alone; `sums` are each image's Σ weight · y, and `counts` its Σ weight.
    The predictions are made to second order about a first fit, so no image needs a fit of its own.
    """
    design = likelihood.design
    if len(counts) < 2:
        return design.prior
    at = solve_centre(likelihood, _overdispersion(sums, counts) * design.prior)
    curvature = counts.sum() * likelihood.hessian(at, np.arange(len(at.coef)))
    shares = counts / counts.sum()
    own = sums - counts[:, None] * at.means + np.outer(shares, curvature @ at.coef)
    others = (own.sum(axis=0) - own) / (1 - shares[:, None])
    # In this basis the curvature under every stiffness is diagonal: 1 + stiffness · rates.
    rates, basis = eigh(np.diag(design.lumpiness), curvature + np.diag(design.prior))
    own, others, shrinkages = own @ basis, others @ basis, 1 / (1 + np.outer(_STIFFNESSES, rates))
    losses = (basis.T @ curvature @ basis) * ((others.T * shares) @ others) / 2
    gains = shrinkages @ (own * others).sum(axis=0) - ((shrinkages @ losses) * shrinkages).sum(axis=1)
    return design.prior + _STIFFNESSES[gains.argmax()] * design.lumpiness
