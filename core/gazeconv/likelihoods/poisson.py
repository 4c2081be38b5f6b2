"""The part of the Poisson likelihood that the points make, which is the same in every design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import xlogy

from gazeconv.arrays import Floats, Integers
from gazeconv.designs.design import Design
from gazeconv.fitting.objective import Evaluation, evaluate_verified
from gazeconv.fitting.penalties import Regulariser
from gazeconv.patterns import Pattern, Scene
from gazeconv.patterns.sharing import shareable


@shareable
def point_sums(design: Design, patterns: Sequence[Pattern]) -> list[Floats]:
    return [design.point_sums(pattern) for pattern in patterns]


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
        return cls.of_sums(design, patterns, point_sums(design, patterns))

    @classmethod
    def of_sums(
        cls, design: Design, patterns: Sequence[Pattern], sums: Sequence[Floats], **more: Any
    ) -> Self:
        """Given each pattern's Σ weight · y."""
        counts = np.array([pattern.weights.sum() for pattern in patterns])
        n_points = float(counts.sum())
        target = np.sum(sums, axis=0) / (n_points or 1.0)
        constant = xlogy(counts, counts).sum() - n_points + sum(p.weights @ p.log_base for p in patterns)
        shares = counts / n_points if n_points else np.full(len(counts), 1 / len(counts))
        return cls(
            design, [pattern.scene for pattern in patterns], n_points, shares, target, constant, **more
        )

    def covariates(self, pattern: Pattern) -> Floats:
        """y at a pattern's points, (n, p)."""
        return self.design.covariates(pattern.scene, pattern.units)

    def extended(self, regulariser: Regulariser) -> Regulariser:
        """The design's regulariser, with entries for any further coefficients that this likelihood has."""
        return regulariser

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

    def image_hessian(self, at: Evaluation, m: int, chosen: Integers) -> Floats:
        """The m-th image's part of the Hessian."""
        alone = replace(self, scenes=self.scenes[m : m + 1], shares=np.ones(1), level=0)
        return self.shares[m] * alone.hessian(evaluate_verified(alone, at.coef), chosen)
