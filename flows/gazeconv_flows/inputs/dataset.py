"""A study's fixations, each on its image's pixels."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers import image_size, read_fixations
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.paths import find_tables, relative_name, resolve_path
from gazeconv_flows.inputs.settings import DataSettings


@dataclass(frozen=True)
class ImageFile:
    name: str
    path: Path | None
    size: tuple[int, int] | None  # height, width
    problem: str = ""  # why it cannot be used
    n_off_image: int = 0
    pixels_per_degree: tuple[float, float] | None = None  # image pixels along x and y


@dataclass(frozen=True)
class StudyData:
    fixations: pd.DataFrame  # subject, image, x, y, duration_ms, then other columns as text
    images: dict[str, ImageFile]
    ledger: dict[str, Any]
    warnings: list[str]
    file_hashes: dict[str, str]


def load_data(settings: DataSettings, base: Path, *, force: bool = False) -> StudyData:
    paths = find_tables(base, settings.fixations)
    table = pd.concat([read_fixations(path) for path in paths], ignore_index=True)
    folder = ImageFolder(resolve_path(base, settings.images))
    images, kept = {}, []
    for name, rows in table.groupby("image"):
        path = folder.find(name)
        try:
            if path is None:
                raise InputError(f"No file in {folder.path} is called {name!r}.")
            name, size = folder.name_of(path), image_size(path)
        except InputError as error:
            images[name] = ImageFile(name, path, None, str(error))
        else:
            inside = rows.x.between(0, size[1]) & rows.y.between(0, size[0])
            images[name] = ImageFile(name, path, size, "", int((~inside).sum()))
            rows = rows[inside]
        kept.append(rows.assign(image=name))
    hashes = {relative_name(base, path): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    return StudyData(pd.concat(kept).sort_index().reset_index(drop=True), images, {}, [], hashes)
