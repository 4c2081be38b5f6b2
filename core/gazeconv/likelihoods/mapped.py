"""The Fourier likelihood in other coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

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
