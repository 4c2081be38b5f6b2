"""What the solver asks of a model: the likelihood of groups of points, each with its own q parameters φ."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from gazeconv.arrays import Floats, Integers
from gazeconv.patterns import Pattern


class Groups(NamedTuple):
    """Sets of points that share their scene and their φ."""

    scenes: Integers  # each one's pattern; they come in runs
    counts: Floats  # the sum of its points' weights
    sums: np.ndarray  # the weighted sum of their `Likelihood.statistics`
    members: csr_array  # (groups, points) their weights
    weights: Floats  # of all the points


class Derivatives(NamedTuple):
    """The likelihood of each group at its φ."""

    log_likelihood: Floats  # (groups,)
    means: Floats  # (groups, q) of log ρ's derivatives under ρ
    fisher: Floats  # (groups, q, q) their covariance
    hessian_correction: Floats | None = None  # (groups, q, q) where log ρ is not linear in φ
    scores: Floats | None = None  # (groups, q) what `at_points` gives, if that was found on the way


class Likelihood(Protocol):
    precision: Floats  # (q,) of a weak prior about the start, which keeps every fit defined
    longest: Floats  # (q,) the longest step to trust
    ranges: Floats  # (q,) how far a unit of each parameter can move log ρ between two places; 0 if unknown

    def statistics(self, pattern: Pattern) -> np.ndarray:
        """For each point, what the likelihood needs the weighted sum of."""

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        """Σ weight · ∂ log ρ / ∂φ over each group's points."""

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        """A score is `at_points` less the count times `Derivatives.means`."""


def softmax(logs: Floats) -> tuple[Floats, Floats]:
    """Probabilities along the last axis, and the log of what they were divided by."""
    tops = logs.max(axis=-1, keepdims=True)
    masses = np.exp(logs - tops)
    totals = masses.sum(axis=-1, keepdims=True)
    return masses / totals, (tops + np.log(totals))[..., 0]
