"""The scores' formulas, on a map's values in the window and at the points. Definitions follow pysaliency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gazeconv.arrays import Floats

BLUR = 0.03  # of the longer side: the spread that turns points into a map for CC, KL and SIM
_EPSILON = 2.2204e-16
_SIDES: tuple[Literal["left"], Literal["right"]] = "left", "right"


def share_below(ordered: Floats, values: Floats) -> Floats:
    """For each of `values`, the share of `ordered` that is lower, ties counting half."""
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / (2 * len(ordered))


def _density(values: Floats, areas: Floats) -> Floats:
    """Scaled so that Σ area · value is 1, after a shift if any value is negative."""
    shifted = values - lowest if (lowest := values.min()) < 0 else values
    total = areas @ shifted
    return shifted / total if total > 0 else np.full(values.shape, 1 / areas.sum())


class TwoMaps:
    """A predicted and an observed map on the same cells, whose `areas` are None if they are equal."""

    def __init__(self, predicted: Floats, observed: Floats, areas: Floats | None) -> None:
        self.areas = np.ones(len(predicted)) if areas is None else areas
        self.predicted, self.observed = _density(predicted, self.areas), _density(observed, self.areas)

    def cc(self) -> float:
        if np.ptp(self.predicted) == 0 or np.ptp(self.observed) == 0:
            return 0.0
        a, b = (each - 1 / self.areas.sum() for each in (self.predicted, self.observed))
        return float(self.areas @ (a * b) / np.sqrt(self.areas @ a**2) / np.sqrt(self.areas @ b**2))

    def kl(self) -> float:
        ratios = np.log(_EPSILON + self.observed / (self.predicted + _EPSILON))
        return float(self.areas @ (self.observed * ratios))

    def sim(self) -> float:
        return float(self.areas @ np.minimum(self.predicted, self.observed))


@dataclass(frozen=True)
class Prediction:
    """A map's values on the cells of the window, and at some points."""

    window: Floats  # (cells,)
    at_points: Floats  # (n,)
    areas: Floats | None = None  # (cells,) if they differ

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(self.window)

    def shares_below(self, values: Floats) -> tuple[Floats, Floats]:
        """For each of `values`, the share of the window that is lower, and the share that is no higher."""
        lower, no_higher = (self._ordered.searchsorted(values, side) for side in _SIDES)
        if self.areas is None:
            return lower / len(self.window), no_higher / len(self.window)
        up_to = np.r_[0, self.areas[self.window.argsort()].cumsum()]
        return up_to[lower] / up_to[-1], up_to[no_higher] / up_to[-1]

    def auc(self) -> Floats:
        """For each point, the share of the window with a lower value, ties counting half."""
        return np.mean(self.shares_below(self.at_points), axis=0)

    def roc(self, areas: Sequence[float] | Floats) -> Floats:
        """The share of the points within each given share of the window, best part first."""
        end, start = (1 - share for share in self.shares_below(self.at_points))
        # A point on a plateau is found gradually, as the plateau is taken in.
        found = np.clip(np.subtract.outer(areas, start) / np.maximum(end - start, 1e-12), 0, 1)
        return np.where(np.asarray(areas) >= 1, 1.0, found.mean(axis=1))

    def nss(self) -> Floats:
        if self._ordered[0] == self._ordered[-1]:
            return np.zeros(len(self.at_points))
        mean = np.average(self.window, weights=self.areas)
        return (self.at_points - mean) / np.sqrt(np.average((self.window - mean) ** 2, weights=self.areas))

    def information_gain(self) -> Floats:
        """Bits over the uniform density; NaN if the map is no density."""
        if self._ordered[0] < 0 or self._ordered[-1] == 0 or self.at_points.min() < 0:
            return np.full(len(self.at_points), np.nan)
        with np.errstate(divide="ignore"):
            return np.log2(self.at_points / np.average(self.window, weights=self.areas))
