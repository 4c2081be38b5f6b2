"""A stored study's pictures, for figures to be drawn on."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv_flows.covariates.layers import File
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.job import Results


def source_of(results: Results, analysis: str, image: str) -> Source:
    return stored_source(results, image, results.details["analyses"][analysis]["sources"][image])


def stored_source(results: Results, image: str, stored: Mapping[str, Any]) -> Source:
    """An image's files. A study that was moved together with its store is looked for beside the store."""
    source = Source.from_json(image, stored)
    old, new = Path(results.details["folder"]), Path(results.location).parent

    def moved(part: Any) -> Any:
        if not isinstance(part, File) or part.path.exists() or not part.path.is_relative_to(old):
            return part
        path = new / part.path.relative_to(old)
        return replace(part, path=path) if path.exists() else part

    parts = {role: moved(getattr(source, role)) for role in ("image", "mask", "offset")}
    return replace(source, layers=tuple(map(moved, source.layers)), **parts)


def photographs(results: Results, names: Sequence[str]) -> dict[str, Floats]:
    """Small copies of those of these images that can still be read."""
    found = {}
    for name in names:
        for analysis in (each for each, own in results.details["analyses"].items() if name in own["sources"]):
            with suppress(InputError):
                if file := source_of(results, analysis, name).image:
                    picture = file.glance(320)
                    found[name] = reduced(picture, grid_for(picture.shape[1::-1], 320))
                    break
    return found


def grid_for(size: tuple[float, ...], longest: int) -> tuple[int, int]:
    """Rows and columns, both odd, in the image's proportions."""
    rows, columns = (max(9, round(longest * side / max(size))) | 1 for side in size[::-1])
    return rows, columns


def reduced(picture: Floats, grid: tuple[int, int]) -> Floats:
    """From 0 to 1, in colour."""
    if (step := len(picture) // grid[0]) > 1:  # Whole rows are averaged quickly.
        picture = picture[: len(picture) // step * step].reshape(-1, step, *picture.shape[1:]).mean(axis=1)
    if picture.min() < 0 or picture.max() > 1:
        picture = (picture - picture.min()) / (np.ptp(picture) or 1)
    image = Image.fromarray((255 * picture + 0.5).astype(np.uint8)).convert("RGB")
    return np.asarray(image.resize(grid[::-1], Image.Resampling.LANCZOS, reducing_gap=2), np.float32) / 255
