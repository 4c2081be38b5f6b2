"""The Poisson likelihood of a model that also reads the covariate pixel by pixel.

Integrals are sums over each scene's cells. The design's terms are taken at a cell's centre, for the points as
for the integrals, so this is exactly a Poisson regression on the cells.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers, Shape
from gazeconv.designs.design import Design
from gazeconv.fitting.objective import Evaluation
from gazeconv.fitting.penalties import Regulariser
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern, Scene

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
                alike, min(len(alike), 1 + len(alike) * np.prod(grid) // _BLOCK_CELLS)
            ):
                blocks.append(_Block(images, [self.scenes[m] for m in images], grid))
        return blocks

    @cached_property
    def _last(self) -> list[Evaluation]:
        """The solver checks each solution on a finer quadrature, which here is the same one."""
        return []

    def _masses(
        self, coef: Floats, blocks: Sequence[_Block]
    ) -> Iterator[tuple[_Block, Floats, Floats, Floats]]:
        """For each block: the cells' probabilities, the slopes' covariates, and the log of each integral."""
        own, slopes = np.split(coef, [-len(self.units)])
        for block in blocks:
            samples, masses = (
                [s.sample for s in block.scenes],
                self.design.fields(own, block.scenes, block.grid),
            )
            values = np.empty((len(samples), len(slopes), masses.shape[1]))
            for cells, channels, mass in zip(samples, values, masses, strict=True):
                factors = 1 / (cells.scales * self.units)
                np.multiply(cells.values.reshape(-1, len(slopes)).T, factors[:, None], out=channels)
                for slope, channel in zip(slopes, channels, strict=True):
                    mass += slope * channel
                if cells.log_weights is not None:
                    mass += cells.log_weights.ravel()
            tops = masses.max(axis=1)
            masses -= tops[:, None]
            totals = np.exp(masses, out=masses).sum(axis=1)
            masses *= 1 / totals[:, None]
            yield block, masses, values, tops + np.log(totals / masses.shape[1])

    def evaluate(self, coef: Floats) -> Evaluation:
        if self._last and np.array_equal(self._last[0].coef, coef):
            return self._last[0]
        log_integrals, means = np.empty(len(self.scenes)), np.empty((len(self.scenes), len(coef)))
        for block, masses, values, log_integrals[block.images] in self._masses(coef, self._blocks):
            own = self.design.cell_sums(block.scenes, masses, block.grid)
            means[block.images] = np.hstack([own, (values @ masses[..., None])[..., 0]])
        loss = float(self.shares @ log_integrals - self.target @ coef)
        self._last[:] = [
            Evaluation(coef, loss, self.shares @ means - self.target, log_integrals, means, None)
        ]
        return self._last[0]

    def _covariance(self, at: Evaluation, blocks: Sequence[_Block]) -> Floats:
        size, n_slopes = len(at.coef), len(self.units)
        total, moments, scenes = np.zeros((size, size)), [], []
        for block, masses, values, _ in self._masses(at.coef, blocks):
            masses *= self.shares[block.images, None]
            weighted = values * masses[:, None]
            for channel in range(n_slopes):
                sums = self.design.cell_sums(block.scenes, weighted[:, channel], block.grid)
                total[channel - n_slopes, :-n_slopes] += sums.sum(axis=0)
            total[-n_slopes:, -n_slopes:] += (weighted @ values.transpose(0, 2, 1)).sum(axis=0)
            moments.append(self.design.cell_moments(block.scenes, masses, block.grid))
            scenes += block.scenes
        total[:-n_slopes, -n_slopes:] = total[-n_slopes:, :-n_slopes].T
        total[:-n_slopes, :-n_slopes] = self.design.products(scenes, np.concatenate(moments))
        images = np.concatenate([block.images for block in blocks])
        return total - (at.means[images].T * self.shares[images]) @ at.means[images]

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        return self._covariance(at, self._blocks)[np.ix_(chosen, chosen)]

    def image_hessian(self, at: Evaluation, m: int, chosen: Integers) -> Floats:
        block = _Block(np.array([m]), [self.scenes[m]], self.scenes[m].sample.shape)
        return self._covariance(at, [block])[np.ix_(chosen, chosen)]

    def slope_rank(self, at: Evaluation) -> int:
        """How many of the slopes the points can tell apart."""
        slopes = np.flatnonzero(np.isfinite(self.units)) + len(at.coef) - len(self.units)
        return int(np.linalg.matrix_rank(self.hessian(at, slopes), tol=_FLAT)) if len(slopes) else 0
