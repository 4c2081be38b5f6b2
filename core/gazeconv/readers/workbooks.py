"""Tables in binary containers: xlsx and Parquet."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from gazeconv.errors import InputError, suggest
from gazeconv.readers.table import HEADER_SEARCH_LINES, HeaderScore, Row, Table, clean_header, find_header
from gazeconv.readers.text import check_size


@contextmanager
def _decoding(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these libraries raise errors of every kind on damaged files
        raise InputError(f"{path} cannot be read as {kind} ({error}). Save it again, or as CSV.") from error


def xlsx_table(path: Path, file: IO[bytes], score: HeaderScore, sheet: str | None) -> Table:
    from openpyxl import load_workbook

    with _decoding(path, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not keep
        check_size(path, sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        sheets = {one.title: one for one in load_workbook(file, read_only=True, data_only=True).worksheets}
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggest(sheet, sheets)}")
    tables = {name: _sheet_table(path, sheets[name], score) for name in ([sheet] if sheet else sheets)}
    filled = {name: table for name, table in tables.items() if table}
    if not filled:
        raise InputError(f"{path} is empty. Export it again.")
    fitting = [name for name, table in filled.items() if score(table.header)]
    if len(fitting) > 1:
        raise InputError(
            f"{path} has such a table on several sheets: {', '.join(fitting)}. "
            f'Choose one with sheet = "{fitting[0]}", or save each as a file of its own.'
        )
    return filled[fitting[0]] if fitting else max(filled.values(), key=lambda table: len(table.header))


def _sheet_table(path: Path, sheet: Any, score: HeaderScore) -> Table | None:
    rows = _sheet_rows(path, sheet)
    top = list(islice(rows, HEADER_SEARCH_LINES))
    if not any(any(cells) for _, cells in top):
        return None
    _, position = find_header([cells for _, cells in top], score)
    above = ["\t".join(cells).strip() for _, cells in top[:position]]
    return Table(path, clean_header(top[position][1]), chain(top[position + 1 :], rows), above)


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    with _decoding(path, "an xlsx workbook"):
        sheet.reset_dimensions()  # some programs write a wrong extent, which would cut the table short
        for number, row in enumerate(sheet.iter_rows(), 1):
            yield number, [_shown(cell) for cell in row]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"  # 7 shown as 007
    return "" if value is None else str(value)


def parquet_table(path: Path, file: IO[bytes]) -> Table:
    from pyarrow.parquet import ParquetFile

    with _decoding(path, "Parquet"):
        source = ParquetFile(file)
        groups = [source.metadata.row_group(at) for at in range(source.num_row_groups)]
        # Runs of one value take no room in the file, and at least a byte a cell once read.
        cells = source.metadata.num_rows * source.metadata.num_columns
        check_size(path, max(cells, sum(group.total_byte_size for group in groups)))
        header = [name.strip() for name in source.schema_arrow.names]
    return Table(path, header, enumerate(_parquet_rows(path, source), 1))


def _parquet_rows(path: Path, source: Any) -> Iterator[list[str]]:
    with _decoding(path, "Parquet"):
        for batch in source.iter_batches(batch_size=4096, use_threads=False):
            yield from map(list, zip(*map(_as_text, batch.columns), strict=True))


def _as_text(column: pa.Array) -> list[str]:
    try:
        return column.cast(pa.string()).fill_null("").to_pylist()
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return ["" if value is None else str(value) for value in column.to_pylist()]
