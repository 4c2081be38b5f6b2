"""Files as bytes and as text: gzipped or not, in whichever encoding they were saved."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, cast

from gazeconv import limits
from gazeconv.errors import InputError

_BLOCK = limits.MAX_LINE_BYTES
_FALLBACK = "gazeconv-"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_size(path: Path, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {limits.MAX_FILE_BYTES / 2**30:g} GiB. "
            "Export fewer columns, or one file for each recording."
        )
    if size > limits.MAX_NESTED_BYTES and size > limits.MAX_EXPANSION * path.stat().st_size:
        raise InputError(
            f"{path} unzips to more than the limit of {limits.MAX_EXPANSION} times its size, which no "
            "recording does. Check that it is the right file; if it is, unzip it or save it as CSV."
        )


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unzipped. Failures to read it become InputErrors."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}. Check the path.")
        check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def as_text(
    path: Path, file: IO[bytes], encoding: str | None, warnings: list[str], *, nameable: bool = True
) -> io.TextIOWrapper:
    """The file as text with `\\n` line ends. A guess at a legacy code page is added to `warnings`.

    `nameable` says whether there is a setting for this file's encoding.
    """
    marked = _marked_encoding(file.read(4096))
    name = marked or encoding or "utf-8"
    try:
        name = codecs.lookup(io.TextIOWrapper(io.BytesIO(), name).encoding).name  # only codecs for text pass
    except (LookupError, ValueError):
        raise InputError(f'Unknown encoding {name!r}. Use a name such as "cp1252" or "shift_jis".') from None
    bad = _first_undecodable(path, file, name)
    if bad is not None and name not in ("utf-8", "utf-8-sig"):
        raise InputError(f"{path} is not valid {name} text, near {bad[:40]!r}. Save it again as UTF-8.")
    file.seek(0)
    if bad is None:
        return io.TextIOWrapper(file, name, newline=None)
    # Byte by byte, so that UTF-8 with a few letters typed in on another system also reads.
    page = _code_page(bad)
    example = bad.decode(name, _FALLBACK + page)
    other_cure = ' or name its code page, as in encoding = "cp1250"' if nameable else ""
    warnings.append(
        f"{path.name} is not UTF-8, and was read as {page}, which gives {example!r}. "
        f"If that is wrong, save it as UTF-8{other_cure}."
    )
    return io.TextIOWrapper(file, name, errors=_FALLBACK + page, newline=None)


def read_text(path: Path, warnings: list[str] | None = None) -> str:
    """The whole of a small text file. A guess at its code page is added to `warnings`."""
    guesses = [] if warnings is None else warnings
    with open_bytes(path) as file, as_text(path, file, None, guesses, nameable=False) as stream:
        text = stream.read(_BLOCK + 1)
    if len(text) > _BLOCK:
        raise InputError(f"{path} is too large to be a settings file. Check the path.")
    return text


def _marked_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero beside each Latin letter.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(word: bytes) -> str:
    """Excel on a Mac keeps accented letters where Windows has its rarest signs."""
    mac = re.search(rb"[A-Za-z][\x80-\x84\x86-\x90\x9f]", word) and not re.search(rb"[\xe0-\xff]", word)
    return "mac-roman" if mac else "cp1252"


def _decode_as(page: str, error: Any) -> tuple[str, int]:
    byte = error.object[error.start : error.start + 1]
    return byte.decode(page, "ignore") or byte.decode("latin-1"), error.start + 1


for _page in ("cp1252", "mac-roman"):
    codecs.register_error(_FALLBACK + _page, partial(_decode_as, _page))


def _first_undecodable(path: Path, file: IO[bytes], encoding: str) -> bytes | None:
    """The first word that is not in `encoding`. This pass also bounds the file's size and its lines."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    size, bad, nested = 0, None, False  # JSON is often one line
    for block in chain(iter(lambda: file.read(_BLOCK), b""), [b""]):
        size += len(block)
        check_size(path, size)
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            bad = _word_at(error) if isinstance(error, UnicodeDecodeError) else block[:20]
            if not encoding.startswith("utf-8"):
                break
            decoder = codecs.getincrementaldecoder("latin-1")()
            text = decoder.decode(block)
        if "\0" in text:
            raise InputError(
                f"{path} is binary or damaged: it holds null bytes. Export it again as text, xlsx or Parquet."
            )
        nested = nested or (size == len(block) and text.lstrip("\ufeff \t\r\n").startswith(("[", "{")))
        if (
            len(block) == _BLOCK
            and "\n" not in text
            and "\r" not in text
            and not (nested and size <= limits.MAX_NESTED_BYTES)
        ):
            raise InputError(f"{path} has a line of more than 4 MiB, so it is not a table. Check the path.")
    return bad


def _word_at(error: UnicodeDecodeError) -> bytes:
    before, after = error.object[max(error.start - 20, 0) : error.start], error.object[error.start :][:20]
    return re.split(rb'[\s,;"]', before)[-1] + re.split(rb'[\s,;"]', after)[0]
