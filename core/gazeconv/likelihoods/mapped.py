"""Likelihoods made of others: in other coordinates, or added up."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.fitting.objective import Evaluation, Likelihood


@dataclass(frozen=True)
class MappedLikelihood:
    """ℓ as a function of c, where ψ = matrix · c."""

    inner: Likelihood
    matrix: Floats
    tables = None

    @property
    def n_points(self) -> float:
        return self.inner.n_points

    @cached_property
    def finer(self) -> MappedLikelihood | None:
        return None if self.inner.finer is None else replace(self, inner=self.inner.finer)

    def evaluate(self, coef: Floats) -> Evaluation:
        at = self.inner.evaluate(self.matrix @ coef)
        return Evaluation(
            coef, at.loss, at.gradient @ self.matrix, at.log_integrals, at.means @ self.matrix, at
        )

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        columns = self.matrix[:, chosen]
        return columns.T @ self.inner.hessian(at.state, np.arange(len(columns))) @ columns

    def log_likelihood(self, loss: float) -> float:
        return self.inner.log_likelihood(loss)


@dataclass(frozen=True)
class JointLikelihood:
    """The sum of several likelihoods, which share some of their coefficients."""

    parts: Sequence[Likelihood]
    places: Integers  # (parts, p) where each one's coefficients stand in the whole vector
    tables = None

    @cached_property
    def n_points(self) -> float:
        return sum(part.n_points for part in self.parts)

    @cached_property
    def _shares(self) -> Floats:
        return np.array([part.n_points for part in self.parts]) / self.n_points

    @cached_property
    def finer(self) -> JointLikelihood | None:
        parts = [part.finer for part in self.parts if part.finer is not None]
        return replace(self, parts=parts) if len(parts) == len(self.parts) else None

    def gathered(self, matrices: Iterable[Floats]) -> Floats:
        """The sum of a matrix from each part, over the whole vector."""
        total = np.zeros((self.places.max() + 1,) * 2)
        for places, matrix in zip(self.places, matrices, strict=True):
            total[np.ix_(places, places)] += matrix
        return total

    def evaluate(self, coef: Floats) -> Evaluation:
        own = [part.evaluate(coef[places]) for part, places in zip(self.parts, self.places, strict=True)]
        gradient: Any = np.bincount(
            self.places.ravel(), (self._shares[:, None] * [at.gradient for at in own]).ravel()
        )
        integrals, means = (
            np.concatenate([at.log_integrals for at in own]),
            np.vstack([at.means for at in own]),
        )
        return Evaluation(
            coef, float(self._shares @ [at.loss for at in own]), gradient, integrals, means, own
        )

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        every, parts = np.arange(self.places.shape[1]), zip(self._shares, self.parts, at.state, strict=True)
        return self.gathered(share * part.hessian(own, every) for share, part, own in parts)[
            np.ix_(chosen, chosen)
        ]

    def log_likelihood(self, loss: float) -> float:
        return sum(part.log_likelihood(0.0) for part in self.parts) - self.n_points * loss
