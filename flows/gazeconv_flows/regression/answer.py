"""Stored regressions."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import pandas as pd

from gazeconv.effects.labels import capitalised
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.regression.cautions import CURE
from gazeconv.regression.model import FittedModel
from gazeconv.regression.observations import OUTCOMES
from gazeconv.regression.result import Regression
from gazeconv.regression.spans import crossings
from gazeconv.text import joined
from gazeconv_flows.job import View, safe_name
from gazeconv_flows.questions.alone import alone_records
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.questions.shown import Chart, Detail, Headline, Rank
from gazeconv_flows.questions.tables import alone_table, stacked
from gazeconv_flows.questions.wording import alone_words
from gazeconv_flows.regression.charts import scanpath_charts, term_charts, time_course_charts
from gazeconv_flows.regression.details import details
from gazeconv_flows.regression.headline import headline
from gazeconv_flows.regression.methods import methods_paragraph
from gazeconv_flows.regression.view import dataset
from gazeconv_flows.regression.words import Labelled


class RegressionAnswer(TaskAnswer):
    kind = "regression"

    @cached_property
    def result(self) -> Regression:
        return Regression(
            self.name, self.settings["formula"], self.settings["alpha"], self.channels, self.record
        )

    @property
    def size(self) -> tuple[int, int]:
        return self.record["n_subjects"], self.record["n_images"]

    def effects(self) -> list[Effect]:
        return self.result.effects

    @cached_property
    def labelled(self) -> Labelled:
        return Labelled(self.result, self.labels, self.group)

    @property
    def title(self) -> str:
        """One that has no name is called by what it asks."""
        if self.settings.get("name") or not (model := self.result.model):
            return self.labels.title(self.labels.within(self.name))
        outcome = OUTCOMES.get(self.result.outcome)
        what = meaning_of(outcome.measure).name if outcome else "where people looked"
        columns = [
            self.labels.column(name)
            for name in model.design.columns([v for t in model.design.terms for v in t])
        ]
        return capitalised(f"{what}, by {joined(columns)}" if columns else what)

    @cached_property
    def model_tables(self) -> dict[str, pd.DataFrame]:
        """Those that take a fitted model, each after the regression's name."""
        if not (result := self.result).model:
            return {}
        tables = {name: stacked(parts) for name, parts in result.tables.of_formula().items() if parts}
        tables |= {"tests": result.tests, "covariance": result.covariance}
        if crossings(result.model):
            tables["spans"] = result.spans
        if self.record.get("held_out"):
            tables["regression_scores"] = pd.DataFrame(self.record["held_out"])
        if self.record.get("time_course"):
            tables["time_course"] = result.time_course.drop(columns="name")
        if "simulation" in self.record:
            tables["simulation_check"] = pd.DataFrame(self.record["simulation"]["statistics"])
        return {name: table.assign(name=self.name)[["name", *table]] for name, table in tables.items()}

    def tables(self) -> Mapping[str, list[pd.DataFrame]]:
        released = {name: getattr(self.result, name) for name in ("terms", "subjects", "reliability")}
        tables = {name: [table] for name, table in (released | self.model_tables).items()}
        return tables | alone_table(self.kind, self.name, self.headlines()[0])

    def notes(self) -> list[str]:
        notes = self.result.notes if self.result.ok else [f"{self.status}. {self.message}"]
        return [f"Regression {self.name}: {note}" for note in notes]

    def offsets_px(self) -> Mapping[str, float]:
        peaks = self.result.subjects.query("measure in ('peak_x_px', 'peak_y_px')").dropna(subset="estimate")
        if peaks.empty:
            return {}
        peaks = peaks[peaks["covariate"] == peaks["covariate"].iloc[0]]
        places = peaks.pivot(index="subject", columns="measure", values="estimate")
        return ((places - places.median()) ** 2).sum(axis=1).pow(0.5).to_dict()

    @cached_property
    def _headline(self) -> Headline:
        records = alone_records(self.results, self.group)
        alone = {name: FittedModel.from_plain(own[()]["model"]) for name, own in records.items()}
        return headline(self.labelled, self.title, alone)

    def headline(self) -> Headline:
        return self._headline

    def cautions(self) -> Iterator[tuple[Rank, str]]:
        yield from ((Rank.BIASED, note) for note in self.record.get("notes", ()) if note.endswith(CURE))
        yield from ((Rank.LIMITED, note) for note in self.record.get("cautions", ()))

    def details(self) -> Iterator[Detail]:
        return details(self.labelled, self.model_tables, self._headline.chart)

    def views(self) -> Iterator[View]:
        yield View(safe_name(self.group), "term", [dataset(self.result, self.model_tables)])

    def methods(self) -> list[tuple[str, str]]:
        cluster = self.results.settings["data"].get("cluster")
        paragraph = methods_paragraph(self.labelled, self.settings, self.left_out, cluster)
        return [(self.title, paragraph + alone_words(self._headline))]

    def charts(self) -> Iterator[Chart]:
        if not self.record["curves"] and self._headline.chart:
            yield self._headline.chart
        for curve in self.record["curves"]:
            yield from term_charts(self.labelled, curve)
        yield from time_course_charts(self.labelled)
        yield from scanpath_charts(self.labelled)
