"""The scores' formulas, on a map's values in the window and at the points. Definitions follow pysaliency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.fourier.transforms import cell_centres

BLUR = 0.03  # of the longer side: the spread that turns points into a map for CC, KL and SIM
_EPSILON = 2.2204e-16


def gaussian_sum(points: Floats, weights: Floats, sigma: float, shape: Shape, grid: Shape) -> Floats:
    """Σ weight · N(u; point, σ²) at the centres of a grid of cells on a planar window, with no edge correction."""
    total = np.zeros(grid)
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) // 4096):
        down, across = (
            np.exp(-0.5 * (np.subtract.outer(centres * size, coordinate) / sigma) ** 2)
            for centres, size, coordinate in zip(cell_centres(grid), shape, points[rows].T[::-1], strict=True)
        )
        # Products of far tails would be subnormal numbers, which are very slow.
        total += (np.where(down > 1e-150, down, 0) * weights[rows]) @ np.where(across > 1e-150, across, 0).T
    return total / (2 * np.pi * sigma**2)


def share_below(ordered: Floats, values: Floats) -> Floats:
    """For each of `values`, the share of `ordered` that is lower, ties counting half."""
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / (2 * len(ordered))


def as_distribution(values: Floats) -> Floats:
    """Scaled to sum to 1, after a shift if any value is negative."""
    shifted = values - lowest if (lowest := values.min()) < 0 else values
    total = shifted.sum()
    return shifted / total if total > 0 else np.full(values.shape, 1 / values.size)


def cc(first: Floats, second: Floats) -> float:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    a, b = first - first.mean(), second - second.mean()
    return float(a @ b / np.sqrt(a @ a) / np.sqrt(b @ b))


def kl(predicted: Floats, observed: Floats) -> float:
    """Of two distributions."""
    return float(observed @ np.log(_EPSILON + observed / (predicted + _EPSILON)))


def sim(predicted: Floats, observed: Floats) -> float:
    """Of two distributions."""
    return float(np.minimum(predicted, observed).sum())


@dataclass(frozen=True)
class Prediction:
    """A map's values on equal cells of the window, and at some points."""

    window: Floats  # (cells,)
    at_points: Floats  # (n,)

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(self.window)

    def auc(self) -> Floats:
        """For each point, the share of the window with a lower value."""
        return share_below(self._ordered, self.at_points)

    def roc(self, areas: Sequence[float] | Floats) -> Floats:
        """The share of the points within each given share of the window, best part first."""
        count = len(self._ordered)
        start = 1 - self._ordered.searchsorted(self.at_points, "right") / count
        end = 1 - self._ordered.searchsorted(self.at_points, "left") / count
        # A point on a plateau is found gradually, as the plateau is taken in.
        found = np.clip(np.subtract.outer(areas, start) / np.maximum(end - start, 1e-12), 0, 1)
        return np.where(np.asarray(areas) >= 1, 1.0, found.mean(axis=1))

    def nss(self) -> Floats:
        if self._ordered[0] == self._ordered[-1]:
            return np.zeros(len(self.at_points))
        return (self.at_points - self.window.mean()) / self.window.std()

    def information_gain(self) -> Floats:
        """Bits over the uniform density; NaN if the map is no density."""
        if self._ordered[0] < 0 or self._ordered[-1] == 0 or self.at_points.min() < 0:
            return np.full(len(self.at_points), np.nan)
        with np.errstate(divide="ignore"):
            return np.log2(self.at_points / self.window.mean())
