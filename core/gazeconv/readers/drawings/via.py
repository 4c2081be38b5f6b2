"""The VGG Image Annotator, versions 1 and 2: a project, or its annotations as JSON or CSV."""

import json
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import UNDRAWN, Region
from gazeconv.readers.drawings.shapes import Shapes, written_by
from gazeconv.readers.tables.columns import key, names
from gazeconv.readers.tables.sources import open_table

_COLUMNS = names("filename, region_shape_attributes, region_attributes")
_LABELS = names("label, class, category, type, aoi, name")  # the attributes that name a region, best first


def _pictures(document: Any) -> list[Any]:
    entries = document.get("_via_img_metadata", document) if isinstance(document, dict) else document
    entries = list(entries.values()) if isinstance(entries, dict) else entries
    if not isinstance(entries, list):
        return []
    return [entry for entry in entries if isinstance(entry, dict) and "regions" in entry]


def is_via(document: Any) -> bool:
    return any("filename" in picture for picture in _pictures(document))


def read_via(path: Path, document: Any, shapes: Shapes) -> None:
    for picture in _pictures(document):
        with written_by("VIA", str(path)):
            image, drawn = str(picture["filename"]), picture["regions"]
            entries = list(drawn.values() if isinstance(drawn, dict) else drawn)  # version 1 numbers them
        for number, entry in enumerate(entries, 1):
            place = f"{path}, region {number} of {image[:80]!r}"
            with written_by("VIA", place):
                _add(image, entry["shape_attributes"], entry.get("region_attributes") or {}, place, shapes)


def read_via_table(path: Path, shapes: Shapes) -> None:
    with open_table(path, lambda cells: int(set(_COLUMNS) <= set(map(key, cells)))) as table:
        keys = [key(name) for name in table.header]
        for line, cells in table.rows:
            if not "".join(cells).strip():
                continue
            with written_by("VIA", place := table.place(line)):
                image, shape, attributes = (cells[keys.index(name)].strip() for name in _COLUMNS)
                if drawn := json.loads(shape or "{}"):  # a picture without regions has a row too
                    _add(image, drawn, json.loads(attributes or "{}"), place, shapes)
    shapes.warnings += table.warnings


def _labels(attributes: dict[str, Any]) -> list[str]:
    """The values of all attributes. Those of a checkbox are the options that are ticked."""
    rank = {name: position for position, name in enumerate(_LABELS)}
    labels = []
    for name in sorted(attributes, key=lambda name: rank.get(key(name), len(rank))):
        value = attributes[name]
        if isinstance(value, dict):
            labels += [option for option, ticked in value.items() if ticked]
        elif value is not None:
            labels.append(str(value))
    return [label.strip() for label in labels if label.strip()]


def _add(image: str, shape: dict[str, Any], attributes: dict[str, Any], place: str, shapes: Shapes) -> None:
    label, *others = _labels(attributes) or [""]
    region, kind = Region(image, label, UNDRAWN, place, other_labels=tuple(others)), shape["name"]
    if kind == "rect":
        left, top, width, height = (float(shape[name]) for name in ("x", "y", "width", "height"))
        shapes.add(region, "rectangle", [left, top, left + width, top + height])
    elif kind in ("circle", "ellipse"):
        radii = [float(shape[name]) for name in (("r", "r") if kind == "circle" else ("rx", "ry"))]
        centre = float(shape["cx"]), float(shape["cy"])
        shapes.add_ellipse(region, centre, radii, float(shape.get("theta") or 0))
    elif kind in ("polygon", "polyline"):
        points = list(zip(shape["all_points_x"], shape["all_points_y"], strict=True))
        if kind == "polygon" or points[:1] == points[-1:]:
            shapes.add(region, "polygon", points)
        else:
            shapes.leave_out("open polyline", place)
    elif kind == "point":
        shapes.leave_out(kind, place)
    else:
        raise InputError(f"{place}: the shape {str(kind)[:40]!r} is unknown. Draw it as a polygon.")
