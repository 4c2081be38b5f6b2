"""What an experiment's messages say about when each image was on screen."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.viewings import stretches
from gazeconv.readers.exports.clocks import as_times
from gazeconv.readers.exports.scan import Cells
from gazeconv.readers.options import Options
from gazeconv.readers.tables.columns import key, locate, offer

PICTURE = "image|img|picture|pic|scene|stim|stimulus|photo|face|target"
GOES = re.compile(rf"\b(blank|mask|offset|clear|isi|iti)\b|({PICTURE}|trial|display) ?(off|end|stop)\b"
                   rf"|^(end|stop|hide) ?({PICTURE}|trial)")  # fmt: skip
NEW_SCREEN = ("display", "show", "draw")


@dataclass(frozen=True)
class _Log:
    """The messages of one recording or trial, in order of time, and the rows that are on its clock."""

    times: np.ndarray
    texts: list[str]
    rows: np.ndarray


def as_words(text: str) -> str:
    """ImageStimulusEnd and IMAGE_STIMULUS_END as words, without a file's name."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return re.sub(r"[\W_]+", " ", re.sub(r"[^\s_]*\.[a-z]{3,4}\b", "", text.lower())).strip()


def head_of(text: str) -> str:
    """A message without what varies from trial to trial."""
    return re.sub(r"([\s_:=]+(\d+|[^\s_]*\.\w{3,4}))+$", "", " ".join(text.split()[:3])) or text


class Timeline:
    """A file's fixations and messages, on one clock in milliseconds."""

    def __init__(self, cells: Cells, rows: pd.DataFrame, options: Options, ms_per_tick: float) -> None:
        self.cells, self.table, self.rows, self.options = cells, cells.table, rows, options
        self.start, self.ms_per_tick = rows["start_ms"].to_numpy(), ms_per_tick
        self.end = self.start + np.nan_to_num(rows["duration_ms"].to_numpy())
        self.logs = list(self._logs()) if self.table.messages else []
        self.texts = Counter(text for log in self.logs for text in log.texts)

    def _logs(self) -> Iterator[_Log]:
        messages, scope = self.table.messages, self.table.message_scope
        written = pd.Series([message.time for message in messages], dtype=str)
        times = as_times(self.table, written, self.options.decimal) * self.ms_per_tick
        own = defaultdict(list)
        for time, message in zip(times.tolist(), messages, strict=True):
            if np.isfinite(time):
                own[message.scope].append((time, message.text))
        labels = self.cells.text.loc[self.rows.index, scope]
        for label, rows in (labels.groupby(scope).indices if scope else {(): np.arange(len(labels))}).items():
            found = own[label if isinstance(label, tuple) else (label,)] + (own[()] if scope else [])
            found.sort(key=lambda entry: entry[0])
            yield _Log(np.array([time for time, _ in found]), [text for _, text in found], rows)

    def matching(self, wanted: str) -> set[str]:
        """The messages that are `wanted`, or else that begin with it. * stands for any text."""
        wanted = " ".join(wanted.casefold().split()).replace("[", "[[]")
        for ending in ("", " *"), ("[!a-z0-9]*",):
            found = {
                text
                for text in self.texts
                if any(fnmatchcase(" ".join(text.casefold().split()), wanted + end) for end in ending)
            }
            if found:
                break
        return found

    def required(self, setting: str, wanted: str) -> set[str]:
        if not (found := self.matching(wanted)):
            known = [*dict.fromkeys(map(head_of, self.texts))] or self.table.header
            raise InputError(
                f"{self.table.path} has no message or column {wanted!r}, which is named as {setting} under "
                f"[data]. {offer(wanted, known)}"
            )
        return found

    def spans(
        self, opens: set[str], closes: Callable[[str, str], bool]
    ) -> Iterator[tuple[_Log, str, float, float, str]]:
        """Each showing's message, its start and end, and the message that ended it."""
        for log in self.logs:
            for at in (at for at, text in enumerate(log.texts) if text in opens):
                text, time = log.texts[at], log.times[at]
                ends = (
                    later
                    for later in range(at + 1, len(log.texts))
                    if log.texts[later] in opens
                    or (log.times[later] > time and closes(text, log.texts[later]))
                )
                end = next(ends, None)
                yield (
                    (log, text, time, np.inf, "")
                    if end is None
                    else (log, text, time, log.times[end], log.texts[end])
                )

    def closing(self) -> Callable[[str, str], bool]:
        if self.options.until:
            named = self.required("until", self.options.until)
            return lambda opener, text: text in named
        words = {text: as_words(text) for text in self.texts}

        def closes(opener: str, text: str) -> bool:
            family = words[opener].partition(" ")[0]
            same = family in NEW_SCREEN and words[text].startswith(f"{family} ")
            return same or bool(GOES.search(words[text]))

        return closes

    def column(self, name: str) -> np.ndarray | None:
        header, text = self.table.header, self.cells.text.loc[self.rows.index]
        if (at := locate(header, name)) is None:
            return None
        times = as_times(self.table, text[at], self.options.decimal)
        if np.isnan(times).all():
            raise InputError(
                f"{self.table.path}: the column {name!r} must hold times, on the fixations' clock."
            )
        # Data Viewer counts fixations from the trial's start, and messages from the tracker's.
        if "trialstarttime" in (keys := [key(one) for one in header]):
            zero = as_times(self.table, text[keys.index("trialstarttime")], self.options.decimal)
            times = times - zero if np.mean(times >= zero) > 0.5 else times
        return times * self.ms_per_tick

    def windows(self, opens: set[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """For each row, when its viewing's image came and went."""
        viewing = stretches(self.rows[["subject", "recording", "trial", "image"]])
        shown, gone = np.full((2, len(viewing)), np.nan)
        enders: Counter[str] = Counter()
        for log, _, start, end, ender in self.spans(opens, self.closing()):
            during = log.rows[(self.end[log.rows] > start) & (self.start[log.rows] < end)]
            begun = during[self.start[during] >= start]
            if len(begun) or len(during):
                own = log.rows[viewing[log.rows] == viewing[begun[0] if len(begun) else during[0]]]
                own = own[np.isnan(shown[own]) | (self.start[own] >= start)]
                shown[own], gone[own] = start, end
                enders.update([head_of(ender)] if ender and ender not in opens else [])
        return shown, gone, [name for name, _ in enders.most_common()]
