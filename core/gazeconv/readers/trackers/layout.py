"""Which format a header belongs to, and which of its columns plays which role."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, combinations
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.options import Options
from gazeconv.readers.raw import formats as raw
from gazeconv.readers.tables import columns
from gazeconv.readers.tables.columns import find, key, listed, locate, names, offer
from gazeconv.readers.tables.table import Table, is_data
from gazeconv.readers.trackers.formats import ANGLES, FORMATS, GLASSES, PLAIN, Coordinates, Format
from gazeconv.readers.trackers.glasses import snapshots

NAMEABLE = ("subject", "image", "x", "y", "duration", "duration_ms", "start", "trial", "fixation", "eye")
_EVERY_PAIR = [pair for format in FORMATS for pair in format.coordinates] + raw.EVERY_PAIR
_EVERY_X = frozenset(name for pair in _EVERY_PAIR for name in pair.x)
_EVERY_Y = frozenset(name for pair in _EVERY_PAIR for name in pair.y)
_EVERY_USUAL = frozenset(name for usual in columns.USUAL.values() for name in usual)
_ON_A_SCREEN = names("Presented Media name, Fixation point X [DACS px]")
_NOT_FROM_A_LOG = ("subject", "recording", "trial", "end", "order", "time", "person")


@dataclass(frozen=True)
class Layout:
    format: Format
    coordinates: Coordinates
    candidates: Mapping[str, list[int]]  # role -> positions of the columns that could play it, best first

    def position(self, role: str) -> int | None:
        return next(iter(self.candidates.get(role, ())), None)


def header_score(cells: list[str], options: Options) -> int:
    """How many known columns a row names, if the coordinates are among them."""
    keys = {key(cell) for cell in cells}
    if len(cells) < len(options.axes):
        return 0
    angles, chosen = ANGLES.coordinates[0], options.chosen
    for role, known in zip(
        options.axes, (angles.x, angles.y) if options.angular else (_EVERY_X, _EVERY_Y), strict=False
    ):
        name = chosen.get(role)
        if keys.isdisjoint(known) and not (
            isinstance(name, str) and key(name) in keys and not is_data(cells)
        ):
            return 2 * bool(snapshots(cells))
    return 2 + len(keys & _EVERY_USUAL)


def recognise(header: list[str], options: Options) -> Format:
    if options.angular or options.axes != "xy":
        return ANGLES if options.angular else PLAIN
    keys = [key(name) for name in header]
    if snapshots(header) and not find(keys, _ON_A_SCREEN) and "x" not in options.chosen:
        return GLASSES
    whole = (format for format in FORMATS if format.pair(keys))
    # With one coordinate gone, the other still tells the format, and so which column to ask for.
    halves = (
        format
        for format in FORMATS
        if any(format.pair([*keys, *axis]) for pair in format.coordinates for axis in (pair.x, pair.y))
    )
    return next(chain(whole, halves), PLAIN)


def candidates_for(table: Table, format: Format, chosen: Mapping[str, str | int]) -> dict[str, list[int]]:
    """For each role, the columns that could play it. `chosen` holds the user's own, which override."""
    keys = [key(name) for name in table.header]
    wanted = columns.USUAL | {"person": tuple(filter(columns.PERSON.fullmatch, keys))}
    for role, own in format.roles.items():
        wanted[role] = tuple(dict.fromkeys((*names(own), *wanted.get(role, ()))))
    candidates = {role: find(keys, aliases) for role, aliases in wanted.items() if role not in format.ignores}
    for role in _NOT_FROM_A_LOG:
        candidates[role] = [at for at in candidates.get(role, ()) if table.header[at] not in table.inert]
    for role, name in chosen.items():
        candidates[role] = [_chosen(table, role, name)]
    return {role: found for role, found in candidates.items() if found}


def _chosen(table: Table, role: str, name: str | int) -> int:
    path, header = table.path, table.header
    if isinstance(name, int):
        if not 1 <= name <= len(header):
            raise InputError(f"{path} has columns 1 to {len(header)}, and column {name} is named for {role}.")
        return name - 1
    if (position := locate(header, name)) is None:
        if table.headless:
            raise _no_header(table)
        raise InputError(f"{path} has no column {name!r}, which is named for {role}. {offer(name, header)}")
    return position


def _no_header(table: Table) -> InputError:
    return InputError(
        f"{table.path} has no header: its {len(table.header)} columns begin with data. Give them by "
        "position, from 1, under [data.columns], as in x = 2 and y = 3 (columns= in Python)."
    )


def lay_out(table: Table, format: Format, chosen: Mapping[str, str | int], axes: str) -> Layout:
    path, header = table.path, table.header
    keys = [key(name) for name in header]
    pair = format.pair(keys) or format.coordinates[0]
    candidates = {
        role: find(keys, aliases) for role, aliases in zip(axes, (pair.x, pair.y, columns.Z), strict=False)
    }
    candidates |= candidates_for(table, format, chosen)
    for role in axes:
        if table.headless and not candidates[role]:
            raise _no_header(table)
        _require_one(path, header, role, candidates[role])
    for first, second in combinations(axes, 2):
        if (position := candidates[first][0]) == candidates[second][0]:
            raise InputError(
                f"{path}: {first} and {second} are both the column {header[position]!r}. Name two."
            )
    if format is not ANGLES and ("x" in chosen or "y" in chosen):
        used = keys[candidates["x"][0]]
        pair = next((pair for pair in format.coordinates if used in pair.x + pair.y), Coordinates())
        candidates = {role: found for role, found in candidates.items() if not role.startswith("last_")}
    # Samples that the user has named differ from row to row, whatever the format's own columns do.
    if "fixation" in chosen and (not format.samples or pair == Coordinates()):
        within = format.numbered_within if format.samples else ("trial", "image", "eye")
        format = replace(format, samples="median", numbered_within=within)
    if "%" in header[candidates["x"][0]] and pair.units == "pixels":
        pair = replace(pair, units="percent")
    elif format.common_names and pair.x and _only_by_coordinates(header, format, candidates):
        table.warn(
            f"{path.name} was taken for an export of {format.name} by the names of its coordinates alone, "
            f"and so they are {pair}. If not, set units, origin and placement under [data.geometry]."
        )
    return Layout(format, replace(pair, **table.convention), candidates)  # type: ignore[arg-type]


def _only_by_coordinates(header: list[str], format: Format, candidates: Mapping[str, list[int]]) -> bool:
    own = (format.names_own(role, header[at]) for role, found in candidates.items() for at in found)
    telling = names("Recording timestamp, Gaze event duration, Recording name, on_surf, world_index")
    return not (any(own) or "[" in header[candidates["x"][0]] or find([*map(key, header)], telling))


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
