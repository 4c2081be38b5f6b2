"""A user's frames and maps, on their way to and from a fitted regression."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arguments import check_whole
from gazeconv.arrays import Floats
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import fixations_of, frame_of, map_of, place_on_maps
from gazeconv.fixations.viewings import INDEX
from gazeconv.patterns import Needs, Scene, as_numbers, make_scene
from gazeconv.patterns.scenes import CELLS
from gazeconv.regression import predictions
from gazeconv.regression.columns import columns_like
from gazeconv.regression.model import FittedModel
from gazeconv.scanpaths.past import Pasts, with_past

_MOST_SIMULATED = 10_000_000


def scene_for(model: FittedModel, values: Floats, cells: float, base: Floats | None = None) -> Scene:
    """A new picture's covariate, on the scale of the fit."""
    if values.shape[-1] != len(model.intensity.units):
        raise InputError(
            f"The map has {values.shape[-1]} channels, and the fit had {len(model.intensity.units)}."
        )
    return model.scaling.scene(make_scene(values, Needs(cells=cells), base))


def _scenes(
    model: FittedModel, channels: Sequence[str], maps: Any, cells: float
) -> Iterator[tuple[Any, Scene]]:
    if not hasattr(maps, "keys") or not len(maps):
        raise InputError("maps must be a mapping from each picture's name to its array.")
    return ((name, scene_for(model, map_of(name, maps[name], channels)[0], cells)) for name in maps)


def _points(given: Any, name: str) -> Floats | None:
    if given is None:
        return None
    points = np.atleast_2d(as_numbers(given, name)).astype(float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"{name} must be one or more points, each as x and y in the map's pixels.")
    return points


def score(model: FittedModel, channels: Sequence[str], frame: Any, maps: Mapping[Any, Any]) -> float:
    sample, _ = place_on_maps(fixations_of(frame), maps, Needs(cells=CELLS), channels)
    if model.intensity.kernel:
        sample, _ = with_past(sample)
    columns = columns_like(frame_of(sample.fixations), model.design, model.support)
    for caution in (*sample.notes, *columns.cautions):
        warnings.warn(caution, GazeconvWarning, stacklevel=3)
    sample, phi = sample.take(columns.kept), model.parameters(model.design.matrix(columns.values))
    pasts, total = Pasts.of(sample.fixations) if model.intensity.kernel else None, 0.0
    patterns = model.scaling.patterns(list(sample.patterns.values()))
    for pattern, rows in zip(patterns, sample.fixations.by_scene().values(), strict=True):
        bits = predictions.bits(model.intensity, pattern, phi[rows], pasts and pasts.take(rows))
        total += float(bits.sum())
    return float(total / len(phi))


def predict(
    model: FittedModel,
    channels: Sequence[str],
    maps: Mapping[Any, Any],
    at: Mapping[str, Any] | None,
    past: Any,
) -> dict[Any, Floats]:
    if past is not None and not model.intensity.kernel:
        raise InputError("past is for a regression with scanpath=True. Leave it out.")
    points, scenes = _points(past, "past"), _scenes(model, channels, maps, math.inf)
    return {name: predictions.density(model, scene, at, points) for name, scene in scenes}


def simulate(
    model: FittedModel,
    channels: Sequence[str],
    maps: Mapping[Any, Any],
    sizes: tuple[int, int | None],
    at: Mapping[str, Any] | None,
    start: Any,
    seed: int,
) -> pd.DataFrame:
    """`sizes` are the numbers of viewings a picture, and of fixations a viewing."""
    n_viewings, n_fixations = sizes[0], model.viewings.n_fixations if sizes[1] is None else sizes[1]
    check_whole(n_viewings, "n_viewings", 1, 100_000)
    check_whole(n_fixations, "n_fixations", 1, _MOST_SIMULATED // n_viewings)
    check_whole(seed, "seed", 0, 2**63)
    phi, rng, frames = predictions.parameters_at(model, at, n_fixations), np.random.default_rng(seed), []
    viewings, steps = np.indices((n_viewings, n_fixations)).reshape(2, -1) + 1
    for name, scene in _scenes(model, channels, maps, CELLS):
        batches = np.array_split(np.arange(n_viewings), 1 + n_viewings // 256)
        paths = [
            predictions.simulated(model, scene, phi, len(each), _points(start, "start"), rng)
            for each in batches
        ]
        x, y = np.concatenate(paths)[:, :n_fixations].reshape(-1, 2).T
        subjects = np.char.add("simulated_", viewings.astype(str))
        frames.append(pd.DataFrame({"subject": subjects, "image": name, "x": x, "y": y, INDEX: steps}))
    return pd.concat(frames, ignore_index=True).assign(
        **{name: np.ravel(value)[0] for name, value in (at or {}).items()}
    )
