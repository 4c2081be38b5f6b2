"""Opens a table, telling its container by content and not by name."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from gzip import GzipFile
from itertools import chain, islice
from pathlib import Path
from typing import IO

from gazeconv.errors import InputError
from gazeconv.readers.delimited import delimited_table
from gazeconv.readers.eyelink import asc_table, is_asc
from gazeconv.readers.table import HEADER_SEARCH_LINES, HeaderScore, Table
from gazeconv.readers.text import as_text, check_size, open_bytes
from gazeconv.readers.workbooks import parquet_table, xlsx_table

_REFUSED = {
    b"SR_RESEARCH": "is a binary EyeLink EDF file. Convert it with SR Research's `edf2asc -e FILE.edf` "
    "and use the .asc file, or export a fixation report from Data Viewer",
    b"\xd0\xcf\x11\xe0": "is an Excel 97-2003 workbook, or one with a password. Save it as .xlsx or CSV",
    b"MATLAB ": "is a MATLAB file. Write the fixations as CSV with writetable",
    b"\x89PNG": "is an image, not a table. Check the order of the paths",
    b"\xff\xd8\xff": "is an image, not a table. Check the order of the paths",
}


@contextmanager
def open_table(
    path: Path, score: HeaderScore, *, encoding: str | None = None, sheet: str | None = None
) -> Iterator[Table]:
    """The table in `path` whose header `score` recognises."""
    with open_bytes(path) as file, ExitStack() as stack:
        start = file.read(16)
        file.seek(0)
        for magic, problem in _REFUSED.items():
            if start.startswith(magic):
                raise InputError(f"{path} {problem}.")
        if not start.startswith((b"PK\x03\x04", b"PAR1\x15")):
            warnings: list[str] = []
            table = _text_table(path, stack.enter_context(as_text(path, file, encoding, warnings)), score)
            table.warnings += warnings
            yield table
            return
        if isinstance(file, GzipFile):  # both containers are read from the end
            file = _unzipped(path, file, stack.enter_context(tempfile.TemporaryFile()))
        yield xlsx_table(path, file, score, sheet) if start.startswith(b"PK") else parquet_table(path, file)


def _unzipped(path: Path, file: IO[bytes], copy: IO[bytes]) -> IO[bytes]:
    while block := file.read(2**20):
        copy.write(block)
        check_size(path, copy.tell())
    copy.seek(0)
    return copy


def _text_table(path: Path, text: IO[str], score: HeaderScore) -> Table:
    top = list(islice(text, HEADER_SEARCH_LINES))
    lines = chain(top, text)
    return asc_table(path, lines) if is_asc(top) else delimited_table(path, lines, score)
