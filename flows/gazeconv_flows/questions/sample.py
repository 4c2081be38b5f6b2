"""What a comparison and a regression share: some fixations with labels, and their way to a worker."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.frames import check_present, labels_of, text_of
from gazeconv.limits import MAX_COEFFICIENTS
from gazeconv.patterns import Needs, Pattern
from gazeconv_flows.analysis.tables.shapes import size_in_degrees
from gazeconv_flows.covariates.layers import channel_names
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import StudyData
from gazeconv_flows.job import fingerprint
from gazeconv_flows.questions.placing import place
from gazeconv_flows.questions.settings import Question
from gazeconv_flows.questions.units import Unit, split_into_units


def kept_rows(settings: Question, data: StudyData, covariates: Sequence[str]) -> pd.DataFrame:
    """Raises InputError if these data do not allow the settings."""
    if 2 * settings.n_frequencies * len(channel_names(covariates)) > MAX_COEFFICIENTS:
        raise InputError(
            f"Its frequencies and channels make over {MAX_COEFFICIENTS:,} coefficients. Use fewer."
        )
    rows = data.fixations
    for name, wanted in settings.keep.items():
        values = labels_of(rows, name, "keep")
        check_present(wanted, values.unique().tolist(), f"keep.{name}")
        rows = rows[values.isin(wanted)]
    if settings.weight_by_duration and not (rows["duration_ms"] > 0).any():
        raise InputError("weight_by_duration needs durations, and the data have none.")
    return rows


@dataclass(frozen=True)
class Labelled:
    """A unit carries one label a point. Here it is the number of the point's row in `cells`."""

    unit: Unit
    cells: pd.DataFrame  # each distinct subject and values of the columns, as text
    degrees: Mapping[str, Sequence[float]]  # each image's width and height
    needs: Needs

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        columns: Sequence[str],
        settings: Question,
        data: StudyData,
        sources: Mapping[str, Source],
        cells: int,
    ) -> Labelled:
        text = rows[list(dict.fromkeys(["subject", *columns]))].apply(text_of)
        codes, distinct = pd.MultiIndex.from_frame(text).factorize(sort=True)
        numbered = rows.assign(subject=np.char.zfill(codes.astype(str), 9))
        unit = next(split_into_units(numbered, (), sources, settings.weight_by_duration))
        images = {source.name: data.images[source.name] for source in unit.sources}
        degrees = {
            name: size_in_degrees(image.size, image.pixels_per_degree) for name, image in images.items()
        }
        table = pd.DataFrame(list(distinct), columns=text.columns)
        return cls(unit, table, degrees, Needs(settings.n_frequencies, settings.pad, cells))

    def ingredients(self, settings: Question, version: str, *more: Any) -> dict[str, str]:
        return self.unit.ingredients | {
            "groups": fingerprint([self.cells.to_numpy().tolist(), *more]),
            "settings": fingerprint(
                [settings.model_dump(mode="json", exclude={"name"}), self.degrees, self.needs.cells]
            ),
            "method version": version,
        }

    def placed(self) -> tuple[dict[str, Pattern], pd.DataFrame, list[str]]:
        """On a worker: the patterns by image, a row for each of their points, and notes on what was lost."""
        placed, patterns, rows = place(self.unit, self.needs), {}, []
        for name, pattern in zip(placed.names, placed.patterns, strict=True):
            rows.append(self.cells.iloc[np.asarray(pattern.subjects).astype(int)].assign(image=name))
            patterns[name] = replace(pattern, subjects=rows[-1]["subject"].to_numpy(str))
        lost = [
            f"{count} fixations {reason} were left out." for reason, count in placed.dropped.items() if count
        ]
        if not patterns:
            raise InputError(" ".join(["No fixation is left.", *lost, *placed.problems[:3]]))
        return patterns, pd.concat(rows, ignore_index=True), lost + placed.problems[:3]
