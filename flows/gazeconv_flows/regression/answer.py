"""Stored regressions."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import pandas as pd

from gazeconv.effects.record import Effect
from gazeconv.effects.wording import with_interval
from gazeconv.plots.scanpaths import check_figure, kernels_figure
from gazeconv.regression.observations import OUTCOMES
from gazeconv.regression.result import Regression
from gazeconv.regression.spans import crossings
from gazeconv.text import counted
from gazeconv_flows.job import Summary, View, safe_name
from gazeconv_flows.questions.kind import Drawing, TaskAnswer
from gazeconv_flows.questions.tables import stacked
from gazeconv_flows.questions.wording import covariate_words, errors_words
from gazeconv_flows.regression.figures import term_figure, time_course_figure
from gazeconv_flows.regression.view import dataset

_SCANPATH = (
    "Each fixation but a viewing's first was modelled given the earlier ones, by a conditional logit over "
    "sampled places, as in integrated step selection (Avgar and others, 2016). It had terms for the "
    "saccade's length, direction and turn, and for returns to earlier fixations, which varied with the "
    "same formula."
)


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

    def _held_out(self) -> Iterator[str]:
        if rows := self.record.get("held_out"):
            level = 1 - self.settings["alpha"]
            centre, covariates, past = (
                with_interval(r["gain"], r["gain_lower"], r["gain_upper"], level) for r in rows
            )
            yield (
                f"On held-out images, the centre bias predicts {centre} bits a fixation. The covariates add "
                f"{covariates}, and the past adds {past}."
            )

    def sentences(self) -> list[str]:
        if sentences := self.result.sentences:
            return [*sentences, *self._held_out(), f"The intervals are for {self.result.holds_for}."]
        return ["No effect could be tested." if self.result.ok else f"No result ({self.status})."]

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
        return {name: [table] for name, table in (released | self.model_tables).items()}

    def notes(self) -> list[str]:
        notes = self.result.notes if self.result.ok else [f"{self.status}. {self.message}"]
        return [f"Regression {self.name}: {note}" for note in notes]

    def summary(self) -> Summary:
        return Summary(
            {},
            [
                *(f"Regression {self.name}: {each}" for each in (*self.result.sentences, *self._held_out())),
                *self.notes(),
            ],
        )

    def views(self) -> Iterator[View]:
        yield View(safe_name(self.group), "term", [dataset(self.result, self.model_tables)])

    def _what_was_fitted(self) -> str:
        data = (
            f"{self.record['n_fixations']:,} fixations by {self.size[0]:,} subjects on "
            f"{counted(self.size[1], 'image')}"
        )
        if outcome := OUTCOMES.get(self.result.outcome):
            return (
                f"{outcome.words.format(covariate_words(self.settings))} on {self.result.formula}, from "
                f"{data}."
            )
        shaped = any(effect.measure != "slope" for effect in self.effects())
        measures = ", and the width and offset of a Gaussian kernel, were" if shaped else " was"
        centre = (
            ", with a centre bias that varied with the same terms" if self.settings["centre_bias"] else ""
        )
        return (
            f"The log-linear slope of {covariate_words(self.settings)}{measures} regressed on "
            f"{self.result.formula}, by the Poisson likelihood of {data}{centre}."
        )

    def methods(self) -> list[str]:
        sentences = [
            self._what_was_fitted(),
            errors_words(
                self.record.get("n_stimuli", self.size[1]), self.results.settings["data"].get("cluster")
            ),
        ]
        if self.settings.get("scanpath"):
            sentences.insert(1, _SCANPATH)
        if not (model := self.result.model):
            sentences.append(
                f"The {self.result.n_tests} coefficients' tests were corrected by Holm's method."
            )
        elif model.design.terms:
            count = self.model_tables["tests"]["p"].count()
            sentences.append(
                "Each condition's value is a marginal mean, with other factors weighted equally and numbers "
                "averaged over the fixations. Each term had one Wald test, with Hotelling's distribution"
                + (f", and the {count} tests were corrected by Holm's method." if count > 1 else ".")
            )
            if model.design.means:
                sentences.append("Curves have simultaneous (sup-t) bands.")
            if crossings(model):
                sentences.append(
                    "Levels were taken to differ where the band of their difference left out zero, and the "
                    "interval for the first such place came from a parametric bootstrap of that curve."
                )
        return [" ".join(sentences)]

    def figures(self) -> Iterator[tuple[tuple[str, ...], Drawing]]:
        curves = self.record["curves"]
        for term in dict.fromkeys(curve["term"] for curve in curves):
            of_term = [curve for curve in curves if curve["term"] == term]
            yield (self.group, term), partial(term_figure, self.result.covariates, of_term)
            if differences := [curve["differences"] for curve in of_term if "differences" in curve]:
                yield (
                    (self.group, f"{term} differences"),
                    partial(term_figure, self.result.covariates, differences),
                )
        if self.record.get("time_course"):
            yield (self.group, "time course"), partial(time_course_figure, self.result)
        if (model := self.result.model) and model.has_past:
            for by in model.design.levels or [None]:
                yield (
                    (self.group, f"the past by {by}" if by else "the past"),
                    partial(kernels_figure, model, by),
                )
            yield (
                (self.group, "simulated viewings"),
                partial(check_figure, self.record["simulation"]["histograms"]),
            )
