"""EyeLink ASC files, as a table with a row for each EFIX line, or for each fixation found in the samples."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gazeconv.errors import InputError
from gazeconv.readers.eyelink import displays, trials
from gazeconv.readers.eyelink.recording import Recording
from gazeconv.readers.options import Options
from gazeconv.readers.raw.blocks import BLOCK, from_lists
from gazeconv.readers.raw.signs import RawSamplesError
from gazeconv.readers.raw.stream import Plan, Stream
from gazeconv.readers.tables.columns import listed
from gazeconv.readers.tables.table import Message, Row, Table
from gazeconv.readers.trackers.formats import NOT_A_FIXATION, OURS

_FIXATION_COLUMNS = ["EFIX_EYE", "EFIX_START", "EFIX_END", "EFIX_DURATION", "EFIX_X", "EFIX_Y"]
_GEOMETRY = ("X", "Y", "ANCHOR", "WIDTH", "HEIGHT", "CARRIED_IN", "TIME", "SCREEN_WIDTH", "SCREEN_HEIGHT")
_TRIAL_COLUMNS = ["IMGLOAD", *(OURS + name for name in _GEOMETRY), "TRIALID", "TRIAL_INDEX"]
_EVENT = re.compile(r"\*\* CONVERTED FROM|(MSG|START|[SE]FIX\s+[LR])\s+\d+(\.\d+)?\s")
_JUST_BEFORE_MS = 200
_TIME = re.compile(r"\d{1,15}")


def is_asc(top: list[str]) -> bool:
    return any(_EVENT.match(line) for line in top)


class _Samples:
    """Finds the fixations of each stretch of recording, and adds them as if they were EFIX lines."""

    def __init__(self, recording: Recording, options: Options) -> None:
        self.recording, self.options = recording, options
        self.pixels_per_degree: float | None = None
        self.begin("")

    def begin(self, line: str) -> None:
        """`line` names the eyes, each of which has an x, a y and a pupil in every sample."""
        eyes = [eye for eye in ("left", "right") if eye.upper() in line] or ["right"]
        used = [self.options.eye] if self.options.eye in eyes else eyes
        self.eye, self.width = "".join(eye[0].upper() for eye in used), 3 * len(eyes)
        plan = Plan([(1 + 3 * eyes.index(eye), 2 + 3 * eyes.index(eye)) for eye in used], 0)
        self.stream = Stream(self.recording.table, plan, self.options)
        self.numbers: list[int] = []
        self.lines: list[str] = []

    def add(self, number: int, line: str) -> None:
        self.numbers.append(number)
        self.lines.append(line)
        # The first recording waits for its END, which gives the pixels in a degree.
        if len(self.lines) >= (BLOCK if self.pixels_per_degree else 15 * BLOCK):
            self.flush(final=False)

    def flush(self, *, final: bool, end: str = "") -> None:
        if self.lines:
            cells = pc.ascii_split_whitespace(
                pa.array([line + " ." * self.width for line in self.lines], pa.large_string())
            )
            self.stream.waiting.append(from_lists(np.array(self.numbers), cells, self.width))
            self.numbers, self.lines = [], []
        if (resolution := re.search(r"RES\s+(\d{1,3}\.?\d*)", end)) and float(resolution[1]) >= 1:
            self.pixels_per_degree = float(resolution[1])
        screen = self.recording.screen
        self.stream.pixels_per_degree = self.pixels_per_degree
        self.stream.screen = self.options.screen or (
            (screen.width, screen.height) if screen.width > 0 else None
        )
        if found := self.stream.flush(final=final):
            parts = found.first.lines, found.start, found.duration_ms, *found.position.T
            for end, (line, start, duration, x, y) in zip(
                found.last.columns[0].to_pylist(), zip(*parts, strict=True), strict=True
            ):
                self.recording.fixation(
                    int(line), f"EFIX {self.eye} {start:.13g} {end} {duration:.3f} {x:.2f} {y:.2f}"
                )


def asc_table(path: Path, lines: Iterable[str], options: Options) -> Table:
    table = Table(path, [], iter(()), delimiter=" ", ms_per_tick=1.0)
    recording = Recording(table)
    samples = _Samples(recording, options) if options.detection else None
    n_samples, running = 0, False
    for number, line in enumerate(lines, 1):
        if line[0].isdigit():  # a sample, as nearly all lines are
            n_samples += 1
            if samples:
                samples.add(number, line)
            continue
        line = line.strip()
        word = line.split(maxsplit=1)[0] if line else ""
        table.skipped[NOT_A_FIXATION] += bool(word) and (word != "EFIX" or bool(samples))
        time = _TIME.search(line) if word in ("START", "END") else None
        if samples and word in ("START", "END", "SAMPLES"):
            samples.flush(final=True, end=line)
            if word != "END":
                samples.begin(line)
        if word == "EFIX" and not samples:
            recording.fixation(number, line)
        elif word == "MSG":
            recording.message(number, line)
        elif word == "START":
            running = True
            recording.start(number, float(time[0]) if time else 0)
        elif word == "END" and time:
            running, recording.trials[-1].stopped = False, float(time[0])
        elif word.endswith("EVENTS") and not samples:
            recording.declare_events(line)
        elif word == "SAMPLES" and samples and "HREF" in line:
            raise InputError(
                f"{table.place(number)}: the samples are head-referenced (HREF), not screen pixels. "
                "Convert the EDF file again with gaze coordinates."
            )
    if samples:
        samples.flush(final=True)
    else:
        table.skipped[NOT_A_FIXATION] += n_samples
    _check_content(recording, n_samples, detecting=bool(samples), running=running)
    _settle_trials(recording)
    return _filled(recording, options)


def _check_content(recording: Recording, n_samples: int, *, detecting: bool, running: bool) -> None:
    table, has_fixations = recording.table, any(trial.fixations for trial in recording.trials)
    if detecting and not n_samples:
        raise InputError(
            f"{table.path} has no samples to find fixations in. Remove [data.detection], or convert the EDF "
            "file again without -e."
        )
    if n_samples > 10 and not (detecting or has_fixations):
        raise RawSamplesError(
            table.path, "an ASC file without EFIX lines", " Or convert the EDF file with events."
        )
    if running and any(trial.over for trial in recording.trials):
        table.cut_short = "Its last recording has no END, so it may be half copied."
        table.warn(f"{table.path.name}: its last recording has no END, so it may be half copied.")


def _settle_trials(recording: Recording) -> None:
    table, every = recording.table, recording.trials
    if moved := trials.move_early_messages(every):
        table.warn(
            f"{table.path.name}: {listed(moved)} comes between trials, nearer to the next, and was taken as "
            "the next one's. Check the images on the contact sheet."
        )
    trials.drop_unhelpful_draw_lists(every)
    if count := trials.backdate_late_images(every):
        table.warn(
            f"{table.path.name}: in {count:,} trials IMGLOAD comes just before recording stops, and was "
            'taken to name the image of the whole trial. If a message marks its onset, set onset = "..." '
            "under [data]."
        )
    if recording.missing_lists:
        problem = (
            f"{len(recording.missing_lists):,} of Experiment Builder's draw lists, which name the images, "
            f"were not found, such as {recording.missing_lists[0][:120]!r}. Copy the experiment's runtime "
            "folder beside the ASC file."
        )
        table.no_image = problem
        if any(load.listed and load.name for trial in every for load in trial.loads):
            table.warn(f"{table.path.name}: {problem}")


def _filled(recording: Recording, options: Options) -> Table:
    table = recording.table
    names = list(dict.fromkeys(variable.name for trial in recording.trials for variable in trial.variables))
    table.header = [*_FIXATION_COLUMNS, *_TRIAL_COLUMNS, *names]
    table.inert = recording.logged
    table.message_scope = [table.header.index("TRIAL_INDEX")]
    # Trials count from 1. Whatever was recorded before the first TRIALID is trial 0.
    early = recording.has_ids and math.isnan(recording.trials[1].opened)
    numbered = [
        (max(at - early, int(not recording.has_ids)), trial) for at, trial in enumerate(recording.trials)
    ]
    table.messages = [
        Message(repr(time), text, (str(index),)) for index, trial in numbered for time, text in trial.messages
    ]
    table.rows = (row for index, trial in numbered for row in _rows(table, index, trial, names, options))
    return table


def _rows(table: Table, index: int, trial: trials.Trial, names: list[str], options: Options) -> Iterator[Row]:
    shown = displays.displays(trial.loads)
    variables = {variable.name: variable.value for variable in trial.variables}
    begin = trial.begin if math.isnan(trial.started) else trial.started
    named = any(load.name for load in trial.loads)
    reached: dict[str, float] = {}  # for each eye, when its last fixation ended
    for fixation in trial.fixations:
        inside, screen = fixation.start <= trial.ended, fixation.screen
        display = displays.first_touched(shown, fixation.start, fixation.end) if inside else []
        image, onset = [""] * 7, -math.inf
        if display:
            boxes = [displays.box_of(load, screen) for load in display]
            box, guessed = displays.looked_at(boxes, fixation.x, fixation.y, options.picture_size)
            if guessed:
                table.warn(
                    f"{table.path.name}: images share the screen, and IMGLOAD gives no sizes. Fixations went "
                    "to the nearest one on top. In a study that has their files, each has its file's size."
                )
            carried, onset = box.load.time < reached.get(fixation.cells[0], -math.inf), box.load.time
            image = [
                box.load.name,
                *map(repr, (box.x, box.y, box.anchor, box.width, box.height, int(carried))),
            ]
        # An image that is named beforehand or afterwards may have come at any time.
        if (display or not named) and (math.isinf(onset) or onset < begin - _JUST_BEFORE_MS):
            onset, table.clock_zero = begin, "the start of each trial's recording"
        reached[fixation.cells[0]] = fixation.end
        values = [variables.get(name, "") if inside else "" for name in names]
        numbers = (onset if math.isfinite(onset) else math.nan, screen.width, screen.height)
        yield fixation.line, [*fixation.cells, *image, *map(repr, numbers), trial.label, str(index), *values]
