"""When each fixation began and when its image appeared, in milliseconds on the file's clock."""

import re

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports.scan import Cells
from gazeconv.readers.tables.numbers import mark_shown, parse_numbers
from gazeconv.readers.tables.table import Table
from gazeconv.readers.tables.times import holds_times, parse_times

MILLISECONDS = {"ms": 1.0, "s": 1000.0, "us": 0.001, "ns": 1e-6}
_SPELT = {"msec": "ms", "milliseconds": "ms", "sec": "s", "seconds": "s", "µs": "us", "μs": "us"}
_USUAL_FIXATION_MS = 250


def stated_unit(heading: str) -> str:
    """The unit at the end of a name such as `start [ms]` or `time_s`; empty if there is none."""
    word = re.search(r"[\W_](\w+?)\W*$", heading.lower().replace("_", " "))
    unit = _SPELT.get(word[1], word[1]) if word else ""
    return unit if unit in MILLISECONDS else ""


def nearest_unit(step: float, expected_ms: float) -> str:
    """The unit in which `step` is nearest to what is expected."""
    return min(MILLISECONDS, key=lambda unit: abs(np.log(step) + np.log(MILLISECONDS[unit] / expected_ms)))


def as_times(table: Table, text: pd.Series, decimal: str | None) -> np.ndarray:
    """Numbers as they are, and times as text in ms. Else all NaN: a lab's own `time` may be anything."""
    try:
        if holds_times(text):
            times = parse_times(table, "", text, decimal)
        else:
            times = parse_numbers(table, {"": text}, decimal, table.decimal_mark)[""]
    except InputError:
        return np.full(len(text), np.nan)
    return np.where(np.abs(times) < 1e20, times, np.nan)


def clock_role(cells: Cells) -> str:
    return "start" if "start" in cells else "time"


def read(cells: Cells, decimal: str | None, *, named: bool) -> dict[str, np.ndarray]:
    """`start_ms` and `shown_ms`, still in the file's unit. `named` says that the user chose the column."""
    table, role = cells.table, clock_role(cells)
    start, shown = np.full((2, len(cells.text)), np.nan)
    if role in cells:
        table.decimal_mark = mark_shown(cells[name] for name in ("x", "y", "duration") if name in cells)
        start = as_times(table, cells[role], decimal)
        meant = named or cells.layout.format.names_own(role, cells.heading(role))
        if np.isnan(start).all() and _was_to_be_read(cells[role], meant=meant):
            table.warn(
                f"{table.path.name}: {cells.describe(role)} does not hold numbers or times throughout, so "
                "the fixations have no start times. If its decimal mark is in doubt, set "
                'decimal = "." or ",".'
            )
    if "shown" in cells:
        shown = as_times(table, cells["shown"], decimal)
    elif table.showings:
        lines, times = zip(*table.showings, strict=True)
        known = as_times(table, pd.Series(times, index=lines, dtype=str), decimal)
        shown = np.append(known, np.nan)[np.searchsorted(lines, cells.text.index, side="right") - 1]
    return {"start_ms": start, "shown_ms": shown}


def _was_to_be_read(text: pd.Series, *, meant: bool) -> bool:
    if meant:
        return bool(text.str.contains(r"\d").any())
    return bool(text.str.fullmatch(r"-?\d[\d.,]*").mean() > 0.5)  # numbers, spoilt by a few cells


def factor(cells: Cells, rows: pd.DataFrame) -> float:
    """Milliseconds in one of the clock's units, given a row a fixation. NaN if the column is no clock."""
    role, format = clock_role(cells), cells.layout.format
    if role not in cells:
        return np.nan
    if cells.table.ms_per_tick:
        return cells.table.ms_per_tick
    heading = cells.heading(role)
    stated = stated_unit(heading) or (format.time_unit if format.names_own(role, heading) else "")
    keys = ["subject", "recording", "trial", "image", "eye"]
    ordered = rows.sort_values("start_ms") if role == "start" else rows
    steps = ordered.groupby(keys, sort=False)["start_ms"].diff().dropna().to_numpy()
    if holds_times(cells[role]):
        return 1.0 if _tells_fixations_apart(cells, steps) else np.nan
    if not (steps > 0).any():
        return MILLISECONDS[stated or "ms"] if stated or role == "start" else np.nan
    if not stated and ((steps == 1).all() or (role == "time" and (steps < 0).mean() > 0.25)):
        return np.nan  # a count, or a duration
    step, durations = float(np.median(steps[steps > 0])), rows["duration_ms"]
    usual = durations[durations.between(1, 1e5)].median()
    likeliest = nearest_unit(step, 2 * (_USUAL_FIXATION_MS if np.isnan(usual) else usual))
    # Fixations may lie far apart, but cannot begin long before the last has ended.
    if stated and step * MILLISECONDS[stated] < usual / 100:
        cells.table.warn(
            f"{cells.table.path.name}: in {cells.describe(role)} fixations begin {step:g} apart, which "
            f"cannot be {stated}. The unit was taken to be {likeliest}."
        )
        return MILLISECONDS[likeliest]
    return MILLISECONDS[stated or likeliest]


def _tells_fixations_apart(cells: Cells, steps: np.ndarray) -> bool:
    """A stamp may be that of the session or the trial, or have whole seconds only."""
    role = clock_role(cells)
    if not len(steps):
        return role == "start"
    if np.mean(steps > 0) > 0.6:
        return True
    if role == "start":
        cells.table.warn(
            f"{cells.table.path.name}: many fixations share their time in {cells.describe(role)}, so it was "
            'not taken as their start. Name another column under [data.columns], with start = "...".'
        )
    return False
