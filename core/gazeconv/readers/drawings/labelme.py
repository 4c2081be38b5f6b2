"""LabelMe's .json files, one for each picture."""

import base64
import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import UNDRAWN, Region
from gazeconv.readers.drawings.shapes import Shapes, stated_size, written_by
from gazeconv.regions import traced

FOUND_BY = "found by "  # how a shape's description begins if a program drew it
_WITHOUT_AREA = ("point", "points", "line", "linestrip")


def is_labelme(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("shapes"), list)


def read_labelme(path: Path, document: Any, shapes: Shapes) -> None:
    with written_by("LabelMe", str(path)):
        image = str(document.get("imagePath") or path.stem)
        size = stated_size(document.get("imageWidth"), document.get("imageHeight"))
    for number, shape in enumerate(document["shapes"], 1):
        place = f"{path}, shape {number}"
        with written_by("LabelMe", place):
            description = str(shape.get("description") or "")
            found_by = description.removeprefix(FOUND_BY).strip() if description.startswith(FOUND_BY) else ""
            label = "" if shape.get("label") is None else str(shape["label"]).strip()
            _add(shape, Region(image, label, UNDRAWN, place, found_by, size, own_file=path), shapes)


def _add(shape: dict[str, Any], region: Region, shapes: Shapes) -> None:
    kind, points = shape.get("shape_type") or "polygon", shape["points"]
    if kind in _WITHOUT_AREA:
        shapes.leave_out(kind, region.place)
    elif kind == "rectangle" and len(points) <= 2:
        shapes.add(region, kind, points)
    elif kind == "rectangle":  # some of LabelMe's relatives write all four corners
        shapes.add(region, kind, [np.min(points, axis=0), np.max(points, axis=0)])
    elif kind in ("polygon", "oriented_rectangle", "rotation"):
        shapes.add(region, "polygon", points)
    elif kind == "circle":
        centre, on_edge = points
        radius = math.dist(centre, on_edge)
        shapes.add_ellipse(region, centre, (radius, radius))
    elif kind == "mask":
        left, top = np.min(points, axis=0)
        shapes.add_outlines(region, traced(_bitmap(shape["mask"]), int(left), int(top)))
    else:
        raise InputError(f"{region.place}: the shape {str(kind)[:40]!r} is unknown. Draw it as a polygon.")


def _bitmap(encoded: str) -> np.ndarray:
    try:
        picture = Image.open(io.BytesIO(base64.b64decode(encoded)), formats=["PNG"])
    except Image.DecompressionBombError:
        raise ValueError("its mask is too large") from None
    if picture.width * picture.height > limits.MAX_IMAGE_PIXELS:
        raise ValueError("its mask is too large")
    return np.asarray(picture.convert("L")) > 0
