"""Folds, and the choice of λ by the likelihood of points that were held out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gazeconv.arrays import Integers
from gazeconv.errors import EstimateError
from gazeconv.fitting.likelihood import Likelihood, evaluate_verified
from gazeconv.fitting.path import Path, Step, null_solver, path_of, step_at
from gazeconv.fitting.penalties import Regulariser
from gazeconv.patterns import Pattern

INNER_FOLDS = 5
_STEP = 10 ** (-1 / 3)
_N_STEPS = 31
_PATIENCE = 2  # steps past the best score before the search stops


@dataclass(frozen=True)
class Folds:
    """A division of the points that keeps each image or subject whole."""

    over: str  # "images", "subjects" or "points"
    count: int
    labels: Sequence[Integers]  # each pattern's points' folds

    def splits(self, patterns: Sequence[Pattern]) -> Iterator[tuple[list[Pattern], list[Pattern]]]:
        """The patterns to fit and to score, for each fold."""
        pairs = list(zip(patterns, self.labels, strict=True))
        for fold in range(self.count):
            yield (
                [pattern.subset(label != fold) for pattern, label in pairs if (label != fold).any()],
                [pattern.subset(label == fold) for pattern, label in pairs if (label == fold).any()],
            )


def make_folds(patterns: Sequence[Pattern], most: int) -> Folds:
    """Deal out the images in their order, or on one image the sorted subjects, or else the points."""
    if len(patterns) > 1:
        over, units = "images", [np.full(len(pattern), m) for m, pattern in enumerate(patterns)]
    elif patterns[0].subjects is not None and len(set(patterns[0].subjects)) > 1:
        over, units = "subjects", [np.unique(patterns[0].subjects, return_inverse=True)[1]]
    else:
        over, units = "points", [np.random.default_rng(0).permutation(len(patterns[0]))]
    count = min(most, int(units[-1].max()) + 1)
    return Folds(over, count, [unit % count for unit in units])


def cross_validate(
    likelihood_of: Callable[[Sequence[Pattern]], Likelihood],
    patterns: Sequence[Pattern],
    folds: Folds,
    regulariser: Regulariser,
    full: bool,
) -> Path:
    """Lower λ from 10 in thirds of a decade, and select the one whose held-out likelihood is highest.

    λn is the same in every fold and in the final fit, since it is the precision of a prior.
    """
    whole = null_solver(likelihood_of(patterns), regulariser)
    n_points = whole.likelihood.n_points
    pairs = [
        (null_solver(likelihood_of(a), regulariser), likelihood_of(b)) for a, b in folds.splits(patterns)
    ]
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
