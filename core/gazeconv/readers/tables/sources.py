"""Opens a table, telling its container by content and not by name."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from gzip import GzipFile
from itertools import chain, islice
from pathlib import Path
from typing import IO

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.bids.table import bids_table
from gazeconv.readers.eyelink.table import asc_table, is_asc
from gazeconv.readers.options import Options
from gazeconv.readers.tables.delimited import delimited_table
from gazeconv.readers.tables.nested import is_json, json_table, mat_table
from gazeconv.readers.tables.table import HEADER_SEARCH_LINES, HeaderScore, Table
from gazeconv.readers.tables.text import as_text, check_size, open_bytes
from gazeconv.readers.tables.workbooks import parquet_table, xls_table, xlsx_table

_UNAIDED = Options()
_REFUSED = {
    b"SR_RESEARCH": "is a binary EyeLink EDF file. Convert it with SR Research's `edf2asc -e FILE.edf` "
    "and use the .asc file, or export a fixation report from Data Viewer",
    b"\x89HDF": "is an HDF5 file, as from PsychoPy or Titta. Write its samples as CSV, with pandas",
    b"\x89PNG": "is an image, not a table. Check the order of the paths",
    b"\xff\xd8\xff": "is an image, not a table. Check the order of the paths",
}
_CONTAINERS = {
    b"PK\x03\x04": xlsx_table,
    b"\xd0\xcf\x11\xe0": xls_table,
    b"MATLAB ": mat_table,
    b"PAR1\x15": lambda path, file, score, sheet: parquet_table(path, file),
}


@contextmanager
def open_table(path: Path, score: HeaderScore, options: Options = _UNAIDED) -> Iterator[Table]:
    """The table in `path` whose header `score` recognises."""
    with open_bytes(path) as file, ExitStack() as stack:
        start = file.read(16)
        file.seek(0)
        for magic, problem in _REFUSED.items():
            if start.startswith(magic):
                raise InputError(f"{path} {problem}.")
        container = next((read for magic, read in _CONTAINERS.items() if start.startswith(magic)), None)
        if container is None:
            warnings: list[str] = []
            text = stack.enter_context(as_text(path, file, options.encoding, warnings))
            table = _text_table(path, text, score, options)
            table.warnings += warnings
            yield table
            return
        if isinstance(file, GzipFile):  # they are not read from start to end
            file = _unzipped(path, file, stack.enter_context(tempfile.TemporaryFile()))
        yield container(path, file, score, options.sheet)


def _unzipped(path: Path, file: IO[bytes], copy: IO[bytes]) -> IO[bytes]:
    while block := file.read(2**20):
        copy.write(block)
        check_size(path, copy.tell())
    copy.seek(0)
    return copy


def _text_table(path: Path, text: IO[str], score: HeaderScore, options: Options) -> Table:
    top = list(islice(text, HEADER_SEARCH_LINES))
    lines = chain(top, text)
    if is_json(top):
        return json_table(path, "".join(top) + text.read(limits.MAX_NESTED_BYTES), score)
    if is_asc(top):
        return asc_table(path, lines, options)
    return bids_table(path, lines, options) or delimited_table(path, lines, score)
