"""The scores' formulas, on a map's values in the window and at the points. Definitions follow pysaliency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.metrics import compiled

BLUR = 0.03  # of the longer side: the spread that turns points into a map for CC, KL and SIM
_EQUAL = np.empty(0)


def share_below(ordered: Floats, values: Floats) -> Floats:
    """For each of `values`, the share of `ordered` that is lower, ties counting half."""
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / (2 * len(ordered))


def _total(values: Floats, areas: Floats | None) -> float:
    return float(values.sum() if areas is None else areas @ values)


def _floats(values: Floats | None) -> Floats:
    return _EQUAL if values is None else np.ascontiguousarray(values, float)


def _density(values: Floats, areas: Floats | None) -> tuple[Floats, float, bool]:
    """The map, shifted if any is negative; the factor that makes Σ area · value 1; whether it is flat."""
    lowest, highest = values.min(), values.max()
    shifted = values - lowest if lowest < 0 else values
    if (total := _total(shifted, areas)) < 1e-300:
        shifted = shifted / total if total > 0 else np.ones(len(values))
        total = _total(shifted, areas)
    return shifted, 1 / total, lowest == highest


class TwoMaps:
    """A predicted and an observed map on the same cells, whose `areas` are None if they are equal."""

    def __init__(self, predicted: Floats, observed: Floats, areas: Floats | None) -> None:
        maps, scales, flat = zip(
            *(_density(_floats(each), areas) for each in (predicted, observed)), strict=True
        )
        mean, ratios = 1 / float(len(predicted) if areas is None else areas.sum()), np.empty(len(predicted))
        aa, ab, bb, self.sim = compiled.overlaps(maps[0], maps[1], _floats(areas), scales, mean, ratios)
        self.cc = 0.0 if any(flat) or not (aa and bb) else ab / math.sqrt(aa) / math.sqrt(bb)
        self.kl = scales[1] * float(
            np.log(ratios, out=ratios) @ (maps[1] if areas is None else maps[1] * areas)
        )


@dataclass(frozen=True)
class Prediction:
    """A map's values on the cells of the window, and at some points."""

    window: Floats  # (cells,)
    at_points: Floats  # (n,)
    areas: Floats | None = None  # (cells,) if they differ

    @cached_property
    def _range(self) -> tuple[float, float]:
        return float(self.window.min()), float(self.window.max())

    @cached_property
    def _area(self) -> float:
        return float(len(self.window) if self.areas is None else self.areas.sum())

    @cached_property
    def _mean(self) -> float:
        return _total(_floats(self.window), self.areas) / self._area

    @cached_property
    def _shares(self) -> tuple[Floats, Floats]:
        return self.shares_below(self.at_points)

    def shares_below(self, values: Floats) -> tuple[Floats, Floats]:
        """For each of `values`, the share of the window that is lower, and the share that is no higher."""
        levels = np.sort(_floats(values))
        up_to = compiled.areas_below(_floats(self.window), _floats(self.areas), levels).cumsum()
        at = 2 * levels.searchsorted(values)
        return up_to[at] / up_to[-1], up_to[at + 1] / up_to[-1]

    def auc(self) -> Floats:
        """For each point, the share of the window with a lower value, ties counting half."""
        return (self._shares[0] + self._shares[1]) / 2

    def roc(self, areas: Sequence[float] | Floats) -> Floats:
        """The share of the points within each given share of the window, best part first."""
        end, start = (1 - share for share in self._shares)
        # A point on a plateau is found gradually, as the plateau is taken in.
        found = np.clip(np.subtract.outer(areas, start) / np.maximum(end - start, 1e-12), 0, 1)
        return np.where(np.asarray(areas) >= 1, 1.0, found.mean(axis=1))

    def nss(self) -> Floats:
        if self._range[0] == self._range[1]:
            return np.zeros(len(self.at_points))
        variance = compiled.spread(_floats(self.window), _floats(self.areas), self._mean) / self._area
        return (self.at_points - self._mean) / math.sqrt(variance)

    def information_gain(self) -> Floats:
        """Bits over the uniform density; NaN if the map is no density."""
        if self._range[0] < 0 or self._range[1] == 0 or self.at_points.min() < 0:
            return np.full(len(self.at_points), np.nan)
        with np.errstate(divide="ignore"):
            return np.log2(self.at_points / self._mean)
