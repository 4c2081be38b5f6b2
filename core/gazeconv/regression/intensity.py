"""A regression's log ρ at any place: its slopes, its centre bias and any terms of the past."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.designs import centre_design
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Scene
from gazeconv.patterns.domains import PLANE
from gazeconv.regression.pooled import log_areas
from gazeconv.scanpaths.kernel import SaccadeKernel
from gazeconv.scanpaths.nodes import Nodes, Sampler
from gazeconv.scanpaths.past import Pasts
from gazeconv.varying.centre import cells_under, centre_basis, centre_terms
from gazeconv.varying.likelihood import softmax

WINDOW = Scene((1, 1), 1, np.zeros((1, 0), complex), "")  # for terms that no image changes
_SERIES_GRID = (256, 256)


@dataclass(frozen=True)
class Intensity:
    """What does not vary with the formula. φ is the slopes, the centre's terms and then the past's."""

    units: Floats  # of the divided covariate, in which the slopes are
    centre_bias: bool
    series: Floats  # of the shared centre bias
    pooled: Floats  # everyone's φ without the past, which says where fixations tend to land
    kernel: SaccadeKernel | None = None
    shared: Floats | None = None  # of the kernel

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Intensity:
        return cls(**{**plain, "kernel": plain["kernel"] and SaccadeKernel(**plain["kernel"])})

    def series_on(self, grid: Shape) -> Floats:
        return centre_design(PLANE, self.centre_bias).field(self.series, WINDOW, cell_centres(grid)).ravel()

    @cached_property
    def _series(self) -> Floats:
        return self.series_on(_SERIES_GRID).astype(np.float32)

    def on_cells(self, scene: Scene, phi: Floats) -> Floats:
        """On a scene's cells, without the past and without the scene's offset."""
        cells, size = scene.sample, len(self.units)
        centre = phi[size : len(self.pooled)] @ centre_basis(cells.shape, self.centre_bias)
        return (
            (phi[:size] / (cells.scales * self.units)) @ cells.channels + centre + self.series_on(cells.shape)
        )

    def sampler(self, scene: Scene) -> Sampler:
        areas = log_areas(scene.sample)
        fitted, window = softmax(self.on_cells(scene, self.pooled) + areas)[0], softmax(areas)[0]
        # Someone may look where the others do not, or be drawn far more to a small region.
        values = scene.sample.channels / (scene.sample.scales * self.units)[:, None]
        extreme = window * (((values - (values @ window)[:, None]) ** 2).sum(axis=0) + 1e-12)
        chance = 0.65 * fitted + 0.25 * window + 0.1 * extreme / extreme.sum()
        return Sampler(scene, chance, self.kernel.median if self.kernel else None)

    def terms(
        self, scene: Scene, places: Floats, values: Floats, pasts: Pasts | None
    ) -> tuple[Floats, list[Floats]]:
        """The terms that φ multiplies, (n, q, places), and the kernel's shared ones.

        `places` is (n, places, 2) in pixels, and `values` (n, places, channels) is the covariate there.
        """
        slopes = np.moveaxis(values / (scene.sample.scales * self.units), -1, 0)
        centre = centre_terms((places / scene.extent).astype(np.float32)) if self.centre_bias else []
        varying, shared = self.kernel.terms(places, pasts) if self.kernel and pasts else ([], [])
        return np.stack([*slopes, *centre, *varying], axis=1, dtype=np.float32, casting="same_kind"), shared

    def held_fixed(self, scene: Scene, places: Floats, shared: list[Floats]) -> Floats:
        """The part of log ρ that everyone shares, (n, places)."""
        bins = cells_under((places / scene.extent).reshape(-1, 2), _SERIES_GRID)
        total = self._series[bins].reshape(places.shape[:-1])
        for coef, term in zip([] if self.shared is None else self.shared.tolist(), shared, strict=False):
            total += coef * term
        return total

    def at(self, scene: Scene, places: Floats, values: Floats, phi: Floats, pasts: Pasts | None) -> Floats:
        """log ρ for n fixations, each with its row of `phi`, without the scene's offset."""
        terms, shared = self.terms(scene, places, values, pasts)
        return (phi[:, None, : terms.shape[1]] @ terms)[:, 0] + self.held_fixed(scene, places, shared)


def values_at(scene: Scene, nodes: Nodes) -> Floats:
    """The covariate at some nodes, (n, nodes, channels)."""
    return scene.sample.values.reshape(-1, scene.n_channels)[nodes.cells]
