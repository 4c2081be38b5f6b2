"""How a worker puts a unit's fixations on their images."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.errors import InputError
from gazeconv.fixations.sample import Sample, place
from gazeconv.patterns import (
    Needs,
    Scene,
    check_image,
    check_points,
    log_base,
    make_scene,
    pixels_under,
)
from gazeconv.regions import widened
from gazeconv_flows.covariates.layers import read_covariate
from gazeconv_flows.covariates.sources import Source, read_window
from gazeconv_flows.questions.units import Unit

_SPARE_BYTES = 50_000_000  # of images that earlier units had and this one has not


@lru_cache(maxsize=1)
def open_source(source: Source, needs: Needs) -> tuple[Floats, Scene]:
    """The covariate at each pixel, and its scene."""
    assert source.image is not None
    values = check_image(read_covariate(source.image, source.layers, source.domain), source.domain.dimensions)
    values, shape = widened(values, source.margin), values.shape[:-1]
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


def _on_image(source: Source, needs: Needs, given: Floats, fixated: Floats | None) -> tuple[Scene, Floats]:
    """The scene, and the covariate under some points."""
    if source.problem:
        raise InputError(source.problem)
    if kept := _KEPT.get((source, needs)):
        points = check_points(given, kept.scene.shape)
        pixels = _pixels(points, kept.scene)
        at = kept.pixels.searchsorted(pixels).clip(max=len(kept.pixels) - 1)
        if np.array_equal(kept.pixels[at], pixels):
            return kept.scene, kept.values[at].astype(float)
    values, scene = open_source(source, needs)
    points = check_points(given, scene.shape)
    if fixated is not None:
        pixels = np.unique(_pixels(np.maximum(fixated, 0), scene))
        _KEPT[source, needs] = _Kept(scene, pixels, values[np.unravel_index(pixels, scene.shape)])
    return scene, values[pixels_under(points, scene.shape)].astype(float)


def _make_room(unit: Unit, needs: Needs) -> None:
    wanted = {(source, needs) for source in unit.sources}
    spare = 0
    for key, kept in reversed(list(_KEPT.items())):
        if key not in wanted and (spare := spare + kept.nbytes) > _SPARE_BYTES:
            _KEPT.pop(key, None)


def sample_of(unit: Unit, needs: Needs) -> Sample:
    """Read each image once, and keep only what fits need of it."""
    sources = {source.name: source for source in unit.sources}

    def opener(name: str, points: Floats) -> tuple[Scene, Floats]:
        return _on_image(sources[name], needs, points, unit.fixated.get(name))

    _make_room(unit, needs)
    return place(unit.fixations, sources, opener, by_duration=unit.by_duration)
