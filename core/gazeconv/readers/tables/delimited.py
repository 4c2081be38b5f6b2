"""Delimited text: finds the delimiter and the header, then splits the lines."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.tables.table import (
    HEADER_SEARCH_LINES,
    HeaderScore,
    Row,
    Table,
    clean_header,
    find_header,
    first_without_header,
    is_data,
    numbered_header,
)

_DELIMITERS = ("\t", ",", ";", "|")
_MOST_LINES_IN_A_CELL = 50
# jsPsych puts a whole trial's samples in one cell, which can pass the module's own limit.
csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))


def delimited_table(path: Path, lines: Iterator[str], score: HeaderScore) -> Table:
    top = list(islice(lines, HEADER_SEARCH_LINES))
    if not any(line.strip() for line in top):
        raise InputError(f"{path} is empty. Export it again.")
    delimiter, position = _layout(top, score)
    header = clean_header(_split(top[position], delimiter))
    bare = None if score(header) else _without_header(top)
    if bare:
        delimiter, position = bare
        header = numbered_header(len(clean_header(_split(top[position], delimiter))))
    first = position + (not bare)
    if _has_row_names(header, [_split(line, delimiter) for line in top[first:][:20] if line.strip()]):
        header.insert(0, "")
    body = chain(top[first:], lines)
    rows = split_lines(enumerate(body, first + 1), delimiter, len(header))
    above = [line.strip() for line in top[:position]]
    return Table(path, header, rows, above, delimiter, body=(first + 1, body), headless=bool(bare))


def _layout(top: list[str], score: HeaderScore) -> tuple[str, int]:
    found: list[tuple[int, int, str, int]] = []
    for delimiter in (*_DELIMITERS, " "):
        if delimiter == " " and any(points for points, *_ in found):
            break
        if delimiter == "\t" or any(delimiter in line for line in top):
            rows = [_split(line, delimiter) if delimiter != " " else _words(line) for line in top]
            points, position = find_header(rows, score)
            found.append((points, len(rows[position]) * (delimiter != " "), delimiter, position))
    return max(found)[2:]


def _without_header(top: list[str]) -> tuple[str, int] | None:
    """The delimiter and the first line of data. A comma comes late, since it may be a decimal one."""
    for delimiter in ("\t", ";", "|", ",", " "):
        rows = [[] if line.startswith(("#", "%")) else _split(line, delimiter) for line in top]
        if any(map(is_data, rows)):
            first = first_without_header(rows)
            return None if first is None else (delimiter, first)
    return None


def _words(line: str) -> list[str]:
    return [] if any(delimiter in line for delimiter in _DELIMITERS) else _split(line, " ")


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R's write.table numbers its rows, in a column that has no name."""
    return len(rows) > 1 and all(
        len(row) == len(header) + 1 and row[-1].strip() and row[0] == str(number)
        for number, row in enumerate(rows, 1)
    )


def _quoted(text: str, delimiter: str) -> list[str] | None:
    try:
        text = text.strip(" \n")
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    # A spreadsheet that took the whole line for one cell has saved it in quotes.
    if len(cells) == 1 and delimiter != " " and delimiter in cells[0] and not cells[0].startswith('""'):
        return _quoted(cells[0], delimiter)
    return cells


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = _quoted(line, delimiter)
        if cells is not None:
            return cells
        cells = [cell.strip() for cell in line.split(delimiter)]
        return [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells]
    return line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)


def split_lines(numbered: Iterable[tuple[int, str]], delimiter: str, width: int) -> Iterator[Row]:
    source = iter(numbered)
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(source, None):
        number, line = entry
        if '"' not in line:
            yield number, line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)
        elif cells := _quoted(line, delimiter):
            yield number, cells
        else:
            ahead.extend(islice(source, _MOST_LINES_IN_A_CELL - len(ahead)))
            yield number, _continued(line, ahead, delimiter, width) or _split(line, delimiter)


def _continued(line: str, ahead: deque[tuple[int, str]], delimiter: str, width: int) -> list[str] | None:
    """The row, if its open quote starts a cell with line breaks. A stray quote must swallow no rows."""
    if line.count('"') % 2 == 0:
        return None
    whole = line.count(delimiter) >= width - 1
    for count, (_, more) in enumerate(ahead, 1):
        if whole and more.count(delimiter) >= width - 1:
            return None
        line += more
        if '"' in more and (cells := _quoted(line, delimiter)) and len(cells) >= width:
            for _ in range(count):
                ahead.popleft()
            return cells
    return None
