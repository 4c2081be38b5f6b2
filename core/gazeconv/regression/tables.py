"""A fitted model's tables: its cells, contrasts, tests, spans and covariance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.record import Effect, with_holm
from gazeconv.regression import margins
from gazeconv.regression.cells import Cells
from gazeconv.regression.margins import Settings
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.regression.spans import Span, crossings, spans

_ENDS = ("estimate", "lower", "upper")
_RATIOS = tuple(f"rate_ratio{step}{end}" for step in ("", "_per_sd") for end in ("", "_lower", "_upper"))
_MORE = (
    *_RATIOS,
    "band_lower",
    "band_upper",
    "std_error",
    "df",
    "unit",
    "by",
    "averaged_over",
    "holds_for",
    "note",
)
ESTIMATES = (*_ENDS, *_MORE)
CONTRASTS = (*_ENDS, "p", "p_holm", *_MORE)
TESTS = ("covariate", "measure", "term", "p", "p_holm", "statistic", "df_term", "df", "holds_for", "note")
SPANS = (
    "covariate",
    "measure",
    "by",
    "first",
    "second",
    "along",
    "start",
    "end",
    "higher",
    "from_the_start",
    "start_lower",
    "start_upper",
)
COVARIANCE = ("covariate", "measure", "first", "second", "covariance", "by_subject", "by_image", "by_trial")
_BESIDE = ("area_share", "chance_share", "share_looked")
_TAKEN = {"name", "covariate", "measure", "first", "second", *CONTRASTS, *_BESIDE}


@dataclass(frozen=True)
class Tables:
    model: FittedModel
    channels: Sequence[str]
    level: float
    holds_for: str

    def _labels(self, effect: Effect | Span) -> dict[str, str]:
        return {"covariate": self.channels[effect.channel], "measure": effect.measure}

    def _holds_for(self, measure: FittedMeasure) -> str:
        """A region's measure counts only the stimuli that have it."""
        alone = measure.link and measure.errors.counts[1] == 1 and "new images" in self.holds_for
        return "new subjects on the images that have it" if alone else self.holds_for

    def _along(self, settings: Settings, by: Sequence[str]) -> str | None:
        """The one number, if there is one, along which the rows lie on curves."""
        numbers = [name for name in settings if name in self.model.design.means and name not in by]
        return numbers[0] if len(numbers) == 1 else None

    def _rows(self, cells: Cells, curves: Cells | None, *, tested: bool) -> Iterator[dict[str, Any]]:
        """`curves` are the whole curves that the cells lie on, for a band."""
        measures, count = self.model.measures, len(cells.x)
        effects = [effect for measure in measures for effect in cells.effects(measure, self.level)]
        effects = with_holm(effects) if tested else effects
        labels = cells.labels.to_dict("records") or [{}]
        for number, measure in enumerate(measures):
            level = np.nan if curves is None else margins.band_level(measure, curves, self.level)
            bands, beside = cells.ends(measure, level)[1:].T, cells.beside(measure)
            for row, (effect, label, band) in enumerate(
                zip(effects[number * count :], labels, bands, strict=False)
            ):
                label = label | {column: shares[row] for column, shares in beside.items()}
                label["holds_for"] = self._holds_for(measure)
                numbers = {"band_lower": band[0], "band_upper": band[1]} if np.isfinite(effect.lower) else {}
                if measure.name == "slope":
                    logs = np.outer([1, measure.map_sd], [effect.estimate, effect.lower, effect.upper])
                    numbers |= dict(zip(_RATIOS, np.exp(np.minimum(logs, 700)).ravel(), strict=True))
                yield label | vars(effect) | self._labels(effect) | numbers
                if factor := self.model.degrees_per_pixel.get(measure.name.removesuffix("_px")):
                    in_degrees = effect.in_degrees(factor)
                    scaled = {name: value * factor for name, value in numbers.items()}
                    yield label | vars(in_degrees) | self._labels(in_degrees) | scaled

    def _table(
        self, cells: Cells, curves: Cells | None, settings: Settings, by: Sequence[str], *, tested: bool
    ) -> pd.DataFrame:
        taken = _TAKEN - {"first", "second"} if tested else _TAKEN
        # A column of the user's may be called as one of ours, or as a field of an effect.
        names = {name: f"by_{name}" if name in taken else name for name in cells.labels}
        hidden = {name: number for number, name in enumerate(cells.labels)}
        cells = replace(cells, labels=cells.labels.rename(columns=hidden))
        columns = ["covariate", "measure", *hidden.values(), *(CONTRASTS if tested else ESTIMATES)]
        columns += [
            name for name in _BESIDE if not tested and any(name in m.beside for m in self.model.measures)
        ]
        table = pd.DataFrame(self._rows(cells, curves, tested=tested), columns=columns)
        table = table.assign(by=":".join(by), averaged_over=margins.averaged_over(self.model, list(settings)))
        return table.rename(columns={hidden[name]: names[name] for name in hidden})

    def _whole(self, settings: Settings, along: str) -> Settings:
        return settings | {along: [*self.model.support.grid(along), *settings[along]]}

    def estimates(self, by: Sequence[str], at: Mapping[str, Any] | None) -> pd.DataFrame:
        settings = margins.settings_of(self.model, by, at)
        cells, along = margins.value_cells(self.model, settings), self._along(settings, ())
        curves = None if along is None else margins.value_cells(self.model, self._whole(settings, along))
        return self._table(cells, curves, settings, list(settings), tested=False)

    def contrasts(
        self, by: Sequence[str], at: Mapping[str, Any] | None, against: str = "each"
    ) -> pd.DataFrame:
        settings = margins.settings_of(self.model, by, at)
        cells, curves = margins.contrast_cells(self.model, settings, by, against), None
        if along := self._along(settings, by):
            curves = margins.contrast_cells(self.model, self._whole(settings, along), by, against)
        return self._table(cells, curves, settings, by, tested=True)

    def tests(self) -> pd.DataFrame:
        tests = margins.term_tests(self.model, self.level)
        scope = {(each.channel, each.name): self._holds_for(each) for each in self.model.measures}
        rows = [
            vars(test)
            | vars(effect)
            | self._labels(effect)
            | {"holds_for": scope[effect.channel, effect.measure]}
            for test in tests
            for effect in [test.effect]
        ]
        return pd.DataFrame(rows, columns=list(TESTS))

    def spans(self) -> pd.DataFrame:
        each = product(self.model.measures, crossings(self.model))
        found = (
            span for measure, crossing in each for span in spans(self.model, measure, *crossing, self.level)
        )
        return pd.DataFrame([vars(span) | self._labels(span) for span in found], columns=list(SPANS))

    def covariance(self) -> pd.DataFrame:
        names, rows = self.model.design.names, []
        for measure in self.model.measures:
            errors = np.array(
                [
                    effect.std_error
                    for effect in measure.effects(np.eye(len(names)), names, self.level, self.model.sizes)
                ]
            )
            matrix = measure.errors.covariance(np.eye(len(names)))
            factors = errors / np.sqrt(np.maximum(np.diag(matrix), 1e-300))
            numbers = np.dstack([matrix * np.outer(factors, factors), *measure.errors.parts]).reshape(-1, 4)
            labels = self.channels[measure.channel], measure.name
            rows += [(*labels, *pair, *row) for pair, row in zip(product(names, names), numbers, strict=True)]
        return pd.DataFrame(rows, columns=list(COVARIANCE))

    def of_formula(self) -> dict[str, list[pd.DataFrame]]:
        """The cells and curves of each of the formula's terms, by the name of the table that they go in."""
        design, support = self.model.design, self.model.support
        tables: dict[str, list[pd.DataFrame]] = {
            name: [] for name in ("estimates", "contrasts", "curves", "difference_curves")
        }
        sets = {frozenset(columns): columns for columns in map(design.columns, design.terms)}
        for columns in sets.values() or [[]]:
            factors = [name for name in columns if name in design.levels or len(support.grid(name)) == 2]
            numbers = [name for name in columns if name not in factors]
            levels = {name: design.levels.get(name) or support.typical(name) for name in columns}
            tables["estimates"].append(self.estimates(factors, {name: levels[name] for name in numbers}))
            for by in factors:
                others = {name: values for name, values in levels.items() if name != by}
                tables["contrasts"].append(self.contrasts([by], others))
                if len(numbers) == 1:
                    grid = {numbers[0]: support.grid(numbers[0])}
                    tables["difference_curves"].append(self.contrasts([by], others | grid))
            if len(numbers) == 1:
                tables["curves"].append(self.estimates(factors, {numbers[0]: support.grid(numbers[0])}))
        if not tables["contrasts"]:
            tables["contrasts"].append(
                pd.DataFrame(columns=["covariate", "measure", "first", "second", *CONTRASTS])
            )
        return tables
