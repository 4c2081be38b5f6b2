"""Times that are written as text: clock times, dated stamps, and durations with their units."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gazeconv.errors import InputError
from gazeconv.missing import MISSING_NUMBERS
from gazeconv.readers.tables.numbers import Source, parse_numbers

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
_MISSING = (*MISSING_NUMBERS, "nat")
_UNITS_MS = {
    **dict.fromkeys(("ns", "nsec", "nanosecond"), 1e-6),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond"), 1e-3),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1.0),
    **dict.fromkeys(("s", "sec", "second"), 1000.0),
    **dict.fromkeys(("min", "minute"), 60_000.0),
}
_WITH_UNIT = rf"^(?:pt)?(?P<number>[+-]?[\d.,]+(?:e[+-]?\d+)?) ?(?P<unit>{'|'.join(_UNITS_MS)})s?$"
_STAMP = r"^\d{4}[-/]\d\d[-/]\d\d[t ]\d\d:\d\d:\d\d"
# A date that does not start with its year may have its day or its month first, so only its time is used.
_DATE = r"(?:\d{1,4}[-/.]\d\d?[-/.]|\d\d?[ -][a-z]{3,9}[ -]|[a-z]{3,9} \d\d?,? )\d{1,4}"
_CLOCK = (
    rf"^(?:(?P<days>\d{{1,4}}) days?,? |{_DATE},?[t ])?"
    r"(?P<hours>\d{1,4}):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:[.,]\d+|:\d{3})?) ?(?P<half>am|pm)?$"
)
_MINUTES = r"^(?P<minutes>\d{1,4}):(?P<seconds>[0-5]\d[.,]\d+)$"  # 14:32 alone could be hours and minutes
_ANY_FORM = [re.compile(form) for form in (_WITH_UNIT, _STAMP, _CLOCK, _MINUTES)]


def _is_time(cell: str) -> bool:
    return any(form.match(cell.strip().lower()[:100]) for form in _ANY_FORM)


def holds_times(text: pd.Series | pa.Array) -> bool:
    """Whether the column's first filled cell is a time as text.

    Numbers of which only some are followed by "ms" are left to be read as numbers.
    """
    cells = pa.array(text, pa.large_string())
    if not len(cells) or re.fullmatch(r"-?\d[\d.,]*", cells[0].as_py()):
        return False  # a number, as nearly always
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    filled = cells.filter(pc.invert(pc.is_in(cells, pa.array(_MISSING))))
    if not len(filled) or not _is_time(filled[0].as_py()):
        return False
    bare = pc.any(pc.match_substring_regex(filled, r"^[-+\d.,]+$")).as_py()
    return not (bare and pc.all(pc.match_substring_regex(filled, r"^[-+\d.,]+ ?(ms)?$")).as_py())


def parse_times(table: Source, name: str, text: pd.Series, decimal: str | None) -> np.ndarray:
    """Milliseconds, NaN where missing, for a column that `holds_times`. Its index holds the line numbers."""
    cells = text.str.strip().str.lower()
    filled = ~cells.isin(_MISSING).to_numpy()
    cells = cells[filled]
    first = cells.iloc[0]
    if re.match(_WITH_UNIT, first):
        parts = _parts(cells, _WITH_UNIT)
        values = parse_numbers(table, {name: parts["number"]}, decimal)[name]
        values = values * parts["unit"].map(_UNITS_MS).to_numpy(float)
    elif re.match(_STAMP, first):
        values = _stamps(cells)
    else:
        values = _clock_times(cells)
    if (bad := np.flatnonzero(np.isnan(values))).size:
        written = text[filled]
        raise InputError(
            f"{table.place(written.index[bad[0]])}: {written.iloc[bad[0]][:40]!r} in column {name!r} is not "
            f"a time like {written.iloc[0][:40]!r}. Correct it, or empty it if it is missing."
        )
    times = np.full(len(text), np.nan)
    times[filled] = values
    return times


def _parts(cells: pd.Series, pattern: str) -> pd.DataFrame:
    """The pattern's groups, which are empty where a cell does not match."""
    found = pc.extract_regex(pa.array(cells, pa.large_string()), pattern)
    return pa.Table.from_struct_array(found).to_pandas().fillna("").set_axis(cells.index)


def _stamps(cells: pd.Series) -> np.ndarray:
    written = cells.str.upper().str.replace(",", ".").str.replace("/", "-").str.removesuffix(" UTC")
    stamps = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
    return ((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(milliseconds=1)).to_numpy(float)


def _clock_times(cells: pd.Series) -> np.ndarray:
    short = cells.str.match(r"^\d+:\d+[.,]\d+$").to_numpy(bool)
    minutes = _parts(cells, _MINUTES)
    parts = _parts(cells, _CLOCK)
    hours = np.where(short, 0, _floats(parts["hours"]))
    hours = np.where(parts["half"] == "", hours, hours % 12 + 12 * (parts["half"] == "pm").to_numpy())
    hours = hours + 24 * np.nan_to_num(_floats(parts["days"]))
    within_hour = np.where(short, _within_hour(minutes), _within_hour(parts))
    times = hours * HOUR_MS + within_hour
    # The clock starts again at midnight, or on the hour if it shows no hours.
    cycle = HOUR_MS if short.all() else DAY_MS
    restarts = (times[:-1] > cycle * 23 / 24) & (times[:-1] < cycle) & (times[1:] < cycle / 24)
    returns = (times[1:] > cycle * 23 / 24) & (times[1:] < cycle) & (times[:-1] < cycle / 24)
    return np.asarray(times + cycle * np.append(0, np.cumsum(restarts.astype(int) - returns)))


def _within_hour(parts: pd.DataFrame) -> np.ndarray:
    seconds = _floats(parts["seconds"].str.replace("[,:]", ".", regex=True))
    return np.asarray(60_000 * _floats(parts["minutes"]) + (1000 * seconds).round(6))


def _floats(text: pd.Series) -> np.ndarray:
    return pd.to_numeric(text, errors="coerce").to_numpy(float)
