"""The semiparametric comparator: ρ = f(Z), with f estimated by kernel smoothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gazeconv.arrays import Floats, Shape
from gazeconv.errors import InputError
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.patterns import Needs, Pattern, Scene, cells_each
from gazeconv.patterns.points import with_points

_FEWEST_NODES, _MOST_NODES = 512, 16_384


def silverman(values: Floats) -> float:
    """R's `bw.nrd0`, with its fallbacks for values that are mostly or all the same."""
    deviation = float(values.std(ddof=1)) if len(values) > 1 else 0.0
    spread = min(deviation, float(np.ptp(np.percentile(values, [25, 75]))) / 1.34)
    return 0.9 * (spread or deviation or abs(float(values[0])) or 1.0) * len(values) ** -0.2


def _binned(values: Floats, weights: Any, nodes: Floats) -> np.ndarray:
    """Each weight shared between its two nearest nodes."""
    position = np.clip((values - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1 - 1e-9)
    left = position.astype(np.int64)
    right_part = (position - left) * weights
    return np.bincount(left, weights - right_part, len(nodes)) + np.bincount(left + 1, right_part, len(nodes))


def _scaled(scene: Scene, values: Any) -> Floats:
    return values[..., 0] / np.float64(scene.sample.scales[0])


def _exposure(pattern: Pattern, nodes: Floats) -> Floats:
    """How an image's points would spread over the covariate's values if they took no notice of it."""
    scene, cells = pattern.scene, pattern.scene.sample
    logs = cells.log_weights
    weights = np.ones(cells.shape) if logs is None else np.exp(logs - logs.max())
    mass = _binned(_scaled(scene, cells.values).ravel(), weights.ravel(), nodes)
    if cells.shape != scene.shape:  # a pixel under a point exists, even if no cell drew its like
        mass += _binned(
            _scaled(scene, pattern.values),
            weights.mean() * weights.size / math.prod(scene.shape),
            nodes,
        )
    return mass * pattern.weights.sum() / mass.sum()


@dataclass(frozen=True, eq=False)
class Ratio(Surface):
    reads_pixels: ClassVar[bool] = True

    values: Floats
    ratio: Floats

    def _log_ratio(self, scene: Scene, values: Any) -> Floats:
        nodes, ratio = self.values, self.ratio
        position = np.clip(
            (_scaled(scene, values) - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1 - 1e-9
        )
        left = position.astype(np.int64)
        with np.errstate(divide="ignore"):
            return np.log(ratio[left] + (position - left) * np.diff(ratio)[left])

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return self._log_ratio(scene, values)

    def at_points(self, pattern: Pattern) -> Floats:
        return self._log_ratio(pattern.scene, pattern.values)

    def log_mean(self, scene: Scene) -> float:
        """Of the offset alone: the ratio is not normalised."""
        base = scene.sample.log_weights
        return (
            0.0 if base is None else float(base.max() + np.log(np.exp(base - base.max()).mean(dtype=float)))
        )

    def attributes(self) -> dict[str, Any]:
        return {"values_": self.values, "ratio_": self.ratio}


class RhoHat(IntensityModel):
    """f is the density of Z at the points over its density in the window: spatstat's `rhohat` ratio method.

    `values_` and `ratio_` tabulate f, as a multiple of the mean intensity, against the covariate divided by
    its mean. Several images share f. It takes one channel. With an offset, ρ = f(Z) · exp(offset).
    """

    _surface = Ratio

    def _needs(self, n_images: int) -> Needs:
        return Needs(cells=cells_each(n_images))

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Ratio, dict[str, str]]:
        patterns = with_points(patterns)
        if (n_channels := patterns[0].scene.n_channels) > 1:
            raise InputError(
                f"RhoHat takes a covariate of one channel, but this has {n_channels}. Choose one."
            )
        samples = [pattern.scene.sample for pattern in patterns]
        at_points = np.concatenate([_scaled(pattern.scene, pattern.values) for pattern in patterns])
        ranges = [(s.values.min() / s.scales[0], s.values.max() / s.scales[0]) for s in samples]
        low, high = min(np.min(ranges), at_points.min()), max(np.max(ranges), at_points.max())
        if high - low <= 1e-7 * abs(high):
            flat = Ratio(np.array([low, low + 1.0]), np.ones(2))
            return flat, {"unidentified": "The covariate is flat, so the estimate is uniform."}
        # The quartiles need no more than a spread of the cells; the bandwidth is that of them all.
        stride = 1 if len(samples) == 1 else 2 * (len(samples) // 4) + 1
        spread = np.concatenate([s.values[..., 0][s.inside][::stride] / s.scales[0] for s in samples])
        widths = silverman(at_points), silverman(spread) * stride**-0.2
        nodes = np.linspace(
            low, high, int(np.clip(4 * (high - low) / min(widths), _FEWEST_NODES, _MOST_NODES))
        )
        counts = _binned(at_points, np.concatenate([pattern.weights for pattern in patterns]), nodes)
        exposure = sum(_exposure(pattern, nodes) for pattern in patterns)
        above, below = (
            gaussian_filter1d(mass, width / (nodes[1] - nodes[0]), mode="constant", truncate=8.0)
            for mass, width in zip((counts, exposure), widths, strict=True)
        )
        # Between values that no cell takes, the ratio would be one tail over another.
        seen = np.asarray(exposure) > 0
        return Ratio(nodes, np.interp(nodes, nodes[seen], above[seen] / below[seen])), {}
