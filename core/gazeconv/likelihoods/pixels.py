"""The Poisson likelihood of a model that also reads the covariate pixel by pixel.

Integrals are sums over each scene's cells. The design's terms are taken at a cell's centre, for the points as
for the integrals, so this is exactly a Poisson regression on the cells.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers, Shape
from gazeconv.designs.design import Design
from gazeconv.fitting.objective import Evaluation
from gazeconv.fitting.penalties import Regulariser
from gazeconv.likelihoods.compiled import cell_masses
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern, Scene
from gazeconv.patterns.scenes import thinned

_SKETCH_CELLS, _FEWEST_CELLS = 50_000, 1500  # in all, and on each image
_BLOCK_CELLS = 100_000  # so that a block's arrays stay in the cache
_FLAT = 1e-7
_TRACE = 1e-10  # of ridge, which settles the slopes of flat or repeated channels at the smallest that fit


def slope_units(patterns: Sequence[Pattern], linear: Booleans) -> Floats:
    """Each channel's spread, in which the solver's slopes are. Infinite where it has no slope, or is flat."""
    spreads = np.mean([pattern.scene.sample.spreads for pattern in patterns], axis=0)
    return np.where(linear & (spreads > _FLAT), spreads, np.inf)


@dataclass(frozen=True)
class _Block:
    images: Integers
    scenes: list[Scene]
    grid: Shape


@dataclass(frozen=True, kw_only=True)
class PixelLikelihood(PoissonLikelihood):
    """Its coefficients are the design's, and then a slope for each channel."""

    units: Floats  # from `slope_units`

    @classmethod
    def with_slopes(cls, design: Design, patterns: Sequence[Pattern], units: Floats) -> PixelLikelihood:
        sums = [
            np.r_[design.point_sums(p.snapped), p.weights @ p.values / (p.scene.sample.scales * units)]
            for p in patterns
        ]
        return cls.of_sums(design, patterns, sums, units=units)

    @property
    def finer(self) -> PixelLikelihood:
        return self

    def sketch(self) -> PixelLikelihood | None:
        """Nearly the same on a sample of the cells, if they are so many that it saves time."""
        count = sum(math.prod(scene.sample.shape) for scene in self.scenes)
        each = max(_FEWEST_CELLS, _SKETCH_CELLS / len(self.scenes))
        if count < 10 * each * len(self.scenes):
            return None
        return replace(self, scenes=[thinned(scene, each) for scene in self.scenes])

    @property
    def slope_prior(self) -> Floats:
        return np.where(np.isfinite(self.units), _TRACE, 1.0) * self.n_points

    def extended(self, regulariser: Regulariser) -> Regulariser:
        weights = np.r_[regulariser.weights, np.zeros(len(self.units))]
        return Regulariser(regulariser.penalty, weights, np.r_[regulariser.prior, self.slope_prior])

    def covariates(self, pattern: Pattern) -> Floats:
        slopes = pattern.values / (pattern.scene.sample.scales * self.units)
        return np.hstack([super().covariates(pattern.snapped), slopes])

    @cached_property
    def _blocks(self) -> list[_Block]:
        def grid_of(m: int) -> Shape:
            return self.scenes[m].sample.shape

        blocks = []
        for grid, members in groupby(sorted(range(len(self.scenes)), key=grid_of), grid_of):
            alike = np.array(list(members))
            for images in np.array_split(
                alike, min(len(alike), 1 + len(alike) * math.prod(grid) // _BLOCK_CELLS)
            ):
                blocks.append(_Block(images, [self.scenes[m] for m in images], grid))
        return blocks

    @cached_property
    def _last(self) -> list[Evaluation]:
        """The solver checks each solution on a finer quadrature, which here is the same one."""
        return []

    def _masses(self, coef: Floats, block: _Block) -> tuple[Floats, Floats, Floats]:
        """The cells' probabilities, the log of each integral, and the slopes' covariates' moments."""
        own, slopes = np.split(coef, [-len(self.units)])
        masses = np.ascontiguousarray(self.design.fields(own, block.scenes, block.grid))
        logs, moments = np.empty(len(masses)), np.empty((len(masses), len(slopes), len(slopes) + 1))
        for m, scene in enumerate(block.scenes):
            cells, factors = scene.sample, 1 / (scene.sample.scales * self.units)
            if cells.log_weights is not None:
                masses[m] += cells.log_weights.ravel()
            logs[m] = cell_masses(masses[m], cells.channels, factors, slopes, moments[m])
        return masses, logs, moments

    def evaluate(self, coef: Floats) -> Evaluation:
        """Its state is each image's E[z zᵀ] for the slopes' covariates."""
        if self._last and np.array_equal(self._last[0].coef, coef):
            return self._last[0]
        count, n_slopes = len(self.scenes), len(self.units)
        log_integrals, means = np.empty(count), np.empty((count, len(coef)))
        moments = np.empty((count, n_slopes, n_slopes + 1))
        for block in self._blocks:
            masses, log_integrals[block.images], moments[block.images] = self._masses(coef, block)
            means[block.images, :-n_slopes] = self.design.cell_sums(block.scenes, masses, block.grid)
        means[:, -n_slopes:] = moments[..., -1]
        loss = float(self.shares @ log_integrals - self.target @ coef)
        gradient = self.shares @ means - self.target
        self._last[:] = [Evaluation(coef, loss, gradient, log_integrals, means, moments[..., :-1])]
        return self._last[0]

    def _covariance(self, at: Evaluation, blocks: Sequence[_Block]) -> Floats:
        size, n_slopes = len(at.coef), len(self.units)
        total, moments, scenes = np.zeros((size, size)), [], []
        for block in blocks:
            masses = self._masses(at.coef, block)[0] * self.shares[block.images, None]
            for channel, unit in enumerate(self.units):
                weighted = np.empty(masses.shape)
                for row, mass, cells in zip(weighted, masses, (s.sample for s in block.scenes), strict=True):
                    np.multiply(mass, cells.channels[channel], out=row)
                    row *= 1 / (cells.scales[channel] * unit)
                sums = self.design.cell_sums(block.scenes, weighted, block.grid)
                total[channel - n_slopes, :-n_slopes] += sums.sum(axis=0)
            moments.append(self.design.cell_moments(block.scenes, masses, block.grid))
            scenes += block.scenes
        total[:-n_slopes, -n_slopes:] = total[-n_slopes:, :-n_slopes].T
        total[:-n_slopes, :-n_slopes] = self.design.products(scenes, np.concatenate(moments))
        images = np.concatenate([block.images for block in blocks])
        total[-n_slopes:, -n_slopes:] = np.tensordot(self.shares[images], at.state[images], 1)
        return total - (at.means[images].T * self.shares[images]) @ at.means[images]

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        return self._covariance(at, self._blocks)[np.ix_(chosen, chosen)]

    def image_hessian(self, at: Evaluation, m: int, chosen: Integers) -> Floats:
        block = _Block(np.array([m]), [self.scenes[m]], self.scenes[m].sample.shape)
        return self._covariance(at, [block])[np.ix_(chosen, chosen)]

    def slope_rank(self, at: Evaluation) -> int:
        """How many of the slopes the points can tell apart."""
        means = at.means[:, -len(self.units) :]
        covariance = np.tensordot(self.shares, at.state, 1) - (means.T * self.shares) @ means
        return int(np.linalg.matrix_rank(covariance, tol=_FLAT))
