"""Every score of a fit on some patterns, pooled over their points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape, resample_nearest
from gazeconv.fits.record import Fit, Surface
from gazeconv.metrics import formulas
from gazeconv.patterns import Pattern, Scene, pixels_under
from gazeconv.patterns.sharing import shareable

SCORES = ("auc", "shuffled_auc", "nss", "information_gain", "cc", "kl", "sim")
POINT_SCORES = ("information_gain", "auc", "nss")  # those that each point has of its own
ROC_AREAS = np.linspace(0, 1, 101)
N_SHUFFLE_CELLS = 4096


def _shuffle_grid(dimensions: int) -> Shape:
    return (round(N_SHUFFLE_CELLS ** (1 / dimensions)),) * dimensions


def shuffle_cells(units: Floats) -> Integers:
    """Where points fall on the grid by which shuffled AUC carries them from one image to another."""
    grid = _shuffle_grid(units.shape[1])
    return np.ravel_multi_index(pixels_under(units * grid, grid), grid)


def shuffled_auc(wins: Floats, negatives: Floats) -> float:
    """From each cell's share of points that outrank it, NaN outside the window, and its negatives."""
    inside = np.isfinite(wins)
    total = negatives[inside].sum()
    return float(wins[inside].astype(float) @ negatives[inside] / total) if total else np.nan


@dataclass(frozen=True)
class Scores:
    """Means over `n_points` points. A score of maps (CC, KL, SIM) counts once for each point of its image."""

    n_points: int
    values: Floats  # in the order of SCORES
    roc: Floats  # at ROC_AREAS
    wins: Floats  # for `shuffled_auc`, so that a fit on one image need not know the other images
    at_points: Floats  # (n, POINT_SCORES)

    @classmethod
    def pooled(cls, parts: Sequence[Scores]) -> Scores:
        counts = [part.n_points for part in parts]
        values, roc, wins = (
            np.average([getattr(part, name) for part in parts], axis=0, weights=counts)
            for name in ("values", "roc", "wins")
        )
        return cls(sum(counts), values, roc, wins, np.vstack([part.at_points for part in parts]))


def _blurred(scene: Scene, points: Floats) -> Floats:
    blur = formulas.BLUR * max(scene.shape)
    return scene.domain.blur(points, np.ones(len(points)), blur, scene.shape, scene.sample.shape)


_shared_blurred = shareable(_blurred)


def _score(fit: Fit[Surface], pattern: Pattern, negatives: Floats, blurred: Floats) -> Scores:
    pattern = replace(pattern, scene=fit.scaled(pattern.scene))
    scene, cells = pattern.scene, pattern.scene.sample
    log_grid = fit.surface.on_cells(scene)
    log_points = fit.surface.at_points(pattern) + pattern.log_base
    top: Any = max(log_grid.max(), log_points.max(), -1e300)
    grid, inside = log_grid - top, ... if cells.log_base is None else cells.inside
    np.exp(grid, out=grid)
    areas, coarse = None if cells.areas is None else cells.areas[inside].ravel(), _shuffle_grid(grid.ndim)
    prediction = formulas.Prediction(grid[inside].ravel(), np.exp(log_points - top), areas)
    maps = formulas.TwoMaps(prediction.window, blurred[inside].ravel(), areas)
    wins = 1 - formulas.share_below(np.sort(prediction.at_points), resample_nearest(grid, coarse).ravel())
    if cells.log_base is not None:
        wins[~resample_nearest(cells.inside, coarse).ravel()] = np.nan
    gain, auc, nss = prediction.information_gain(), prediction.auc(), prediction.nss()
    values = [
        auc.mean(),
        shuffled_auc(wins, negatives),
        nss.mean(),
        gain.mean(),
        maps.cc,
        maps.kl,
        maps.sim,
    ]
    return Scores(
        len(pattern), np.array(values), prediction.roc(ROC_AREAS), wins, np.column_stack([gain, auc, nss])
    )


def _counts(*patterns: Pattern) -> Floats:
    units = np.concatenate([pattern.units for pattern in patterns])
    return np.bincount(shuffle_cells(units), minlength=N_SHUFFLE_CELLS).astype(float)


def evaluate_each(
    fit: Fit[Surface], patterns: Sequence[Pattern], everything: Sequence[Pattern] = ()
) -> list[Scores]:
    """Score each pattern. Shuffled AUC takes its negatives from those of `everything` on other scenes."""
    total = _counts(*everything) if everything else np.zeros(N_SHUFFLE_CELLS)
    whole = {id(pattern.scene): pattern for pattern in everything}
    blurred = _blurred if everything else _shared_blurred  # many images' maps would take much memory
    scores = []
    for each in patterns:
        negatives = total - _counts(whole[id(each.scene)]) if id(each.scene) in whole else total
        scores.append(_score(fit, each, negatives, blurred(each.scene, each.points)))
    return scores


def evaluate(fit: Fit[Surface], patterns: Sequence[Pattern], everything: Sequence[Pattern] = ()) -> Scores:
    return Scores.pooled(evaluate_each(fit, patterns, everything))
