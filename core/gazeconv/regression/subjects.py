"""Each subject's own values: from one model, in one unit, and with no penalty to shrink them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import fdtrc

from gazeconv.arrays import Floats
from gazeconv.regression.outcomes import Measure, Outcome
from gazeconv.regression.slopes import NO_DATA
from gazeconv.uncertainty.two_way import sums_by
from gazeconv.varying.solver import Table, solve

_SPLITS = 50
_PREDICTS, _CLEARLY = 0.01, 0.001  # the p of their own strength, for a shape and for being named
_FAINT = "the covariate may predict nothing of where this person looks"
_FAR = 0.03  # of the window's shorter side: an offset below it is not worth naming


def _correlation(pairs: Floats) -> float:
    known = pairs[np.isfinite(pairs).all(axis=1)]
    if len(known) < 3 or not np.ptp(known, axis=0).all():
        return np.nan
    return float(np.asarray(np.corrcoef(known.T))[0, 1])


class Subjects:
    """The intervals are over images: they hold for that person on new pictures."""

    def __init__(self, outcome: Outcome, table: Table, level: float) -> None:
        self.outcome, self.names = outcome, table.subject_names
        self.fit = solve(outcome.model, table, outcome.pooled[None])
        self.values = np.where(
            self.fit.converged[:, None] & self.fit.known[:, 0], self.fit.coef[:, 0], np.nan
        )
        strengths = [each.index if each.strength is None else each.strength for each in outcome.measures]
        indices = [each.index for each in outcome.measures] + strengths
        each = np.eye(self.values.shape[1])[indices]
        found = [self.fit.errors(who).interval(own[indices], each) for who, own in enumerate(self.values)]
        self.ends, self._p = np.array([own.ends(level) for own in found]), {}
        for number, measure in enumerate(outcome.measures):
            if measure.strength is not None:
                self._p[measure.index] = p = np.array([own.p[len(strengths) + number] for own in found])
                faint = ~(p <= _PREDICTS) | (
                    self.values[:, measure.strength] * outcome.pooled[measure.strength] < 0
                )
                self.values[faint, measure.index], self.ends[faint, :, number] = np.nan, np.nan

    def rows(self) -> Iterator[dict[str, Any]]:
        for number, measure in enumerate(self.outcome.measures):
            numbers = (
                np.column_stack([self.values[:, measure.index], self.ends[..., number]]) * measure.factor
            )
            why = f"None is given, since {NO_DATA if measure.strength is None else _FAINT}."
            if measure.name == "dispersion_px":
                numbers = np.maximum(numbers, 0)
            for name, own in zip(self.names.tolist(), numbers.tolist(), strict=True):
                labels = {
                    "channel": measure.channel,
                    "subject": name,
                    "measure": measure.name,
                    "unit": measure.unit,
                }
                yield (
                    labels
                    | dict(zip(("estimate", "lower", "upper"), own, strict=True))
                    | {"note": why * bool(np.isnan(own[0]))}
                )

    def reliability(self) -> Iterator[dict[str, Any]]:
        """The correlation over subjects between random halves of the images, stepped up by Spearman and
        Brown.
        """
        table, rng, count = self.fit.table, np.random.default_rng(0), len(self.names)
        indices, found = [measure.index for measure in self.outcome.measures], []
        for _ in range(_SPLITS):
            half = rng.permutation(len(table.patterns))[table.rows.images] % 2
            present = np.bincount(2 * table.sets + half, minlength=2 * count).reshape(-1, 2).all(axis=1)
            steps = self.fit.steps(2 * table.sets + half, self.outcome.model.precision / 2, 2 * count)
            halves = (self.values[:, None] + steps.reshape(count, 2, -1))[present][..., indices]
            found.append([_correlation(pairs) for pairs in np.moveaxis(halves, -1, 0)])
        means = np.mean(found, axis=0)
        for measure, r in zip(self.outcome.measures, means.tolist(), strict=True):
            stepped = 2 * max(r, 0) / (1 + max(r, 0))
            yield {
                "channel": measure.channel,
                "measure": measure.name,
                "split_half_r": r,
                "reliability": stepped,
            }

    def miscalibrated(self, across: Measure, alpha: float) -> Iterator[tuple[str, Floats]]:
        """Those whose peak lies far from the others', and how far in pixels.

        The test is corrected for their number.
        """
        peak, table = slice(across.index, across.index + 2), self.fit.table
        if np.isfinite(self.values[:, across.index]).sum() < 3:
            return
        rows, gaps = table.rows, self.values[:, peak] - np.nanmedian(self.values[:, peak], axis=0)
        # What an image does to everyone's peak is no error in the gap between them.
        shares = rows.weights / sums_by(rows.images, rows.weights)[rows.images]
        scores = self.fit.scores - shares[:, None] * sums_by(rows.images, self.fit.scores)[rows.images]
        scores = np.where(
            shares[:, None] > 0.9, self.fit.scores, scores / np.sqrt(np.maximum(1 - shares, 0.1))[:, None]
        )
        for who, gap in enumerate(gaps):
            steps = scores[table.sets == who] @ self.fit.breads[who][:, peak]
            if (
                (count := len(steps)) > 3
                and np.linalg.norm(gap) > _FAR
                and self._p[across.index][who] <= _CLEARLY
            ):
                distance = gap @ np.linalg.lstsq(steps.T @ steps, gap)[0] * (count - 2) / (2 * count)
                if fdtrc(2, count - 2, distance) * len(gaps) <= alpha:
                    yield str(self.names[who]), gap * across.factor
