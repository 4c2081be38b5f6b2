"""The Poisson likelihood through ρ's Fourier moments, with no design matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.fitting.likelihood import Evaluation, evaluate_verified
from gazeconv.fourier import compiled, quadrature
from gazeconv.fourier.design import Design
from gazeconv.fourier.frequencies import rings
from gazeconv.fourier.transforms import point_sums
from gazeconv.patterns import Pattern, Scene


def slots(kappa: Integers, reach: int) -> Integers:
    """Each frequency's distance from the middle of a flattened box of moments out to ring 2 × reach."""
    return kappa @ (4 * reach + 1) ** np.arange(kappa.shape[1])


def _places(kappa: Integers, reach: int) -> Integers:
    """Each wave's row and column in the synthesis tables, and its slot among the moments."""
    places = np.empty((len(kappa), 3), np.int64)
    places[:, 0] = kappa[:, 1:] @ (2 * reach + 1) ** np.arange(kappa.shape[1] - 1)
    places[:, 1], places[:, 2] = kappa[:, 0] + reach, slots(kappa, reach)
    return places


@dataclass(frozen=True)
class FourierLikelihood:
    """ℓ = Σ log ρ(uᵢ) − ∫ρ over several images that share ψ. The points enter only through `target`."""

    design: Design
    scenes: Sequence[Scene]
    loadings: Complexes  # (images, W)
    n_points: float
    shares: Floats  # (images,) each one's part of the points
    target: Floats  # (2W,) the mean of y over the points
    constant: float  # ℓ + n · loss
    level: int = 0

    @classmethod
    def of(cls, design: Design, patterns: Sequence[Pattern]) -> FourierLikelihood:
        scenes = [pattern.scene for pattern in patterns]
        loadings = design.loadings(scenes)
        counts = np.array([pattern.weights.sum() for pattern in patterns])
        n_points = float(counts.sum())
        sums = [point_sums(p.units / design.period, p.weights, design.kappa) for p in patterns]
        target = np.sqrt(2) * (loadings * sums).sum(axis=0) / (n_points or 1.0)
        constant = xlogy(counts, counts).sum() - n_points + sum(p.weights @ p.log_base for p in patterns)
        shares = counts / n_points if n_points else np.full(len(counts), 1 / len(counts))
        return cls(
            design, scenes, loadings, n_points, shares, np.concatenate([target.real, -target.imag]), constant
        )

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
        places = _places(design.kappa, reach)
        return compiled.Tables(
            self.target,
            self.shares,
            np.ascontiguousarray(self.loadings),
            np.ascontiguousarray(self.loadings.T),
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

    def log_likelihood(self, loss: float) -> float:
        return self.constant - self.n_points * loss


def log_integral(design: Design, coef: Floats, scene: Scene) -> float:
    """log ∫ exp(ψᵀy + offset) over a scene's window, on the unit square."""
    empty = Pattern(scene, np.empty((0, len(scene.shape))), np.empty(0), np.empty((0, scene.n_channels)))
    return float(evaluate_verified(FourierLikelihood.of(design, [empty]), coef).log_integrals[0])
