"""COCO's .json file: boxes, polygons and run-length masks for many pictures."""

from pathlib import Path
from typing import Any

import numpy as np

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import UNDRAWN, Region
from gazeconv.readers.drawings.shapes import Shapes, stated_size, written_by
from gazeconv.regions import traced


def is_coco(document: Any) -> bool:
    return (
        isinstance(document, dict) and "images" in document and isinstance(document.get("annotations"), list)
    )


def read_coco(path: Path, document: Any, shapes: Shapes) -> None:
    with written_by("COCO", str(path)):
        # Some tools write an id as a number in one list, and as text in another.
        images = {str(image["id"]): image for image in document["images"]}
        labels = {str(entry["id"]): str(entry["name"]).strip() for entry in document.get("categories") or ()}
    if len(images) < len(document["images"]):
        raise InputError(f'{path}: two of its "images" have the same id. Give each its own.')
    for number, annotation in enumerate(document["annotations"], 1):
        place = f"{path}, annotation {number}"
        with written_by("COCO", place):
            image_id, category = str(annotation["image_id"]), str(annotation.get("category_id", ""))
            if image_id not in images:
                raise InputError(f'{place}: its image_id {image_id[:40]} is not among the "images". Add it.')
            image = images[image_id]
            size = stated_size(image.get("width"), image.get("height"))
            label = labels.get(category, category)
            _add(annotation, str(image["file_name"]), label, size, place, shapes)


def _add(
    annotation: dict[str, Any],
    image: str,
    label: str,
    size: tuple[float, float] | None,
    place: str,
    shapes: Shapes,
) -> None:
    """The segmentation if there is one, and otherwise the box."""
    region, segmentation = (
        Region(image, label, UNDRAWN, place, drawn_size=size),
        annotation.get("segmentation"),
    )
    if segmentation and isinstance(segmentation, dict):
        inside = _decoded(segmentation)
        region = Region(image, label, UNDRAWN, place, drawn_size=(inside.shape[1], inside.shape[0]))
        shapes.add_outlines(region, traced(inside))
    elif segmentation and any(segmentation):
        for polygon in segmentation if isinstance(segmentation[0], list) else [segmentation]:
            shapes.add(region, "polygon", polygon)
    elif annotation.get("bbox"):
        attributes = annotation.get("attributes")
        if isinstance(attributes, dict) and attributes.get("rotation"):
            raise InputError(f"{place}: a turned box is not read. Export it as a polygon.")
        left, top, width, height = map(float, annotation["bbox"])
        shapes.add(region, "rectangle", [left, top, left + width, top + height])
    else:
        shapes.leave_out("no box or segmentation", place)


def _decoded(segmentation: dict[str, Any]) -> np.ndarray:
    """Runs of outside and inside take turns, down each column."""
    (height, width), counts = map(int, segmentation["size"]), segmentation["counts"]
    runs = _unpacked(counts) if isinstance(counts, str) else list(map(int, counts))
    if height * width > limits.MAX_IMAGE_PIXELS:
        raise ValueError("its mask is too large")
    if sum(runs) != height * width or min(runs) < 0:
        raise ValueError(f"its counts do not fill {width} × {height} pixels")
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(width, height).T


def _unpacked(text: str) -> list[int]:
    """Each character holds five bits of a signed number, and a sixth that says whether more follow.

    From the fourth on, a number is its run's difference from the run before last.
    """
    runs: list[int] = []
    number = n_bits = 0
    for character in text:
        more, digit = divmod(ord(character) - ord("0"), 32)
        number += digit << n_bits
        n_bits += 5
        if more not in (0, 1) or n_bits > 60:
            raise ValueError("its counts are not run lengths")
        if not more:
            if digit >= 16:
                number -= 1 << n_bits
            runs.append(number + runs[-2] if len(runs) >= 3 else number)
            number = n_bits = 0
    return runs
