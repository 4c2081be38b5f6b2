"""A table as a stream of rows of text, whatever held it."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gazeconv import limits
from gazeconv.errors import InputError

Row = tuple[int, list[str]]  # line number, cells
# How many wanted columns a row names: 0 if it cannot be the header.
HeaderScore = Callable[[list[str]], int]
HEADER_SEARCH_LINES = 300
TOTALS = {word + end for word in ("total", "grand total", "sum", "mean", "average") for end in ("", ":")}
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_UNSEEN = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}


@dataclass(frozen=True, slots=True)
class Message:
    time: str  # on the table's clock
    text: str
    scope: tuple[str, ...] = ()  # its cells in the table's `message_scope`; empty if it holds for all rows


@dataclass(frozen=True)
class Block:
    """Many rows, as a column of text for each of the header's."""

    lines: np.ndarray
    columns: list[pa.Array]

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, positions: np.ndarray) -> "Block":
        return Block(self.lines[positions], [column.take(positions) for column in self.columns])

    def rows(self) -> Iterator[Row]:
        cells = zip(*(column.to_numpy(zero_copy_only=False) for column in self.columns), strict=True)
        return zip(self.lines.tolist(), map(list, cells), strict=True)


@dataclass
class Quality:
    """Of one recording's raw samples."""

    samples: int = 0  # with those that the clock skips
    lost: int = 0
    period_ms: float = math.nan
    precisions: list[np.ndarray] = field(default_factory=list)  # of each fixation, in degrees
    line: int = 0  # of one of its rows, which tells whose it is
    subject: str = ""  # if a column says


@dataclass
class Table:
    """All that follows `rows` is complete only when they have gone by."""

    path: Path
    header: list[str]
    rows: Iterator[Row]
    above: list[str] = field(default_factory=list)  # the lines above the header
    delimiter: str = ""
    skipped: Counter[str] = field(default_factory=Counter)  # rows left out so far, by reason
    warnings: list[str] = field(default_factory=list)
    # The same rows in forms that are quicker for raw samples. Only one of the three may be read.
    body: tuple[int, Iterator[str]] | None = None  # the first line's number, and the lines
    blocks: Iterator[Block] | None = None
    headless: bool = False  # whether `header` only numbers the columns
    inert: set[str] = field(default_factory=set)  # columns that play no role but the image's, unless named
    convention: dict[str, str] = field(default_factory=dict)  # what it says of its units and origin
    decimal_mark: str = ""  # as its coordinates show it
    ms_per_tick: float | None = None  # where the clock's unit is settled
    screen_width_deg: float | None = None  # as in Options, where the file gives it
    showings: list[tuple[int, str]] = field(default_factory=list)  # the line and time at which images came on
    clock_zero: str = ""  # what stands in for the images' onsets, where the file does not give them
    messages: list[Message] = field(default_factory=list)
    message_scope: list[int] = field(default_factory=list)  # the columns that tell one clock from another
    quality: list[Quality] = field(default_factory=list)
    no_image: str = ""  # why it names no images, if it should have
    cut_short: str = ""  # the sign, if there is one, that the file's end is missing

    def place(self, line: int) -> str:
        return f"{self.path}, {'line' if self.delimiter else 'row'} {line}"

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def too_many_rows(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path} holds more than the limit of {limit:,} rows to keep. If they are raw samples, set a method "
        "under [data.detection]. Otherwise split the study."
    )


def numbered_header(width: int) -> list[str]:
    return [f"column_{position}" for position in range(1, width + 1)]


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row has so many numbers that it cannot be a header."""
    numbers = sum(bool(_NUMBER.fullmatch(cell.strip()[:100])) for cell in cells)
    return numbers >= max(2, sum(1 for cell in cells if cell.strip()) / 3)


def first_without_header(rows: Sequence[list[str]]) -> int | None:
    """The position of the first row of data, if no row above it could be its header."""
    first = next((at for at, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        return None
    width = len(clean_header(rows[first]))
    named = any(sum(1 for cell in row if cell.strip()) >= max(width - 1, 2) for row in rows[:first])
    return None if named else first


def find_header(rows: Sequence[list[str]], score: HeaderScore) -> tuple[int, int]:
    """The score and position of the header. If no row scores, the likeliest, for the error message."""
    for position, row in enumerate(rows):
        if score(row):
            # A title may happen to name a column or two, and the header then follows it.
            best, back = max((score(row), -at) for at, row in enumerate(rows[position : position + 12]))
            return best, position - back
    widths = [sum(1 for cell in row if cell.strip()) for row in rows]
    return 0, widths.index(max(widths))


def tidy(cell: str) -> str:
    """One spelling for text that looks the same: no padding, no unseen characters, composed accents."""
    return unicodedata.normalize("NFC", cell.translate(_UNSEEN)).strip()


def clean_header(cells: list[str]) -> list[str]:
    names = [tidy(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


class TextColumns:
    """Gathers rows into compact columns, so that memory does not hold a Python string for each cell."""

    def __init__(self, path: Path, width: int) -> None:
        self._path, self._rows, self._bytes = path, 0, 0
        self._pending: list[list[str]] = []
        self._chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        self._chunk_rows = max(min(200_000 // max(width, 1), 4096), 1)

    def append(self, cells: list[str]) -> None:
        self._pending.append(cells)
        if len(self._pending) >= self._chunk_rows:
            self._flush()

    def _flush(self) -> None:
        self._rows += len(self._pending)
        if self._rows > limits.MAX_KEPT_ROWS:
            raise too_many_rows(self._path, limits.MAX_KEPT_ROWS)
        for chunks, cells in zip(self._chunks, zip(*self._pending, strict=True), strict=False):
            self._bytes += 8 * len(cells) + sum(map(len, cells))
            if self._bytes > limits.MAX_KEPT_BYTES:
                raise InputError(
                    f"The fixations of {self._path} hold more than the limit of "
                    f"{limits.MAX_KEPT_BYTES / 2**30:g} GiB of text. Export fewer columns."
                )
            column = pa.array(cells, pa.large_string())
            if not pc.all(pc.string_is_ascii(column)).as_py():
                column = pa.array(map(tidy, cells), pa.large_string())
            chunks.append(pc.utf8_trim_whitespace(column))
        self._pending = []

    def frame(self) -> pd.DataFrame:
        """The columns, labelled by their positions."""
        self._flush()
        arrays = [pa.chunked_array(chunks, pa.large_string()) for chunks in self._chunks]
        frame = pa.table(arrays, names=[str(at) for at in range(len(arrays))]).to_pandas()
        return frame.set_axis(range(len(arrays)), axis=1)
