"""A table with a row for each rectangle, ellipse or polygon, in its image's pixels."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gazeconv.errors import InputError
from gazeconv.missing import MISSING_NUMBERS
from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.options import Options
from gazeconv.readers.tables.columns import USUAL, find, key, listed, names
from gazeconv.readers.tables.numbers import parse_numbers
from gazeconv.readers.tables.sources import open_table
from gazeconv.readers.tables.table import Table, tidy
from gazeconv.regions import Outline

EVERY_IMAGE = "*"
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
UNDRAWN = Outline("polygon", ())  # of a region whose shape is yet to be read
_FARTHEST = 1e7  # pixels

_MEASURES = {
    "left": "left, bbox x, x1, x min, min x, x left, ia left",
    "top": "top, bbox y, y1, y min, min y, y top, ia top",
    "right": "right, x2, x max, max x, x right, ia right",
    "bottom": "bottom, y2, y max, max y, y bottom, ia bottom",
    "width": "width, w, bbox width",
    "height": "height, h, bbox height",
    "centre_x": "centre x, center x, cx, x centre, x center",
    "centre_y": "centre y, center y, cy, y centre, y center",
    "radius": "radius, r",
    "radius_x": "radius x, rx",
    "radius_y": "radius y, ry",
    "image_width": "image width, img width",
    "image_height": "image height, img height",
    "x": "x",
    "y": "y",
}
_COLUMNS = {
    name: tuple(stem + unit for stem in names(spellings) for unit in ("", "px", "pixels"))
    for name, spellings in _MEASURES.items()
} | {
    "image": (*USUAL["image"], *names("file, file name")),
    "label": names(
        "label, region, region name, aoi, aoi name, aoi label, roi, roi name, ia label, name, "
        "class, class name, label name, category, category name"
    ),
    "found_by": names("found by"),
    "shape": names("shape, shape type, type, kind"),
    "points": names("points, vertices, polygon, coordinates, coords"),
}
_KINDS = {
    **dict.fromkeys(names("rectangle, rect, box, square"), "rectangle"),
    **dict.fromkeys(names("ellipse, oval, circle, disc"), "ellipse"),
    **dict.fromkeys(names("polygon, poly, freehand"), "polygon"),
}
_FORMS = (
    "Give left, top, right and bottom; or left, top, width and height; or centre_x and centre_y with a "
    'radius; or for a polygon, points such as "10,10 90,10 50,80".'
)


@dataclass(frozen=True)
class Region:
    image: str  # as it is written
    label: str
    outline: Outline
    place: str  # its file and line, for messages. The parts of one shape share it
    found_by: str = ""  # the program that drew it, if a person did not
    drawn_size: tuple[float, float] | None = None  # its picture's width and height, if the file states them
    other_labels: tuple[str, ...] = ()
    own_file: Path | None = None  # its file, where each picture has one that is named like it


def outline_of(kind: str, numbers: list[float], place: str) -> Outline:
    """From x and y in turn, checked."""
    if any(abs(number) > _FARTHEST for number in numbers):
        raise InputError(
            f"{place}: {max(numbers, key=abs):g} is too large for a pixel's position. Correct it."
        )
    if kind == "polygon" and (len(numbers) < 6 or len(numbers) % 2):
        raise InputError(
            f"{place}: a polygon needs an x and a y for each of three points or more, but this has "
            f"{len(numbers)} numbers. Write them as in 10,10 90,10 50,80."
        )
    across, down = numbers[::2], numbers[1::2]
    if min(across) == max(across) or min(down) == max(down):
        raise InputError(f"{place}: this {kind} has no width or no height. Correct it, or remove it.")
    return Outline(kind, tuple(zip(across, down, strict=True)))


def _positions(header: list[str]) -> dict[str, list[int]]:
    keys = [key(name) for name in header]
    return {name: found for name, wanted in _COLUMNS.items() if (found := find(keys, wanted))}


def _score(cells: list[str]) -> int:
    found = _positions(cells)
    return len(found) if "image" in found and found.keys() & {"points", *_MEASURES} else 0


def _cells(table: Table) -> pd.DataFrame:
    """The known columns as text, by line. Rows that hold none of them are left out."""
    if not _score(table.header):
        raise InputError(
            f"{table.path} is not a table of regions, which has a column called image, and the outlines. "
            f"{_FORMS} Its columns seem to be: {listed(table.header, 30)}."
        )
    positions = _positions(table.header)
    for first, *others in positions.values():
        if others and key(table.header[first]) == key(table.header[others[0]]):
            raise InputError(f"{table.path} has two columns called {table.header[first]!r}. Rename one.")
    if find([key(name) for name in table.header], names("angle, rotation, theta")):
        table.warnings.append(f"{table.path.name}: angles are not read. Give a turned shape as a polygon.")
    rows = {line: [tidy(cells[at]) for at, *_ in positions.values()] for line, cells in whole_rows(table)}
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=list(positions), dtype=str)
    return frame[(frame != "").any(axis=1)]


def _vertices(text: str, place: str) -> list[float]:
    """The numbers of "10,10 90,10", "[[10, 10], [90, 10]]" or, with decimal commas, "10,5 10; 90,5 10"."""
    pairs = [pair.split() for pair in text.strip("; ").split(";")]
    spaced = (len(pair) == 2 and all(re.fullmatch(r"-?\d+(,\d+)?", one) for one in pair) for pair in pairs)
    if len(pairs) > 1 and all(spaced):
        text = text.replace(",", ".")
    words = re.findall(r"[^\s,;|()\[\]]+", text.replace("−", "-"))
    if bad := [word for word in words if not re.fullmatch(NUMBER, word)]:
        raise InputError(f"{place}: {listed(bad, 1)} among the points is not a number. Correct it.")
    return [float(word) for word in words]


def _ends(given: Mapping[str, float], axis: str, low: str, high: str, side: str, place: str) -> list[float]:
    """Where a rectangle or an ellipse begins and ends along one axis."""
    radius = given.get(f"radius_{axis}", given.get("radius"))
    length = given.get(side) if radius is None else 2 * radius
    # Beside a radius, x and y can only be the centre. Beside a width, they are the corner by custom.
    centre = given.get(f"centre_{axis}", None if radius is None else given.get(axis))
    start = given.get(low, given.get(axis) if centre is None else None)
    if start is not None and high in given:
        return sorted([start, given[high]])
    if length is not None and length < 0:
        raise InputError(f"{place}: a size cannot be negative. Correct it.")
    if length is not None and start is not None:
        return [start, start + length]
    if length is not None and centre is not None:
        return [centre - length / 2, centre + length / 2]
    raise InputError(f"{place}: this row does not say where its region lies along {axis}. {_FORMS}")


def _outline(row: Mapping[str, str], given: Mapping[str, float], place: str) -> Outline:
    written, points = row.get("shape", ""), _missing_as_empty(row.get("points", ""))
    if written and key(written) not in _KINDS:
        raise InputError(
            f"{place}: the shape {written[:40]!r} is unknown. Write rectangle, ellipse or polygon."
        )
    round_ = any(name.startswith("radius") for name in given)
    kind = _KINDS[key(written)] if written else "polygon" if points else "ellipse" if round_ else "rectangle"
    if kind == "polygon":
        return outline_of(kind, _vertices(points, place), place)
    left, right = _ends(given, "x", "left", "right", "width", place)
    top, bottom = _ends(given, "y", "top", "bottom", "height", place)
    return outline_of(kind, [left, top, right, bottom], place)


def _missing_as_empty(text: str) -> str:
    return "" if text.strip().casefold() in MISSING_NUMBERS else text


def _drawn_size(given: Mapping[str, float], is_voc: bool) -> tuple[float, float] | None:
    """In Pascal VOC's table, a width and height that are not the box's are the picture's."""
    size = given.get("image_width", 0), given.get("image_height", 0)
    if is_voc and not all(size) and given.keys() >= {"left", "top", "right", "bottom", "width", "height"}:
        box = abs(given["right"] - given["left"]), abs(given["bottom"] - given["top"])
        if math.dist(box, (given["width"], given["height"])) > 2:
            size = given["width"], given["height"]
    return size if min(size) > 0 else None


def read_regions(path: Path, warnings: list[str], *, y_up: bool | None = None) -> list[Region]:
    """A row that names an image and has no numbers says that the image has no region, and gives none.

    `y_up` says which way y runs, if that is known. The coordinates stay as they are written.
    """
    with open_table(path, _score, Options()) as table:
        cells = _cells(table)
    try:
        numbers = parse_numbers(table, {name: cells[name] for name in _MEASURES if name in cells})
    except InputError as error:  # the study's `decimal` is the fixations' own
        cure = "Write it without a mark for thousands, and with one or two decimals."
        raise InputError(re.sub(r"Say which mark.*", cure, str(error))) from None
    keys = [key(name) for name in table.header]
    is_voc = "xmin" in keys and "xmax" in keys
    names_top = any(name in _COLUMNS["top"] and "top" in name for name in keys)
    regions, cornered = [], False
    top_is_larger = []  # for each row that has a top and a bottom
    for at, (line, row) in enumerate(cells.to_dict("index").items()):
        given = {name: float(column[at]) for name, column in numbers.items() if not math.isnan(column[at])}
        size = _drawn_size(given, is_voc)
        given = {name: value for name, value in given.items() if not name.startswith("image_")}
        if (
            not given
            and not _missing_as_empty(row.get("points", ""))
            and key(row.get("shape", "")) not in _KINDS
        ):
            continue
        place = table.place(line)
        if not row["image"]:
            raise InputError(f"{place} names no image. Fill it in, or write {EVERY_IMAGE} for every image.")
        if given.keys() >= {"top", "bottom"}:
            top_is_larger.append(given["top"] > given["bottom"])
        elif y_up and given.keys() >= {"top", "height"} and names_top:
            given["bottom"] = given["top"] - given["height"]
        outline, found_by = _outline(row, given, place), _missing_as_empty(row.get("found_by", ""))
        regions.append(Region(row["image"], row.get("label", ""), outline, place, found_by, size))
        cornered |= given.keys() >= {"x", "width"} and not given.keys() & {"left", "centre_x"}
    warnings += table.warnings + [
        f"{path.name}: {count:,} of its lines were left out ({reason})."
        for reason, count in table.skipped.items()
        if reason != "empty row"
    ]
    if cornered:
        warnings.append(
            f"{path.name}: x and y were taken as each region's top-left corner. Call the columns left and "
            "top to confirm it, or centre_x and centre_y if they are its centre."
        )
    # Columns such as y1 and y2 may hold any two corners, so a row or two of them is no sign.
    is_telling = names_top or len(top_is_larger) > 2
    if y_up is None and is_telling and 2 * sum(top_is_larger) > len(top_is_larger):
        warnings.append(
            f"{path.name}: top is larger than bottom in {sum(top_is_larger):,} of {len(top_is_larger):,} "
            "rows, so y seems to run upward, and the regions are upside down. If so, set origin = "
            f'"bottom_left" (or "centre") under [data.regions."{path.name}"]. If not, set "top_left".'
        )
    return regions
