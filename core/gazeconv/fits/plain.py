"""A fit as plain data, and back. Stores and pickles keep this, so its names may not change.

A store's state holds the points and each image's spectrum, but no pixels of the image, a mask or an offset.
A pickle's holds those too, under "pixels".
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gazeconv.errors import InputError
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit, Surface
from gazeconv.patterns import Cells, Pattern, Scene
from gazeconv.patterns.domains import DOMAINS
from gazeconv.patterns.scaling import Scaling

FORMAT = 1


def _patterns_state(patterns: Sequence[Pattern], with_spectra: bool) -> dict[str, Any]:
    labels = [pattern.subjects for pattern in patterns if pattern.subjects is not None]
    names, codes = np.unique(
        np.concatenate(labels) if len(labels) == len(patterns) else [], return_inverse=True
    )
    return {
        "domain": patterns[0].scene.domain.name,
        "shapes": np.array([pattern.scene.shape for pattern in patterns]),
        "signatures": [pattern.scene.signature for pattern in patterns],
        "spectra": np.array(
            [pattern.scene.spectrum[:, : None if with_spectra else 0] for pattern in patterns]
        ),
        "windowed": any(pattern.scene.log_base is not None for pattern in patterns),
        "counts": np.array([len(pattern) for pattern in patterns]),
        "points": np.concatenate([pattern.points for pattern in patterns]),
        "weights": np.concatenate([pattern.weights for pattern in patterns]),
        "subject_names": names.tolist(),
        "subjects": codes.astype(np.int32),
        "stimuli": [pattern.stimulus for pattern in patterns],
    }


def patterns_of(state: Mapping[str, Any]) -> list[Pattern]:
    """The points of a stored fit, image by image. The covariate's values under them are not kept."""
    patterns, start = [], 0
    subjects = np.array(state["subject_names"])[state["subjects"]] if state["subject_names"] else None
    stimuli = state.get("stimuli") or [""] * len(state["counts"])
    for shape, signature, spectrum, count, stimulus in zip(
        state["shapes"], state["signatures"], state["spectra"], state["counts"], stimuli, strict=True
    ):
        rows, start = slice(start, start + count), start + count
        scene = Scene(
            tuple(map(int, shape)), len(spectrum), spectrum, signature, domain=DOMAINS[state["domain"]]
        )
        points, weights = np.array(state["points"][rows]), np.array(state["weights"][rows])
        values = np.full((count, len(spectrum)), np.nan)
        patterns.append(
            Pattern(scene, points, weights, values, None if subjects is None else subjects[rows], stimulus)
        )
    return patterns


def _pixels(fit: Fit[Surface]) -> dict[str, Any]:
    scenes = [pattern.scene for pattern in fit.patterns]
    return {
        "windows": [scene.log_base for scene in scenes],
        "cells": [
            scene.cells and {each.name: getattr(scene.cells, each.name) for each in fields(Cells)}
            for scene in scenes
        ],
        "values": [pattern.values for pattern in fit.patterns],
        "fitted": {"path_coefs": fit.surface.path.coefs} if isinstance(fit.surface, Convolution) else {},
        "record": {"several": fit.several, "images": fit.images, "window_lost": fit.window_lost},
    }


def _with_pixels(patterns: Sequence[Pattern], pixels: Mapping[str, Any]) -> list[Pattern]:
    parts = zip(patterns, pixels["windows"], pixels["cells"], pixels["values"], strict=True)
    return [
        replace(
            each, scene=replace(each.scene, log_base=window, cells=cells and Cells(**cells)), values=values
        )
        for each, window, cells, values in parts
    ]


def to_state(fit: Fit[Surface], *, pixels: bool = False) -> dict[str, Any]:
    state = {
        "format": FORMAT,
        "class": fit.estimator,
        "parameters": dict(fit.parameters),
        "flags": dict(fit.flags),
        "fitted": fit.surface.plain(),
        "scaling": fit.scaling and vars(fit.scaling),
        "data": _patterns_state(fit.patterns, isinstance(fit.surface, Convolution)),
    }
    return state | ({"pixels": _pixels(fit)} if pixels else {})


def parts_of(state: Mapping[str, Any]) -> dict[str, Any]:
    """A state's fields of `Fit`, with the surface still plain, under "fitted"."""
    if state.get("format", 1) > FORMAT:
        raise InputError("This fit was saved by a later gazeconv. Upgrade gazeconv to open it.")
    patterns, fitted = patterns_of(state["data"]), state["fitted"]
    record: dict[str, Any] = {"several": len(patterns) > 1, "window_lost": state["data"]["windowed"]}
    if pixels := state.get("pixels"):
        patterns, fitted, record = (
            _with_pixels(patterns, pixels),
            fitted | pixels["fitted"],
            dict(pixels["record"]),
        )
    record["scaling"] = Scaling(**scaling) if (scaling := state.get("scaling")) else None
    return (
        record
        | {name: state[name] for name in ("parameters", "flags")}
        | {"patterns": patterns, "fitted": fitted}
    )
