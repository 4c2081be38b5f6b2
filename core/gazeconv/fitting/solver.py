"""Solutions along λ, each checked on a finer quadrature than it was found on."""

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError
from gazeconv.fitting import cholesky, newton, quadratic
from gazeconv.fitting.compiled import Terms
from gazeconv.fitting.newton import Attempt, Course
from gazeconv.fitting.objective import Evaluation, Likelihood
from gazeconv.fitting.penalties import Regulariser

# Bounds on the violation of the optimality conditions.
TOLERANCE = 1e-6  # along a path
FINAL_TOLERANCE = 1e-9  # for the fit that is returned
_RUNAWAY, _COSTLY_NODES = 300.0, 2**16  # units of log ρ, and nodes on an image
_NO_GUESS = np.empty(0)


class Solver:
    """Minimises −ℓ/n + penalty for one λ after another, each from the solution before it."""

    def __init__(self, likelihood: Likelihood, regulariser: Regulariser, start: Floats) -> None:
        self.likelihood = likelihood
        self.regulariser = regulariser
        self.at = likelihood.evaluate(start)
        self._factor = quadratic.NO_FACTOR
        self._last_terms: tuple[float, Terms] | None = None

    def solve(self, lam: float, guess: Floats | None = None, tolerance: float = TOLERANCE) -> Evaluation:
        """The verified solution at `lam`. Raises EstimateError if there is none to be had."""
        terms, previous = self._terms(lam), self.at.coef
        if guess is not None and not self.regulariser.diagonal_quadratic:
            guess = np.where(terms.positive, np.maximum(guess, 0), guess)
            self.at = newton.better(self.at, self.likelihood.evaluate(guess), terms)
        found = False
        while (finer := self.likelihood.finer) is not None:
            if self.regulariser.diagonal_quadratic:
                attempt = self._quadratic(finer, _NO_GUESS if guess is None else guess, terms, tolerance)
            else:
                attempt = self._sparse(finer, Course(np.array([lam], float), tolerance))[0]
            self.at = attempt.at
            if attempt.verified:
                return attempt.checked
            if (
                attempt.integrals_agree
                and (np.abs(self.at.gradient - attempt.checked.gradient) <= 1e-8).all()
            ):
                raise EstimateError(f"The solver did not converge at λ = {lam:.3g}.")
            found = found or attempt.converged
            if finer is self.likelihood or (lam == 0 and not found and self._runs_away()):
                break
            # A coarse grid lets the fit hide spikes between its nodes, so its solution may be a bad start.
            self.likelihood, guess = finer, None
            self.at = newton.better(finer.evaluate(previous), attempt.checked, terms)
        raise EstimateError(f"At λ = {lam:.3g} the intensity runs to spikes too narrow to integrate.")

    def _terms(self, lam: float) -> Terms:
        if self._last_terms is None or self._last_terms[0] != lam:
            self._last_terms = lam, self.regulariser.terms(lam, self.likelihood.n_points)
        return self._last_terms[1]

    def _runs_away(self) -> bool:
        """Whether a search that has converged on no grid is too far out to follow onto a costlier one."""
        tables = self.likelihood.tables
        costly = tables is None or tables.weights.shape[1] >= _COSTLY_NODES
        return bool(costly and np.abs(self.at.coef).max() > _RUNAWAY)

    def carry_over(self, likelihood: Likelihood) -> None:
        """Go on with a likelihood much like the present one, from its solution and its curvature."""
        l2 = self.regulariser.prior / likelihood.n_points
        self._factor = quadratic.factor_at(self.likelihood, self.at, l2)
        self.likelihood, self.at = likelihood, likelihood.evaluate(self.at.coef)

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
        terms = self._terms(lam)
        if regulariser.diagonal_quadratic:
            self._factor = quadratic.factor_at(self.likelihood, self.at, terms.l2)
            if len(self._factor):
                shares = 1 - terms.l2 * cholesky.inverse_diagonal(self._factor, len(terms.l2))
                return float(shares[penalised].clip(0, 1).sum())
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

    def _quadratic(self, finer: Likelihood, guess: Floats, terms: Terms, tolerance: float) -> Attempt:
        exact = finer is self.likelihood  # so no later grid would end a search that runs away
        rest = self.at, guess, terms, self._factor, tolerance, 3 * _RUNAWAY if exact else np.inf
        if self.likelihood.tables is None:
            attempt, self._factor = quadratic.minimise(self.likelihood, finer, *rest)
        else:
            attempt, self._factor = quadratic.compiled_minimise(self.likelihood.tables, finer.tables, *rest)
        return attempt
