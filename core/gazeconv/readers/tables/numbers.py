"""Numbers as people write them, with a decimal point or a decimal comma."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gazeconv.errors import InputError
from gazeconv.missing import MISSING_NUMBERS

_MISSING = pa.array(MISSING_NUMBERS)
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$"
_OTHER = {".": ",", ",": "."}


class Source(Protocol):
    """What held the numbers."""

    @property
    def delimiter(self) -> str: ...

    def place(self, line: int) -> str: ...


def _grouped(mark: str) -> str:
    """A number whose thousands `mark` may be setting apart."""
    return rf"^[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{_OTHER[mark]}\d*)?$"


def parse_numbers(
    table: Source, texts: Mapping[str, pd.Series], decimal: str | None = None, usual: str = ""
) -> dict[str, np.ndarray]:
    """Floats for each named column, NaN where missing. The columns' index holds the line numbers.

    The decimal mark is the one that a column's own values show, or else the one its neighbours show, or
    else `usual`, which other columns of the file have shown.
    """
    cells = {name: _tidy(text) for name, text in texts.items()}
    shown = {name: _marks_shown(column) for name, column in cells.items()}
    overall = {mark for marks in shown.values() for mark in marks} or set(usual)
    whole = (_count(column, r"^[+-]?\d+$") for column in cells.values())
    european = not overall and (table.delimiter == ";" or (table.delimiter == "\t" and any(whole)))
    numbers = {}
    for name, column in cells.items():
        marks = shown[name] or (dict.fromkeys(overall, 0) if len(overall) == 1 else {})
        # Where a column mixes the two, the rarer is reported as not a number.
        mark = decimal or max(marks, key=lambda mark: marks[mark], default=None)
        # Whatever its neighbours show, 1,258 among whole numbers such as 955 may be one of them.
        unsure = mark is None or (mark == "," and not (decimal or shown[name]) and _count(column, r"^\d{3}$"))
        if unsure and (doubtful := _doubtful(column, european)) is not None:
            raise InputError(
                f"{_cell(table, name, texts[name], doubtful)} could hold decimals or thousands. "
                'Say which mark is the decimal one, with decimal = "," or decimal = ".".'
            )
        numbers[name] = _convert(table, name, texts[name], column, mark or ".")
    return numbers


def mark_shown(texts: Iterable[pd.Series]) -> str:
    """The decimal mark that these columns' first rows agree on; empty if they show none."""
    marks = {mark for text in texts for mark in _marks_shown(_tidy(text.iloc[:1000]))}
    return marks.pop() if len(marks) == 1 else ""


def quick_numbers(
    table: Source, name: str, text: pa.Array, lines: np.ndarray, decimal: str | None
) -> np.ndarray:
    """One column, as `parse_numbers` gives it, but fast where the numbers are plain."""
    cells = text = pc.ascii_trim_whitespace(text)
    cells = pc.if_else(pc.is_in(pc.ascii_lower(cells), _MISSING), None, cells)
    if decimal == "," or (decimal is None and table.delimiter != "," and not _holds(cells, ".")):
        cells = pa.nulls(0) if _holds(cells, ".") else pc.replace_substring(cells, ",", ".")
    with suppress(pa.ArrowInvalid):
        if len(cells):
            return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
    column = pd.Series(text.to_pylist(), lines, dtype=str)
    return parse_numbers(table, {name: column}, decimal)[name]


def _holds(cells: pa.Array, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, mark)).as_py())


def loose_numbers(text: pd.Series) -> pd.Series:
    """NaN for whatever is not a number. For putting rows in order."""
    if not text.ne("").any():
        return pd.Series(np.nan, text.index)
    return pd.to_numeric(text.str.normalize("NFKC").str.replace(",", "."), errors="coerce").astype(float)


def _tidy(text: pd.Series) -> pa.Array:
    cells = pa.array(text, pa.large_string())
    if _count(cells, r"[^0-9.,-]"):
        cells = pc.replace_substring(pc.utf8_lower(pc.utf8_normalize(cells, "NFKC")), "−", "-")
        grouped = pc.match_substring_regex(cells, r"^[+-]?\d+([ '’]\d{3})+([.,]\d*)? ?(ms|px|%)?$")
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, "[ '’]", ""), cells)
        cells = pc.replace_substring_regex(cells, r"(\d) ?(ms|px|%)$", r"\1")
    return pc.if_else(pc.is_in(cells, _MISSING), None, cells)


def _count(cells: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def _marks_shown(cells: pa.Array) -> dict[str, int]:
    """For each mark, the number of cells in which it can only be the decimal one."""
    counts = {}
    for mark in ".,":
        holding = cells.filter(pc.match_substring(cells, mark))
        # Nothing measured here reaches 100,000, so that 512,250 has decimals.
        last = _count(holding, rf"^[+-]?[\d\{_OTHER[mark]}]*\{mark}\d*(e[+-]?\d+)?$") if len(holding) else 0
        if last and (count := last - _count(holding, rf"^[+-]?[1-9]\d?\{mark}\d{{3}}$")):
            counts[mark] = count
    return counts


def _doubtful(cells: pa.Array, european: bool) -> int | None:
    """The position of a cell such as 1,024, in a file where nothing shows what its mark means."""
    pattern = r"^[+-]?\d{1,2}[.,]\d{3}$" if european else r"^[+-]?\d{1,2},\d{3}$"
    position = pc.index(pc.match_substring_regex(cells, pattern), True).as_py()
    return position if position >= 0 else None


def _convert(table: Source, name: str, text: pd.Series, cells: pa.Array, mark: str) -> np.ndarray:
    other = _OTHER[mark]
    if _holds(cells, other):
        grouped = pc.match_substring_regex(cells, _grouped(other))
        cells = pc.if_else(grouped, pc.replace_substring(cells, other, ""), cells)
        cells = pc.replace_substring(cells, other, "?")
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    bad = pc.index(pc.match_substring_regex(cells, _PLAIN), False).as_py()
    if bad < 0:
        values = np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
        if not np.isinf(values).any():
            return values
        bad = int(np.isinf(values).argmax())
    reason = f" where {mark!r} is the decimal mark" if other in text.iloc[bad] else ""
    raise InputError(
        f"{_cell(table, name, text, bad)} is not a number{reason}. Correct it, or empty it if it is missing."
    )


def _cell(table: Source, name: str, text: pd.Series, position: int) -> str:
    return f"{table.place(text.index[position])}: {text.iloc[position][:40]!r} in column {name!r}"
