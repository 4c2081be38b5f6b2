"""The usual names of columns, and how a header is searched for them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from gazeconv.errors import suggest


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold().replace("μ", "u"))


def names(text: str) -> tuple[str, ...]:
    """The keys of a comma-separated list of names."""
    return tuple(key(name) for name in text.split(","))


def _axis(axis: str) -> tuple[str, ...]:
    before: tuple[str, ...] = (
        "fix",
        "fixation",
        "fixpos",
        "fixationposition",
        "fixationlocation",
        "pos",
        "position",
        "loc",
    )
    before += ("location", "gaze", "mean", "avg", "average", "coord", "eye", "gazepoint")
    after = ("fix", "fixation", "pos", "position", "coord", "coordinate", "loc", "mean", "avg")
    stems = [axis, *(word + axis for word in before), *(axis + word for word in after), f"a{axis}p"]
    return tuple(stem + unit for stem in stems for unit in ("", "px", "pix", "pixel", "pixels"))


_UNITS = {"": "", "ms": "ms", "msec": "ms", "milliseconds": "ms", "s": "s", "sec": "s"}
_UNITS |= {"seconds": "s", "us": "us"}
_DURATIONS = names(
    "fixation duration, fix duration, fix dur, duration, dur, event duration, gaze event duration, "
    "eye movement event duration, current fix duration"
)
DURATIONS = {"durationms": "ms"} | {
    stem + suffix: unit for stem in _DURATIONS for suffix, unit in _UNITS.items()
}

X, Y, Z = map(_axis, "xyz")
_ANGLE_UNITS = ("", "deg", "degrees", "rad", "radians")
LONGITUDE, LATITUDE = (
    tuple(stem + unit for stem in names(stems) for unit in _ANGLE_UNITS)
    for stems in ("longitude, lon, long, lng, azimuth, yaw, angle, direction", "latitude, lat, elevation")
)
USUAL: dict[str, tuple[str, ...]] = {
    "subject": names(
        "subject, subject id, participant, participant id, participant name, subject name, subject nr, "
        "subject number, subject no, subject code, participant number, participant code, subj, subj id, "
        "sub, sub id, observer, observer id, viewer, pid, sid, ppt, pp, vp, subjects, participants, "
        "subject num, subj num, subj no, participant no, participant nr, participant label, subject label"
    ),
    "image": names(
        "image, image name, image file, image filename, image path, img, img name, img file, stimulus, "
        "stimulus name, stimulus file, stim, stim name, stim file, picture, picture name, pic, media name, "
        "media, scene, photo, image id, img id, stimulus id, stim id, stimuli, images"
    ),
    "duration": tuple(DURATIONS),
    "trial": names("trial index, trial, trial id, trial number, trial num, trial nr, trial no"),
    "recording": names("recording, recording name, recording id, session, session id"),
    "eye": names("eye, eye used, eye l/r, tracked eye"),
    "kind": names("event type, eye movement type, event, type"),
    # I2MC has times in startT and endT, and the numbers of samples in start and end.
    "start": names(
        "startT, start, start ms, start time, start time ms, onset, onset ms, fix start, fixation start"
    ),
    "time": names(
        "timestamp, time, t, time ms, timestamp ms, t ms, time s, timestamp s, time us, timestamp us, "
        "timestamp ns, recording timestamp, recording timestamp ms, recording timestamp us, start s, "
        "start time s, onset s, onset time, fixation onset, fix onset, fixation start ms, fix start ms, "
        "fixation start time, fix start time, start timestamp, t start, stime, sttime, time stamp"
    ),
    "end": names("endT, end, end ms, end time, end time ms, fix end, fixation end"),
    "message": names("message, msg, event, marker"),
    "order": names("fixation index, fix index, fixation number, fix number, fix num, fix nr, fixation id"),
}


# Names that may mean the subject, or else the operator. Such a column is used only if it varies.
PERSON = re.compile(
    r"((subj|subject|participant|pp|ppt|ppn|user|observer|respondent|tester|person|child|infant|baby|kid|proband"
    r"|vp|vpn|viewer|reader|animal|monkey|worker|wearer|teilnehmer|sujet|prolific)(private|public|external)?"
    r"(p?id|name|nr|no|num|number|code|label|idx|index)?|(part|patient|p|s)(id|nr|num|number|code)|name)"
)


def find(keys: Sequence[str], wanted: Iterable[str]) -> list[int]:
    """The positions of the columns with the wanted keys, the most wanted first."""
    present = set(keys)
    return [at for one in wanted if one in present for at, found in enumerate(keys) if found == one]


def locate(header: Sequence[str], name: str) -> int | None:
    """The position of a column that the user named, as written or else loosely."""
    if name in header:
        return header.index(name)
    found = find([key(one) for one in header], [key(name)]) if key(name) else []
    return found[0] if len(found) == 1 else None


def offer(word: str, choices: Iterable[str]) -> str:
    """`suggest`, for names in any letter case, and short enough to read."""
    spelt = {choice.lower(): choice for choice in choices if choice}
    hint = suggest(word, spelt)
    close = [name for lower, name in spelt.items() if hint == f"Did you mean {lower!r}?"]
    return f"Did you mean {close[0]!r}?" if close else f"There are: {listed(spelt.values(), 30)}."


def listed(values: Iterable[str], most: int = 5) -> str:
    """A short list for a message, quoted so that no control character reaches a terminal."""
    every = list(values)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(repr(value[:80]) for value in every[:most]) + more
