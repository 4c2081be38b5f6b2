"""Samples as columns of text, a block at a time. There are too many to handle row by row in Python."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.tables.delimited import split_lines
from gazeconv.readers.tables.table import Block, Row, Table

BLOCK = 20_000
_NOT_DATA = r"(?i)^(?:\D*$|\s*(?:#|(?:grand )?total|sum\b|mean\b|average\b))"


def blocks(table: Table) -> Iterator[Block]:
    """The rows that `whole_rows` would give."""
    if table.blocks:
        return table.blocks
    return _of_lines(replace(table)) if table.body and table.delimiter != " " else _of_rows(replace(table))


def _of_rows(table: Table) -> Iterator[Block]:
    rows = whole_rows(table, trimmed=True)
    while some := list(islice(rows, BLOCK)):
        yield _gathered(some, len(table.header))


def _gathered(rows: list[Row], width: int) -> Block:
    cells = pa.array([cells for _, cells in rows], pa.list_(pa.large_string()))
    return from_lists(np.array([line for line, _ in rows]), cells, width)


def from_lists(lines: np.ndarray, cells: pa.Array, width: int) -> Block:
    return Block(lines, [pc.list_element(cells, at) for at in range(width)])


def _of_lines(table: Table) -> Iterator[Block]:
    """Arrow splits the plain lines. The few others, such as titles and totals, go the usual way."""
    assert table.body
    (number, lines), delimiter, width = table.body, table.delimiter, len(table.header)
    while some := list(islice(lines, BLOCK)):
        numbers, number = number + np.arange(len(some)), number + len(some)
        text = pc.ascii_rtrim(pa.array(some, pa.large_string()), "\n")
        quoted = _holds(pc.match_substring(text, '"'))
        if quoted.any():  # quotes that hold no delimiter can simply go
            text = pc.replace_substring_regex(text, f'"([^"{delimiter}]*)"', r"\1")
            quoted = _holds(pc.match_substring(text, '"'))
        cells = pc.split_pattern(text, delimiter)
        length = pc.list_value_length(cells).to_numpy()
        plain = (length == width) | ((length == width + 1) & _holds(pc.ends_with(text, delimiter)))
        plain &= ~quoted & ~_holds(pc.match_substring_regex(text, _NOT_DATA))
        if table.header[-1]:
            plain &= ~_holds(pc.match_substring(text, delimiter + table.header[-1]))
        block = from_lists(numbers[plain], cells.filter(plain), width)
        odd = split_lines(((int(numbers[at]), some[at]) for at in np.flatnonzero(~plain)), delimiter, width)
        if rows := list(whole_rows(replace(table, rows=odd), trimmed=True)):
            block = joined([block, _gathered(rows, width)])
            block = block.take(np.argsort(block.lines))
        if len(block):
            yield block


def _holds(truths: pa.Array) -> np.ndarray:
    return np.asarray(truths.to_numpy(zero_copy_only=False))


def joined(parts: Sequence[Block]) -> Block:
    columns = [pa.concat_arrays(list(own)) for own in zip(*(part.columns for part in parts), strict=True)]
    return Block(np.concatenate([part.lines for part in parts]), columns)


def changes(block: Block, positions: Iterable[int | None]) -> np.ndarray:
    """Marks the first row, and those that differ from the one above in any of the columns."""
    found = np.arange(len(block)) == 0
    for at in positions:
        if at is not None and len(block):
            column = pc.utf8_trim_whitespace(block.columns[at])
            found[1:] |= _holds(pc.not_equal(column[1:], column[:-1]))
    return found


def matching(block: Block, at: int, pattern: str) -> np.ndarray:
    return _holds(pc.match_substring_regex(block.columns[at], pattern, ignore_case=True))
