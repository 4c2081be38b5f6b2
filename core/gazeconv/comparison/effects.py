"""Differences in shape between levels, with intervals from resampling subjects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import norm, t

from gazeconv.arrays import Floats
from gazeconv.comparison.estimates import Estimate
from gazeconv.comparison.permutation import Layout
from gazeconv.inference.shape import MEASURES, half_turn

COMPARED = tuple(name for name in MEASURES if name != "gaussian_share")
Draws = Mapping[str, Floats]  # for each measure, the estimate and then its resamples


def resample(
    layout: Layout, levels: Sequence[Estimate], count: int, rng: np.random.Generator
) -> list[Floats]:
    """For each level, its coefficients and then those of `count` resamples of subjects, to first order."""
    draws = [rng.multinomial(size, np.full(size, 1 / size), count) / size for size in layout.sizes]
    return [
        np.vstack([level.coef, draws[0 if layout.within else number] @ level.rows])
        for number, level in enumerate(levels)
    ]


def _errors(draws: Draws, name: str) -> np.ndarray:
    """How far resamples stray. A length that cannot be negative is inflated by noise, more so in a small
    group, so it is given the error of the vector that it is the length of."""
    if name == "peak_offset":
        values = draws["peak_x"] + 1j * np.nan_to_num(draws["peak_y"])
    elif name == "anisotropy":
        values = draws[name] * np.exp(2j * np.radians(np.nan_to_num(draws["orientation"])))
    else:
        values = draws[name]
    return half_turn(values[1:] - values[0]) if name == "orientation" else values[1:] - values[0]


def _margin(errors: Sequence[np.ndarray], sizes: Sequence[int], alpha: float) -> float:
    """Half the interval for a sum of independent errors. Few subjects widen it, as Welch's t does."""
    counts = np.array(sizes)
    parts = np.array(errors) * np.sqrt(counts / (counts - 1))[:, None]
    variances = (np.abs(parts) ** 2).mean(axis=1) + 1e-100
    df = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    widening = t.ppf(1 - alpha / 2, df) / norm.ppf(1 - alpha / 2)
    return float(np.quantile(np.abs(parts.sum(axis=0)), 1 - alpha) * widening)


def effect(name: str, first: Draws, second: Draws, layout: Layout, alpha: float) -> dict[str, float]:
    """The second level less the first, for a layout of two levels."""
    errors = [-_errors(first, name), _errors(second, name)]
    margin = (
        _margin([errors[0] + errors[1]], layout.sizes[:1], alpha)
        if layout.within
        else _margin(errors, layout.sizes, alpha)
    )
    difference = second[name][0] - first[name][0]
    if name == "orientation":
        # A kernel that may be round has no orientation to compare.
        elongated = all(
            draws["anisotropy"][0] > _margin([_errors(draws, "anisotropy")], [size], alpha)
            for draws, size in zip((first, second), layout.sizes, strict=True)
        )
        difference, margin = half_turn(difference), min(margin, 90) if elongated else np.nan
    return {
        "first_value": float(first[name][0]),
        "second_value": float(second[name][0]),
        "difference": float(difference),
        "lower": float(difference - margin),
        "upper": float(difference + margin),
    }
