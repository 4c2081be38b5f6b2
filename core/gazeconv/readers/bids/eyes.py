"""BIDS has a file for each eye. This joins the two, so that their samples can be averaged."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.bids.metadata import entities, is_bids
from gazeconv.readers.bids.physio import Physio, open_physio

COLUMNS = [f"{eye}_{axis}_coordinate" for eye in ("left", "right") for axis in "xy"]
JOINED = "joined to the other eye's sample"
_LOST = ["n/a", "n/a"]
_END: tuple[float, list[str]] = (math.inf, [])


def right_eyes(paths: Iterable[Path], encoding: str | None) -> dict[Path, Path]:
    """For each file of a left eye, the file of the right eye in the same run."""
    runs: dict[tuple[object, ...], dict[str, Physio]] = defaultdict(dict)
    for path in filter(is_bids, paths):
        run = (path.parent, *(entity for entity in entities(path).items() if entity[0] != "recording"))
        with suppress(InputError):  # which is reported when the file is read
            if physio := open_physio(path, encoding):
                runs[run].setdefault(physio.eye, physio)
    pairs = [(eyes["left"], eyes["right"]) for eyes in runs.values() if {"left", "right"} <= set(eyes)]
    return {left.path: right.path for left, right in pairs if _on_one_clock(left, right)}


def _on_one_clock(left: Physio, right: Physio) -> bool:
    if (left.columns, left.seconds_per_tick) != (right.columns, right.seconds_per_tick):
        return False
    if math.isnan(left.first_tick + right.first_tick):
        return False
    # Clocks that read the same at different StartTimes each count from their own first sample.
    return left.start_time == right.start_time or left.first_tick != right.first_tick


def joined_lines(left: Physio, right: Physio, skipped: Counter[str]) -> Iterator[str]:
    """A line for each moment at which either eye has a sample: that sample's cells, and then `COLUMNS`."""
    x, y = left.columns.index("x_coordinate"), left.columns.index("y_coordinate")
    tolerance = 0.5 / left.rate / left.seconds_per_tick
    lefts, rights = _samples(left, skipped), _samples(right, skipped)
    (left_tick, left_cells), (right_tick, right_cells) = next(lefts, _END), next(rights, _END)
    while left_cells or right_cells:
        has_left, has_right = left_tick <= right_tick + tolerance, right_tick <= left_tick + tolerance
        left_gaze = [left_cells[x], left_cells[y]] if has_left else _LOST
        right_gaze = [right_cells[x], right_cells[y]] if has_right else _LOST
        yield "\t".join((left_cells if has_left else right_cells) + left_gaze + right_gaze) + "\n"
        if has_left and has_right:
            skipped[JOINED] += 1
        if has_left:
            left_tick, left_cells = next(lefts, _END)
        if has_right:
            right_tick, right_cells = next(rights, _END)


def _samples(physio: Physio, skipped: Counter[str]) -> Iterator[tuple[float, list[str]]]:
    width = len(physio.columns)
    for number, line in enumerate(physio.lines(), 1):
        tick, cells = physio.tick(number, line), line.rstrip().split("\t")
        if math.isnan(tick):
            skipped["no timestamp"] += 1
        elif len(cells) > width:
            raise InputError(
                f"{physio.path}, line {number} has {len(cells)} cells, and its sidecar lists {width} "
                "Columns. Give every column a name there."
            )
        else:
            yield tick, cells + [""] * (width - len(cells))
