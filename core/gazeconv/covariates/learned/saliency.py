"""The learned map of a picture: first on a coarse grid, which is what is worth keeping, then at its size."""

from __future__ import annotations

import hashlib
import math
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from gazeconv.arrays import Floats, Shape
from gazeconv.covariates.learned import readout
from gazeconv.covariates.learned.network import PATCH, Network
from gazeconv.covariates.learned.weights import SHA256, fetch, load_network
from gazeconv.covariates.panoramas import on_sphere
from gazeconv.covariates.resampling import cubic_weights, resize
from gazeconv.errors import InputError

# Every map has this mean, far enough from zero that none is negative. So an estimator that divides each
# image's map by its own mean divides them all alike, and a step in the map keeps one meaning.
LEVEL = 10.0
CELLS = 3  # of the coarse grid, along a token's side
_TOKENS = 24 * 32  # of one pass, whatever the picture's size
_LONGEST_PASS = 3.0  # times as long as it is wide; a longer picture is seen in overlapping parts
_MOST_PASSES = 8
_RECIPE = 1  # raise it with any change to this package that alters maps


@cache
def version() -> str:
    """It changes when the maps do."""
    return hashlib.sha256(f"{_RECIPE}{SHA256}".encode() + readout.SHIPPED.read_bytes()).hexdigest()[:16]


@cache
def faces_version() -> str:
    return hashlib.sha256(version().encode() + readout.FACES.read_bytes()).hexdigest()[:16]


class Seen(NamedTuple):
    """What one pass of the network gives, on a coarse grid."""

    density: Floats  # of fixations, as its log
    faces: Floats  # the log odds that a cell is on one


def at_size(picture: Floats, tokens: Shape) -> Floats:
    """A picture of one or three channels, in RGB, with this many rows and columns of tokens."""
    pixels = np.empty(picture.shape, np.uint8)
    for rows in (slice(start, start + 16) for start in range(0, len(picture), 16)):  # to stay in the cache
        pixels[rows] = np.clip(picture[rows] * 255 + 0.5, 0, 255)
    whole = Image.fromarray(pixels if picture.shape[-1] == 3 else pixels[..., 0])
    resized = whole.resize((PATCH * tokens[1], PATCH * tokens[0]), Image.Resampling.BICUBIC)
    return np.asarray(resized.convert("RGB"), np.float32) / 255


def _layout(shape: Shape) -> tuple[int, int, list[int]]:
    """In tokens: the picture's shorter side, the length of a pass along its longer side, and their starts."""
    aspect = max(shape) / min(shape)
    if aspect <= _LONGEST_PASS:
        short = round(math.sqrt(_TOKENS / aspect))
        return short, round(_TOKENS / short), [0]
    # Parts twice as long as they are wide, which overlap by a quarter or more.
    each = max(2.0, aspect / (0.75 * _MOST_PASSES + 0.25))
    short = max(1, round(math.sqrt(_TOKENS / each)))
    length = round(_TOKENS / short)
    count = min(_MOST_PASSES, math.ceil((aspect / each - 0.25) / 0.75))
    starts = np.linspace(0, round(length * (aspect / each - 1)), count)
    return short, length, starts.round().astype(int).tolist()


def _scores(picture: Floats, network: Network) -> Floats:
    """Of each of the two readouts: (2, rows, columns)."""
    short, length, starts = _layout(picture.shape[:2])
    along = int(picture.shape[1] >= picture.shape[0])
    way = 1 if along else -1  # from (short, long) to (rows, columns)
    seen = at_size(picture, (short, starts[-1] + length)[::way])
    total = np.zeros((2, CELLS * short, CELLS * (starts[-1] + length)), np.float32)
    weights, taper = np.zeros(total.shape[2], np.float32), np.hanning(CELLS * length + 2)[1:-1]
    for start in starts:
        part = seen.take(np.arange(PATCH * start, PATCH * (start + length)), along)
        features = network.features(part, readout.BLOCKS)
        cells = slice(CELLS * start, CELLS * (start + length))
        for sums, path in zip(total, (readout.SHIPPED, readout.FACES), strict=True):
            scores = readout.shipped(path).scores(features, (CELLS * short, CELLS * length)[::way])
            sums[:, cells] += taper * (scores if along else scores.T)
        weights[cells] += taper
    return total / weights if along else (total / weights).swapaxes(1, 2)


def log_density(scores: Floats) -> Floats:
    return np.log(readout.scattered(readout.aims_of(scores)))


def _planar(picture: Floats, network: Network) -> Seen:
    scores, faces = _scores(picture, network)
    return Seen(log_density(scores), faces)


def _at_full_size(picture: Floats, network: Network) -> Floats:
    return enlarged(_planar(picture, network).density, picture.shape[:2])


def see(picture: Floats, *, panorama: bool = False, weights: Path | None = None) -> Seen:
    """`picture` is (height, width, 1 or 3). No faces are looked for in a panorama."""
    if picture.min() < -0.01 or picture.max() > 1.01:
        raise InputError('"deep_saliency" needs a picture with values from 0 to 1. Divide it by its white.')
    no_faces = np.full((1, 1), -1.0, np.float32)
    if (picture[:1] == picture[0, 0]).all() and (picture == picture[:1]).all():
        # All that the network could see is its own sense of position.
        return Seen(np.zeros((1, 1), np.float32), no_faces)
    network = load_network(weights or fetch())
    if not panorama:
        return _planar(picture, network)
    seamless = on_sphere(partial(_at_full_size, network=network), at_size(picture, (24, 48)))
    return Seen(resize(seamless[..., 0], (CELLS * 24, CELLS * 48)), no_faces)


def enlarged(field: Floats, shape: Shape, *, panorama: bool = False) -> Floats:
    """The covariate of an image of `shape`, from the density that `see` gave."""
    down, across = cubic_weights(len(field), shape[0]), cubic_weights(field.shape[1], shape[1], wrap=panorama)
    values = down @ field @ across.T
    # On the sphere a row counts by its area.
    areas = np.sin(np.pi * (np.arange(shape[0]) + 0.5) / shape[0]) if panorama else None
    values += np.float32(LEVEL - np.average(values.mean(axis=1, dtype=float), weights=areas))
    return values


def of_picture(picture: Floats) -> Floats:
    return enlarged(see(picture).density, picture.shape[:2])


def of_panorama(picture: Floats) -> Floats:
    return enlarged(see(picture, panorama=True).density, picture.shape[:2], panorama=True)
