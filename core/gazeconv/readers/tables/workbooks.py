"""Tables in binary containers: Excel's workbooks and Parquet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from gazeconv import limits
from gazeconv.errors import InputError, suggest
from gazeconv.readers.tables.table import (
    HEADER_SEARCH_LINES,
    HeaderScore,
    Row,
    Table,
    clean_header,
    find_header,
    first_without_header,
    numbered_header,
)
from gazeconv.readers.tables.text import check_size

_ITEM = re.compile(rb"[</:](c|si|row)[ >/]")  # a tag that begins or ends a cell


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these libraries raise errors of every kind on damaged files
        raise InputError(f"{path} cannot be read as {kind} ({error}). Save it again, or as CSV.") from error


def xlsx_table(path: Path, file: IO[bytes], score: HeaderScore, sheet: str | None) -> Table:
    from openpyxl import load_workbook

    with decoding(path, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not keep
        _check_parts(path, zipfile.ZipFile(file))
        sheets = {one.title: one for one in load_workbook(file, read_only=True, data_only=True).worksheets}
    return _choose_sheet(path, {name: _sheet_rows(path, one) for name, one in sheets.items()}, score, sheet)


def _check_parts(path: Path, archive: zipfile.ZipFile) -> None:
    """openpyxl streams a sheet's rows. It holds each cell whole, and every other part."""
    check_size(path, sum(part.file_size for part in archive.infolist()))
    for part in archive.infolist():
        if part.file_size <= limits.MAX_LINE_BYTES or "/media/" in part.filename:
            continue
        too_large = "/worksheets/" not in part.filename and part.file_size > limits.MAX_NESTED_BYTES
        if not too_large and re.search("/worksheets/|sharedStrings", part.filename):
            with archive.open(part) as content:
                blocks = iter(partial(content.read, limits.MAX_LINE_BYTES), b"")
                too_large = any(
                    len(block) == limits.MAX_LINE_BYTES and not _ITEM.search(block) for block in blocks
                )
        if too_large:
            raise InputError(
                f"{path} has a cell of more than the limit of {limits.MAX_LINE_BYTES // 2**20} MiB, or more "
                f"than {limits.MAX_NESTED_BYTES // 2**20} MiB of text, in {part.filename[:80]}. Save the "
                "table as CSV."
            )


def xls_table(path: Path, file: IO[bytes], score: HeaderScore, sheet: str | None) -> Table:
    import xlrd

    content = file.read(limits.MAX_NESTED_BYTES)
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    except MemoryError:
        raise
    except Exception as error:  # of every kind, on damaged files
        raise InputError(
            f"{path} cannot be read as an Excel 97-2003 workbook ({error}), or has a password. "
            "Save it as .xlsx or CSV."
        ) from error

    def rows(one: Any) -> Iterator[Row]:
        formats = {at: book.format_map[style.format_key].format_str for at, style in enumerate(book.xf_list)}
        for number in range(one.nrows):
            yield (
                number + 1,
                [_shown(_old_value(cell), formats.get(cell.xf_index)) for cell in one.row(number)],
            )

    with decoding(path, "an Excel 97-2003 workbook"):
        return _choose_sheet(path, {one.name: rows(one) for one in book.sheets()}, score, sheet)


def _old_value(cell: Any) -> Any:
    """xlrd gives truth values and errors as numbers."""
    return {4: bool(cell.value), 5: "#N/A"}.get(cell.ctype, cell.value)


def _choose_sheet(
    path: Path, sheets: dict[str, Iterator[Row]], score: HeaderScore, sheet: str | None
) -> Table:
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


def _sheet_table(path: Path, rows: Iterator[Row], score: HeaderScore) -> Table | None:
    top = list(islice(rows, HEADER_SEARCH_LINES))
    if not any(any(cells) for _, cells in top):
        return None
    points, position = find_header([cells for _, cells in top], score)
    if not points and (first := first_without_header([cells for _, cells in top])) is not None:
        return Table(
            path, numbered_header(len(clean_header(top[first][1]))), chain(top[first:], rows), headless=True
        )
    above = ["\t".join(cells).strip() for _, cells in top[:position]]
    return Table(path, clean_header(top[position][1]), chain(top[position + 1 :], rows), above)


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    with decoding(path, "an xlsx workbook"):
        sheet.reset_dimensions()  # some programs write a wrong extent, which would cut the table short
        for number, row in enumerate(sheet.iter_rows(), 1):
            yield number, [_shown(cell.value, cell.number_format) for cell in row]


def _shown(value: Any, number_format: str | None) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and number_format and re.fullmatch("00+", number_format):
        return f"{value:0{len(number_format)}d}"  # 7 shown as 007
    return "" if value is None else str(value)


def parquet_table(path: Path, file: IO[bytes]) -> Table:
    from pyarrow.parquet import ParquetFile

    with decoding(path, "Parquet"):
        source = ParquetFile(file)
        groups = [source.metadata.row_group(at) for at in range(source.num_row_groups)]
        # Runs of one value take no room in the file, and at least a byte a cell once read.
        cells = source.metadata.num_rows * source.metadata.num_columns
        check_size(path, max(cells, sum(group.total_byte_size for group in groups)))
        header = [name.strip() for name in source.schema_arrow.names]
    return Table(path, header, enumerate(_parquet_rows(path, source), 1))


def _parquet_rows(path: Path, source: Any) -> Iterator[list[str]]:
    with decoding(path, "Parquet"):
        for batch in source.iter_batches(batch_size=4096, use_threads=False):
            yield from map(list, zip(*map(_as_text, batch.columns), strict=True))


def _as_text(column: pa.Array) -> list[str]:
    try:
        return column.cast(pa.string()).fill_null("").to_pylist()
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return ["" if value is None else str(value) for value in column.to_pylist()]
