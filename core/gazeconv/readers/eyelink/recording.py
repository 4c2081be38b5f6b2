"""The state of an experiment, as the lines of its ASC file go by."""

import math
import re
from bisect import bisect_right
from dataclasses import replace

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.eyelink.displays import NUMBER, Load, Screen, find_draw_list, listed_loads, parse_load
from gazeconv.readers.eyelink.trials import Fixation, Trial, Variable
from gazeconv.readers.tables.table import Table, too_many_rows
from gazeconv.readers.tables.text import read_text

_MESSAGE = re.compile(r"MSG\s+(\d{1,15}(?:\.\d+)?)\s+(?:(-?\d{1,9})\s+)?(!V\s+)?(\S+)\s*(.*)")
_THE_TRACKERS_OWN = re.compile(
    r"!|RECCFG|ELCL|THRESHOLDS|PUPIL_DATA|VALIDATE|DRIFTCORRECT|\w+_COORDS|CAMERA_"
)


class Recording:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.trials = [Trial()]  # the first holds what comes before any trial
        self.has_ids = False
        self.screen = Screen()
        self.labels: list[str] = []
        self.logged: set[str] = set()  # variables that a program logs wholesale, whatever they mean
        self.missing_lists: list[str] = []
        self._kept = 0
        self._events: list[str] = []  # the words of the last EVENTS line

    def declare_events(self, line: str) -> None:
        self._events = line.split()

    def _without_href(self, number: int, cells: list[str]) -> list[str]:
        """Head-referenced events have that pair of coordinates first, then gaze, and then the pupil."""
        if "HREF" not in self._events:
            return cells
        if len(cells) < (11 if "RES" in self._events else 9):
            raise InputError(
                f"{self.table.place(number)}: the fixation is head-referenced (HREF), and has no position on "
                "the screen. Convert the EDF file again with gaze coordinates."
            )
        return cells[:4] + cells[6:]

    def fixation(self, number: int, line: str) -> None:
        cells = self._without_href(number, line.replace(",", ".").split()[1:])[:6]
        try:
            start, end, _, x, y = (math.nan if cell == "." else float(cell) for cell in cells[1:])
        except ValueError:
            raise InputError(
                f"{self.table.place(number)}: {line.strip()[:80]!r} should give an eye, a start, an end, "
                "a duration, x and y. Convert the EDF file again, or delete the line."
            ) from None
        if (moved := self.screen.from_corner(x, y)) != (x, y):
            cells[4:] = map(repr, moved)
        self._count()
        trial = self.trials[bisect_right(self.trials, number, key=lambda trial: trial.line) - 1]
        trial.fixations.append(Fixation(number, cells, start, end, *moved, self.screen))

    def _count(self) -> None:
        self._kept += 1
        if self._kept > limits.MAX_KEPT_ROWS // 2:  # they are held as objects, which take more room than rows
            raise too_many_rows(self.table.path, limits.MAX_KEPT_ROWS // 2)

    def start(self, number: int, time: float) -> None:
        """Without TRIALID messages, each stretch of recording is a trial."""
        last = self.trials[-1]
        if not self.has_ids and (len(self.trials) == 1 or not math.isnan(last.started)):
            self.trials.append(last := Trial(number))
        if last.ended == math.inf:  # the trial goes on, so nothing so far came after it
            last.loads = [replace(load, between=False) for load in last.loads]
            last.variables = [replace(variable, between=False) for variable in last.variables]
        last.started, last.stopped = time if math.isnan(last.started) else last.started, math.nan

    def message(self, number: int, line: str) -> None:
        if not (match := _MESSAGE.match(line)):
            return
        # A leading number says how much earlier than its message the event took place.
        time, word, rest = float(match[1]) - int(match[2] or 0), match[4], match[5].strip()
        trial = self.trials[-1]
        self._count()
        if word == "TRIALID":
            self.has_ids = True
            self.trials.append(Trial(number, rest, opened=time))
        elif (
            word == "start_trial"
            and not self.has_ids
            and any(text.startswith(word) for _, text in trial.messages)
        ):
            self.trials.append(Trial(number, started=time, messages=[(time, word)]))  # in one long recording
        elif word == "TRIAL_RESULT":
            trial.ended = time
        elif word in ("TRIAL_VAR", "var") and rest:
            name, *value = rest.split(maxsplit=1)
            self.logged.update([name] * (word == "var"))
            trial.variables.append(Variable(time, name, "".join(value), trial.over))
        elif word == "TRIAL_VAR_LABELS":
            self.labels = rest.split()
        elif word == "TRIAL_VAR_DATA":
            pairs = zip(self.labels, rest.split(), strict=False)
            trial.variables += [Variable(time, name, value, trial.over) for name, value in pairs]
        elif word in ("IMGLOAD", "DRAW_LIST") or (word == "CLEAR" and match[3]):
            trial.loads += [
                replace(load, between=trial.over) for load in self._loads(number, time, word, rest)
            ]
        elif word == "GAZE_COORDS" or (word == "DISPLAY_COORDS" and math.isnan(self.screen.width)):
            if len(edges := [float(value) for value in re.findall(NUMBER, rest)]) == 4:
                self.screen = Screen.within(*edges)
        elif not match[3] and not _THE_TRACKERS_OWN.match(word):
            trial.messages.append((time, f"{word} {rest}".strip()))

    def _loads(self, number: int, time: float, word: str, rest: str) -> list[Load]:
        if word == "CLEAR":
            return [Load(time)]
        if word == "IMGLOAD":
            return [parse_load(self.table.place(number), time, rest)]
        if path := find_draw_list(self.table.path, rest):
            return listed_loads(path, read_text(path), time)
        self.missing_lists.append(rest)
        return [Load(time, listed=True)]
