"""What a fitted regression says of other fixations and pictures: scores, maps and simulated viewings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.covariates.resampling import resize
from gazeconv.errors import InputError
from gazeconv.fixations.viewings import INDEX, ONSET
from gazeconv.patterns import Pattern, Scene
from gazeconv.patterns.scenes import CELLS, thinned
from gazeconv.regression.intensity import Intensity, values_at
from gazeconv.regression.margins import settings_of
from gazeconv.regression.model import FittedModel
from gazeconv.regression.pooled import log_areas
from gazeconv.scanpaths.past import Pasts
from gazeconv.varying.centre import centres_of
from gazeconv.varying.likelihood import softmax

_BLOCK = 32_768  # places
_DRAW_NODES = 512
_COARSE_SIDE, _VIEWINGS, _MOST_PASTS = 72, 100, 300  # for the map of where a scanpath's fixations land


def bits(
    intensity: Intensity, pattern: Pattern, phi: Floats, pasts: Pasts | None, n_nodes: int = 1024
) -> Floats:
    """For each point, with its row of `phi`: log₂ of its density over the uniform one."""
    scene, rng = pattern.scene, np.random.default_rng(0)
    sampler, logs = intensity.sampler(scene), np.empty(len(pattern))
    for start in range(0, len(pattern), step := _BLOCK // n_nodes):
        rows = slice(start, start + step)
        past = pasts and pasts.take(rows)
        nodes = sampler.free(len(phi[rows]), None if past is None else past.previous, n_nodes, rng)
        places = np.concatenate([pattern.points[rows, None], nodes.places], axis=1)
        values = np.concatenate([pattern.values[rows, None], values_at(scene, nodes)], axis=1)
        at = intensity.at(scene, places, values, phi[rows], past)
        logs[rows] = at[:, 0] - softmax(at[:, 1:] + nodes.log_weights)[1]
    return (logs + pattern.log_base + np.log(scene.extent.prod() * scene.sample.inside.mean())) / np.log(2)


def continued(
    intensity: Intensity, scene: Scene, paths: Floats, phi: Floats, rng: np.random.Generator
) -> Floats:
    """`paths`, (viewings, so far, 2), continued for each step of `phi`, (viewings, steps, q)."""
    sampler = intensity.sampler(scene)
    for step in range(phi.shape[1]):
        pasts = Pasts.after(paths) if intensity.kernel else None
        nodes = sampler.free(len(paths), None if pasts is None else pasts.previous, _DRAW_NODES, rng)
        logs = (
            intensity.at(scene, nodes.places, values_at(scene, nodes), phi[:, step], pasts)
            + nodes.log_weights
        )
        chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
        paths = np.concatenate([paths, nodes.places[np.arange(len(paths)), chosen][:, None]], axis=1)
    return paths


def parameters_at(model: FittedModel, at: Mapping[str, Any] | None, steps: int = 0) -> Floats:
    """φ at one value of some columns, (1, q); or for each of a viewing's first `steps` fixations."""
    settings = settings_of(model, None, at)
    if several := [name for name, values in settings.items() if len(values) > 1]:
        raise InputError(f"at has several values for {several[0]}. Give one at a time.")
    values = pd.DataFrame({name: values[0] for name, values in settings.items()}, index=range(max(steps, 1)))
    onsets = pd.Series(model.viewings.onsets_ms).reindex(range(steps)).ffill()
    for name, clock in ((INDEX, np.arange(1, steps + 1)), (ONSET, onsets.to_numpy())):
        if steps and name in model.design.means and name not in settings and np.isfinite(clock).all():
            values[name] = np.clip(clock, *model.support.span(name))
    return model.parameters(model.design.matrix(values))


def simulated(
    model: FittedModel,
    scene: Scene,
    phi: Floats,
    n_viewings: int,
    start: Floats | None,
    rng: np.random.Generator,
) -> Floats:
    """Viewings, (viewings, fixations, 2), with a row of `phi` for each fixation."""
    paths = np.empty((n_viewings, 0, 2))
    if start is not None:
        paths = np.tile(start, (n_viewings, 1, 1))
    elif model.intensity.kernel:  # The model is of what follows the first fixation.
        units = rng.multivariate_normal(
            model.viewings.start_mean, model.viewings.start_covariance, n_viewings
        )
        paths = np.clip(units, 0, 1)[:, None] * scene.extent
    return continued(model.intensity, scene, paths, np.tile(phi[paths.shape[1] :], (n_viewings, 1, 1)), rng)


def _log_kernel(intensity: Intensity, places: Floats, phi: Floats, pasts: Pasts) -> Floats:
    """The past's part of log ρ at the same places for each of some pasts, (pasts, places)."""
    assert intensity.kernel and intensity.shared is not None
    coef, blocks = np.r_[phi[len(intensity.pooled) :], intensity.shared], []
    for some in np.array_split(places, 1 + len(places) * len(pasts.previous) // (8 * _BLOCK)):
        varying, shared = intensity.kernel.terms(np.tile(some, (len(pasts.previous), 1, 1)), pasts)
        blocks.append(np.tensordot(coef, [*varying, *shared], 1))
    return np.hstack(blocks)


def density(model: FittedModel, scene: Scene, at: Mapping[str, Any] | None, past: Floats | None) -> Floats:
    """The share of fixations at each pixel of a scene that has all its pixels as cells.

    With a scanpath's `past`, that is of the next fixation. Without, it is the mean over simulated viewings of
    every fixation but the first.
    """
    intensity, (phi,) = model.intensity, parameters_at(model, at)
    logs = intensity.on_cells(scene, phi) + log_areas(scene.sample)
    if intensity.kernel and past is not None:
        logs += _log_kernel(intensity, centres_of(scene.shape) * scene.extent, phi, Pasts.after(past[None]))[
            0
        ]
    elif intensity.kernel:
        count, rng = max(model.viewings.n_fixations, 2), np.random.default_rng(0)
        n_viewings = min(_VIEWINGS, 1 + _MOST_PASTS // count)
        paths = simulated(model, thinned(scene, CELLS), np.tile(phi, (count, 1)), n_viewings, None, rng)
        grid = tuple(min(side, max(1, round(_COARSE_SIDE * side / max(scene.shape)))) for side in scene.shape)
        coarse, factors = resize(softmax(logs)[0].reshape(scene.shape), grid).ravel().clip(0), 0
        for step in range(1, count):
            pasts = Pasts.after(paths[:, :step])
            kernels = softmax(_log_kernel(intensity, centres_of(grid) * scene.extent, phi, pasts))[0]
            factors += (kernels / (kernels @ coarse)[:, None]).sum(axis=0)
        logs += resize(np.log(np.reshape(factors, grid) + 1e-300), scene.shape).ravel()
    return softmax(logs)[0].reshape(scene.shape)
