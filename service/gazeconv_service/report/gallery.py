"""A picture with all that the page's script can draw on it: fixations, regions and maps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator
from PIL import Image

from gazeconv.arrays import Floats
from gazeconv.covariates import resize
from gazeconv.errors import InputError
from gazeconv.plots.style import SEQUENTIAL
from gazeconv.regions import Outline
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.covariates.layers import Drawn, covariate_of, is_region
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.job import Results
from gazeconv_flows.questions.pictures import grid_for, reduced, stored_source
from gazeconv_flows.questions.wording import labels_of_study
from gazeconv_service.report.tiles import Quality, coloured, image_url

_PHOTOGRAPH, _MAP = Quality(800, 70), Quality(160, 70)


@dataclass(frozen=True)
class Stored:
    """All that a worker needs to draw one picture, apart from its files."""

    source: Source
    size: Sequence[int]  # height and width
    channels: Sequence[Sequence[str]]  # in words, for each of the source's layers
    fixations: Mapping[str, Any]


def stored_pictures(results: Results) -> Iterator[Stored]:
    labels = labels_of_study(results)
    for picture in results.details.get("gallery", {}).get("pictures", ()):
        yield Stored(
            stored_source(results, picture["name"], picture["source"]),
            results.details["images"][picture["name"]]["size"],
            [list(map(labels.covariate, channel_names([name]))) for name in picture["covariates"]],
            {key: picture[key] for key in ("x", "y", "levels", "n_fixations")},
        )


def _vertices(outline: Outline) -> Floats:
    points = np.array(outline.points)
    if outline.kind == "rectangle":
        return np.column_stack([points[[0, 1, 1, 0], 0], points[[0, 0, 1, 1], 1]])
    if outline.kind == "ellipse":
        angles = np.linspace(0, 2 * np.pi, 48)
        return points.mean(axis=0) + np.ptp(points, axis=0) / 2 * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
    return points


def _borders(mask: Floats, size: Sequence[int]) -> list[Floats]:
    small = resize(mask, grid_for(tuple(size[::-1]), 400))
    lines: Any = contour_generator(z=np.pad(small, 1)).lines(0.5)
    return [(line - 0.5) * np.divide(size, small.shape)[::-1] for line in lines]


def _svg_path(polygons: Sequence[Floats]) -> str:
    return "".join(f"M{' '.join(f'{x:.0f},{y:.0f}' for x, y in each.tolist())}Z" for each in polygons)


def draw_picture(stored: Stored) -> dict[str, Any] | None:
    """None if its file has moved or changed."""
    source, (height, width) = stored.source, stored.size
    assert source.image
    regions, maps = {}, {}
    try:
        picture = source.image.glance(_PHOTOGRAPH.longest)
        for layer, names in zip(source.layers, stored.channels, strict=True):
            if isinstance(layer, Drawn):
                regions[names[0]] = _svg_path(list(map(_vertices, layer.outlines)))
                continue
            channels = np.moveaxis(covariate_of(picture, [layer], source.domain), -1, 0)
            for name, values in zip(names, channels, strict=True):
                if is_region(values):
                    regions[name] = _svg_path(_borders(values, stored.size))
                else:
                    small = resize(values, grid_for((width, height), _MAP.longest))
                    maps[name] = image_url(
                        coloured((small - small.min()) / (np.ptp(small) or 1), SEQUENTIAL), _MAP
                    )
    except InputError:
        return None
    shown = reduced(picture, grid_for((width, height), min(_PHOTOGRAPH.longest, max(picture.shape[:2]))))
    return {
        "name": source.name,
        "url": image_url(Image.fromarray((255 * shown + 0.5).astype(np.uint8)), _PHOTOGRAPH),
        "layers": {"width": width, "height": height, "regions": regions, "maps": maps, **stored.fixations},
    }
