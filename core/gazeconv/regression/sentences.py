"""What a regression found, in words: each level's value first, and then each whole term's test."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gazeconv.effects.labels import AS_WRITTEN, Labels
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import SCANPATH, Effect, with_holm
from gazeconv.effects.wording import (
    change_words,
    p_words,
    ratio_words,
    slope_change_words,
    spot_words,
    value_words,
    with_interval,
)
from gazeconv.patterns.scaling import REGION_UNIT
from gazeconv.regression.cells import Cells
from gazeconv.regression.margins import TermTest, contrast_cells, settings_of, term_tests, value_cells
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.regression.spans import Span, crossings, spans
from gazeconv.regression.steps import printable, step_of
from gazeconv.text import joined, percent

_MOST_UNFOUND = 4  # effects that are spelt out although no effect was found
_MOST_PAIRS = 3  # of levels, that get a sentence each
_MOST_VALUES = 6  # sentences that give each level's value


def _verdicts(
    tests: Sequence[Effect],
    channels: Sequence[str],
    alpha: float,
    words: Callable[[Effect, str], list[str]],
    term_words: Callable[[str], str] = str,
    whose_words: str = " for {}",
) -> list[str]:
    """Each test of one family that stands after Holm's correction, then what does not.

    `words` gives the sentences on a test, from the clause that the first one is to end with.
    """
    tested = [effect for effect in tests if np.isfinite(effect.p_holm) and effect.unit != "deg"]
    corrected = f" after Holm's correction for {len(tested)} tests" if len(tested) > 1 else ""
    found = [effect for effect in tested if effect.p_holm <= alpha]
    sentences = [text for effect in found for text in words(effect, f"; {p_words(effect.p_holm)}{corrected}")]
    settled = {(effect.channel, effect.term) for effect in found}
    unfound = [effect for effect in tested if (effect.channel, effect.term) not in settled]
    for channel in dict.fromkeys(effect.channel for effect in unfound):
        terms = ", ".join(
            dict.fromkeys(term_words(effect.term) for effect in unfound if effect.channel == channel)
        )
        whose = whose_words.format(channels[channel]) if len({each.channel for each in tests}) > 1 else ""
        whose = " on the saccades themselves" if channel == SCANPATH else whose
        if (meaning := meaning_of(next(e.measure for e in unfound if e.channel == channel))).link:
            whose = f" on {meaning.phrase.format(channels[channel])}"
        sentences.append(f"There is no evidence of an effect of {terms}{whose}{corrected}.")
    main = [
        effect for effect in unfound if meaning_of(effect.measure).is_main and np.isfinite(effect.estimate)
    ]
    for effect in main if not found and len(main) <= _MOST_UNFOUND else ():
        sentences += words(effect, "; the interval is not corrected" if corrected else "")
    return sentences


def coefficient_sentences(
    effects: Sequence[Effect],
    channels: Sequence[str],
    baseline: Mapping[str, float | str],
    alpha: float,
    *,
    as_released: bool = True,
) -> list[str]:
    """For a result of version 0.2, which kept its coefficients' tests and no model.

    Unless they are `as_released`, the sentences speak of rate ratios, as a report does.
    """
    change = slope_change_words if as_released else change_words

    def words(effect: Effect, ending: str) -> list[str]:
        term, variable, where = effect.term, effect.term.partition("[")[0], ""
        parts = [part for other in effects if term in other.term.split(":") for part in other.term.split(":")]
        if partners := sorted({part.partition("[")[0] for part in parts} & baseline.keys() - {variable}):
            values = (
                f"{name} {baseline[name]:{'' if isinstance(baseline[name], str) else '.4g'}}"
                for name in partners
            )
            where = f" (at {' and '.join(values)})"
        cause = f"For each unit of {term}" if term in baseline else f"With the interaction {term}"
        if isinstance(baseline.get(variable), str) and "]:" not in term:
            cause = f"For {variable} {term[len(variable) + 1 : -1]} against {baseline[variable]}"
        return [f"{cause}{where}, {change(effect, channels[effect.channel], 1 - alpha)}{ending}."]

    return _verdicts(
        effects, channels, alpha, words, whose_words=" on the pull of {}" if as_released else " for {}"
    )


@dataclass(frozen=True)
class Narrator:
    """Tells a fitted model's findings."""

    model: FittedModel
    channels: Sequence[str]
    alpha: float
    labels: Labels = AS_WRITTEN

    def term_words(self, term: str) -> str:
        (variables,) = (each for each in self.model.design.terms if ":".join(each) == term)
        return self.labels.term(term, self.model.design.columns(variables))

    def _tested_words(self, term: str) -> str:
        """A test of one part of an interaction says nothing of each level of the other."""
        (variables,) = (each for each in self.model.design.terms if ":".join(each) == term)
        return self.term_words(term) + self._averaged(self.model.design.columns(variables))

    def _conditions(self, by: Sequence[str], cells: Cells) -> list[str]:
        """What follows each cell's value."""
        return (
            [f" for {self.labels.condition(by[0], level)}" for level in cells.labels[by[0]]] if by else [""]
        )

    def sentences(self) -> list[str]:
        tests = {
            (t.effect.channel, t.effect.measure, t.effect.term): t
            for t in term_tests(self.model, 1 - self.alpha)
        }
        measures, told = {(each.channel, each.name): each for each in self.model.measures}, set[str]()

        def words(effect: Effect, ending: str) -> list[str]:
            test = tests[effect.channel, effect.measure, effect.term]
            first, *more = self._of_test(test, measures[effect.channel, effect.measure])
            more = [text for text in more if text not in told]  # Several terms may share one curve.
            told.update(more)
            return [f"{first}{ending}.", *more]

        effects = [test.effect for test in tests.values()]
        of_pull, of_saccades = (
            [each for each in effects if (each.channel == SCANPATH) == own] for own in (False, True)
        )
        if not self.model.spatial:
            return [
                *list(self._outcomes())[:_MOST_VALUES],
                *_verdicts(of_saccades, self._names, self.alpha, words, self._tested_words),
                *_verdicts(of_pull, self._names, self.alpha, words, self._tested_words),
            ]
        return [
            *list(self._values())[:_MOST_VALUES],
            *_verdicts(of_pull, self._names, self.alpha, words, self._tested_words),
            *self._lengths(),
            *_verdicts(of_saccades, self._names, self.alpha, words, self._tested_words),
        ]

    @property
    def _names(self) -> list[str]:
        return [*map(self.labels.covariate, self.channels), "saccades"]

    def _lengths(self) -> Iterator[str]:
        """The typical saccade at each level of the first factor, or else overall."""
        by = list(self.model.design.levels)[:1]
        cells = value_cells(self.model, settings_of(self.model, by, None))
        labels = self._conditions(by, cells)
        for measure in (each for each in self.model.measures if each.name == "saccade_length_px"):
            lengths = [
                with_interval(effect.estimate, effect.lower, effect.upper, 1 - self.alpha, " px") + label
                for effect, label in zip(cells.effects(measure, 1 - self.alpha), labels, strict=True)
            ]
            yield f"On a blank picture, the typical saccade would be {'; '.join(lengths)}."

    def partners(self, columns: Sequence[str], *, all_others: bool = False) -> list[str]:
        """The columns that matter to these and are averaged over: those that they interact with, or all."""
        terms = map(self.model.design.columns, self.model.design.terms)
        others = (name for term in terms if all_others or set(columns) <= set(term) for name in term)
        return [self.labels.column(name) for name in dict.fromkeys(others) if name not in columns]

    def _averaged(self, columns: Sequence[str], *, all_others: bool = False) -> str:
        names = self.partners(columns, all_others=all_others)
        return f" (averaged over {joined(names)})" if names else ""

    def _values(self) -> Iterator[str]:
        """Each covariate's rate ratio at each level of each factor, or else overall."""
        slopes = [measure for measure in self.model.measures if measure.name == "slope"]
        fixed = ", with the other covariates held fixed" if len(self.channels) > 1 else ""
        for by in [[name] for name in self.model.design.levels] or [[]]:
            cells = value_cells(self.model, settings_of(self.model, by, None))
            labels = self._conditions(by, cells)
            for measure in slopes:
                effects = [printable(self.model, effect) for effect in cells.effects(measure, 1 - self.alpha)]
                known = [
                    (ratio_words(e, 1 - self.alpha), label)
                    for e, label in zip(effects, labels, strict=True)
                    if np.isfinite(e.lower)
                ]
                if known:
                    first = (
                        spot_words(self._names[measure.channel], effects[0].unit, known[0][0]) + known[0][1]
                    )
                    ratios = "; ".join([first, *(f"{ratio} times{label}" for ratio, label in known[1:])])
                    ratios = f"given the fixations before, {ratios}" if self.model.has_past else ratios
                    yield f"{ratios[0].upper()}{ratios[1:]}{fixed}{self._averaged(by, all_others=True)}."

    def _outcomes(self) -> Iterator[str]:
        """Each measure of another outcome than the location, at each level of each factor or else overall."""
        for by, measure in product(
            [[name] for name in self.model.design.levels] or [[]], self.model.measures
        ):
            cells = value_cells(self.model, settings_of(self.model, by, None))
            labels = self._conditions(by, cells)
            effects = cells.effects(measure, 1 - self.alpha)
            if not (known := [row for row, effect in enumerate(effects) if np.isfinite(effect.lower)]):
                continue
            values = "; ".join(value_words(effects[row], 1 - self.alpha) + labels[row] for row in known)
            averaged, name = self._averaged(by, all_others=True), self._names[measure.channel]
            if measure.name.endswith("_ratio"):
                what = "a fixation" if measure.name == "duration_ratio" else "a saccade that lands"
                where = f"on {name}" if measure.unit == REGION_UNIT else f"where {name} is higher by one SD"
                ratios = (
                    f"{value_words(effects[row], 1 - self.alpha)} times as long{labels[row]}" for row in known
                )
                yield f"Against others in its viewing, {what} {where} is {'; '.join(ratios)}{averaged}."
                continue
            sentence = f"T{meaning_of(measure.name).phrase.format(name)[1:]} is {values}{averaged}."
            beside = {
                column: joined([percent(shares[row]) for row in known])
                for column, shares in cells.beside(measure).items()
            }
            if "chance_share" in beside:
                sentence += f" Its area and place alone would give {beside['chance_share']}."
            elif "area_share" in beside:
                sentence += f" Its area alone would give {beside['area_share']}."
            elif "share_looked" in beside:
                sentence += f" It got a look in {beside['share_looked']} of the viewings."
            yield sentence

    def _change(self, effect: Effect, variables: Sequence[str] = ()) -> str:
        scaled = printable(self.model, effect, variables)
        return change_words(scaled, self._names[effect.channel], 1 - self.alpha)

    def _against(self, by: str, first: str, second: str) -> str:
        return f"{self.labels.condition(by, second)} against {self.labels.level(by, first)}"

    def _of_test(self, test: TermTest, measure: FittedMeasure) -> Iterator[str]:
        """The first has no full stop, since its p is to follow."""
        design = self.model.design
        variables = design.terms[test.term]
        columns = design.columns(variables)
        averaged, what = (
            self._averaged(columns),
            meaning_of(measure.name).phrase.format(self._names[measure.channel]),
        )
        named = list(map(self.labels.column, columns))
        if test.df_term == 1:
            steps = [
                f"each {step_of(self.model, name, self.labels)[1]}"
                if name in design.bases
                else self._against(name, *design.levels[name])
                for name in variables
            ]
            cause = (
                f"For {steps[0]}" if len(steps) == 1 else f"With the interaction of {', and '.join(steps)}"
            )
            yield f"{cause}{averaged}, {self._change(test.effect, variables)}"
        elif design.holds_lower_terms(test.term):
            yield f"T{what[1:]} differs with {joined(named)}, taken together{averaged}"
        elif len(columns) > 1:
            yield f"The effect of {named[-1]} on {what} differs with {joined(named[:-1])}{averaged}"
        elif columns[0] in design.levels:
            yield f"The levels of {named[0]} differ in {what}{averaged}"
            yield from self._pairs(measure, columns[0])
        else:
            yield f"T{what[1:]} changes with {named[0]}{averaged}"
            yield from self._course(measure, columns[0])
        for by, along in crossings(self.model) if test.effect.p_holm <= self.alpha else ():
            if {by, along} == set(columns):
                yield from self._spans(list(spans(self.model, measure, by, along, 1 - self.alpha)), what)

    def _pairs(self, measure: FittedMeasure, by: str) -> Iterator[str]:
        cells = contrast_cells(self.model, settings_of(self.model, by, None), [by])
        pairs = zip(with_holm(cells.effects(measure, 1 - self.alpha)), cells.labels.to_numpy(), strict=True)
        clear = sorted((pair for pair in pairs if pair[0].p_holm <= self.alpha), key=lambda pair: pair[0].p)
        for effect, (first, second) in clear[:_MOST_PAIRS]:
            yield f"For {self._against(by, first, second)}, {self._change(effect)}."
        yield (
            f"Of the {len(cells.x)} pairs of levels of {self.labels.column(by)}, {len(clear)} differ in "
            "that after Holm's correction for their number."
        )

    def _course(self, measure: FittedMeasure, along: str) -> Iterator[str]:
        """A curve's ends, and its highest and lowest points if they lie between them."""
        grid = self.model.support.grid(along)
        effects = [
            printable(self.model, e)
            for e in value_cells(self.model, {along: grid}).effects(measure, 1 - self.alpha)
        ]
        values = np.array([effect.estimate for effect in effects])
        if np.isfinite(values).all():
            turns = [at for at in (int(values.argmax()), int(values.argmin())) if 5 <= at < len(grid) - 5]
            shown = np.exp(values) if measure.name == "slope" else values
            what, unit = ("rate ratio", "") if measure.name == "slope" else ("value", f" {measure.unit}")
            if measure.unit == "share":
                shown, unit = 100 * values, "%"
            unit = "" if measure.name.endswith("_ratio") else unit
            points = [
                f"{float(f'{shown[at]:.3g}'):,g}{unit} at {self.place(grid[at], along)}"
                for at in sorted({0, *turns, len(grid) - 1})
            ]
            step = f", for {effects[0].unit}," if np.isfinite(measure.map_sd) else ""
            yield f"Along {self.labels.column(along)} its fitted {what}{step} is {joined(points)}."

    def _spans(self, found: Sequence[Span], what: str) -> Iterator[str]:
        pairs = dict.fromkeys((span.first, span.second) for span in found)
        for pair in list(pairs)[:_MOST_PAIRS]:
            first, *_ = of_pair = [span for span in found if (span.first, span.second) == pair]
            where = [
                f"higher for {self.labels.level(s.by, s.higher)} from {self.place(s.start, first.along)} to "
                f"{self.place(s.end, first.along)}"
                for s in of_pair
            ]
            upper = (
                self.place(first.start_upper, first.along)
                if np.isfinite(first.start_upper)
                else "beyond the data"
            )
            interval = (
                f"{100 * (1 - self.alpha):g}% interval {self.place(first.start_lower, first.along)} to "
                f"{upper}"
            )
            start = f"They can first be told apart at {self.place(first.start, first.along)} ({interval})."
            if first.from_the_start:
                start = f"They already differ where the curves begin ({interval})."
            yield (
                f"Between {self.labels.condition(first.by, pair[0])} and "
                f"{self.labels.level(first.by, pair[1])}, along {self.labels.column(first.along)}, {what} is "
                f"{joined(where)}. {start}"
            )
        if len(pairs) > _MOST_PAIRS:
            yield (
                f"The table of spans has {len(pairs) - _MOST_PAIRS} more pairs of "
                f"{self.labels.column(found[0].by)}."
            )

    def place(self, value: float, along: str) -> str:
        """A value along a curve, to about the precision of its grid."""
        low, high = self.model.support.span(along)
        number = f"{value:z,.{max(0, 2 - int(np.log10(high - low) // 1))}f}".replace("-", "−")
        return f"{number} {self.labels.unit(along)}".strip()
