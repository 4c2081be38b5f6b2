"""Whether two levels differ in β, for new subjects and new images.

The two are fitted with one β and a centre bias each. What each trial then pulls towards a difference in β is
its part of the test, whose signs `Flips` turns.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.fits.convolution import Convolution
from gazeconv.fitting.penalties import Regulariser
from gazeconv.fitting.solver import Solver
from gazeconv.inference.sandwich import Solution, bread
from gazeconv.likelihoods import likelihood_of
from gazeconv.likelihoods.mapped import JointLikelihood
from gazeconv.patterns import Pattern
from gazeconv.uncertainty.clusters import Rows, sums_by
from gazeconv.uncertainty.flips import Flips
from gazeconv.uncertainty.two_way import cr2

_TRACE = 1e-3  # of the penalty: enough to invert the information, and too little to shrink
_BLOCK = 2**21


class _Null:
    """The fit under the null hypothesis. Vectors hold the first level's coefficients, then the second's."""

    def __init__(self, pooled: Convolution, levels: Sequence[dict[int, Pattern]], stimuli: Integers) -> None:
        self.stimuli = stimuli  # of each image
        design, size = pooled.design, len(pooled.coef)
        self.images, centre = [list(level) for level in levels], ~design.penalised
        # Where each level's coefficients stand among β, the first centre bias and the second.
        places = np.tile(np.arange(size), (2, 1))
        places[1, centre] = size + np.arange(centre.sum())
        own = [likelihood_of(design, list(level.values())) for level in levels]
        joint = JointLikelihood(own, places)
        weights, prior, start = (
            np.r_[v, v[centre]] for v in (pooled.regulariser.weights, design.prior, pooled.coef)
        )
        coef = (
            Solver(joint, Regulariser(pooled.regulariser.penalty, weights, prior), start)
            .solve(pooled.lam)
            .coef
        )
        self.levels = [
            Solution(likelihood, list(level.values()), pooled.regulariser, pooled.lam, part)
            for likelihood, level, part in zip(own, levels, coef[places], strict=True)
        ]
        self.every, self.counts = np.arange(size), np.array([each.n_points for each in own])
        self.information = np.array([level.sensitivity(self.every) for level in self.levels])
        precision = prior + _TRACE * pooled.lam * joint.n_points * weights
        self.bread = bread(joint.gathered(self.information), precision)[
            np.ix_(places.ravel(), places.ravel())
        ]

    def image_information(self, level: int, image: int) -> Floats:
        if image not in self.images[level]:
            return np.zeros((len(self.every),) * 2)
        solution = self.levels[level]
        return self.counts[level] * solution.likelihood.image_hessian(
            solution.at, self.images[level].index(image), self.every
        )

    def _stimulus_information(self, level: int, stimulus: int) -> Floats:
        images = np.flatnonzero(self.stimuli == stimulus).tolist()
        return np.sum([self.image_information(level, image) for image in images], axis=0)

    def scores(self) -> tuple[Rows, Floats]:
        """Each trial's score at its own level, with what the penalty on the common β left in them taken out.

        Otherwise a level whose images carry more information would seem to want a different β.
        """
        found = [level.trial_scores(self.every, centred=False) for level in self.levels]
        pulls = [level.regulariser.prior * level.coef for level in self.levels]
        totals = [scores.sum(axis=0) - pull for (_, scores), pull in zip(found, pulls, strict=True)]
        steps = np.split(self.bread @ np.concatenate(totals), 2)
        for level, ((rows, scores), step, pull) in enumerate(zip(found, steps, pulls, strict=True)):
            moves = np.array([self.image_information(level, image) @ step for image in self.images[level]])
            scores -= (rows.weights / sums_by(rows.stimuli, rows.weights)[rows.stimuli])[:, None] * moves[
                rows.stimuli
            ]
            scores -= np.outer(
                rows.weights / self.counts[level], pull + self.levels[level].regulariser.prior * step
            )
            x = np.tile(np.eye(2)[level], (len(scores), 1))
            found[level] = replace(rows, stimuli=self.stimuli[self.images[level]][rows.stimuli], x=x), scores
        columns = [
            np.concatenate([getattr(rows, name) for rows, _ in found])
            for name in ("subjects", "stimuli", "weights", "x")
        ]
        return Rows(*columns), np.vstack([scores for _, scores in found])

    def parts(self, rows: Rows, kind: int) -> Iterator[Floats]:
        """Each subject's or image's part of the information."""
        shares = sums_by(rows.clusters[0], rows.weights[:, None] * rows.x) / self.counts
        members = np.unique(rows.stimuli) if kind else shares
        for some in np.array_split(
            members, min(len(members), 1 + len(members) * self.information.size // _BLOCK)
        ):
            if kind:
                yield np.array(
                    [[self._stimulus_information(level, stimulus) for level in (0, 1)] for stimulus in some],
                    np.float32,
                )
            else:
                yield some[..., None, None].astype(np.float32) * self.information.astype(np.float32)


def difference_flips(
    pooled: Convolution,
    levels: Sequence[dict[int, Pattern]],
    stimuli: Integers,
    count: int,
    rng: np.random.Generator,
) -> Flips:
    """Of the second level's ψ less the first's, smoothed by the pool's penalty.

    A level is its patterns by image, and `stimuli` gives each image's.
    """
    null = _Null(pooled, levels, stimuli)
    rows, scores = null.scores()
    beta: Integers = np.flatnonzero(pooled.design.penalised)
    size, information = len(null.every), null.information[1]
    efficient = -information[beta] @ null.bread[size:]
    efficient[np.arange(len(beta)), size + beta] += 1
    penalty = pooled.lam * null.counts.prod() / null.counts.sum() * pooled.regulariser.weights[beta]
    to_step = bread(efficient[:, size:] @ information[:, beta], penalty) @ efficient
    parts = [
        cr2(rows.by_term(codes, scores), null.bread, null.parts(rows, kind)) @ to_step.T
        for kind, codes in enumerate(rows.clusters)
    ]
    terms = sum(
        own[:, None] * (scores @ half.T) for own, half in zip(rows.x.T, np.hsplit(to_step, 2), strict=True)
    )
    return Flips.of(rows, np.asarray(terms), count, rng, parts)
