"""EyeLink ASC files, as a table with a row for each EFIX line."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.formats import NOT_A_FIXATION, OURS
from gazeconv.readers.table import Row, Table

_FIXATION_COLUMNS = ["EFIX_EYE", "EFIX_START", "EFIX_END", "EFIX_DURATION", "EFIX_X", "EFIX_Y"]
_GEOMETRY = ("X", "Y", "ANCHOR", "WIDTH", "HEIGHT", "CARRIED_IN", "TIME", "SCREEN_WIDTH", "SCREEN_HEIGHT")
_TRIAL_COLUMNS = ["IMGLOAD", *(OURS + name for name in _GEOMETRY), "TRIALID", "TRIAL_INDEX"]
_EVENT = re.compile(r"\*\* CONVERTED FROM|(MSG|START|[SE]FIX\s+[LR])\s+\d+(\.\d+)?\s")
_MESSAGE = re.compile(r"MSG\s+(\d{1,15}(?:\.\d+)?)\s+(?:(-?\d{1,9})\s+)?(?:!V\s+)?(\S+)\s*(.*)")
_NUMBER = r"-?\d{1,9}(?:\.\d*)?"
_SAME_DISPLAY_MS = 10  # images announced this close together share the screen


def is_asc(top: list[str]) -> bool:
    return any(_EVENT.match(line) for line in top)


@dataclass(frozen=True)
class _Load:
    """An image that came on screen. One without a name stands for a cleared screen."""

    time: float
    name: str = ""
    x: float = 0
    y: float = 0
    anchor: float = 0  # the point (x, y) is the image's corner (0) or its centre (0.5)
    width: float = math.nan
    height: float = math.nan

    def distance(self, x: float, y: float) -> float:
        """Zero inside the image; else, or when its size is not given, the distance to its anchor."""
        u, v = (x - self.x) / self.width + self.anchor, (y - self.y) / self.height + self.anchor
        return 0 if 0 <= u <= 1 and 0 <= v <= 1 else math.hypot(x - self.x, y - self.y)


@dataclass(frozen=True)
class _Fixation:
    line: int
    cells: list[str]
    start: float
    end: float
    x: float
    y: float
    screen: tuple[float, float]


@dataclass
class _Trial:
    label: str = ""
    recorded: bool = False
    ended: float = math.inf
    fixations: list[_Fixation] = field(default_factory=list)
    loads: list[_Load] = field(default_factory=list)
    variables: dict[str, str] = field(default_factory=dict)


class _Recording:
    """The state of the experiment, as its lines go by."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.trials = [_Trial()]
        self.has_ids = False
        self.stopped = math.inf  # when recording last ended
        self.loads_come_first: bool | None = None
        self.corner, self.screen, self.y_up = (0.0, 0.0), (math.nan, math.nan), False
        self.labels: list[str] = []

    def fixation(self, number: int, line: str) -> None:
        cells = line.replace(",", ".").split()[1:7]
        try:
            start, end, _, x, y = (math.nan if cell == "." else float(cell) for cell in cells[1:])
        except ValueError:
            raise InputError(
                f"{self.table.place(number)}: {line.strip()[:80]!r} should give an eye, a start, an end, "
                "a duration, x and y. Convert the EDF file again, or delete the line."
            ) from None
        if self.corner != (0, 0) or self.y_up:
            x, y = self._from_corner(x, y)
            cells[4:] = repr(x), repr(y)
        self.trials[-1].fixations.append(_Fixation(number, cells, start, end, x, y, self.screen))

    def _from_corner(self, x: float, y: float) -> tuple[float, float]:
        return x - self.corner[0], (self.corner[1] - y if self.y_up else y - self.corner[1])

    def start(self) -> None:
        """Without TRIALID messages, each stretch of recording is a trial."""
        last = self.trials[-1]
        if self.loads_come_first is None:
            self.loads_come_first = bool(last.loads)
        if last.recorded and not self.has_ids:
            early = [load for load in last.loads if self.loads_come_first and load.time >= self.stopped]
            del last.loads[len(last.loads) - len(early) :]
            self.trials.append(_Trial(loads=early))
        self.trials[-1].recorded = True

    def message(self, number: int, line: str) -> None:
        if not (match := _MESSAGE.match(line)):
            return
        # A leading number says how much earlier than its message the event took place.
        time, word, rest = float(match[1]) - int(match[2] or 0), match[3], match[4].strip()
        trial = self.trials[-1]
        if word == "TRIALID":
            self.has_ids = True
            self.trials.append(_Trial(rest))
        elif word == "TRIAL_RESULT":
            trial.ended = time
        elif word == "TRIAL_VAR" and rest:
            name, *value = rest.split(maxsplit=1)
            trial.variables[name] = "".join(value)
        elif word == "TRIAL_VAR_LABELS":
            self.labels = rest.split()
        elif word == "TRIAL_VAR_DATA":
            trial.variables.update(zip(self.labels, rest.split(), strict=False))
        elif word == "IMGLOAD":
            trial.loads.append(self._load(number, time, rest))
        elif word == "CLEAR" and "!V" in line:
            trial.loads.append(_Load(time))
        elif word == "GAZE_COORDS" or (word == "DISPLAY_COORDS" and math.isnan(self.screen[0])):
            self._set_screen([float(value) for value in re.findall(_NUMBER, rest)])

    def _set_screen(self, edges: list[float]) -> None:
        if len(edges) == 4:
            # The edges name the last pixel, but many scripts send the width itself.
            width, height = abs(edges[2] - edges[0]), abs(edges[3] - edges[1])
            last_pixel = width % 2
            self.screen = (width + last_pixel, height + last_pixel)
            self.corner, self.y_up = (edges[0], edges[1]), edges[3] < edges[1]

    def _load(self, number: int, time: float, text: str) -> _Load:
        mode, *words = text.split() or [""]
        values: list[float] = []
        while len(words) > 1 and len(values) < 4 and re.fullmatch(_NUMBER, words[-1]):
            values.insert(0, float(words.pop()))
        if mode == "FILL" and words:
            return _Load(time, " ".join(words).strip('"'), 0, 0, 0, *self.screen)
        if mode not in ("CENTER", "TOP_LEFT") or not words or len(values) % 2:
            raise InputError(
                f"{self.table.place(number)}: IMGLOAD {text[:80]!r} should be FILL, CENTER or TOP_LEFT, "
                "a file name, then x, y and perhaps width and height. Correct or delete the line."
            )
        anchor = 0.5 if mode == "CENTER" else 0
        x, y = self._from_corner(*values[:2]) if values else (anchor * side for side in self.screen)
        size = values[2:] if values[2:] and min(values[2:]) > 0 else []
        return _Load(time, " ".join(words).strip('"'), x, y, anchor, *size)


def asc_table(path: Path, lines: Iterable[str]) -> Table:
    table = Table(path, [], iter(()), delimiter=" ")
    recording = _Recording(table)
    others = 0
    for number, line in enumerate(lines, 1):
        if line[0].isdigit():  # a sample, as nearly all lines are
            others += 1
            continue
        line = line.strip()
        word = line.split(maxsplit=1)[0] if line else ""
        others += word not in ("", "EFIX")
        if word == "EFIX":
            recording.fixation(number, line)
        elif word == "MSG":
            recording.message(number, line)
        elif word == "START":
            recording.start()
        elif word == "END" and (time := re.search(r"\d{1,15}", line)):
            recording.stopped = float(time[0])
        elif word == "EVENTS" and "HREF" in line:
            raise InputError(
                f"{table.place(number)}: the events are head-referenced (HREF), not screen pixels. "
                "Convert the EDF file again with gaze coordinates."
            )
    table.skipped[NOT_A_FIXATION] = others
    names = list(dict.fromkeys(name for trial in recording.trials for name in trial.variables))
    table.header = [*_FIXATION_COLUMNS, *_TRIAL_COLUMNS, *names]
    table.rows = _rows(recording, names)
    return table


def _rows(recording: _Recording, names: list[str]) -> Iterator[Row]:
    for index, trial in enumerate(recording.trials, 0 if recording.has_ids else 1):
        displays = _displays(trial)
        reached: dict[str, float] = {}  # for each eye, when its last fixation ended
        for fixation in trial.fixations:
            inside = fixation.start <= trial.ended
            load = _looked_at(fixation, displays) if inside else None
            shown = [""] * 8
            if load:
                box = (load.x, load.y, load.anchor, load.width, load.height)
                carried = load.time < reached.get(fixation.cells[0], -math.inf)
                shown = [load.name, *map(repr, box), str(int(carried)), repr(max(load.time, 0))]
            reached[fixation.cells[0]] = fixation.end
            values = [trial.variables.get(name, "") if inside else "" for name in names]
            screen = map(repr, fixation.screen)
            yield fixation.line, [*fixation.cells, *shown, *screen, trial.label, str(index), *values]


def _displays(trial: _Trial) -> list[list[_Load]]:
    """What stood on the screen together, in order of time."""
    displays: list[list[_Load]] = []
    for load in sorted(trial.loads, key=lambda load: load.time):
        if displays and load.name and load.time - displays[-1][0].time <= _SAME_DISPLAY_MS:
            displays[-1] = [*(other for other in displays[-1] if other.name), load]
        else:
            displays.append([load])
    named = [display for display in displays if display[0].name]
    if len(named) == 1 and all(fixation.start < named[0][0].time for fixation in trial.fixations):
        # Some scripts name the image when the trial is over.
        return [[replace(load, time=-math.inf) for load in named[0]]]
    return displays


def _looked_at(fixation: _Fixation, displays: list[list[_Load]]) -> _Load | None:
    """The first image that the fixation touched."""
    current = bisect_right(displays, fixation.start, key=lambda display: display[0].time) - 1
    for at in range(max(current, 0), len(displays)):
        if displays[at][0].time > fixation.end:
            break
        if displays[at][0].name:
            return min(reversed(displays[at]), key=lambda load: load.distance(fixation.x, fixation.y))
    return None
