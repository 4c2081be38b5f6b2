"""A regression's headline: the value of its main measure in each condition, and whether those differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gazeconv.effects.labels import capitalised
from gazeconv.effects.links import LINKS
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import with_holm
from gazeconv.effects.scales import Scale
from gazeconv.effects.wording import p_words
from gazeconv.patterns.scaling import REGION_UNIT
from gazeconv.regression.cells import Cells
from gazeconv.regression.margins import TermTest, contrast_cells, value_cells
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.regression.observations import OUTCOMES
from gazeconv.regression.sentences import coefficient_sentences
from gazeconv.regression.spans import crossings, spans
from gazeconv.regression.steps import printable, step_of
from gazeconv.text import counted, joined
from gazeconv_flows.questions.shown import Chart, Headline
from gazeconv_flows.questions.values import (
    EVERYONE,
    Conditions,
    Values,
    values_headline,
)
from gazeconv_flows.questions.wording import basis_words, in_readers_words
from gazeconv_flows.regression.charts import columns_of_curve, term_chart
from gazeconv_flows.regression.words import Labelled

_MOST_VERDICTS, _MOST_FURTHER = 3, 3
_PERCENTILES = [9, 49, 89]  # at which a number is shown


def _main_measures(model: FittedModel, outcome: str) -> list[FittedMeasure]:
    """The first is the headline's."""
    if outcome in OUTCOMES:
        return sorted(model.measures, key=lambda each: each.name != OUTCOMES[outcome].measure)
    slopes = [measure for measure in model.measures if measure.name == "slope"]
    intercept = np.eye(len(model.design.names))[:1]
    return sorted(
        slopes, key=lambda measure: (measure.unit != REGION_UNIT, not measure.decides(intercept).all())
    )


@dataclass(frozen=True)
class _Lead:
    labelled: Labelled
    model: FittedModel
    alone: Mapping[str, FittedModel]  # by region, the model without the other covariates

    @cached_property
    def measures(self) -> list[FittedMeasure]:
        return _main_measures(self.model, self.labelled.result.outcome)

    @cached_property
    def columns(self) -> list[str]:
        """Of the term that is drawn: the first interaction of two, or else the first factor or number."""
        design = self.model.design
        terms = [columns for columns in map(design.columns, design.terms) if len(columns) <= 2]
        return max(terms, key=lambda own: (len(own), any(name in design.levels for name in own)), default=[])

    @cached_property
    def settings(self) -> dict[str, list]:
        """The values of the columns at which the table has its rows."""
        levels, support = self.model.design.levels, self.model.support
        settings: dict[str, list] = {name: levels[name] for name in self.columns if name in levels}
        for name in () if settings else self.columns[:1]:
            few = support.values.get(name, [])
            settings[name] = (
                few if 0 < len(few) <= 4 else np.unique(support.percentiles[name][_PERCENTILES]).tolist()
            )
        return settings

    @cached_property
    def cells(self) -> Cells:
        return value_cells(self.model, self.settings)

    @cached_property
    def conditions(self) -> Conditions:
        labels, table = self.labelled.labels, self.cells.labels
        if not self.columns:
            return EVERYONE
        heading, first = capitalised(joined(list(map(labels.column, table)))), str(table.columns[0])
        if first not in self.model.design.levels:
            names = [f"{float(f'{value:.4g}'):,g} {labels.unit(first)}".strip() for value in table[first]]
            return Conditions(
                heading,
                names,
                [f" at {labels.column(first)} {names[0]}", *(f" at {name}" for name in names[1:])],
            )
        rows = [list(row.items()) for row in table.to_dict("records")]
        names = [", ".join(labels.level(*pair) for pair in row) for row in rows]
        return Conditions(
            heading, names, [f" for {' and '.join(labels.condition(*pair) for pair in row)}" for row in rows]
        )

    def values(self, measure: FittedMeasure) -> Values:
        name, level, alone = self.labelled.result.covariates[measure.channel], self.labelled.level, []
        if model := self.alone.get(name):
            alone = value_cells(model, self.settings).effects(model.measures[0], level)
        scale = self.labelled.scale(measure.channel, measure.name, measure.unit)
        return Values(scale, self.cells.effects(measure, level), name=name, alone=alone)

    def chart(self) -> Chart | None:
        lead, record = self.measures[0], self.labelled.result.record
        for curve in record["curves"]:
            if (curve["channel"], curve["measure"]) == (lead.channel, lead.name) and set(
                columns_of_curve(curve)
            ) == set(self.columns):
                return term_chart(self.labelled, curve)
        values = self.values(lead)
        if not any(np.isfinite(effect.estimate) for effect in values.effects):
            return None
        own = [
            row["estimate"]
            for row in record["subjects"]
            if (row["channel"], row["measure"]) == (lead.channel, lead.name)
        ]
        subjects = None if self.columns else np.array(own)
        return values.chart(self.conditions, (self.labelled.folder, "overall"), self.labelled.level, subjects)

    def _size_of(self, test: TermTest) -> str:
        """The estimate of a term that has one."""
        design, labels = self.model.design, self.labelled.labels
        variables = design.terms[test.term]
        effect = printable(self.model, test.effect, variables)
        steps = [
            f"for each {step_of(self.model, name, labels)[1]}"
            if name in design.bases
            else "for {1} against {0}".format(*(labels.level(name, level) for level in design.levels[name]))
            for name in variables
        ]
        verb = "its odds are" if effect.unit == LINKS["logit"].unit else "it is"
        subject = verb if len(steps) == 1 else f"the ratio {steps[0]} is"
        return (
            f": {subject} multiplied by {Scale('slope', '', '').cell(effect)} "
            f"{' and '.join(steps[len(steps) > 1 :])}"
        )

    def _when(self, columns: Sequence[str]) -> str:
        """Where along a number two levels first differ."""
        labels, place, lead = self.labelled.labels, self.labelled.narrator.place, self.measures[0]
        for by, along in (pair for pair in crossings(self.model) if set(pair) == set(columns)):
            if found := list(spans(self.model, lead, by, along, self.labelled.level)):
                span = min(found, key=lambda each: each.start)
                lower = span.first if span.higher == span.second else span.second
                return (
                    f": the {meaning_of(lead.name).name} is higher for {labels.level(by, span.higher)} than "
                    f"{labels.level(by, lower)} from {place(span.start, along)} to {place(span.end, along)}"
                )
        return ""

    def _pairs(self, by: str) -> str:
        cells = contrast_cells(self.model, {by: self.model.design.levels[by]}, [by])
        effects = with_holm(cells.effects(self.measures[0], self.labelled.level))
        n_found = sum(effect.p_holm <= self.labelled.result.alpha for effect in effects)
        return f", in {n_found} of its {len(effects)} pairs of levels" if n_found else ""

    def _verdict(self, test: TermTest) -> str:
        effect, alpha, columns = test.effect, self.labelled.result.alpha, self.labelled.columns(test)
        *others, last = map(self.labelled.labels.column, columns)
        claim = f"the {meaning_of(effect.measure).name} differs with {last}"
        if others and self.model.design.holds_lower_terms(test.term):
            claim = (
                f"the {meaning_of(effect.measure).name} differs with {joined([*others, last])}, taken "
                "together"
            )
        elif others:
            claim = f"the effect of {last} differs with {joined(others)}"
        if np.isnan(effect.p):
            reason = in_readers_words(effect.note).removeprefix("No test is given")
            return f"Whether {claim} could not be tested{reason or '.'}"
        is_found, p = effect.p_holm <= alpha, p_words(effect.p_holm)
        more = self._size_of(test) if test.df_term == 1 else ""
        if not is_found:
            claim = f"there is no evidence that {claim}"
            p += " after correction" if effect.p <= alpha else ""
        elif others:
            more = self._when(columns) or more
        elif not more and columns[0] in self.model.design.levels:
            more = self._pairs(columns[0])
        if partners := self.labelled.narrator.partners(columns):
            claim = f"averaged over {joined(partners)}, {claim}"
        return capitalised(f"{claim} ({p}){more}.")

    def verdicts(self) -> Iterator[str]:
        lead, alpha = self.measures[0], self.labelled.result.alpha
        own, further = [], list[str]()
        for test in self.labelled.tests:
            effect = test.effect
            if (effect.channel, effect.measure) == (lead.channel, lead.name):
                own.append(test)
            elif effect.p_holm <= alpha:
                covariate = self.labelled.covariate(effect.channel)
                further.append(meaning_of(effect.measure).phrase.format(covariate))
        # Those of the figure come first, and then those that were found.
        own.sort(
            key=lambda test: (
                not set(self.labelled.columns(test)) <= set(self.columns),
                not test.effect.p_holm <= alpha,
            )
        )
        yield from map(self._verdict, own[:_MOST_VERDICTS])
        rest = {
            self.labelled.narrator.term_words(test.effect.term): test.effect.p_holm <= alpha
            for test in own[_MOST_VERDICTS:]
        }
        if found := [term for term, is_found in rest.items() if is_found]:
            yield f"There is also an effect of {joined(found)}."
        if unfound := [term for term in rest if term not in found]:
            yield f"No effect was found of {joined(unfound)}."
        if further := list(dict.fromkeys(further)):
            named = [*further[:_MOST_FURTHER], "more"] if further[_MOST_FURTHER:] else further
            yield f"Differences were also found in {joined(named)}."


def headline(labelled: Labelled, title: str, alone: Mapping[str, FittedModel]) -> Headline:
    result, record = labelled.result, labelled.result.record
    sample = next(iter(record.get("samples", ())), record)  # An outcome may not use all the pictures.
    basis = basis_words(sample["n_subjects"], sample["n_images"], sample.get("n_stimuli", sample["n_images"]))
    if sample.get("n_begun_inside"):
        basis += (
            f" Left out: {counted(sample['n_begun_inside'], 'viewing')} that began with the gaze on the "
            "region."
        )
    if not result.model:  # stored by version 0.2
        channels = list(map(labelled.labels.covariate, result.channels))
        sentences = coefficient_sentences(
            result.effects, channels, result.baseline_values, result.alpha, as_released=False
        )
        first, *rest = list(map(labelled.labels.within, sentences)) or ["No effect could be tested."]
        chart = term_chart(labelled, record["curves"][0]) if record["curves"] else None
        return Headline(title, first, rest, None, chart, basis)
    lead = _Lead(labelled, result.model, alone)
    if not lead.measures:
        return Headline(title, "No effect could be estimated.", basis=basis)
    given = "given the earlier fixations" if result.model.has_past else ""
    every, tests = list(map(lead.values, lead.measures)), list(lead.verdicts())
    values = values_headline(title, lead.conditions, every, labelled.level, tests, given)
    return replace(values, chart=lead.chart(), basis=basis)
