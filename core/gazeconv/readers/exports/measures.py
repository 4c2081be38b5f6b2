"""The numbers of an export: positions, durations, and where the image stood on which screen."""

import re
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from gazeconv.readers.exports.labels import above_header
from gazeconv.readers.exports.scan import Cells
from gazeconv.readers.options import Options
from gazeconv.readers.tables.columns import DURATIONS, key
from gazeconv.readers.tables.numbers import parse_numbers
from gazeconv.readers.tables.times import DAY_MS, holds_times, parse_times

# Where the export says the image stood: the point (left, top) lies `anchor` of the way across it.
_BOX = ("left", "top", "anchor", "width", "height")
# media_x and media_y are fractions of the image. `carried_in` is 1 when an earlier fixation ran on into
# this image, and `outside` is 1 when the export itself says that the fixation missed it.
_AREAS = ("screen_width", "screen_height", "stage_width", "stage_height")
GEOMETRY = (*_BOX, "media_x", "media_y", *_AREAS, "carried_in", "outside")
_MILLISECONDS = {"ms": 1.0, "s": 1000.0, "us": 0.001}
_RESOLUTION = r"([1-9]\d{1,4})\D{1,3}([1-9]\d{1,4})"


def read(cells: Cells, options: Options) -> dict[str, np.ndarray]:
    """x, y and duration_ms, and z and those of GEOMETRY if the export has them. On a line, y is 0."""
    roles = [role for role in (*options.axes, "last_x", "last_y", "duration", *GEOMETRY) if role in cells]
    roles += ["start", "end"] if _timed(cells) else []
    as_text = [role for role in roles if role in ("duration", "start", "end") and holds_times(cells[role])]
    plain = [role for role in roles if role not in as_text]
    parsed = parse_numbers(
        cells.table, {cells.heading(role): _text(cells, role) for role in plain}, options.decimal
    )
    found = {role: parsed[cells.heading(role)] for role in plain}
    found |= {
        role: parse_times(cells.table, cells.heading(role), cells[role], options.decimal) for role in as_text
    }
    found.setdefault("y", np.zeros(len(found["x"])))
    for axis in "xy":
        if f"last_{axis}" in found:  # halfway from its first sample to its last
            found[axis] = found[axis] / 2 + found.pop(f"last_{axis}") / 2
    for role in {"width", "height", *_AREAS} & set(found):
        found[role] = np.where((found[role] >= 1) & (found[role] <= 100_000), found[role], np.nan)
    if "end" in found:
        found["duration"] = found.pop("end") - found.pop("start")
        if as_text:  # midnight may lie between the two
            found["duration"] = ((found["duration"] + DAY_MS / 2) % DAY_MS - DAY_MS / 2).round(3)
    durations = _without_negatives(cells, found.pop("duration", found["x"] * np.nan))
    found["duration_ms"] = durations.round(6) if as_text else _milliseconds(cells, durations, options)
    if "screen_width" not in found:
        found |= _resolution(cells)
    if "on_image" in cells:
        found["outside"] = cells["on_image"].str.lower().isin(("false", "0", "0.0")).to_numpy(float)
    if "box_of" in cells and "image" in cells and cells.at["image"] != cells.at["box_of"]:
        # The box is that of the picture that was loaded, which need not be the one that is analysed.
        same = _stems(cells["image"]) == _stems(cells["box_of"])
        found |= {role: np.where(same, found[role], np.nan) for role in (*_BOX, "carried_in")}
    return found


def _text(cells: Cells, role: str) -> pd.Series:
    if role.endswith(("width", "height")):  # 1.920 and 1,920 can only be whole pixels
        return cells[role].str.replace(r"^([1-9])[.,](\d{3})$", r"\1\2", regex=True)
    return cells[role]


def duration_source(cells: Cells) -> str:
    if _timed(cells):
        return f"{cells.describe('end')} minus {cells.describe('start')}"
    return cells.describe("duration") if "duration" in cells else ""


def _timed(cells: Cells) -> bool:
    """Whether durations have to, and can, be had from start and end times."""
    if "duration" in cells or "start" not in cells or "end" not in cells:
        return False
    start, end = cells["start"], cells["end"]
    if holds_times(start) and holds_times(end):
        # Those of a trial or a session stay the same from one fixation to the next.
        repeats = start.eq(start.shift()) & cells["x"].ne(cells["x"].shift())
        return bool(repeats.mean() < 0.4)
    return all(column.str.fullmatch(r"[-\d.,]*").all() for column in (start, end))


def _stems(names: pd.Series) -> np.ndarray:
    return names.map({name: PureWindowsPath(name).stem.lower() for name in names.unique()}).to_numpy(object)


def _resolution(cells: Cells) -> dict[str, np.ndarray]:
    if "resolution" in cells:
        sizes = cells["resolution"].str.extract(_RESOLUTION).astype(float).to_numpy()
    elif size := re.search(_RESOLUTION, above_header(cells.table).get("resolution", "")):
        sizes = np.tile([float(size[1]), float(size[2])], (len(cells.text), 1))
    else:
        return {}
    return {"screen_width": sizes[:, 0], "screen_height": sizes[:, 1]}


def _without_negatives(cells: Cells, durations: np.ndarray) -> np.ndarray:
    if negative := np.count_nonzero(durations < 0):
        cells.table.warnings.append(
            f"{cells.table.path.name}: {negative:,} negative durations were taken as missing."
        )
    return np.where(durations < 0, np.nan, durations)


def _milliseconds(cells: Cells, durations: np.ndarray, options: Options) -> np.ndarray:
    heading = cells.heading("duration") if "duration" in cells else ""
    named = None if heading.lower() == "durations" else DURATIONS.get(key(heading))  # a plural, not seconds
    stated = "ms" if "duration_ms" in options.columns else options.duration_unit or named
    unit = stated or _plausible_unit(cells, durations[durations > 0])
    with np.errstate(over="ignore"):
        return durations if unit == "ms" else np.round(durations * _MILLISECONDS[unit], 6)


def _plausible_unit(cells: Cells, durations: np.ndarray) -> str:
    """The format's unit, unless no eye could fixate for such times."""
    usual = cells.layout.format.duration_unit or "ms"
    if not len(durations):
        return usual
    typical = float(np.quantile(durations, 0.5, method="lower"))
    if 5 <= typical * _MILLISECONDS[usual] <= 20_000:
        return usual
    unit = next((unit for unit, factor in _MILLISECONDS.items() if 20 <= typical * factor <= 5_000), usual)
    cells.table.warnings.append(
        f"{cells.table.path.name}: a typical duration is {typical:g}, and the unit was taken to be {unit}. "
        'Give it with duration_unit = "s", "ms" or "us".'
    )
    return unit
