"""An ASC file's trials, and which of them each message speaks of."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import PureWindowsPath
from statistics import median

from gazeconv.readers.eyelink.displays import Load, Screen, displays
from gazeconv.readers.pictures.images import PICTURE_SUFFIXES
from gazeconv.readers.tables.columns import USUAL, key

_LAST_MOMENT_MS = 300  # an image announced so near the end of recording cannot have been looked at since


@dataclass(frozen=True, slots=True)
class Fixation:
    line: int
    cells: list[str]
    start: float
    end: float
    x: float
    y: float
    screen: Screen


@dataclass(frozen=True)
class Variable:
    time: float
    name: str
    value: str
    between: bool  # whether it was sent after its trial's recording


@dataclass
class Trial:
    line: int = 0
    label: str = ""
    opened: float = math.nan  # by its TRIALID
    started: float = math.nan  # its first recording
    stopped: float = math.nan  # its last, once that has ended
    ended: float = math.inf  # by its TRIAL_RESULT
    fixations: list[Fixation] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    messages: list[tuple[float, str]] = field(default_factory=list)

    @property
    def over(self) -> bool:
        return not math.isnan(self.stopped) or self.ended < math.inf

    @property
    def begin(self) -> float:
        return self.started if math.isnan(self.opened) else self.opened

    @property
    def end(self) -> float:
        last = max((fixation.end for fixation in self.fixations), default=self.begin)
        return next(time for time in (self.stopped, self.ended, last, 0) if math.isfinite(time))


def move_early_messages(trials: list[Trial]) -> list[str]:
    """Give what was sent between two trials to the later one, if the script announces things beforehand.

    Such a script has sent them before the first trial too. `trials[0]` holds what came before that.
    Returns the names of what was moved on the evidence of timing alone.
    """
    doubtful = []
    names = dict.fromkeys(variable.name for variable in trials[0].variables)
    kinds = [("loads", "")] * any(load.name for load in trials[0].loads) + [
        ("variables", name) for name in names
    ]
    for kind, name in kinds:
        sent = [
            [
                one
                for one in getattr(trial, kind)
                if (one.between or not at) and (not name or one.name == name)
            ]
            for at, trial in enumerate(trials)
        ]
        telling = [[one for one in own if one.name] for own in sent]
        if len(trials) < 2 or (len(trials) > 2 and not any(telling[1:-1])):
            _share_constant(trials, kind, name)
            continue
        own_images = sum(any(load.name and not load.between for load in trial.loads) for trial in trials[1:])
        if not name and not math.isnan(trials[1].opened) and 2 * own_images > len(trials) - 1:
            continue  # instructions and breaks
        if telling[-1]:  # and after the last trial: then nearness decides
            leads = [
                (following.begin - own[-1].time) - (own[-1].time - trial.end)
                for (trial, following), own in zip(pairwise(trials[1:]), telling[1:-1], strict=True)
                if own
            ]
            if not leads or not median(leads) < 0:
                _share_constant(trials[:2], kind, name)
                continue
            doubtful.append(name or "IMGLOAD")
        for (trial, following), own in zip(pairwise([*trials, Trial()]), sent, strict=True):
            setattr(
                trial, kind, [one for one in getattr(trial, kind) if not any(one is other for other in own)]
            )
            getattr(following, kind)[:0] = [replace(one, between=False) for one in own]
    return doubtful


def _share_constant(trials: list[Trial], kind: str, name: str) -> None:
    """Without TRIALID, an image sent once at the outset is the first trial's, and a variable everyone's."""
    if len(trials) < 2 or not math.isnan(trials[1].opened):
        return
    own = [replace(one, between=False) for one in getattr(trials[0], kind) if not name or one.name == name]
    for trial in trials[1:] if name else trials[1:2]:
        getattr(trial, kind)[:0] = own


def drop_unhelpful_draw_lists(trials: list[Trial]) -> None:
    """Experiment Builder also lists the pictures that it makes of text. A variable that names others wins."""
    agree = disagree = 0
    for trial in trials:
        stems = {_stem(load.name) for load in trial.loads if load.listed}
        named = {
            _stem(variable.value)
            for variable in trial.variables
            if variable.value.lower().endswith(PICTURE_SUFFIXES) or key(variable.name) in USUAL["image"]
        }
        sent = any(load.name and not load.listed for load in trial.loads)
        agree += bool(stems & named) and not sent
        disagree += sent or bool(named and not stems & named)
    if disagree > agree:
        for trial in trials:
            trial.loads = [load for load in trial.loads if not load.listed]


def _stem(name: str) -> str:
    return PureWindowsPath(name).stem.lower()


def backdate_late_images(trials: list[Trial]) -> int:
    """Some scripts name the image when the trial is over, or nearly. Returns how many were not over."""
    lone = []
    for trial in trials:
        named = [display for display in displays(trial.loads) if display[0].name]
        if len(named) == 1 and trial.fixations and not named[0][0].listed:
            time = named[0][0].time
            after = sum(fixation.start >= time for fixation in trial.fixations) / len(trial.fixations)
            cleared = any(not load.name and time < load.time < trial.end for load in trial.loads)
            late = not after or (after <= 0.5 and trial.end - time < _LAST_MOMENT_MS and not cleared)
            lone.append((trial, named[0], after, late))
    # A script does the same in every trial, so the file decides, and not a trial that was broken off.
    habit = 2 * sum(late for *_, late in lone) >= len(lone)
    doubtful = 0
    for trial, display, after, _ in lone:
        if display[0].between or (habit and after <= 0.5):
            doubtful += bool(after) or display[0].time < trial.stopped
            trial.loads = [replace(load, time=-math.inf) for load in display]
    return doubtful
