"""The interest areas that an EyeLink ASC file's `!V IAREA` messages define, in the screen's pixels."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.drawings.interest_areas import parse_areas, read_interest_areas
from gazeconv.readers.drawings.regions import NUMBER, Region
from gazeconv.readers.exports.export import read_export
from gazeconv.readers.eyelink.displays import Screen, find_draw_list
from gazeconv.readers.options import Options
from gazeconv.readers.tables.text import as_text, open_bytes
from gazeconv.regions import Outline

_MESSAGE = re.compile(r"MSG\s+[\d.]+\s+(?:-?\d+\s+)?(?:!V\s+)?(?P<word>\S+)\s*(?P<rest>.*)")


class _Trials:
    """Where each trial begins, and the IAREA messages that belong to it."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.screen = Screen()
        marks: dict[str, list[int]] = defaultdict(list)
        messages = []
        for number, line in enumerate(lines, 1):
            if line.startswith(("START", "END")):
                marks[line.split()[0]].append(number)
            elif match := _MESSAGE.match(line):
                word, rest = match["word"].upper(), match["rest"].strip()
                if word == "TRIALID":
                    marks[word].append(number)
                elif word == "IAREA":
                    messages.append((number, rest))
                elif word in ("GAZE_COORDS", "DISPLAY_COORDS"):
                    edges = [float(edge) for edge in re.findall(NUMBER, rest)]
                    self.screen = Screen.within(*edges) if len(edges) == 4 else self.screen
        self._starts = marks["TRIALID"] or marks["START"]
        # A script that sends areas before the first trial sends each trial's beforehand.
        beforehand = bool(messages and self._starts) and messages[0][0] < self._starts[0]
        self.messages: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for message in messages:
            trial = self.at(message[0])
            ended = bisect_right(marks["END"], message[0])
            is_over = not trial or (ended > 0 and marks["END"][ended - 1] > self._starts[trial - 1])
            self.messages[trial + 1 if beforehand and is_over else trial].append(message)

    def at(self, line: int) -> int:
        return bisect_right(self._starts, line)


def _areas(path: Path, messages: list[tuple[int, str]], warnings: list[str]) -> Iterator[Region]:
    shapes = []
    for number, text in messages:
        place, (word, *name) = f"{path}, line {number}", text.split(maxsplit=1) or [""]
        if word.upper() != "FILE":
            shapes.append((place, text))
        elif name and (file := find_draw_list(path, name[0], suffix="")):
            yield from read_interest_areas(file, "", warnings)
        else:
            raise InputError(
                f"{place}: the file of interest areas {''.join(name)[:120]!r} was not found. Copy its "
                "folder beside the ASC file."
            )
    yield from parse_areas(shapes, "", warnings, ids_are_unique=True)


def read_area_messages(path: Path, options: Options, warnings: list[str]) -> list[list[Region]]:
    """The areas of each showing of an image. As in Data Viewer, they hold for their whole trial."""
    with open_bytes(path) as file, as_text(path, file, options.encoding, []) as lines:
        trials = _Trials(lines)
    if not trials.messages:
        return []
    shown: dict[int, set[str]] = defaultdict(set)
    for line, image in read_export(path, options).fixations["image"].items():
        if image:
            shown[trials.at(int(str(line)))].add(image)
    if not shown:
        raise InputError(
            f"{path} does not say which image its interest areas are on. Name the trial variable that does "
            'under [data.columns], with image = "...".'
        )
    showings = []
    for trial, messages in trials.messages.items():
        areas = [_from_corner(area, trials.screen) for area in _areas(path, messages, warnings)]
        showings += [[replace(area, image=image) for area in areas] for image in sorted(shown[trial])]
    if several := sum(len(shown[trial]) > 1 for trial in trials.messages):
        warnings.append(
            f"{path.name}: {several:,} trials show more than one image, and their interest areas were "
            "taken for each. Check them on the contact sheet."
        )
    if unseen := sum(not shown[trial] for trial in trials.messages):
        warnings.append(
            f"{path.name}: the interest areas of {unseen:,} trials were left out, since no fixation in "
            "them is on an image."
        )
    return showings


def _from_corner(area: Region, screen: Screen) -> Region:
    points = tuple(screen.from_corner(x, y) for x, y in area.outline.points)
    return replace(area, outline=Outline(area.outline.kind, points))


def once_an_image(showings: Iterable[list[Region]]) -> list[Region]:
    """Each image's areas. Every showing of it must have the same."""
    first: dict[str, list[Region]] = {}
    for areas in filter(None, showings):
        known = first.setdefault(areas[0].image, areas)
        if {(area.label, area.outline) for area in areas} != {(area.label, area.outline) for area in known}:
            raise InputError(
                f"{areas[0].place}: the interest areas of {areas[0].image!r} differ from those at "
                f"{known[0].place}, and a region stands still. Give the image's regions as a table, in "
                "its own pixels."
            )
    return [area for areas in first.values() for area in areas]
