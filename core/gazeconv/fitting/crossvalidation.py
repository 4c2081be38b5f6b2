"""The choice of λ by the likelihood of points that were held out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from gazeconv.errors import EstimateError
from gazeconv.fitting.objective import Likelihood, evaluate_verified
from gazeconv.fitting.path import Path, Step, null_solver, path_of, step_at
from gazeconv.fitting.penalties import Regulariser

_STEP = 10 ** (-1 / 3)
_N_STEPS = 31
_PATIENCE = 2  # steps past the best score before the search stops


def cross_validate(
    likelihood: Likelihood,
    folds: Iterable[Sequence[Likelihood]],
    regulariser: Regulariser,
    full: bool,
) -> Path:
    """Lower λ from 10 in thirds of a decade, and select the one whose held-out likelihood is highest.

    Each fold is the likelihood to fit and the one to score. λn is the same in every fold and in the final
    fit, since it is the precision of a prior.
    """
    whole = null_solver(likelihood, regulariser)
    n_points = whole.likelihood.n_points
    pairs = [(null_solver(fitted, regulariser), held) for fitted, held in folds]
    uniform = sum(held.n_points * evaluate_verified(held, 0 * whole.at.coef).loss for _, held in pairs)
    steps: list[Step] = []
    scores, end = [], "grid"
    for lam in 10 * _STEP ** np.arange(_N_STEPS):
        try:
            loss = sum(
                held.n_points
                * evaluate_verified(held, fit.solve(lam * n_points / fit.likelihood.n_points).coef).loss
                for fit, held in pairs
            )
            step = step_at(whole, lam)
        except EstimateError:
            if not steps:
                raise
            end = "unsolved"
            break
        steps.append(step)
        scores.append((uniform - loss) / n_points / math.log(2))
        if not full and len(scores) - 1 - np.argmax(scores) >= _PATIENCE:
            end = "margin"
            break
    return replace(path_of(steps, n_points, end), selected=int(np.argmax(scores)), cv_score=np.array(scores))
