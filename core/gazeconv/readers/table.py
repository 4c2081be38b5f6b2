"""A table as a stream of rows of text, whatever held it."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Row = tuple[int, list[str]]  # line number, cells
# How many wanted columns a row names: 0 if it cannot be the header.
HeaderScore = Callable[[list[str]], int]
HEADER_SEARCH_LINES = 300
_UNSEEN = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}


@dataclass
class Table:
    path: Path
    header: list[str]
    rows: Iterator[Row]
    above: list[str] = field(default_factory=list)  # the lines above the header
    delimiter: str = ""
    skipped: Counter[str] = field(default_factory=Counter)  # rows left out so far, by reason
    warnings: list[str] = field(default_factory=list)
    showings: list[tuple[int, str]] = field(default_factory=list)  # the line and time at which images came on
    clock_zero: str = ""  # what stands in for the images' onsets, where the file does not give them
    cut_short: str = ""  # the sign, if there is one, that the file's end is missing

    def place(self, line: int) -> str:
        return f"{self.path}, {'line' if self.delimiter else 'row'} {line}"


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

    def __init__(self, width: int) -> None:
        self._pending: list[list[str]] = []
        self._chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        self._chunk_rows = max(200_000 // max(width, 1), 1)

    def append(self, cells: list[str]) -> None:
        self._pending.append(cells)
        if len(self._pending) >= self._chunk_rows:
            self._flush()

    def _flush(self) -> None:
        for chunks, cells in zip(self._chunks, zip(*self._pending, strict=True), strict=False):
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
