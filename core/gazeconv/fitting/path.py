"""The λ path, and the choice of λ on it by CBIC = −2ℓ + s log n."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError
from gazeconv.fitting.newton import Course
from gazeconv.fitting.objective import Evaluation, Likelihood, resolve
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, TOLERANCE, Solver

N_LAMBDAS = 100
STEP = 1e-4 ** (1 / (N_LAMBDAS - 1))
PILOT_LAMBDA = 0.1
MARGIN = 15.0  # stop once CBIC stands this many log n above its minimum
_FIRST_RIDGE_DF = 0.5
_STRIDE = 9


@dataclass(frozen=True)
class Path:
    """The λ values tried, from the largest down, and how each fared."""

    lambdas: Floats
    log_likelihood: Floats  # ℓ on the unit window
    df: Floats  # s
    cbic: Floats
    coefs: Floats = field(repr=False)  # (steps, p)
    selected: int
    end: str  # why it ends: "margin", "grid", "saturated" (s passed n/2), "unsolved" or "fixed"
    cv_score: Floats | None = None  # held-out bits a point over uniform, where λ is cross-validated

    def __len__(self) -> int:
        return len(self.lambdas)

    def with_selected(self, log_likelihood: float) -> Path:
        """With a more exact ℓ at the chosen λ. The other steps move with it."""
        change = log_likelihood - self.log_likelihood[self.selected]
        return replace(self, log_likelihood=self.log_likelihood + change, cbic=self.cbic - 2 * change)

    def rescored(self, df: Floats, n_points: float) -> Path:
        """The same fits, chosen among with another measure of their size."""
        cbic = -2 * self.log_likelihood + df * math.log(n_points)
        return replace(self, df=df, cbic=cbic, selected=int(cbic.argmin()))


class Step(NamedTuple):
    lam: float
    log_likelihood: float
    df: float
    coef: Floats


def path_of(steps: list[Step], n_points: float, end: str) -> Path:
    lambdas, log_likelihood, df, coefs = map(np.array, zip(*steps, strict=True))
    return Path(lambdas, log_likelihood, df, df, coefs, 0, end).rescored(df, n_points)


def null_solver(likelihood: Likelihood, regulariser: Regulariser) -> Solver:
    """A solver that stands at β = 0, with the unpenalised terms fitted."""
    start: Floats = np.zeros(len(regulariser.weights))
    if (regulariser.weights == 0).any():
        pinned = Solver(likelihood, replace(regulariser, penalty=PENALTIES["lasso"]), start)
        start = pinned.solve(1e100, tolerance=FINAL_TOLERANCE).coef
    return Solver(likelihood, regulariser, start)


def largest_lambda(solver: Solver) -> float:
    """Where a sparse path's first coefficient enters, or where a ridge has about 0.5 degrees of freedom."""
    regulariser = solver.regulariser
    penalised = regulariser.penalised
    weights = regulariser.weights[penalised]
    if regulariser.penalty.sparse:
        slopes = np.abs(solver.at.gradient[penalised])
        return max(float((slopes / weights).max(initial=0)) / regulariser.penalty.l1_share, 1e-12)
    if regulariser.coupling is not None:
        spread = np.linalg.lstsq(regulariser.coupling, solver.likelihood.hessian(solver.at, penalised))[0]
        return max(float(np.trace(spread)) / _FIRST_RIDGE_DF, 1e-12)
    # Standardised covariates have variance 1 on the whole window.
    return max(float((1 / weights).sum()) / _FIRST_RIDGE_DF, 1e-12)


class _Walk:
    """The fits made so far on the grid λ = top · STEP^index."""

    def __init__(self, solver: Solver) -> None:
        self.solver, self.top = solver, largest_lambda(solver)
        self.n_points = solver.likelihood.n_points
        self.steps: dict[int, Step] = {}
        self.cbic: dict[int, float] = {}
        self.ahead: dict[int, Step] = {}  # fitted, and not yet visited
        self.barrier, self.end = math.inf, "grid"  # the first index that cannot be used, and why

    def visit(self, index: int, guess: Floats | None) -> float:
        """CBIC at an index; infinite at the barrier and past it."""
        if index not in self.cbic and 0 <= index < self.barrier:
            lam, solver = self.top * STEP**index, self.solver
            likelihood = solver.likelihood
            try:
                step = self.ahead.pop(index, None) or step_at(solver, lam, guess)
            except EstimateError:
                if not self.steps:
                    raise
                self.barrier, self.end = index, "unsolved"
                self.solver = Solver(likelihood, solver.regulariser, self.steps[max(self.steps)].coef)
                return math.inf
            if self.steps and step.df > self.n_points / 2:
                self.barrier, self.end = index, "saturated"
                return math.inf
            self.steps[index] = step
            self.cbic[index] = -2 * step.log_likelihood + step.df * math.log(self.n_points)
        return self.cbic.get(index, math.inf)

    def descend(self, stride: int, margin: float) -> None:
        """Lower λ until the grid ends, a barrier stands, or CBIC is `margin` above its least."""
        sparse = self.solver.regulariser.penalty.sparse
        least, fell, fitted_to = math.inf, True, -1
        coefs: list[Floats] = []
        # A ridge's grid has no natural top, so it goes on in the same steps for as long as CBIC falls.
        for index in range(0, N_LAMBDAS if sparse else 3 * N_LAMBDAS, stride):
            if index >= N_LAMBDAS and not fell:
                return
            if sparse and index > fitted_to:
                fitted_to = index + self._run_ahead(index, least, margin)
            # A ridge's path is smooth in log λ.
            guess = None if sparse or len(coefs) < 3 else 3 * (coefs[-1] - coefs[-2]) + coefs[-3]
            cbic = self.visit(index, guess)
            if cbic == math.inf:
                return
            least, fell = min(least, cbic), cbic < least
            coefs.append(self.steps[index].coef)
            if cbic > least + margin:
                self.end = "margin"
                return

    def _run_ahead(self, index: int, least: float, margin: float) -> int:
        """Fit a sparse path's next steps in one go. The one after them may need a finer quadrature."""
        solver, n, likelihood = self.solver, self.n_points, self.solver.likelihood
        lambdas = self.top * STEP ** np.arange(index, N_LAMBDAS)
        best = (least / 2 + likelihood.log_likelihood(0.0)) / n  # CBIC on the scale of the loss
        coefs, losses = solver.run(
            Course(lambdas, TOLERANCE, math.log(n) / (2 * n), best, margin / (2 * n), n / 2)
        )
        sizes = (coefs != 0) @ np.sign(solver.regulariser.weights)
        values = likelihood.log_likelihood(0.0) - n * losses
        self.ahead.update(
            enumerate(map(Step, lambdas.tolist(), values.tolist(), sizes.tolist(), coefs), index)
        )
        return len(coefs)

    def refine(self, stride: int) -> None:
        """From each local minimum among the strides, walk to one among single steps."""
        coarse = dict(self.cbic)
        for index, cbic in coarse.items():
            before, after = coarse.get(index - stride, math.inf), coarse.get(index + stride, math.inf)
            if cbic > min(before, after) or (after == math.inf and self.end == "grid"):
                continue
            if 0 < before + after - 2 * cbic < math.inf:  # start at the parabola's vertex
                index += round(stride * (before - after) / (before + after - 2 * cbic) / 2)
            while (lowest := min((index, index - 1, index + 1), key=self._visit_between)) != index:
                index = lowest

    def _visit_between(self, index: int) -> float:
        nearest = sorted(self.steps, key=lambda known: abs(known - index))[:3]
        weights = [math.prod((index - b) / (a - b) for b in nearest if b != a) for a in nearest]
        return self.visit(index, np.dot(weights, [self.steps[known].coef for known in nearest]))


def follow_path(likelihood: Likelihood, regulariser: Regulariser, full: bool) -> Path:
    """Search 100 log-spaced λ over four decades for the least CBIC, up to where s passes n/2.

    Unless `full`, stop once CBIC has clearly risen; and since a ridge's CBIC is smooth, fit only every ninth
    of its λ away from a minimum.
    """
    walk = _Walk(null_solver(likelihood, regulariser))
    stride = 1 if full or regulariser.penalty.sparse else _STRIDE
    walk.descend(stride, math.inf if full else MARGIN * math.log(likelihood.n_points))
    if stride > 1:
        walk.refine(stride)
    return path_of([step for _, step in sorted(walk.steps.items())], likelihood.n_points, walk.end)


def step_at(solver: Solver, lam: float, guess: Floats | None = None, tolerance: float = TOLERANCE) -> Step:
    at = solver.solve(lam, guess, tolerance)
    return Step(lam, solver.likelihood.log_likelihood(at.loss), solver.degrees_of_freedom(lam), at.coef)


def solve_at(likelihood: Likelihood, regulariser: Regulariser, lam: float) -> Step:
    """The fit at one λ."""
    solver = null_solver(likelihood, regulariser)
    if regulariser.penalty.sparse and lam > 0:
        # A concave penalty has several optima: reach the one on the path by taking the path's own steps.
        top, ratio = largest_lambda(solver), STEP if regulariser.penalty.fold else 0.3
        for step in range(math.ceil(math.log(max(lam, top * 1e-8) / top, ratio) - 1e-9)):
            solver.solve(top * ratio**step)
    return step_at(solver, lam, tolerance=FINAL_TOLERANCE)


def polish(likelihood: Likelihood, regulariser: Regulariser, path: Path) -> Evaluation:
    """The selected fit, to a tighter tolerance than the rest of the path."""
    coef = path.coefs[path.selected]
    solver = Solver(resolve(likelihood, coef)[0], regulariser, coef)
    return solver.solve(float(path.lambdas[path.selected]), tolerance=FINAL_TOLERANCE)


def adaptive_weights(likelihood: Likelihood, weights: Floats, prior: Floats) -> Floats:
    """w = 1 / |pilot|, the pilot being the plain ridge at λ = 0.1."""
    ridge = Solver(likelihood, Regulariser(PENALTIES["ridge"], weights, prior), np.zeros(len(weights)))
    return weights / np.maximum(np.abs(ridge.solve(PILOT_LAMBDA, tolerance=1e-8).coef), 1e-12)
