"""Solutions along λ, each checked on a finer quadrature than it was found on."""

import numpy as np
from scipy.linalg import blas, lapack

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError
from gazeconv.fitting import newton
from gazeconv.fitting.compiled import Terms
from gazeconv.fitting.newton import Attempt, Course
from gazeconv.fitting.objective import Evaluation, Likelihood
from gazeconv.fitting.penalties import Regulariser

# Bounds on the violation of the optimality conditions.
TOLERANCE = 1e-6  # along a path
FINAL_TOLERANCE = 1e-9  # for the fit that is returned
_MOST_FACTORS = 40
_NO_FACTOR = np.empty((0, 0))


def triangular_inverse(upper: Floats) -> Floats:
    """By halves, since BLAS's triangular products are much faster than LAPACK's inverse."""
    if len(upper) <= 60:
        return np.asarray(lapack.dtrtri(upper)[0])
    half, inverse = len(upper) // 2, np.zeros(upper.shape, order="F")
    first = inverse[:half, :half] = triangular_inverse(upper[:half, :half])
    second = inverse[half:, half:] = triangular_inverse(upper[half:, half:])
    inverse[:half, half:] = blas.dtrmm(-1.0, first, blas.dtrmm(1.0, second, upper[:half, half:], side=1))
    return inverse


class Solver:
    """Minimises −ℓ/n + penalty for one λ after another, each from the solution before it."""

    def __init__(self, likelihood: Likelihood, regulariser: Regulariser, start: Floats) -> None:
        self.likelihood = likelihood
        self.regulariser = regulariser
        self.at = likelihood.evaluate(start)
        self._factor = _NO_FACTOR

    def solve(self, lam: float, guess: Floats | None = None, tolerance: float = TOLERANCE) -> Evaluation:
        """The verified solution at `lam`. Raises EstimateError if there is none to be had."""
        terms, previous = self.regulariser.terms(lam, self.likelihood.n_points), self.at.coef
        if guess is not None:
            guess = np.where(terms.positive, np.maximum(guess, 0), guess)
            self.at = newton.better(self.at, self.likelihood.evaluate(guess), terms)
        while (finer := self.likelihood.finer) is not None:
            if self.regulariser.diagonal_quadratic:
                attempt = self._quadratic(finer, terms, tolerance)
            else:
                attempt = self._sparse(finer, Course(np.array([lam], float), tolerance))[0]
            self.at = attempt.at
            if attempt.verified:
                return attempt.checked
            if attempt.integrals_agree and np.allclose(self.at.gradient, attempt.checked.gradient, 0, 1e-8):
                raise EstimateError(f"The solver did not converge at λ = {lam:.3g}.")
            if finer is self.likelihood:
                break
            # A coarse grid lets the fit hide spikes between its nodes, so its solution may be a bad start.
            self.likelihood = finer
            self.at = newton.better(finer.evaluate(previous), attempt.checked, terms)
        raise EstimateError(f"At λ = {lam:.3g} the intensity runs to spikes too narrow to integrate.")

    def run(self, course: Course) -> tuple[Floats, Floats]:
        """A sparse penalty's verified coefficients and losses, as far as the present quadrature serves."""
        assert self.likelihood.finer is not None, "`solve` has raised by now"
        attempt, coefs, losses = self._sparse(self.likelihood.finer, course)
        if attempt.verified:
            self.at = attempt.at
        elif len(coefs):
            self.at = self.likelihood.evaluate(coefs[-1])
        return coefs, losses

    def degrees_of_freedom(self, lam: float) -> float:
        """s: the non-zero penalised coefficients, or for a quadratic penalty tr H (H + λW)⁻¹ over them."""
        regulariser, penalised = self.regulariser, self.regulariser.penalised
        if regulariser.penalty.sparse or not len(penalised):
            return float(np.count_nonzero(self.at.coef[penalised]))
        terms = regulariser.terms(lam, self.likelihood.n_points)
        if regulariser.diagonal_quadratic and len(self._factorise(terms.l2)):
            inverse = triangular_inverse(self._factor.T)
            return float(
                np.clip(1 - terms.l2 * np.einsum("ij,ij->i", inverse, inverse), 0, 1)[penalised].sum()
            )
        free = np.flatnonzero((self.at.coef != 0) | ~terms.positive)
        hessian, added = self.likelihood.hessian(self.at, free), np.diag(terms.l2)
        added[: len(terms.coupling), : len(terms.coupling)] += terms.coupling
        shares = np.diag(np.linalg.lstsq(hessian + added[np.ix_(free, free)], hessian, rcond=1e-13)[0])
        return float(shares[np.isin(free, penalised)].sum())

    def _sparse(self, finer: Likelihood, course: Course) -> tuple[Attempt, Floats, Floats]:
        likelihood, unit = self.likelihood, self.regulariser.unit
        prior = self.regulariser.prior / likelihood.n_points
        if likelihood.tables is None:
            return newton.sparse_course(likelihood, finer, self.at, unit, prior, course)
        return newton.compiled_sparse_course(likelihood.tables, finer.tables, self.at, unit, prior, course)

    def _quadratic(self, finer: Likelihood, terms: Terms, tolerance: float) -> Attempt:
        """Quasi-Newton steps, with a new factor whenever they have cost about as much as one."""
        tables, p = self.likelihood.tables, len(terms.l2)
        steps, on = (
            (newton.quasi_newton, self.likelihood)
            if tables is None
            else (newton.compiled_quasi_newton, tables)
        )
        most_steps = 4 + p // (8 + 4 * min(len(self.at.means), 10))
        # A strong ridge, such as the pilot's, keeps the Hessian so well conditioned that it needs no factor.
        strong = tables is not None and 2 * np.count_nonzero(terms.l2 >= 0.05) > p
        for tries in range(_MOST_FACTORS):
            # At a mask's edge a coarse grid has negative weights, and so may not be convex. A finer one is.
            if (tries or not (strong or len(self._factor))) and len(self._factorise(terms.l2)) < p:
                violation = np.inf
                break
            start = self.at.coef
            budget = most_steps if len(self._factor) else 5 * most_steps
            self.at, violation = steps(on, self.at, terms, self._factor, tolerance, budget)
            if (
                violation <= tolerance
                or not self.at.loss + violation < np.inf
                or (tries and self.at.coef is start)
            ):
                break
        return newton.check(finer, self.at, violation <= tolerance, terms)

    def _factorise(self, l2: Floats) -> Floats:
        """The lower Cholesky factor of the objective's Hessian, lifted if singular, empty if that fails."""
        for lift in (0.0, 1e-10, 1e-6, 1e-2, 1e2):
            hessian = self.likelihood.hessian(self.at, np.arange(len(l2)))
            hessian.flat[:: len(l2) + 1] += l2 + lift
            factor, failed = lapack.dpotrf(hessian.T, lower=True, overwrite_a=True)
            if not failed:
                self._factor = np.ascontiguousarray(factor)
                return self._factor
        self._factor = _NO_FACTOR
        return self._factor
