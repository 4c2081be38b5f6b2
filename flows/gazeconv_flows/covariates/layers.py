"""From an image's files to its covariate, mask and offset."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gazeconv.arrays import Floats, Shape, resample_nearest
from gazeconv.covariates import LEARNED, covariate, resize
from gazeconv.errors import InputError
from gazeconv.patterns.domains import PLANE, Domain
from gazeconv.readers.pictures.images import read_array, read_picture
from gazeconv.regions import Outline, rasterise
from gazeconv_flows.covariates.learned_cache import Learned


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from None


@dataclass(frozen=True)
class File:
    """A picture or map, as it was when the run was planned."""

    path: Path
    sha256: str

    @classmethod
    def of(cls, path: Path) -> File:
        return cls(path.absolute(), _sha256(path))

    def read(self, dimensions: int = 2) -> Floats:
        return self._unchanged(read_array(self.path, dimensions))

    def glance(self, enough: int) -> Floats:
        """The picture for the eye: perhaps smaller, with `enough` pixels on its longer side."""
        return self._unchanged(read_picture(self.path, enough=enough))

    def _unchanged(self, values: Floats) -> Floats:
        if _sha256(self.path) != self.sha256:
            raise InputError(f"{self.path} has changed since this run was planned. Run the study again.")
        return values


@dataclass(frozen=True)
class Drawn:
    """A region, in its image's pixels. With no outlines it is absent from the image, and its map is zero."""

    outlines: tuple[Outline, ...]


# A built-in covariate's name, a file with the lab's own map, a region, or the learned map.
Layer = str | File | Drawn | Learned


def built_in_layer(name: str, image: File, domain: Domain) -> Layer:
    return Learned(image.sha256, domain.spherical) if name == LEARNED else name


def is_region(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def read_map(file: File, shape: Shape, *, blend: bool = True) -> Floats:
    """A one-channel map at its image's size.

    Another size is resampled if the aspect is the same. A map of 0 and 1 stays one.
    """
    values = file.read(len(shape))
    if len(shape) != 2:
        if values.shape != shape:
            raise InputError(
                f"{file.path} has shape {values.shape} and its array {shape}. Make them the same."
            )
        return values
    if values.ndim == 3:
        if np.ptp(values, axis=-1).any():
            raise InputError(f"{file.path} is in colour, but a map has one value a pixel. Save it in grey.")
        values = values[..., 0]
    check_aspect(file.path, values.shape, shape)
    return resize(values, shape) if blend and not is_region(values) else resample_nearest(values, shape)


def check_aspect(path: Path, map_shape: Shape, image_shape: Shape) -> None:
    (height, width), (rows, columns) = image_shape, map_shape
    # Scaling rounds each side of the smaller picture to a whole pixel.
    if abs(rows * width - columns * height) > min(
        0.5 * max(height + width, rows + columns), 0.05 * rows * width
    ):
        raise InputError(
            f"{path} is {columns} × {rows} pixels and its image {width} × {height}: the aspects "
            "differ, so it cannot be resampled. Crop or remake the map to cover exactly the image."
        )


def read_covariate(image: File, layers: Sequence[Layer], domain: Domain = PLANE) -> Floats:
    layers = [built_in_layer(each, image, domain) if isinstance(each, str) else each for each in layers]
    return covariate_of(image.read(domain.dimensions), layers, domain)


def covariate_of(picture: Floats, layers: Sequence[Layer], domain: Domain) -> Floats:
    """Z, with a last axis for its channels."""
    shape, channels = picture.shape[: domain.dimensions], []
    for layer in layers:
        if isinstance(layer, File):
            values = read_map(layer, shape)
        elif isinstance(layer, Drawn):
            values = rasterise(layer.outlines, shape)
        elif isinstance(layer, Learned):
            values = layer.values(picture)
        else:  # a line or volume has only "values"
            values = covariate(picture, layer, domain=domain.name) if len(shape) == 2 else picture
        channels.append(values.reshape(*shape, -1))
    return channels[0] if len(channels) == 1 else np.concatenate(channels, axis=-1)
