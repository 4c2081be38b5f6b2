"""The fixations that one task covers."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.fixations.table import Fixations
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.job import fingerprint


def content_hash(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.tolist()).encode() if array.dtype.kind in "OU" else array.tobytes())
    return digest.hexdigest()[:32]


def check_durations(fixations: Fixations) -> None:
    if not (fixations.durations_ms > 0).any():
        raise InputError(
            "weight_by_duration needs durations, and the data have none. Name their column in [data.columns]."
        )


@dataclass(frozen=True, eq=False)
class Unit:
    """Some fixations, with the files of their images. Equal units give a worker the same patterns."""

    labels: Mapping[str, str]  # of an analysis's `by` columns
    sources: Sequence[Source]
    fixations: Fixations
    by_duration: bool
    # Every unit's points on each image, so that a worker need not read an image again for the next unit.
    fixated: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def ingredients(self) -> dict[str, str]:
        fixations = self.fixations
        counts = np.array([rows.stop - rows.start for rows in fixations.by_scene().values()] or [0])
        weights = fixations.durations_ms if self.by_duration else np.ones(len(fixations))
        clusters = () if np.array_equal(fixations.stimuli, fixations.scenes) else [fixations.stimuli]
        return {
            "fixations": content_hash(counts, fixations.points, fixations.subjects, weights, *clusters),
            "images": fingerprint([source.content() for source in self.sources]),
        }

    def __hash__(self) -> int:
        return hash(tuple(self.ingredients.values()))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Unit) and self.ingredients == other.ingredients
