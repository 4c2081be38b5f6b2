"""What the solver asks of a model: the likelihood of groups of points, each with its own q parameters φ."""

from typing import NamedTuple, Protocol

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.patterns import Pattern


class Derivatives(NamedTuple):
    """The likelihood of each group at its φ."""

    log_likelihood: Floats  # (groups,)
    means: Floats  # (groups, q) of log ρ's derivatives under ρ
    fisher: Floats  # (groups, q, q) their covariance
    hessian_correction: Floats | None = None  # (groups, q, q) where log ρ is not linear in φ


class Likelihood(Protocol):
    precision: Floats  # (q,) of a weak prior about the start, which keeps every fit defined
    longest: Floats  # (q,) the longest step to trust
    ranges: Floats  # (q,) how far a unit of each parameter can move log ρ between two places; 0 if unknown

    def statistics(self, pattern: Pattern) -> np.ndarray:
        """For each point, what the likelihood needs the weighted sum of."""

    def at_points(self, scenes: Integers, phi: Floats, sums: np.ndarray) -> Floats:
        """Σ weight · ∂ log ρ / ∂φ over each group's points."""

    def derivatives(self, scenes: Integers, phi: Floats, counts: Floats, sums: np.ndarray) -> Derivatives:
        """`scenes` gives each group's pattern, and comes in runs."""


def softmax(logs: Floats) -> tuple[Floats, Floats]:
    """Probabilities along the last axis, and the log of what they were divided by."""
    tops = logs.max(axis=-1, keepdims=True)
    masses = np.exp(logs - tops)
    totals = masses.sum(axis=-1, keepdims=True)
    return masses / totals, (tops + np.log(totals))[..., 0]
