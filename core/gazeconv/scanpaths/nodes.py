"""The places at which the integral for each fixation is taken.

Half are drawn from the scene, where fixations tend to land, and half from around the previous fixation, where
the saccade kernel has its peak. Both sets are lattices, so they cover evenly, and each node is weighed by
the density of the two together. The seed is fixed, so every run has the same nodes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.patterns import Pattern, Scene
from gazeconv.varying.centre import cells_under

_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Nodes:
    places: Floats  # (n, nodes, 2) in pixels
    cells: Integers  # (n, nodes) of the scene's sample
    log_weights: Floats  # (n, nodes) the log of the pixels that each stands for, with any offset; −∞ outside


def _on_scene(scene: Scene, chance: Floats, count: int, shifts: Floats, rng: np.random.Generator) -> Floats:
    """For each shift, places at even steps through the cells' cumulative chances."""
    steps = (shifts[:, None] + np.arange(count) / count) % 1
    cells = np.minimum(chance.cumsum().searchsorted(steps), len(chance) - 1)
    corners = np.stack(np.divmod(cells, scene.sample.shape[1])[::-1], axis=-1)
    return (corners + rng.random(corners.shape)) * scene.extent / scene.sample.shape[::-1]


def _around(previous: Floats, median: float, count: int, shifts: Floats) -> Floats:
    """A Fibonacci spiral for each pair of shifts. A share r² / (r² + median²) of it lies within r."""
    shares = np.minimum((shifts[:, :1] + np.arange(count) / count) % 1, 1 - 1e-12)
    radii, angles = (
        median * np.sqrt(shares / (1 - shares)),
        2 * np.pi * (shifts[:, 1:] + _GOLDEN * np.arange(count)),
    )
    return previous[:, None] + radii[..., None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)


@dataclass(frozen=True)
class Sampler:
    """Draws nodes on one scene."""

    scene: Scene
    chance: Floats  # of each of its cells, summing to 1
    median: float | None  # of the saccades' lengths; None for a model without the past

    def _densities(self, places: Floats, previous: Floats | None) -> tuple[Integers, Floats, Floats]:
        """Each place's cell, and the two lattices' densities there for each pixel."""
        units = np.clip(places / self.scene.extent, 0, 1)
        cells = cells_under(units.reshape(-1, 2), self.scene.sample.shape).reshape(places.shape[:-1])
        of_scene = self.chance[cells] * len(self.chance) / self.scene.extent.prod()
        if self.median is None or previous is None:
            return cells, of_scene, of_scene
        squares = ((places - previous[:, None]) ** 2).sum(axis=-1) + self.median**2
        return cells, of_scene, self.median**2 / (np.pi * squares**2)

    def _weighed(self, places: Floats, previous: Floats | None) -> Nodes:
        cells, of_scene, around = self._densities(places, previous)
        log_weights = -np.log(places.shape[1] / 2 * (of_scene + around) + 1e-300)
        if (offsets := self.scene.sample.log_weights) is not None:
            log_weights = log_weights + offsets.ravel()[cells]
        inside = ((places >= 0) & (places <= self.scene.extent)).all(axis=-1)
        return Nodes(np.clip(places, 0, self.scene.extent), cells, np.where(inside, log_weights, -np.inf))

    def free(self, n: int, previous: Floats | None, count: int, rng: np.random.Generator) -> Nodes:
        """`count` nodes for each of n fixations, for an integral or a draw. `count` is even."""
        if self.median is None or previous is None:
            return self._weighed(_on_scene(self.scene, self.chance, count, rng.random(n), rng), None)
        of_scene = _on_scene(self.scene, self.chance, count // 2, rng.random(n), rng)
        around = _around(previous, self.median, count // 2, rng.random((n, 2)))
        return self._weighed(np.concatenate([of_scene, around], axis=1), previous)

    def through(self, pattern: Pattern, previous: Floats, count: int, rng: np.random.Generator) -> Nodes:
        """The same, with one lattice shifted to pass through the fixation, which is node 0.

        Given such nodes, the chance that the fixation is each one of them is exactly that node's share of the
        weighted intensity. So the fit has no bias from their being few (McFadden, 1978).
        """
        assert self.median is not None
        n, half = len(pattern), count // 2
        cells, of_scene, around = self._densities(pattern.points[:, None], previous)
        cells, of_scene, around = cells[:, 0], of_scene[:, 0], around[:, 0]
        on_spiral = rng.random(n) * (of_scene + around) < around
        lags = pattern.points - previous
        squares = (lags**2).sum(axis=1)
        polar = np.column_stack(
            [squares / (squares + self.median**2), np.arctan2(lags[:, 1], lags[:, 0]) / (2 * np.pi)]
        )
        steps = self.chance.cumsum()[cells] - self.chance[cells] * rng.random(n)
        first = _on_scene(self.scene, self.chance, half, np.where(on_spiral, rng.random(n), steps), rng)
        second = _around(previous, self.median, half, np.where(on_spiral[:, None], polar, rng.random((n, 2))))
        places = np.concatenate([first, second], axis=1)
        places[on_spiral, half] = places[on_spiral, 0]
        places[:, 0] = pattern.points
        nodes = self._weighed(places, previous)
        nodes.log_weights[:, 0] = pattern.log_base - np.log(half * (of_scene + around))
        return nodes
