"""The images that IMGLOAD messages and Experiment Builder's draw lists put on the screen."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from gazeconv.errors import InputError

NUMBER = r"-?\d{1,9}(?:\.\d*)?"
_SAME_DISPLAY_MS = 10  # images announced this close together share the screen
_FOLDERS_UP = 4


@dataclass(frozen=True)
class Screen:
    width: float = math.nan
    height: float = math.nan
    left: float = 0
    top: float = 0
    y_up: bool = False

    @staticmethod
    def within(left: float, top: float, right: float, bottom: float) -> "Screen":
        # The edges name the last pixel, but many scripts send the width itself.
        width, height = abs(right - left), abs(bottom - top)
        return Screen(width + width % 2, height + width % 2, left, top, bottom < top)

    def from_corner(self, x: float, y: float) -> tuple[float, float]:
        return x - self.left, (self.top - y if self.y_up else y - self.top)


@dataclass(frozen=True)
class Load:
    """An image that came on screen, as its message gives it. One without a name is a cleared screen."""

    time: float
    name: str = ""
    mode: str = ""
    values: tuple[float, ...] = ()
    listed: bool = False  # whether it is from a draw list
    between: bool = False  # whether it was sent after its trial's recording


@dataclass(frozen=True)
class Box:
    load: Load
    x: float
    y: float
    anchor: float  # the point (x, y) is the image's corner (0) or its centre (0.5)
    width: float = math.nan
    height: float = math.nan

    def distance(self, x: float, y: float) -> float:
        """Zero inside the image. Without a size, to its anchor; and no image lies before its corner."""
        if math.isnan(self.width + self.height):
            return (
                math.inf
                if not self.anchor and (x < self.x or y < self.y)
                else math.hypot(x - self.x, y - self.y)
            )
        left, top = self.x - self.anchor * self.width, self.y - self.anchor * self.height
        return math.hypot(max(left - x, 0, x - left - self.width), max(top - y, 0, y - top - self.height))


def parse_load(place: str, time: float, text: str) -> Load:
    mode, *words = text.split() or [""]
    values: list[float] = []
    while len(words) > 1 and len(values) < 4 and re.fullmatch(NUMBER, words[-1]):
        values.insert(0, float(words.pop()))
    if not words or not (mode == "FILL" or (mode in ("CENTER", "TOP_LEFT") and len(values) % 2 == 0)):
        raise InputError(
            f"{place}: IMGLOAD {text[:80]!r} should be FILL, CENTER or TOP_LEFT, "
            "a file name, then x, y and perhaps width and height. Correct or delete the line."
        )
    return Load(time, " ".join(words).strip('"'), mode, tuple(values))


def box_of(load: Load, screen: Screen) -> Box:
    """The screen is that of the fixation, since a script may load an image before it declares one."""
    if load.mode == "FILL":
        return Box(load, 0, 0, 0, screen.width, screen.height)
    anchor, size = 0.5 if load.mode == "CENTER" else 0, load.values[2:]
    middle = (anchor * screen.width, anchor * screen.height) if anchor else (0, 0)
    x, y = screen.from_corner(*load.values[:2]) if load.values else middle
    return Box(load, x, y, anchor, *(size if size and min(size) > 0 else ()))


def find_draw_list(asc: Path, written: str, suffix: str = ".vcl") -> Path | None:
    """Where the message says, or where the end of that path lies if the ASC file has been moved."""
    parts = [part for part in re.split(r"[\\/]", written.strip('" ')) if part not in ("", ".", "..")]
    if not parts or not parts[-1].lower().endswith(suffix) or ":" in parts[0][2:]:
        return None
    folders = asc.absolute().parents[:_FOLDERS_UP]
    # Every session has a graphics/VC_1.vcl, so the session's folder must be part of the match.
    tails = [parts[at:] for at in range(max(len(parts) - 2, 1))]
    for path in (folder.joinpath(*tail) for tail in tails for folder in folders):
        try:
            if path.is_file():
                return path
        except OSError:
            continue
    return None


def listed_loads(path: Path, text: str, time: float) -> list[Load]:
    found = [
        parse_load(f"{path}, line {number}", time, match[1])
        for number, line in enumerate(text.splitlines(), 1)
        if (match := re.search(r"\bIMGLOAD\s+(.*)", line))
    ]
    return [replace(load, listed=True) for load in found or [Load(time)]]


def displays(loads: Iterable[Load]) -> list[list[Load]]:
    """What stood on the screen together, in order of time."""
    found: list[list[Load]] = []
    for load in sorted(loads, key=lambda load: load.time):
        if found and load.name and load.time - found[-1][0].time <= _SAME_DISPLAY_MS:
            found[-1] = [*(other for other in found[-1] if other.name), load]
        else:
            found.append([load])
    return found


def first_touched(shown: list[list[Load]], start: float, end: float) -> list[Load]:
    """The first display with an image that was on screen during a fixation."""
    current = bisect_right(shown, start, key=lambda display: display[0].time) - 1
    for at in range(max(current, 0), len(shown)):
        if shown[at][0].time > end:
            break
        if shown[at][0].name:
            return shown[at]
    return []


def looked_at(
    boxes: list[Box], x: float, y: float, own_size: Callable[[str], tuple[float, float] | None]
) -> tuple[Box, bool]:
    """The topmost image under the point, or else the nearest; and whether that is a guess."""
    if len(boxes) == 1:
        return boxes[0], False
    sized = [
        replace(box, width=size[0], height=size[1])
        if math.isnan(box.width) and box.load.mode != "FILL" and (size := own_size(box.load.name))
        else box
        for box in boxes
    ]
    distances = [0 if box.load.mode == "FILL" else box.distance(x, y) for box in sized]
    sizeless = [at for at, box in enumerate(sized) if math.isnan(box.width) and box.load.mode != "FILL"]
    best = min(reversed(range(len(boxes))), key=lambda at: distances[at])
    # An image of unknown size that lies on top is likelier to matter than its background.
    above = [at for at in sizeless if at > best and best not in sizeless and distances[at] < math.inf]
    best = min(reversed(above), key=lambda at: distances[at], default=best)
    return boxes[best], best in sizeless
