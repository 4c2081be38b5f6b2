"""The fixations that one fit covers."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.job import fingerprint

if TYPE_CHECKING:
    import pandas as pd

_MOST_FIXATED = 1_000_000  # points that are worth sending with every batch


def content_hash(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.tolist()).encode() if array.dtype.kind in "OU" else array.tobytes())
    return digest.hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Unit:
    """One group of an analysis's `by` columns. Its rows are sorted, so the files' order is of no account."""

    labels: Mapping[str, str]
    sources: Sequence[Source]
    counts: Integers  # rows on each source
    points: Floats
    subjects: np.ndarray
    weights: Floats  # NaN for a row that has none
    # Every unit's points on each image, so that a worker need not read an image again for the next unit.
    fixated: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def ingredients(self) -> dict[str, str]:
        return {
            "fixations": content_hash(self.counts, self.points, self.subjects, self.weights),
            "images": fingerprint([source.content() for source in self.sources]),
        }

    def __hash__(self) -> int:
        return hash(tuple(self.ingredients.values()))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Unit) and self.ingredients == other.ingredients


def split_into_units(
    fixations: pd.DataFrame,
    by: Sequence[str],
    sources: Mapping[str, Source],
    by_duration: bool,
    axes: Sequence[str] = "xy",
) -> Iterator[Unit]:
    """The units in order of their labels, the image first, so that neighbours share pictures."""
    keys = sorted(by, key=lambda name: name != "image")
    rows = fixations.sort_values(["image", "subject", *axes, "duration_ms"], kind="stable")
    images, subjects = rows["image"].to_numpy(object), rows["subject"].to_numpy(object)
    points = np.ascontiguousarray(rows[list(axes)].to_numpy(float))
    weights = rows["duration_ms"].to_numpy(float) if by_duration else np.ones(len(rows))
    text = rows[keys].astype(object).fillna("").astype(str)
    found = text.groupby(keys).indices if keys else {(): np.arange(len(rows))}
    groups = {key if isinstance(key, tuple) else (key,): index for key, index in found.items()}
    if keys == ["image"]:  # an image that has lost all its fixations is still to be accounted for
        groups = {(name,): np.arange(0) for name in sources} | groups
    fixated = {}
    if keys and "image" not in keys and len(rows) <= _MOST_FIXATED:
        fixated = {name: points[index] for name, index in rows.groupby(images).indices.items()}
    for key, index in sorted(groups.items()):
        labels = dict(zip(keys, key, strict=True))
        names, counts = (
            np.unique(images[index], return_counts=True) if len(index) else (key, np.zeros(1, int))
        )
        own = [sources[name] for name in names]
        yield Unit(
            {name: labels[name] for name in by},
            own,
            counts,
            points[index],
            subjects[index].astype(str),
            weights[index],
            fixated if len(own) > 1 else {},
        )
