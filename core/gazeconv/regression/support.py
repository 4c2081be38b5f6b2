"""Where a regression has data: which cells of its factors, and which range of each number in them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Booleans, Floats
from gazeconv.fixations.sample import Sample
from gazeconv.regression.design import is_factor

FEW_VALUES = 12  # of a number that can stand for levels
_TAIL = 0.005  # of the fixations at each end of a curve, where it would rest on next to nothing
_STEPS = 101


@dataclass(frozen=True)
class Support:
    cells: Mapping[str, list[str]]  # each factor's level in each combination that occurs
    ends: Mapping[str, Floats]  # each number's least and greatest value in each of those, (cells, 2)
    quantiles: Mapping[str, Floats]  # each number's, over the fixations: the tails and the quartiles
    values: Mapping[str, list[float]]  # of each number that has few
    percentiles: Mapping[str, Floats]  # each number's, at 0.5, 1.5, … 99.5

    @classmethod
    def of(cls, values: pd.DataFrame) -> Support:
        factors = [str(name) for name in values if is_factor(values[name])]
        numbers = {str(name): column for name, column in values.items() if name not in factors}
        grouped = values.groupby(factors or np.zeros(len(values)), observed=True)
        cells = grouped.size().index.to_frame(index=False)
        return cls(
            {name: cells[name].tolist() for name in factors},
            {name: grouped[name].agg(["min", "max"]).to_numpy() for name in numbers},
            {name: np.quantile(x, [_TAIL, 0.25, 0.5, 0.75, 1 - _TAIL]) for name, x in numbers.items()},
            {name: sorted(x.unique().tolist()) for name, x in numbers.items() if x.nunique() <= FEW_VALUES},
            {
                name: np.quantile(x, np.arange(0.005, 1, 0.01), method="nearest")
                for name, x in numbers.items()
            },
        )

    def span(self, column: str) -> tuple[float, float]:
        return float(self.ends[column].min()), float(self.ends[column].max())

    def grid(self, column: str) -> list[float]:
        """The values at which a curve is given."""
        if len(few := self.values.get(column, [])) == 2:
            return few
        low, high = self.span(column) if few else self.quantiles[column][[0, -1]]
        return np.linspace(*((low, high) if low < high else self.span(column)), _STEPS).tolist()

    def typical(self, column: str) -> list[float]:
        """A few values to show a number at: its own if it has up to four, or else its outer quartiles."""
        if 0 < len(few := self.values.get(column, [])) <= 4:
            return few
        low, high = self.quantiles[column][[1, 3]].tolist()
        return [low, high] if low < high else list(self.span(column))

    def covers(self, settings: pd.DataFrame) -> Booleans:
        """For each row of some columns' values, whether there are fixations in that cell and range."""
        columns: dict[str, Any] = {**self.cells, **self.ends}
        matches = np.ones((len(settings), len(next(iter(columns.values()), [0]))), bool)
        for name in self.cells.keys() & set(settings):
            matches &= settings[name].to_numpy(str)[:, None] == np.array(self.cells[name])
        covered = np.asarray(matches.any(axis=1))
        for name in self.ends.keys() & set(settings):
            x, (lows, highs) = settings[name].to_numpy(float)[:, None], self.ends[name].T
            covered &= (matches & (lows <= x)).any(axis=1) & (matches & (x <= highs)).any(axis=1)
        return covered


@dataclass(frozen=True)
class Viewings:
    """What a typical viewing is like, for simulated ones to be like it."""

    start_mean: Floats  # of its first fixation, in the unit window
    start_covariance: Floats
    n_fixations: int
    onsets_ms: Floats  # the median of its first, second and further fixations'; NaN if unknown

    @classmethod
    def of(cls, sample: Sample) -> Viewings:
        fixations, recorded = sample.fixations, sample.fixations.recorded
        extents = np.concatenate(
            [np.tile(each.scene.extent, (len(each), 1)) for each in sample.patterns.values()]
        )
        firsts = recorded.viewings.searchsorted(recorded.viewings)
        is_first = firsts[fixations.rows] == fixations.rows
        starts = (fixations.points / extents)[is_first if is_first.sum() > 1 else slice(None)]
        onsets = pd.Series(recorded.onsets_ms).groupby(np.arange(len(firsts)) - firsts).median().to_numpy()
        count = int(np.median(np.unique(firsts, return_counts=True)[1]))
        return cls(starts.mean(axis=0), np.cov(starts.T), count, onsets)
