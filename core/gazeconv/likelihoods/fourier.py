"""The Poisson likelihood through ρ's Fourier moments, with no design matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.designs.fourier import FourierDesign
from gazeconv.fitting.objective import Evaluation
from gazeconv.harmonics import quadrature
from gazeconv.harmonics.fourier import slots
from gazeconv.likelihoods import compiled
from gazeconv.likelihoods.poisson import PoissonLikelihood


def _places(kappa: Integers, reach: int) -> Integers:
    rows = kappa[:, 1:] @ (2 * reach + 1) ** np.arange(kappa.shape[1] - 1)
    return np.array([rows, np.abs(kappa[:, 0]), np.sign(kappa[:, 0]), slots(kappa, reach)], np.int64)


@dataclass(frozen=True)
class FourierLikelihood(PoissonLikelihood):
    design: FourierDesign

    @cached_property
    def _sizes(self) -> tuple[int, ...]:
        return quadrature.grid_sizes(self.design.reach, self.design.dimensions)

    @cached_property
    def finer(self) -> FourierLikelihood | None:
        if self.level + 1 == len(self._sizes):
            return None
        finer = replace(self, level=self.level + 1)
        vars(finer).update(_sizes=self._sizes, _waves=self._waves)
        return finer

    @cached_property
    def _waves(self) -> tuple[Complexes, Integers]:
        return self.design.loadings(self.scenes), _places(self.design.kappa, self.design.reach)

    @cached_property
    def tables(self) -> compiled.Tables:
        design, size, reach = self.design, self._sizes[self.level], self.design.reach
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
        own = self.target, self.shares, *self._waves, weights, log_factors
        return compiled.Tables(*own, grid.rows, grid.columns, grid.wide_rows, grid.wide_columns)

    def evaluate(self, coef: Floats) -> Evaluation:
        return compiled.evaluate(self.tables, coef)

    def _tables_of(self, at: Evaluation) -> compiled.Tables:
        """Those of the grid that an evaluation was made on, if that is finer."""
        finer = self.finer if self._sizes[self.level] < at.state else None
        return self.tables if finer is None else FourierLikelihood._tables_of(finer, at)

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        return compiled.hessian(self._tables_of(at), at, chosen)

    def image_hessian(self, at: Evaluation, m: int, chosen: Integers) -> Floats:
        one, tables = slice(m, m + 1), self._tables_of(at)
        weights = tables.weights[one] if len(tables.weights) > 1 else tables.weights
        tables = tables._replace(shares=self.shares[one], loadings=tables.loadings[one], weights=weights)
        return compiled.hessian(tables, at._replace(means=at.means[one]), chosen)
