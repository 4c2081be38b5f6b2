"""Stored comparisons."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.comparison.result import Compared
from gazeconv.effects.record import Effect
from gazeconv_flows.comparison.figures import effects_figure, maps_figure
from gazeconv_flows.comparison.prose import methods_paragraph, shown_effects
from gazeconv_flows.comparison.view import dataset
from gazeconv_flows.job import Record, Results, Summary, View, safe_name
from gazeconv_flows.questions.kind import Drawing, TaskAnswer
from gazeconv_flows.questions.pictures import photographs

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

    @property
    def size(self) -> tuple[int, int]:
        return self.result.n_subjects, self.record["n_images"]

    def effects(self) -> list[Effect]:
        return [effect for effect, _ in self.result.differences]

    def sentences(self) -> list[str]:
        return self.result.sentences

    def tables(self) -> Mapping[str, list[pd.DataFrame]]:
        return {"comparisons": [self.result.comparisons], "effects": [self.result.effects]}

    def notes(self) -> list[str]:
        return [f"Comparison {self.name}: {_OUTDATED}"] if "outdated" in self.result.record else []

    def summary(self) -> Summary:
        title, result = f"Comparison {self.name}", self.result
        line = (
            f"{', '.join(filter(None, [title, result.design]))}: {' '.join(result.sentences)} {self.message}"
        )
        return Summary({title: shown_effects(result)} if result.ok else {}, [line.strip()])

    def views(self) -> Iterator[View]:
        yield View(safe_name(self.group), "pair", [dataset(self.result)])

    def methods(self) -> list[str]:
        return [methods_paragraph(self.result, self.settings, self.results.settings["data"].get("cluster"))]

    def figures(self) -> Iterator[tuple[tuple[str, ...], Drawing]]:
        result, pictures = self.result, photographs(self.results, self.record["images"])
        for contrast in result.contrasts:
            folder = self.group, *result.pair(contrast).values()
            yield (*folder, "kernel"), partial(maps_figure, result, contrast, "kernel", {})
            yield (*folder, "effects"), partial(effects_figure, result, contrast)
            yield (*folder, "intensity"), partial(maps_figure, result, contrast, "intensity", pictures)
