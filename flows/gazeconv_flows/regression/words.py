"""A stored regression with the study's labels. Its headline, figures and tables all start from this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from gazeconv.effects.labels import ReadableLabels
from gazeconv.effects.scales import Scale
from gazeconv.regression.margins import TermTest, term_tests
from gazeconv.regression.observations import LOCATION
from gazeconv.regression.result import Regression
from gazeconv.regression.sentences import Narrator
from gazeconv.text import joined


@dataclass(frozen=True)
class Labelled:
    result: Regression
    labels: ReadableLabels
    folder: str  # of its exported figures

    @property
    def level(self) -> float:
        return 1 - self.result.alpha

    @property
    def was_released(self) -> bool:
        """Whether version 0.2 could fit it."""
        model = self.result.model
        return not model or (
            self.result.outcome == LOCATION
            and not model.has_past
            and all(basis.size == 1 for basis in model.design.bases.values())
        )

    @cached_property
    def narrator(self) -> Narrator:
        assert self.result.model
        return Narrator(self.result.model, self.result.channels, self.result.alpha, self.labels)

    @cached_property
    def tests(self) -> list[TermTest]:
        return term_tests(self.result.model, self.level) if self.result.model else []

    def columns(self, test: TermTest) -> list[str]:
        design = self.narrator.model.design
        return design.columns(design.terms[test.term])

    @property
    def baseline(self) -> str:
        """Where the intercept is."""
        if not (model := self.result.model):
            return self.labels.within(self.result.baseline)
        design = model.design
        levels = [self.labels.condition(name, levels[0]) for name, levels in design.levels.items()]
        return joined(
            [
                *levels,
                *(f"the mean {self.labels.column(name)}" for name in design.columns(list(design.bases))),
            ]
        )

    def covariate(self, channel: int) -> str:
        return self.labels.covariate(self.result.covariates[channel])

    def scale(self, channel: int, measure: str, unit: str, *, of_differences: bool = False) -> Scale:
        fitted = self.result.model.measures if self.result.model else ()
        sds = (each.map_sd for each in fitted if (each.channel, each.name) == (channel, measure))
        return Scale(measure, unit, self.covariate(channel), next(sds, float("nan")), of_differences)
