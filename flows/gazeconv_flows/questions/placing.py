"""How a worker puts a unit's fixations on their images."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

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
from gazeconv.patterns.sharing import Memo
from gazeconv_flows.covariates.layers import read_covariate, read_map
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.questions.units import Unit

_SPARE_BYTES = 50_000_000  # of images that earlier units had and this one has not


@dataclass(frozen=True)
class Placed:
    """A unit on its images, with what had to be left out."""

    names: list[str]
    patterns: list[Pattern]
    problems: list[str]  # one for each image that cannot be used
    dropped: dict[str, int]  # fixations, by reason
    memo: Memo = field(default_factory=dict)  # what its methods have in common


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


class _Kept(NamedTuple):
    """An image that has been read, and its covariate at the pixels that anyone fixated."""

    scene: Scene
    pixels: Integers  # sorted
    values: Floats

    @property
    def nbytes(self) -> int:
        cells = self.scene.cells
        arrays = (
            self.values,
            self.scene.spectrum,
            self.scene.log_base,
            None if cells is None else cells.values,
        )
        return sum(array.nbytes for array in arrays if array is not None)


_KEPT: dict[tuple[Source, Needs], _Kept] = {}


def _pixels(points: Floats, scene: Scene) -> Integers:
    return np.ravel_multi_index(pixels_under(points, scene.shape), scene.shape)


def _on_image(
    source: Source, needs: Needs, given: Floats, fixated: Floats | None
) -> tuple[Scene, Floats, Floats]:
    """The scene, the points in its pixels, and the covariate under them."""
    if kept := _KEPT.get((source, needs)):
        points = check_points(given, kept.scene.shape)
        pixels = _pixels(points, kept.scene)
        at = kept.pixels.searchsorted(pixels).clip(max=len(kept.pixels) - 1)
        if np.array_equal(kept.pixels[at], pixels):
            return kept.scene, points, kept.values[at].astype(float)
    values, scene = _open(source, needs)
    points = check_points(given, scene.shape)
    if fixated is not None:
        pixels = np.unique(_pixels(np.maximum(fixated, 0), scene))
        _KEPT[source, needs] = _Kept(scene, pixels, values[np.unravel_index(pixels, scene.shape)])
    return scene, points, values[pixels_under(points, scene.shape)].astype(float)


def _make_room(unit: Unit, needs: Needs) -> None:
    wanted = {(source, needs) for source in unit.sources}
    spare = 0
    for key, kept in reversed(list(_KEPT.items())):
        if key not in wanted and (spare := spare + kept.nbytes) > _SPARE_BYTES:
            _KEPT.pop(key, None)


@lru_cache(maxsize=1)
def place(unit: Unit, needs: Needs) -> Placed:
    """Read each image once and keep only what fits need of it. The methods of a unit share the result."""
    placed = Placed(
        [], [], [], dict.fromkeys(("on unusable images", "outside the mask", "without a duration"), 0)
    )
    _make_room(unit, needs)
    for source, end, count in zip(unit.sources, unit.counts.cumsum(), unit.counts, strict=True):
        rows = slice(end - count, end)
        try:
            if source.problem:
                raise InputError(source.problem)
            scene, points, under = _on_image(source, needs, unit.points[rows], unit.fixated.get(source.name))
        except InputError as error:
            placed.problems.append(str(error) if source.name in str(error) else f"{source.name}: {error}")
            placed.dropped["on unusable images"] += int(count)
            continue
        pattern = Pattern(scene, points, unit.weights[rows], under, unit.subjects[rows])
        inside, weighed = np.isfinite(pattern.log_base), pattern.weights > 0
        placed.dropped["outside the mask"] += int((~inside).sum())
        placed.dropped["without a duration"] += int((inside & ~weighed).sum())
        if (inside & weighed).any():
            placed.names.append(source.name)
            placed.patterns.append(pattern.subset(inside & weighed))
    return placed
