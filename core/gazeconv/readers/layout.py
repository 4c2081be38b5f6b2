"""Which format a header belongs to, and which of its columns plays which role."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, combinations
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers import columns
from gazeconv.readers.columns import find, key, listed, locate, names, offer
from gazeconv.readers.formats import ANGLES, FORMATS, PLAIN, Coordinates, Format

NAMEABLE = ("subject", "image", "x", "y", "duration", "duration_ms", "start", "trial", "fixation", "eye")
_EVERY_PAIR = [pair for format in FORMATS for pair in format.coordinates]
_EVERY_X = frozenset(name for pair in _EVERY_PAIR for name in pair.x)
_EVERY_Y = frozenset(name for pair in _EVERY_PAIR for name in pair.y)
_EVERY_USUAL = frozenset(name for usual in columns.USUAL.values() for name in usual)


@dataclass(frozen=True)
class Options:
    """What the user says about a file, where its content does not."""

    columns: Mapping[str, str] = field(default_factory=dict)
    eye: str | None = None
    duration_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    file_pattern: str | None = None
    axes: str = "xy"  # the coordinates that a point has
    angular: bool = False


@dataclass(frozen=True)
class Layout:
    format: Format
    coordinates: Coordinates
    candidates: Mapping[str, list[int]]  # role -> positions of the columns that could play it, best first

    def position(self, role: str) -> int | None:
        return next(iter(self.candidates.get(role, ())), None)


def header_score(cells: list[str], chosen: Mapping[str, str], options: Options) -> int:
    """How many known columns a row names, if the coordinates are among them."""
    if len(cells) < len(options.axes):
        return 0
    keys = {key(cell) for cell in cells}
    angles = ANGLES.coordinates[0]
    for role, known in zip(
        options.axes, (angles.x, angles.y) if options.angular else (_EVERY_X, _EVERY_Y), strict=False
    ):
        if keys.isdisjoint(known) and (role not in chosen or key(chosen[role]) not in keys):
            return 0
    return 2 + len(keys & _EVERY_USUAL)


def recognise(header: list[str], options: Options) -> Format:
    if options.angular or options.axes != "xy":
        return ANGLES if options.angular else PLAIN
    keys = [key(name) for name in header]
    whole = (format for format in FORMATS if format.pair(keys))
    # With one coordinate gone, the other still tells the format, and so which column to ask for.
    halves = (
        format
        for format in FORMATS
        if any(format.pair([*keys, *axis]) for pair in format.coordinates for axis in (pair.x, pair.y))
    )
    return next(chain(whole, halves), PLAIN)


def lay_out(path: Path, header: list[str], format: Format, chosen: Mapping[str, str], axes: str) -> Layout:
    """`chosen` holds the user's own choices, which override the format's."""
    keys = [key(name) for name in header]
    pair = format.pair(keys) or format.coordinates[0]
    wanted = columns.USUAL | dict(zip(axes, (pair.x, pair.y, columns.Z), strict=False))
    for role, own in format.roles.items():
        wanted[role] = tuple(dict.fromkeys((*names(own), *wanted.get(role, ()))))
    candidates = {role: found for role, aliases in wanted.items() if (found := find(keys, aliases))}
    for role, name in chosen.items():
        if (position := locate(header, name)) is None:
            raise InputError(
                f"{path} has no column {name!r}, which is named for {role}. {offer(name, header)}"
            )
        candidates[role] = [position]
    for role in axes:
        _require_one(path, header, role, candidates.get(role, []))
    for first, second in combinations(axes, 2):
        if (position := candidates[first][0]) == candidates[second][0]:
            raise InputError(
                f"{path}: {first} and {second} are both the column {header[position]!r}. Name two."
            )
    if format is not ANGLES and ("x" in chosen or "y" in chosen):
        used = keys[candidates["x"][0]]
        pair = next((pair for pair in format.coordinates if used in pair.x + pair.y), Coordinates())
    if "fixation" in chosen and not format.samples:
        format = replace(format, samples="median", numbered_within=("trial", "image", "eye"))
    return Layout(format, pair, candidates)


def _require_one(path: Path, header: list[str], role: str, found: list[int]) -> None:
    cure = f'Name it under [data.columns], as in {role} = "..." (columns= in Python).'
    if not found:
        raise InputError(
            f"{path} has no column for the fixations' {role}. Its columns seem to be: "
            f"{listed(header, 30)}. {cure}"
        )
    rivals = [header[at] for at in found]
    if len(rivals) > 1 and not (key(rivals[0]) == role != key(rivals[1])):
        raise InputError(f"{path} has several columns that could be {role}: {listed(rivals)}. {cure}")
