"""Puts fixations on the image that was on screen, going by the messages, and suggests how to."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports.messages import GOES, NEW_SCREEN, PICTURE, Timeline, as_words, head_of
from gazeconv.readers.pictures.images import PICTURE_SUFFIXES
from gazeconv.readers.tables.columns import listed
from gazeconv.readers.trackers.formats import OURS

BEFORE, AFTER, NO_ONSET = (
    "began before the image's onset",
    "after the image had gone",
    "no onset in its trial",
)
_APPEARS = re.compile(
    rf"(display|show|draw|start|begin|onset) ?({PICTURE})|({PICTURE}) ?(on|onset|start|shown|display)\b"
    r"|^(synctime|onset)\b"
)
_NOT_THE_IMAGE = re.compile("cross|fix|blank|mask|instr|cue|feedback|calib|question|response|prime")
_NOTABLE_SHARE = 0.05


def name_images(timeline: Timeline) -> str:
    """Give the rows the pictures that messages such as `onset_kite.png` name. Returns the source."""
    named = {text: name for text in timeline.texts if (name := _picture_in(timeline, text))}
    opens = {text for text in named if not GOES.search(as_words(text))}
    if timeline.options.onset:
        opens = opens & timeline.matching(timeline.options.onset) or opens
    images, shown = np.full(len(timeline.rows), "", object), np.full(len(timeline.rows), np.nan)
    for log, text, start, end, _ in timeline.spans(opens, timeline.closing()):
        rows = log.rows[(timeline.end[log.rows] > start) & (timeline.start[log.rows] < end)]
        rows = rows[images[rows] == ""]
        images[rows], shown[rows] = named[text], start
    if not np.isfinite(shown).any():
        return ""
    timeline.rows["image"], timeline.rows["shown_ms"] = (
        pd.Series(images, timeline.rows.index, dtype=str),
        shown,
    )
    timeline.table.clock_zero, example = "", min(opens)
    if not (timeline.options.onset or all(named[text] == text for text in opens)):
        timeline.table.warn(
            f"{timeline.table.path.name}: each image was taken to appear with the message that names it, "
            f"such as {example[:80]!r}. Confirm or change that under [data], as in onset = "
            f'"{head_of(example)[:40]}".'
        )
    return f"messages such as {example[:80]!r}"


def _picture_in(timeline: Timeline, text: str) -> str:
    words = text[:500].split()
    ends = [at for at, word in enumerate(words) if word.strip("\"',;").lower().endswith(PICTURE_SUFFIXES)]
    if not ends:
        return ""
    tails = [" ".join(words[at : ends[0] + 1]).strip("\"',;") for at in range(ends[0] + 1)]
    bare = [re.sub(r"(?i)^((on|off)set_|\w+[=:](?![\\/]))", "", tail) for tail in tails]
    return next((name for name in tails + bare if timeline.options.picture_size(name)), bare[-1])


def apply_onset(timeline: Timeline) -> tuple[np.ndarray, str]:
    """For each row, why it is not on its image, or "". And what the times were taken from."""
    onset = timeline.options.onset
    assert onset
    if np.isnan(timeline.start).all():
        raise InputError(
            f"{timeline.table.path} has no start times to compare with onset = {onset!r}. Name their column "
            'under [data.columns], with start = "...".'
        )
    if not timeline.matching(onset) and (shown := timeline.column(onset)) is not None:
        gone = (
            timeline.column(timeline.options.until) if timeline.options.until else np.full(len(shown), np.inf)
        )
        if gone is None:
            raise InputError(
                f"{timeline.table.path} has no column {timeline.options.until!r}, which is named as until."
            )
        source = f"column {onset!r}"
    else:
        shown, gone, enders = timeline.windows(timeline.required("onset", onset))
        source = f"message {onset!r}" + (f", until {listed(enders, 3)}" if enders else "")
    with np.errstate(invalid="ignore"):
        reasons = np.select(
            [np.isnan(shown), timeline.start < shown, timeline.start >= gone], [NO_ONSET, BEFORE, AFTER], ""
        )
    reasons[timeline.rows["image"].eq("").to_numpy() & timeline.rows["image"].ne("").any()] = ""
    if missing := int((reasons == NO_ONSET).sum()):
        timeline.table.warn(
            f"{timeline.table.path.name}: {missing:,} fixations are in trials without {onset!r}, and were "
            "dropped."
        )
    # The fixation that the image found in progress was the trial's first.
    timeline.rows["shown_ms"], timeline.rows["carried_in"], timeline.table.clock_zero = shown, 1.0, ""
    return reasons, source


def suggest_onset(timeline: Timeline) -> list[str]:
    """What may mark the image's onset, if it would take many fixations off the image. Best first."""
    counted = timeline.rows["image"].ne("").to_numpy() | timeline.rows["image"].eq("").all()
    shares = {
        name: float(np.mean(((timeline.end <= shown) | (timeline.start >= gone))[counted]))
        for name, shown, gone in _possible_onsets(timeline)
    }
    best = next((name for name, share in shares.items() if _NOTABLE_SHARE < share < 1), None)
    if best is None:
        return []
    others = [name for name in shares if name != best]
    timeline.table.warn(
        f"{timeline.table.path.name}: the image's onset is unknown, so every fixation of a trial counts on "
        f"it. {shares[best]:.0%} of them lie before {best!r} or after the screen changed again, as on "
        f'a fixation cross. If that marks the image, set onset = "{best}" under [data].'
        + (f" Others that may: {listed(others)}." if others else "")
    )
    return [best, *others]


def _possible_onsets(timeline: Timeline) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Messages and columns that are named like an onset. Failing those, messages that gaze waits for."""
    counts = Counter(head for log in timeline.logs for head in {*map(head_of, log.texts)})
    usual = {head: as_words(head) for head, count in counts.most_common(30) if 2 * count > len(timeline.logs)}
    usual = {
        head: words
        for head, words in sorted(usual.items())
        if not _NOT_THE_IMAGE.search(words) and not GOES.search(words)
    }
    likely = [head for head, words in usual.items() if _APPEARS.search(words)]
    likely = likely or [head for head, words in usual.items() if words.startswith(NEW_SCREEN)]
    for head in sorted(likely, key=lambda head: head.lower() == "synctime") or usual:
        shown, gone, _ = timeline.windows(timeline.matching(head))
        if likely or _waits_for(timeline, shown):
            yield head, shown, gone
    for name in timeline.table.header:
        words = as_words(name)
        if _APPEARS.search(words) and re.search(PICTURE, words) and not name.startswith(OURS):
            with suppress(InputError):
                if (times := timeline.column(name)) is not None:
                    yield name, times, np.full(len(times), np.inf)


def _waits_for(timeline: Timeline, shown: np.ndarray) -> bool:
    """Whether gaze rests in one place before these times, and roams after them."""
    points = timeline.rows[["x", "y"]].dropna().clip(-1e9, 1e9)
    placed = timeline.rows.index.isin(points.index)
    before, after = points[(timeline.end <= shown)[placed]], points[(timeline.start >= shown)[placed]]
    if min(len(before), len(after)) < 2:
        return False
    near, far = (np.median(np.hypot(*(part - before.median()).to_numpy().T)) for part in (before, after))
    return bool(near < far / 4)
