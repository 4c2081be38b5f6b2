"""Solutions along λ, each checked on a finer quadrature than it was found on."""

import numpy as np
from scipy.linalg import blas, lapack

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError
from gazeconv.fitting import newton
from gazeconv.fitting.compiled import optimality
from gazeconv.fitting.likelihood import Evaluation, Likelihood
from gazeconv.fitting.penalties import Regulariser

# Bounds on the violation of the optimality conditions.
TOLERANCE = 1e-6  # along a path
FINAL_TOLERANCE = 1e-9  # for the fit that is returned
CHECK_TOLERANCE = 3e-6  # for both, on the finer quadrature
_SLOW = 0.3  # an old factor is renewed when a step leaves more than this share of the violation
_NO_GUESS = np.empty(0)


def inverse_diagonal(factor: Floats) -> Floats:
    """The diagonal of (L Lᵀ)⁻¹. Solving for blocks of columns is faster than LAPACK's triangular inverse."""
    size, block = len(factor), max(32, len(factor) // 6)
    diagonal = np.empty(size)
    for start in range(0, size, block):
        identity = np.eye(min(block, size - start), size - start, order="F")
        rows = blas.dtrsm(1.0, factor[start:, start:], identity, side=1, lower=1, trans_a=1, overwrite_b=1)
        diagonal[start : start + block] = np.einsum("ij,ij->i", rows, rows)
    return diagonal


class Solver:
    """Minimises −ℓ/n + penalty for one λ after another, each from the solution before it."""

    def __init__(self, likelihood: Likelihood, regulariser: Regulariser, start: Floats) -> None:
        self.likelihood = likelihood
        self.regulariser = regulariser
        self.at = likelihood.evaluate(start)
        self._factor: Floats | None = None
        self._factor_l2 = 0.0  # the sum of the penalty's curvature that went into it

    def solve(self, lam: float, guess: Floats | None = None, tolerance: float = TOLERANCE) -> Evaluation:
        """The verified solution at `lam`. Raises EstimateError if there is none to be had."""
        terms, previous = self.regulariser.terms(lam, self.likelihood.n_points), self.at.coef
        while (finer := self.likelihood.finer) is not None:
            attempt = self._attempt(finer, _NO_GUESS if guess is None else guess, terms, tolerance)
            self.at = attempt.at
            if attempt.integrals_agree and attempt.converged and attempt.violation <= CHECK_TOLERANCE:
                return attempt.checked
            if attempt.integrals_agree and np.allclose(self.at.gradient, attempt.checked.gradient, 0, 1e-8):
                raise EstimateError(f"The solver did not converge at λ = {lam:.3g}.")
            if finer is self.likelihood:
                break
            # A coarse grid lets the fit hide spikes between its nodes, so its solution may be a bad start.
            self.likelihood, guess = finer, None
            self.at = newton.better(finer.evaluate(previous), attempt.checked, terms)
        raise EstimateError(f"At λ = {lam:.3g} the intensity runs to spikes too narrow to integrate.")

    def degrees_of_freedom(self, lam: float) -> float:
        """s: the non-zero penalised coefficients, or for a quadratic penalty tr H (H + λW)⁻¹ over them."""
        penalised = self.regulariser.penalised
        if self.regulariser.penalty.sparse or not len(penalised):
            return float(np.count_nonzero(self.at.coef[penalised]))
        l2 = self.regulariser.terms(lam, self.likelihood.n_points).l2
        return float(np.clip(1 - l2 * inverse_diagonal(self._factorise(l2)), 0, 1)[penalised].sum())

    def _attempt(
        self, finer: Likelihood, guess: Floats, terms: newton.Terms, tolerance: float
    ) -> newton.Attempt:
        likelihood = self.likelihood
        if not self.regulariser.penalty.sparse:
            if len(guess):
                self.at = newton.better(self.at, likelihood.evaluate(guess), terms)
            converged = self._quadratic_newton(terms, tolerance)
            return newton.check(finer, self.at, converged, terms)
        if likelihood.tables is None:
            return newton.sparse_newton(likelihood, finer, self.at, guess, terms, tolerance)
        return newton.compiled_sparse_newton(
            likelihood.tables, finer.tables, self.at, guess, terms, tolerance
        )

    def _quadratic_newton(self, terms: newton.Terms, tolerance: float) -> bool:
        """Newton steps on all coefficients, which reuse one factor for as long as it serves."""
        before = np.inf
        if abs(terms.l2.sum() - self._factor_l2) > _SLOW * self._factor_l2:
            self._factor = None
        for _ in range(newton.MOST_STEPS):
            at, factor = self.at, self._factor
            violation = optimality(at.gradient, at.coef, terms.l1, terms.l2)[0]
            if violation <= tolerance or not np.isfinite(at.loss + violation):
                return violation <= tolerance
            if factor is None or violation > _SLOW * before:
                factor = self._factorise(terms.l2)
            half = blas.dtrsv(factor, at.gradient + terms.l2 * at.coef, lower=1)
            target = at.coef - blas.dtrsv(factor, half, lower=1, trans=1)
            self.at, moved = newton.line_search(self.likelihood, at, target, terms.l1, terms.l2)
            if not moved:
                return False
            before = violation
        return False

    def _factorise(self, l2: Floats) -> Floats:
        """The Cholesky factor of the objective's Hessian, lifted if that is singular."""
        for lift in (0.0, 1e-10, 1e-6, 1e-2, 1e2):
            hessian = self.likelihood.hessian(self.at, np.arange(len(l2)))
            hessian.flat[:: len(l2) + 1] += l2 + lift
            factor, failed = lapack.dpotrf(hessian.T, lower=True, overwrite_a=True)
            if not failed:
                self._factor, self._factor_l2 = factor, l2.sum()
                return factor
        raise EstimateError("The likelihood has no usable curvature at this estimate.")
