"""The fixations that one fit covers, and how a worker puts them on their images."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, Integers
from gazeconv.errors import InputError
from gazeconv.patterns import (
    Needs,
    Pattern,
    Scene,
    check_image,
    check_points,
    log_base,
    make_scene,
    pixels_under,
)
from gazeconv_flows.channels import read_covariate, read_map
from gazeconv_flows.job import fingerprint
from gazeconv_flows.study.sources import Source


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
        )


@dataclass(frozen=True)
class Placed:
    """A unit on its images, with what had to be left out."""

    names: list[str]
    patterns: list[Pattern]
    problems: list[str]  # one for each image that cannot be used
    dropped: dict[str, int]  # fixations, by reason


def read_window(source: Source, shape: tuple[int, ...]) -> tuple[Floats | None, Any]:
    """An image's offset and mask. A mask's pixel is inside when it has more than half the largest value."""
    offset = None if source.offset is None else read_map(source.offset, shape)
    mask = None if source.mask is None else read_map(source.mask, shape, blend=False)
    return offset, None if mask is None else mask > mask.max() / 2


@lru_cache(maxsize=1)
def _open(source: Source, needs: Needs) -> tuple[Floats, Scene]:
    assert source.image is not None
    values = check_image(read_covariate(source.image, source.layers, source.domain), source.domain.dimensions)
    shape = values.shape[:-1]
    return values, make_scene(values, needs, log_base(shape, *read_window(source, shape)), source.domain)


@lru_cache(maxsize=1)
def place(unit: Unit, needs: Needs) -> Placed:
    """Read each image once and keep only what fits need of it. The methods of a unit share the result."""
    placed = Placed(
        [], [], [], dict.fromkeys(("on unusable images", "outside the mask", "without a duration"), 0)
    )
    for source, end, count in zip(unit.sources, unit.counts.cumsum(), unit.counts, strict=True):
        rows = slice(end - count, end)
        try:
            if source.problem:
                raise InputError(source.problem)
            values, scene = _open(source, needs)
            points = check_points(unit.points[rows], scene.shape)
        except InputError as error:
            placed.problems.append(str(error) if source.name in str(error) else f"{source.name}: {error}")
            placed.dropped["on unusable images"] += int(count)
            continue
        under = values[pixels_under(points, scene.shape)].astype(float)
        pattern = Pattern(scene, points, unit.weights[rows], under, unit.subjects[rows])
        inside, weighed = np.isfinite(pattern.log_base), pattern.weights > 0
        placed.dropped["outside the mask"] += int((~inside).sum())
        placed.dropped["without a duration"] += int((inside & ~weighed).sum())
        if (inside & weighed).any():
            placed.names.append(source.name)
            placed.patterns.append(pattern.subset(inside & weighed))
    return placed
