"""What the solver needs of a likelihood, whatever its basis."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol

from gazeconv.arrays import Floats, Integers
from gazeconv.errors import EstimateError
from gazeconv.jit import compilable

INTEGRAL_TOLERANCE = 1e-6


class Evaluation(NamedTuple):
    """The likelihood at one ψ, with each image's intercept at its best value, log n − log ∫exp(ψᵀy)."""

    coef: Floats
    loss: float  # −ℓ/n, up to a constant
    gradient: Floats  # of the loss
    log_integrals: Floats  # (images,)
    means: Floats  # (images, p) E[y] under each image's density
    state: Any  # what the Hessian is made from


class Likelihood(Protocol):
    """The Poisson likelihood of a log-linear intensity, on one quadrature."""

    @property
    def n_points(self) -> float: ...

    @property
    def finer(self) -> Likelihood | None:
        """The same on the next quadrature: itself if this one is exact, None if there is no finer one."""

    @property
    def tables(self) -> Any:
        """What compiled forms of `newton.evaluate` and `newton.hessian` take, or None if there are none."""

    def evaluate(self, coef: Floats) -> Evaluation: ...

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        """The loss's second derivatives among the `chosen` coefficients, as a new array."""

    def log_likelihood(self, loss: float) -> float: ...


@compilable
def integrals_agree(coarse: Evaluation, fine: Evaluation) -> bool:
    """Whether ∫ρ holds to 10⁻⁶ n on every image."""
    agree = abs(coarse.loss) < math.inf and abs(fine.loss) < math.inf
    for m in range(len(fine.log_integrals)):
        agree = agree and abs(coarse.log_integrals[m] - fine.log_integrals[m]) <= INTEGRAL_TOLERANCE
    return agree


def resolve(likelihood: Likelihood, coef: Floats) -> tuple[Likelihood, Evaluation]:
    """The first quadrature that agrees with the next at `coef`, and the evaluation on that next one."""
    at = likelihood.evaluate(coef)
    while (finer := likelihood.finer) is not None:
        coarse, at = at, finer.evaluate(coef)
        if integrals_agree(coarse, at):
            return likelihood, at
        if finer is likelihood:
            break
        likelihood = finer
    raise EstimateError("The intensity has peaks too narrow to integrate. Use a stronger penalty.")


def evaluate_verified(likelihood: Likelihood, coef: Floats) -> Evaluation:
    return resolve(likelihood, coef)[1]
