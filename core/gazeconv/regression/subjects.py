"""Each subject's own values: from one model, in one unit, and with no penalty to shrink them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import fdtrc

from gazeconv.arrays import Floats
from gazeconv.inference.crossed import sums_by
from gazeconv.inference.varying import Table, solve
from gazeconv.regression.outcomes import Measure, Outcome

_SPLITS = 50
_FAR = 0.03  # of the window's shorter side: an offset below it is not worth naming


class Subjects:
    """The intervals are over images: they hold for that person on new pictures."""

    def __init__(self, outcome: Outcome, table: Table, level: float) -> None:
        self.outcome, self.names = outcome, table.subject_names
        self.fit = solve(outcome.model, table, outcome.pooled[None])
        self.values = np.where(self.fit.converged[:, None], self.fit.coef[:, 0], np.nan)
        each = np.eye(self.values.shape[1])[[measure.index for measure in outcome.measures]]
        self.ends = np.array(
            [
                self.fit.errors(who).interval(each @ own, each).ends(level)
                for who, own in enumerate(self.values)
            ]
        )

    def rows(self) -> Iterator[dict[str, Any]]:
        for number, measure in enumerate(self.outcome.measures):
            numbers = (
                np.column_stack([self.values[:, measure.index], self.ends[..., number]]) * measure.factor
            )
            if measure.name == "dispersion_px":
                numbers = np.maximum(numbers, 0)
            for name, own in zip(self.names.tolist(), numbers.tolist(), strict=True):
                labels = {
                    "channel": measure.channel,
                    "subject": name,
                    "measure": measure.name,
                    "unit": measure.unit,
                }
                yield labels | dict(zip(("estimate", "lower", "upper"), own, strict=True))

    def reliability(self) -> Iterator[dict[str, Any]]:
        """The correlation over subjects between random halves of the images, stepped up by Spearman and
        Brown.
        """
        table, rng, count = self.fit.table, np.random.default_rng(0), len(self.names)
        indices, found = [measure.index for measure in self.outcome.measures], []
        for _ in range(_SPLITS):
            half = rng.permutation(len(table.patterns))[table.rows.images] % 2
            present = np.bincount(2 * table.sets + half, minlength=2 * count).reshape(-1, 2).all(axis=1)
            if (usable := present & self.fit.converged).sum() >= 3:
                steps = self.fit.steps(2 * table.sets + half, self.outcome.model.precision / 2, 2 * count)
                halves = (self.values[:, None] + steps.reshape(count, 2, -1))[usable][..., indices]
                halves -= halves.mean(axis=0)
                found.append(
                    halves.prod(axis=1).sum(axis=0) / np.sqrt((halves**2).sum(axis=0).prod(axis=0) + 1e-300)
                )
        means = np.mean(found, axis=0) if found else np.full(len(indices), np.nan)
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
        if self.fit.converged.sum() < 3:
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
            if (count := len(steps)) > 3 and np.linalg.norm(gap) > _FAR:
                distance = gap @ np.linalg.lstsq(steps.T @ steps, gap)[0] * (count - 2) / (2 * count)
                if fdtrc(2, count - 2, distance) * len(gaps) <= alpha:
                    yield str(self.names[who]), gap * across.factor
