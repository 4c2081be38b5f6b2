"""EyeLink's .ias files: the interest areas of one display, in the screen's pixels."""

import re
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import NUMBER, Region, outline_of
from gazeconv.readers.tables.table import tidy
from gazeconv.readers.tables.text import read_text
from gazeconv.regions import Outline

SUFFIX = ".ias"
_KINDS = {"RECTANGLE": "rectangle", "ELLIPSE": "ellipse", "FREEHAND": "polygon"}
# A dynamic area has its start and end times in front. The messages that define areas are taken too.
_START = re.compile(
    rf"(?P<times>{NUMBER}\s+{NUMBER}\s+)?(?:!V\s+IAREA\s+)?(?P<kind>{'|'.join(_KINDS)})\s+(?P<id>\d+)",
    re.IGNORECASE,
)
_BOX = re.compile(rf"(?:\s+{NUMBER}){{4}}(?!\S)")
_VERTICES = re.compile(rf"(?:\s+{NUMBER} ?, ?{NUMBER}(?!\S))+(?!\s+[-+\d.]*,)")


def read_interest_areas(path: Path, image: str, warnings: list[str]) -> list[Region]:
    """The areas of `image`. One without a label goes by its number."""
    regions, timed = [], dict[str, Outline]()
    for number, line in enumerate(map(tidy, read_text(path, warnings).split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        place, start = f"{path}, line {number}", _START.match(line)
        kind = _KINDS[start["kind"].upper()] if start else ""
        numbers = start and (_VERTICES if kind == "polygon" else _BOX).match(line, start.end())
        if not start or not numbers:
            raise InputError(
                f"{place}: {line[:60]!r} is not an interest area. Write RECTANGLE or ELLIPSE with an id, "
                "left, top, right, bottom and label, or FREEHAND with an id, x,y pairs and label."
            )
        outline = outline_of(kind, [float(one) for one in re.findall(NUMBER, numbers[0])], place)
        if start["times"] and timed.setdefault(start["id"], outline) != outline:
            raise InputError(
                f"{place}: the area {start['id']} moves during the trial, and a region stands still. "
                "Give it one outline."
            )
        label = line[numbers.end() :].strip().split("\t")[0].strip().strip('"')
        regions.append(Region(image, label or start["id"], outline, place))
    if timed:
        warnings.append("Interest areas with start and end times were taken to hold for the whole trial.")
    return regions
