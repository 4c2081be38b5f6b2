"""EyeLink's .ias files: the interest areas of one display, in the screen's pixels."""

import re
from collections.abc import Iterable
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import NUMBER, Region, outline_of
from gazeconv.readers.tables.table import tidy
from gazeconv.readers.tables.text import read_text
from gazeconv.regions import Outline

_KINDS = {"RECTANGLE": "rectangle", "ELLIPSE": "ellipse", "FREEHAND": "polygon"}
# Experiment Builder writes a start time in front, and for a dynamic area an end time too.
_START = re.compile(
    rf"(?P<times>(?:{NUMBER}\s+){{0,2}})(?:!V\s+)?(?:IAREA\s+)?(?P<kind>{'|'.join(_KINDS)})\s+(?P<id>\d+)",
    re.IGNORECASE,
)
_BOX = re.compile(rf"(?:\s+{NUMBER}){{4}}(?!\S)")
_VERTICES = re.compile(rf"(?:\s+{NUMBER} ?, ?{NUMBER}(?!\S))+(?!\s+[-+\d.]*,)")
_HEADER = re.compile(r"\D*|.*interest.?area.*", re.IGNORECASE)  # the columns' names, or a title


def read_interest_areas(path: Path, image: str, warnings: list[str]) -> list[Region]:
    """The areas of `image`. One without a label goes by its number."""
    lines = [
        (f"{path}, line {number}", line)
        for number, line in enumerate(map(tidy, read_text(path, warnings).split("\n")), 1)
        if line and not line.startswith("#")
    ]
    while lines and _HEADER.fullmatch(lines[0][1]) and not _START.match(lines[0][1]):
        del lines[0]
    return parse_areas(lines, image, warnings)


def parse_areas(
    lines: Iterable[tuple[str, str]], image: str, warnings: list[str], *, ids_are_unique: bool = False
) -> list[Region]:
    """From each line's place and text. An id that has two outlines, and times, is an area that moves."""
    regions = []
    outlines: dict[str, Outline] = {}
    timed = set()
    for place, line in lines:
        start = _START.match(line)
        kind = _KINDS[start["kind"].upper()] if start else ""
        numbers = start and (_VERTICES if kind == "polygon" else _BOX).match(line, start.end())
        if not start or not numbers:
            raise InputError(
                f"{place}: {line[:60]!r} is not an interest area. Write RECTANGLE or ELLIPSE with an id, "
                "left, top, right, bottom and label, or FREEHAND with an id, x,y pairs and label."
            )
        outline = outline_of(kind, [float(one) for one in re.findall(NUMBER, numbers[0])], place)
        if any(map(float, start["times"].split())):
            timed.add(start["id"])
        if outlines.setdefault(start["id"], outline) != outline and (ids_are_unique or start["id"] in timed):
            raise InputError(
                f"{place}: the area {start['id']} moves during the trial, and a region stands still. "
                "Give it one outline."
            )
        label = line[numbers.end() :].strip().split("\t")[0].strip().strip('"')
        regions.append(Region(image, label or start["id"], outline, place))
    if timed:
        warnings.append("Interest areas with start and end times were taken to hold for the whole trial.")
    return regions
