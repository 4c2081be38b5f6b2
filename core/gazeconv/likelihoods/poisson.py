"""The part of the Poisson likelihood that the points make, which is the same in every design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import xlogy

from gazeconv.arrays import Floats, Integers
from gazeconv.designs.design import Design
from gazeconv.fitting.objective import Evaluation
from gazeconv.patterns import Pattern, Scene


@dataclass(frozen=True)
class PoissonLikelihood:
    """ℓ = Σ log ρ(uᵢ) − ∫ρ over several images that share ψ. The points enter only through `target`.

    A subclass supplies the integrals, and so the rest of `fitting.objective.Likelihood`.
    """

    design: Design
    scenes: Sequence[Scene]
    n_points: float
    shares: Floats  # (images,) each one's part of the points
    target: Floats  # (p,) the mean of y over the points
    constant: float  # ℓ + n · loss
    level: int = 0  # of the quadrature

    @classmethod
    def of(cls, design: Design, patterns: Sequence[Pattern]) -> Self:
        counts = np.array([pattern.weights.sum() for pattern in patterns])
        n_points = float(counts.sum())
        target = np.sum([design.point_sums(pattern) for pattern in patterns], axis=0) / (n_points or 1.0)
        constant = xlogy(counts, counts).sum() - n_points + sum(p.weights @ p.log_base for p in patterns)
        shares = counts / n_points if n_points else np.full(len(counts), 1 / len(counts))
        return cls(design, [pattern.scene for pattern in patterns], n_points, shares, target, constant)

    def log_likelihood(self, loss: float) -> float:
        return self.constant - self.n_points * loss

    @property
    def finer(self) -> Self | None:
        raise NotImplementedError

    @property
    def tables(self) -> Any:
        return None

    def evaluate(self, coef: Floats) -> Evaluation:
        raise NotImplementedError

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        raise NotImplementedError
