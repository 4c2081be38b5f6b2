"""A comparison's headline, and what lies one click behind it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.comparison.result import Compared
from gazeconv.effects.labels import ReadableLabels, capitalised
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.effects.scales import Scale
from gazeconv.text import joined
from gazeconv_flows.comparison.figures import effects_figure, has_intervals, maps_figure
from gazeconv_flows.questions.shown import Chart, Detail, Headline, Table
from gazeconv_flows.questions.tables import P_VALUE, table_of, text_table
from gazeconv_flows.questions.values import Conditions, Values, values_headline
from gazeconv_flows.questions.wording import KERNEL, RATE_RATIO, basis_words, in_readers_words

_MOST_PAIRS = 3  # whose maps are on the page
_SHAPES = (
    "Elongation is 0 for a round kernel and 1 for a line. Strength is the kernel's integral. The intervals "
    "are not corrected for their number."
)


@dataclass(frozen=True)
class ComparisonPage:
    stored: Compared
    labels: ReadableLabels
    folder: str  # of its exported figures
    alone: Mapping[str, Sequence[Effect]]  # by region, each level's effect without the other covariates

    @cached_property
    def result(self) -> Compared:
        """With its levels and covariates in words."""
        stored = self.stored
        levels = [self.labels.level(stored.by, level) for level in stored.record["levels"]]
        return replace(
            stored,
            channels=list(map(self.labels.covariate, stored.channels)),
            record={**stored.record, "levels": levels},
        )

    @property
    def level(self) -> float:
        return 1 - self.stored.alpha

    def _slopes(self) -> Sequence[Mapping[str, Any]]:
        """Each level's. An old store has them only as the ends of pairs, with no interval."""
        if "values" in self.stored.record:
            return self.stored.record["values"]
        rows = {
            (row["channel"], contrast[side]): {"estimate": row[f"{side}_value"], "unit": row["unit"]}
            for contrast in self.stored.contrasts
            for row in contrast["effects"]
            for side in ("first", "second")
            if row["measure"] == "slope"
        }
        return [row | {"channel": key[0], "level": key[1]} for key, row in sorted(rows.items())]

    @cached_property
    def values(self) -> dict[int, Values]:
        """By channel, with the regions first."""
        found = {}
        for channel in dict.fromkeys(row["channel"] for row in self._slopes()):
            rows = [row for row in self._slopes() if row["channel"] == channel]
            scale = Scale(
                "slope", rows[0]["unit"], self.result.channels[channel], rows[0].get("map_sd", np.nan)
            )
            name = self.stored.channels[channel]
            found[channel] = Values(
                scale, list(map(Effect.of_row, rows)), name=name, alone=self.alone.get(name, ())
            )
        return dict(sorted(found.items(), key=lambda pair: not pair[1].scale.is_region))

    @property
    def conditions(self) -> Conditions:
        by, levels = self.stored.by, self.stored.record["levels"]
        phrases = [f" for {self.labels.condition(by, level)}" for level in levels]
        return Conditions(self.labels.axis(by), self.result.record["levels"], phrases)

    def _verdicts(self) -> Iterator[str]:
        result = self.result
        verdict, by = in_readers_words(result.verdict), self.labels.column(result.by)
        kernel = f"the kernel of {joined(list(result.channels))}"
        yield capitalised(
            verdict.replace("β differs", f"{kernel} (its effect at each distance) differs with {by}")
        )
        clear = [
            each
            for each, _ in result.differences
            if (each.lower > 0 or each.upper < 0) and each.unit != "deg"
        ]
        if clear and result.record["p"] <= result.alpha:
            names = dict.fromkeys(
                meaning_of(each.measure).name.removesuffix(" of the kernel") for each in clear
            )
            yield (
                f"Some pairs differ in its {joined(list(names))}."
                if len(result.contrasts) > 1
                else f"They differ in its {joined(list(names))}."
            )

    def values_chart(self) -> Chart | None:
        lead = next(iter(self.values.values()), None)
        if not lead or not any(np.isfinite(each.estimate) for each in lead.effects):
            return None
        chart = lead.chart(self.conditions, (self.folder, "rate ratios"), self.level)
        return replace(chart, title=f"{chart.title}, by {self.labels.column(self.stored.by)}")

    def headline(self, title: str) -> Headline:
        record, verdicts = self.stored.record, list(self._verdicts())
        basis = basis_words(
            self.stored.n_subjects, record["n_images"], record.get("n_stimuli", record["n_images"])
        )
        if not self.values:
            return Headline(title, verdicts[0], verdicts[1:], basis="" if "outdated" in record else basis)
        values = values_headline(title, self.conditions, list(self.values.values()), self.level, verdicts)
        return replace(values, chart=self.values_chart(), basis=basis)

    def pair_charts(self, contrast: Mapping[str, Any], pictures: Mapping[str, Floats]) -> Iterator[Chart]:
        result, folder = self.result, (self.folder, *self.stored.pair(contrast).values())
        first, second = result.pair(contrast).values()
        pair, alpha = f"{second} against {first}", result.alpha
        outlines = (
            f"Outlines mark differences that are significant at {alpha:g} after correcting for all lags."
        )
        if "outdated" in result.record:
            outlines += " They hold only for these pictures, and noise as the covariate can have them too."
        elif np.isnan(contrast["p"]):
            outlines = "Their difference was not tested, and may be all noise."
        elif contrast["p"] <= alpha and not contrast["kernel_p"].min() <= alpha:
            outlines += " No single lag is significant, though the kernel as a whole differs."
        yield Chart(
            f"The two kernels and their difference: {pair}",
            (*folder, "kernel"),
            partial(maps_figure, result, contrast, "kernel", {}),
            f"Red draws fixations to that distance and direction from the covariate's features. {outlines}",
        )
        if has_intervals(contrast):
            yield Chart(
                f"Each measure's difference: {pair}",
                (*folder, "effects"),
                partial(effects_figure, result, contrast),
                "A filled dot marks an interval that does not hold zero.",
            )
        yield Chart(
            f"Where they look on these pictures: {pair}",
            (*folder, "intensity"),
            partial(maps_figure, result, contrast, "intensity", pictures),
            f"The model's maps. In the difference, red is where {second} looks more. Outlines are "
            f"significant at {alpha:g} for new participants, after correcting for all these maps, and say "
            "nothing of other pictures.",
        )

    def _effects_table(self) -> Table:
        rows, result = [], self.result
        for contrast in result.contrasts:
            for row in (row for row in contrast["effects"] if np.isfinite(row["difference"])):
                own = self.values.get(row["channel"]) if row["measure"] == "slope" else None
                scale = (
                    own.scale if own else Scale(row["measure"], row["unit"], result.channels[row["channel"]])
                )
                change, effect = replace(scale, of_differences=True), Effect(estimate=row["difference"])
                these = replace(effect, lower=row["lower_these_images"], upper=row["upper_these_images"])
                rows.append(
                    [
                        *result.pair(contrast).values(),
                        scale.covariate,
                        scale.heading,
                        *(scale.cell(Effect(estimate=row[f"{side}_value"])) for side in ("first", "second")),
                        change.cell(replace(effect, lower=row["lower"], upper=row["upper"])),
                        change.cell(these) if np.isnan(contrast["p"]) else "",
                    ]
                )
        change_heading = f"Difference, or ratio of rate ratios, with {100 * self.level:g}% interval"
        headings = [
            "First",
            "Second",
            "Covariate",
            "Measure",
            "First's",
            "Second's",
            change_heading,
            "For these pictures only",
        ]
        return text_table(headings, 4, rows)

    def details(self, pictures: Mapping[str, Floats]) -> Iterator[Detail]:
        result, effects = self.result, self.result.effects
        tests = result.comparisons.replace({"first": {"": "all"}})
        yield Detail(
            "Tests of the whole kernel",
            [
                in_readers_words(result.verdict),
                "Everyone looks at a picture's own hot spots, so a test of the kernel counts pictures as "
                "well as people. One that counts only people holds for these pictures alone. Pairs are "
                "corrected for their number.",
            ],
            [
                table_of(
                    tests,
                    ["first", "second"],
                    {"p": ("p", P_VALUE), "p_these_images": ("p, these pictures", P_VALUE)},
                )
            ],
        )
        notes = [
            f"{channel}: {note}"
            for channel, note in effects[["channel", "note"]].drop_duplicates().to_numpy()
            if note
        ]
        if (share := effects["gaussian_share"].min()) < 0.2:
            notes.append(
                f"A Gaussian accounts for only {share:.0%} of one of these kernels, so read their shapes "
                "with care."
            )
        yield Detail(
            "Each pair: the second against the first",
            [RATE_RATIO, f"{KERNEL} {_SHAPES}", *map(capitalised, notes)],
            [self._effects_table()],
        )
        clearest = sorted(
            result.contrasts, key=lambda each: (np.nan_to_num(each["p"], nan=1), each["p_these_images"])
        )
        more = []
        if clearest[_MOST_PAIRS:]:
            more.append(f"These are the {_MOST_PAIRS} clearest pairs. `gazeconv export --figures` draws all.")
        yield Detail(
            "Kernels and maps",
            more,
            charts=[chart for each in clearest[:_MOST_PAIRS] for chart in self.pair_charts(each, pictures)],
        )
