"""β for all subjects together, for each level, and for each subject, all at one penalty a fixation.

A λ chosen for each group would shrink the smaller one more, and make it look different. Here λ is chosen
once, without the labels, and multiplies a likelihood in which every subject has the same weight.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve

from gazeconv.arrays import Floats, Integers, Shape, resample_nearest
from gazeconv.designs.design import Design
from gazeconv.designs.fourier import FourierDesign
from gazeconv.estimators.convolution import LogConvolution
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit
from gazeconv.fitting.objective import Evaluation, resolve
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.likelihoods.fourier import FourierLikelihood
from gazeconv.patterns import Pattern


@dataclass(frozen=True)
class LevelFit:
    coef: Floats  # the solver's vector
    rows: Floats  # (rows, p) each one's own Newton step from `coef`, whose mean is `coef`


class PooledConvolution(LogConvolution):
    """Its centre bias keeps the weakest prior, so that no difference in it is passed on to β."""

    def _prior(self, design: Design, patterns: Sequence[Pattern]) -> Floats:
        return design.prior


class Pool:
    """The fit to everyone. It knows rows (a subject at a level), but not which level each one has."""

    def __init__(self, model: LogConvolution, patterns: Sequence[Pattern], rows: Sequence[Integers]) -> None:
        """`rows` gives each point's row, image by image."""
        self.as_given = patterns
        totals = np.bincount(np.concatenate(rows), np.concatenate([p.weights for p in patterns]))
        self.patterns = [
            replace(pattern, weights=pattern.weights / totals[own])
            for pattern, own in zip(patterns, rows, strict=True)
        ]
        self.fit: Fit[Convolution] = model.fit_patterns(self.patterns)
        assert self.fit.scaling
        self.patterns, self.rows, self.n_rows = self.fit.scaling.patterns(self.patterns), rows, len(totals)
        assert isinstance(self.fit.surface.design, FourierDesign), "comparisons are in the Fourier basis"
        self.design: FourierDesign = self.fit.surface.design
        self.shares = np.zeros((self.n_rows, len(patterns)))  # of each row's weight, by image
        self._targets = np.zeros((self.n_rows, len(self.design.prior)))
        for m, (pattern, own) in enumerate(zip(self.patterns, rows, strict=True)):
            present, codes = np.unique(own, return_inverse=True)
            weights = (codes == np.arange(len(present))[:, None]) * pattern.weights
            self.shares[present, m] = weights.sum(axis=1)
            self._targets[present] += weights @ self.design.covariates(pattern.scene, pattern.units)
        self.everyone = self.estimate(np.arange(self.n_rows))

    def estimate(self, rows: Integers) -> LevelFit:
        """The fit to some rows. Their weights sum to the pool's count, so the prior is as strong too."""
        surface, seen = self.fit.surface, np.flatnonzero(self.shares[rows].any(axis=0))
        parts = [self.patterns[m].subset(np.isin(self.rows[m], rows)) for m in seen.tolist()]
        parts = [replace(part, weights=part.weights * self.fit.n_points / len(rows)) for part in parts]
        likelihood = resolve(FourierLikelihood.of(self.design, parts), surface.coef)[0]
        solver = Solver(likelihood, surface.regulariser, surface.coef)
        coef = solver.solve(surface.lam, tolerance=FINAL_TOLERANCE).coef
        at: Evaluation = solver.likelihood.evaluate(coef)
        hessian = solver.likelihood.hessian(at, np.arange(len(coef)))
        hessian += np.diag(surface.regulariser.terms(surface.lam, self.fit.n_points).l2)
        scores = self._targets[rows] - self.shares[np.ix_(rows, seen)] @ at.means
        return LevelFit(coef, coef + solve(hessian, (scores - scores.mean(axis=0)).T, assume_a="pos").T)

    def part(self, rows: Integers) -> dict[int, Pattern]:
        """The points of some rows, by image."""
        seen = np.flatnonzero(self.shares[rows].any(axis=0)).tolist()
        return {m: self.fit.patterns[m].subset(np.isin(self.rows[m], rows)) for m in seen}

    def density(self, coef: Floats, image: int, grid: Shape) -> Floats:
        """ρ on an image as a multiple of the uniform density, flattened."""
        scene = self.patterns[image].scene
        field = self.design.fields(coef, [scene], grid).reshape(grid)
        if scene.log_base is not None:
            field = field + resample_nearest(scene.log_base, grid)
        values = np.exp(field - field.max()).ravel() if np.isfinite(field).any() else np.ones(field.size)
        return values / values.mean()

    def density_changes(self, image: int, grid: Shape) -> Floats:
        """To first order, how each row's own step moves the pool's density on an image, (rows, cells)."""
        coef = self.everyone.coef
        scene, density = self.patterns[image].scene, self.density(coef, image, grid)
        fields = self.design.fields(self.everyone.rows - coef, [scene], grid)
        return density * (fields - (fields @ density)[:, None] / len(density))
