"""What an experiment's messages say about when each image was on screen."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.clocks import as_times
from gazeconv.readers.columns import key, listed, locate, offer
from gazeconv.readers.formats import OURS
from gazeconv.readers.images import PICTURE_SUFFIXES
from gazeconv.readers.options import Options
from gazeconv.readers.repeats import stretches
from gazeconv.readers.scan import Cells

BEFORE, AFTER, NO_ONSET = (
    "began before the image's onset",
    "after the image had gone",
    "no onset in its trial",
)
_PICTURE = "image|img|picture|pic|scene|stim|stimulus|photo|face|target"
_APPEARS = re.compile(
    rf"(display|show|draw|start|begin|onset) ?({_PICTURE})|({_PICTURE}) ?(on|onset|start|shown|display)\b"
    r"|^(synctime|onset)\b"
)
_GOES = re.compile(rf"\b(blank|mask|offset|clear|isi|iti)\b|({_PICTURE}|trial|display) ?(off|end|stop)\b"
                   rf"|^(end|stop|hide) ?({_PICTURE}|trial)")  # fmt: skip
_NOT_THE_IMAGE = re.compile("cross|fix|blank|mask|instr|cue|feedback|calib|question|response|prime")
_NEW_SCREEN = ("display", "show", "draw")
_NOTABLE_SHARE = 0.05


@dataclass(frozen=True)
class _Log:
    """The messages of one recording or trial, in order of time, and the rows that are on its clock."""

    times: np.ndarray
    texts: list[str]
    rows: np.ndarray


def _words(text: str) -> str:
    """ImageStimulusEnd and IMAGE_STIMULUS_END as words, without a file's name."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return re.sub(r"[\W_]+", " ", re.sub(r"[^\s_]*\.[a-z]{3,4}\b", "", text.lower())).strip()


def _head(text: str) -> str:
    """A message without what varies from trial to trial."""
    return re.sub(r"([\s_:=]+(\d+|[^\s_]*\.\w{3,4}))+$", "", " ".join(text.split()[:3])) or text


class Timeline:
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

    def _matching(self, wanted: str) -> set[str]:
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

    def _required(self, setting: str, wanted: str) -> set[str]:
        if not (found := self._matching(wanted)):
            known = [*dict.fromkeys(map(_head, self.texts))] or self.table.header
            raise InputError(
                f"{self.table.path} has no message or column {wanted!r}, which is named as {setting} under "
                f"[data]. {offer(wanted, known)}"
            )
        return found

    def _spans(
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

    def _closing(self) -> Callable[[str, str], bool]:
        if self.options.until:
            named = self._required("until", self.options.until)
            return lambda opener, text: text in named
        words = {text: _words(text) for text in self.texts}

        def closes(opener: str, text: str) -> bool:
            family = words[opener].partition(" ")[0]
            same = family in _NEW_SCREEN and words[text].startswith(f"{family} ")
            return same or bool(_GOES.search(words[text]))

        return closes

    def name_images(self) -> str:
        """Give the rows the pictures that messages such as `onset_kite.png` name. Returns the source."""
        named = {text: name for text in self.texts if (name := self._picture_in(text))}
        opens = {text for text in named if not _GOES.search(_words(text))}
        if self.options.onset:
            opens = opens & self._matching(self.options.onset) or opens
        images, shown = np.full(len(self.rows), "", object), np.full(len(self.rows), np.nan)
        for log, text, start, end, _ in self._spans(opens, self._closing()):
            rows = log.rows[(self.end[log.rows] > start) & (self.start[log.rows] < end)]
            rows = rows[images[rows] == ""]
            images[rows], shown[rows] = named[text], start
        if not np.isfinite(shown).any():
            return ""
        self.rows["image"], self.rows["shown_ms"] = pd.Series(images, self.rows.index, dtype=str), shown
        self.table.clock_zero, example = "", min(opens)
        if not (self.options.onset or all(named[text] == text for text in opens)):
            self.table.warn(
                f"{self.table.path.name}: each image was taken to appear with the message that names it, "
                f"such as {example[:80]!r}. Confirm or change that under [data], as in onset = "
                f'"{_head(example)[:40]}".'
            )
        return f"messages such as {example[:80]!r}"

    def _picture_in(self, text: str) -> str:
        words = text[:500].split()
        ends = [at for at, word in enumerate(words) if word.strip("\"',;").lower().endswith(PICTURE_SUFFIXES)]
        if not ends:
            return ""
        tails = [" ".join(words[at : ends[0] + 1]).strip("\"',;") for at in range(ends[0] + 1)]
        bare = [re.sub(r"(?i)^((on|off)set_|\w+[=:](?![\\/]))", "", tail) for tail in tails]
        return next((name for name in tails + bare if self.options.picture_size(name)), bare[-1])

    def apply_onset(self) -> tuple[np.ndarray, str]:
        """For each row, why it is not on its image, or "". And what the times were taken from."""
        onset = self.options.onset
        assert onset
        if np.isnan(self.start).all():
            raise InputError(
                f"{self.table.path} has no start times to compare with onset = {onset!r}. Name their column "
                'under [data.columns], with start = "...".'
            )
        if not self._matching(onset) and (shown := self._column(onset)) is not None:
            gone = self._column(self.options.until) if self.options.until else np.full(len(shown), np.inf)
            if gone is None:
                raise InputError(
                    f"{self.table.path} has no column {self.options.until!r}, which is named as until."
                )
            source = f"column {onset!r}"
        else:
            shown, gone, enders = self._windows(self._required("onset", onset))
            source = f"message {onset!r}" + f", until {listed(enders, 3)}" * bool(enders)
        with np.errstate(invalid="ignore"):
            reasons = np.select(
                [np.isnan(shown), self.start < shown, self.start >= gone], [NO_ONSET, BEFORE, AFTER], ""
            )
        reasons[self.rows["image"].eq("").to_numpy() & self.rows["image"].ne("").any()] = ""
        if missing := int((reasons == NO_ONSET).sum()):
            self.table.warn(
                f"{self.table.path.name}: {missing:,} fixations are in trials without {onset!r}, and were "
                "dropped."
            )
        # The fixation that the image found in progress was the trial's first.
        self.rows["shown_ms"], self.rows["carried_in"], self.table.clock_zero = shown, 1.0, ""
        return reasons, source

    def _column(self, name: str) -> np.ndarray | None:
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

    def _windows(self, opens: set[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """For each row, when its viewing's image came and went."""
        viewing = stretches(self.rows[["subject", "recording", "trial", "image"]])
        shown, gone = np.full((2, len(viewing)), np.nan)
        enders: Counter[str] = Counter()
        for log, _, start, end, ender in self._spans(opens, self._closing()):
            during = log.rows[(self.end[log.rows] > start) & (self.start[log.rows] < end)]
            begun = during[self.start[during] >= start]
            if len(begun) or len(during):
                own = log.rows[viewing[log.rows] == viewing[begun[0] if len(begun) else during[0]]]
                own = own[np.isnan(shown[own]) | (self.start[own] >= start)]
                shown[own], gone[own] = start, end
                enders.update([_head(ender)] if ender and ender not in opens else [])
        return shown, gone, [name for name, _ in enders.most_common()]

    def suggest_onset(self) -> list[str]:
        """What may mark the image's onset, if it would take many fixations off the image. Best first."""
        counted = self.rows["image"].ne("").to_numpy() | self.rows["image"].eq("").all()
        shares = {
            name: float(np.mean(((self.end <= shown) | (self.start >= gone))[counted]))
            for name, shown, gone in self._possible_onsets()
        }
        best = next((name for name, share in shares.items() if _NOTABLE_SHARE < share < 1), None)
        if best is None:
            return []
        others = [name for name in shares if name != best]
        self.table.warn(
            f"{self.table.path.name}: the image's onset is unknown, so every fixation of a trial counts on "
            f"it. {shares[best]:.0%} of them lie before {best!r} or after the screen changed again, as on "
            f'a fixation cross. If that marks the image, set onset = "{best}" under [data].'
            + f" Others that may: {listed(others)}."
            * bool(others)
        )
        return [best, *others]

    def _possible_onsets(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Messages and columns that are named like an onset. Failing those, messages that gaze waits for."""
        counts = Counter(head for log in self.logs for head in {*map(_head, log.texts)})
        usual = {head: _words(head) for head, count in counts.most_common(30) if 2 * count > len(self.logs)}
        usual = {
            head: words
            for head, words in sorted(usual.items())
            if not _NOT_THE_IMAGE.search(words) and not _GOES.search(words)
        }
        likely = [head for head, words in usual.items() if _APPEARS.search(words)]
        likely = likely or [head for head, words in usual.items() if words.startswith(_NEW_SCREEN)]
        for head in sorted(likely, key=lambda head: head.lower() == "synctime") or usual:
            shown, gone, _ = self._windows(self._matching(head))
            if likely or self._waits_for(shown):
                yield head, shown, gone
        for name in self.table.header:
            words = _words(name)
            if _APPEARS.search(words) and re.search(_PICTURE, words) and not name.startswith(OURS):
                with suppress(InputError):
                    if (times := self._column(name)) is not None:
                        yield name, times, np.full(len(times), np.inf)

    def _waits_for(self, shown: np.ndarray) -> bool:
        """Whether gaze rests in one place before these times, and roams after them."""
        points = self.rows[["x", "y"]].dropna().clip(-1e9, 1e9)
        placed = self.rows.index.isin(points.index)
        before, after = points[(self.end <= shown)[placed]], points[(self.start >= shown)[placed]]
        if min(len(before), len(after)) < 2:
            return False
        near, far = (np.median(np.hypot(*(part - before.median()).to_numpy().T)) for part in (before, after))
        return bool(near < far / 4)
