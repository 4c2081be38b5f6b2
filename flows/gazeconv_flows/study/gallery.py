"""Some of a study's pictures with their fixations, which the store keeps for the report to show."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.fixations.labels import is_missing, text_of
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import StudyData

_MOST_PICTURES, _MOST_FIXATIONS = 48, 800  # the second for each picture
_MOST_LEVELS, _MOST_FACTORS = 12, 4


def _factors(data: StudyData, columns: Sequence[str]) -> Iterator[tuple[str, pd.Series, list[str]]]:
    """Those of the columns that have a few levels, with their values and those levels."""
    for column in (name for name in columns if name in data.fixations and name not in ("subject", "image")):
        if data.fixations[column].nunique() <= 2 * _MOST_LEVELS:
            values = text_of(data.fixations[column])
            levels = list(data.levels.get(column) or sorted(values[~is_missing(values, ())].unique()))
            if 2 <= len(levels) <= _MOST_LEVELS:
                yield column, values, levels


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def gallery(
    data: StudyData, sources: Mapping[tuple[str, ...], Mapping[str, Source]], columns: Sequence[str]
) -> dict[str, Any]:
    """`sources` are by each question's covariates, and `columns` are those that the questions name."""
    factors = list(_factors(data, columns))[:_MOST_FACTORS]
    rows_of = data.fixations.groupby("image").indices
    names = [name for name in rows_of if any(own[name].image for own in sources.values())]
    pictures = []
    for name in (names[position] for position in _evenly(len(names), _MOST_PICTURES)):
        found = {covariates: own[name] for covariates, own in sources.items() if own[name].image}
        layers = {
            covariate: layer
            for covariates, source in found.items()
            for covariate, layer in zip(covariates, source.layers, strict=True)
        }
        # By position, so that the store does not depend on the order of a file's rows.
        points = data.fixations.iloc[rows_of[name]].sort_values(["x", "y", "subject"])
        shown = points.iloc[_evenly(len(points), _MOST_FIXATIONS)]
        pictures.append(
            {
                "name": name,
                "source": replace(next(iter(found.values())), layers=tuple(layers.values())).to_json(),
                "covariates": list(layers),
                "n_fixations": len(points),
                **{axis: shown[axis].astype(int).tolist() for axis in "xy"},
                "levels": [
                    pd.Index(levels).get_indexer(values[shown.index]).tolist()
                    for _, values, levels in factors
                ],
            }
        )
    return {"factors": [[column, levels] for column, _, levels in factors], "pictures": pictures}
