"""The Poisson likelihood through ρ's Fourier moments, with no design matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.designs.fourier import FourierDesign
from gazeconv.fitting.objective import Evaluation
from gazeconv.harmonics import quadrature
from gazeconv.harmonics.fourier import slots
from gazeconv.harmonics.frequencies import rings
from gazeconv.harmonics.moments import second_moments
from gazeconv.likelihoods import compiled
from gazeconv.likelihoods.poisson import PoissonLikelihood


def _places(kappa: Integers, reach: int) -> Integers:
    """Each wave's row and column in the synthesis tables, and its slot among the moments."""
    places = np.empty((len(kappa), 3), np.int64)
    places[:, 0] = kappa[:, 1:] @ (2 * reach + 1) ** np.arange(kappa.shape[1] - 1)
    places[:, 1], places[:, 2] = kappa[:, 0] + reach, slots(kappa, reach)
    return places


@dataclass(frozen=True)
class FourierLikelihood(PoissonLikelihood):
    design: FourierDesign

    @cached_property
    def _sizes(self) -> tuple[int, ...]:
        return quadrature.grid_sizes(rings(self.design.kappa), self.design.dimensions)

    @cached_property
    def finer(self) -> FourierLikelihood | None:
        return replace(self, level=self.level + 1) if self.level + 1 < len(self._sizes) else None

    @cached_property
    def tables(self) -> compiled.Tables:
        design, size, reach = self.design, self._sizes[self.level], rings(self.design.kappa)
        windowed = any(scene.log_base is not None for scene in self.scenes)
        grid = quadrature.grid(
            size, reach, design.dimensions, design.period, design.period == 1 and not windowed
        )
        weights = (
            np.tile(grid.weights.ravel(), (len(self.scenes), 1)) if windowed else grid.weights.reshape(1, -1)
        )
        log_factors = np.zeros(len(self.scenes))
        for m, scene in enumerate(self.scenes):
            if scene.log_base is not None:
                log_factors[m] = scene.log_base.max()
                base = np.exp(scene.log_base - log_factors[m], dtype=np.float64)
                weights[m] = quadrature.pixel_weights(base, size).ravel()
        places, loadings = _places(design.kappa, reach), design.loadings(self.scenes)
        return compiled.Tables(
            self.target,
            self.shares,
            np.ascontiguousarray(loadings),
            np.ascontiguousarray(loadings.T),
            places,
            places[:, 2].copy(),
            weights,
            log_factors,
            grid.row_synthesis,
            grid.column_synthesis,
            grid.row_analysis,
            grid.column_analysis,
        )

    def evaluate(self, coef: Floats) -> Evaluation:
        return compiled.evaluate(self.tables, coef)

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        return compiled.hessian(self.tables, at, chosen)

    def image_hessian(self, at: Evaluation, m: int, chosen: Integers) -> Floats:
        one, tables, mean = slice(m, m + 1), self.tables, at.means[m, chosen]
        loadings = np.ascontiguousarray(tables.by_wave[:, one])
        second = second_moments(at.state[one], loadings, tables.slots, chosen, np.ones(1))[:-1, :-1]
        return self.shares[m] * (second - np.outer(mean, mean))
