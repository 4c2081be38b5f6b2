"""Stored comparisons."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.comparison.result import Compared
from gazeconv.effects.record import Effect
from gazeconv_flows.comparison.page import ComparisonPage
from gazeconv_flows.comparison.prose import methods_paragraph
from gazeconv_flows.comparison.view import dataset
from gazeconv_flows.job import Record, Results, View, safe_name
from gazeconv_flows.questions.alone import alone_records
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.questions.pictures import photographs
from gazeconv_flows.questions.shown import Chart, Detail, Headline, Rank
from gazeconv_flows.questions.tables import alone_table
from gazeconv_flows.questions.wording import alone_words

_ONE_IMAGE = (
    "On one picture the kernel only restates the map. A difference says that people look at different "
    "places, not that they use the covariate differently."
)
_OUTDATED = "This was stored before images were taken as a sample. Run the study again to test β itself."


def _upgraded(record: Record) -> Record:
    """A record of the first release. Its tests and intervals held only for the images that it had."""

    def effect(row: dict[str, Any]) -> dict[str, Any]:
        moved = {f"{end}_these_images": row[end] for end in ("lower", "upper")}
        return row | moved | {"lower": np.nan, "upper": np.nan, "unit": "", "note": ""}

    def moved(own: dict[str, Any]) -> dict[str, Any]:
        return own | {"p": np.nan, "p_these_images": own["p"]}

    contrasts = [
        moved(each) | {"effects": list(map(effect, each["effects"]))} for each in record["contrasts"]
    ]
    return moved(record) | {"contrasts": contrasts, "outdated": _OUTDATED}


class ComparisonAnswer(TaskAnswer):
    kind = "comparison"

    def __init__(self, results: Results, name: str, record: Record | None) -> None:
        super().__init__(results, name, record)
        old = "p" in self.record and "p_these_images" not in self.record
        record = _upgraded(self.record) if old else self.record
        self.result = Compared(name, self.settings["by"], self.settings["alpha"], self.channels, record)

    @cached_property
    def page(self) -> ComparisonPage:
        records = alone_records(self.results, self.group)
        alone = {name: list(map(Effect.of_row, own[()]["values"])) for name, own in records.items()}
        return ComparisonPage(self.result, self.labels, self.group, alone)

    @property
    def size(self) -> tuple[int, int]:
        return self.result.n_subjects, self.record["n_images"]

    def effects(self) -> list[Effect]:
        return [effect for effect, _ in self.result.differences]

    @property
    def title(self) -> str:
        is_named = self.settings.get("name")
        return super().title if is_named else f"Comparison by {self.labels.column(self.settings['by'])}"

    def tables(self) -> Mapping[str, list[pd.DataFrame]]:
        tables = {"comparisons": [self.result.comparisons], "effects": [self.result.effects]}
        return tables | alone_table(self.kind, self.name, self.headlines()[0])

    def notes(self) -> list[str]:
        return [f"Comparison {self.name}: {_OUTDATED}"] if "outdated" in self.result.record else []

    def headline(self) -> Headline:
        return self.page.headline(self.title)

    def cautions(self) -> Iterator[tuple[Rank, str]]:
        cautions = [self.result.record.get("outdated"), self.message, self.size[1] == 1 and _ONE_IMAGE]
        return ((Rank.LIMITED, text) for text in cautions if text)

    def details(self) -> Iterator[Detail]:
        return self.page.details(photographs(self.results, self.record["images"]))

    def views(self) -> Iterator[View]:
        yield View(safe_name(self.group), "pair", [dataset(self.result)])

    def methods(self) -> list[tuple[str, str]]:
        cluster = self.results.settings["data"].get("cluster")
        paragraph = methods_paragraph(self.result, self.settings, self.labels, self.left_out, cluster)
        return [(self.title, paragraph + alone_words(self.headline()))]

    def charts(self) -> Iterator[Chart]:
        pictures = photographs(self.results, self.record["images"])
        yield from filter(None, [self.page.values_chart()])
        for contrast in self.result.contrasts:
            yield from (
                replace(each, released_path=each.path) for each in self.page.pair_charts(contrast, pictures)
            )
