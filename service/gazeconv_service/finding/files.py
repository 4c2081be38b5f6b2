"""Found regions as a table that a study reads, and as files that LabelMe opens."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from gazeconv_service.finding.record import Searched

_COLUMNS = ["image", "label", "shape", "points", "found_by", "score"]


def write_table(path: Path, pictures: Sequence[Searched], models: Mapping[str, str]) -> None:
    """A name that a spreadsheet would run as a formula gets "./" before it, which still names the file."""
    rows = [
        [
            picture.name if picture.name[0].isalnum() else f"./{picture.name}",
            kind,
            "polygon",
            " ".join(f"{x:g},{y:g}" for x, y in each.outline.points),
            models[kind],
            round(each.score, 3),
        ]
        for picture in pictures
        for kind, found in picture.found.items()
        for each in found
    ]
    pd.DataFrame(rows, columns=_COLUMNS).to_csv(path, index=False, lineterminator="\n")


def labelme_path(folder: Path, name: str) -> Path:
    return (folder / name).with_suffix(".json")


def labelme_text(path: Path, picture: Searched, models: Mapping[str, str]) -> str:
    """The content of the file at `path`."""
    shapes: list[dict[str, object]] = [
        {
            "label": kind,
            "points": each.outline.points,
            "group_id": None,
            "description": f"found by {models[kind]}",
            "shape_type": "polygon",
            "flags": {},
        }
        for kind, found in picture.found.items()
        for each in found
    ]
    try:
        image_path = Path(os.path.relpath(picture.path.resolve(), path.parent.resolve()))
    except ValueError:  # on another drive
        image_path = picture.path.resolve()
    image = {
        "imagePath": image_path.as_posix(),
        "imageData": None,
        "imageHeight": picture.shape[0],
        "imageWidth": picture.shape[1],
    }
    return json.dumps({"version": "5.5.0", "flags": {}, "shapes": shapes} | image, indent=2)
