"""Small tables that lie beside the samples, such as Titta's messages."""

from collections.abc import Iterable
from pathlib import Path

from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.tables.columns import find, key, names
from gazeconv.readers.tables.delimited import delimited_table
from gazeconv.readers.tables.table import Message, Row, Table
from gazeconv.readers.tables.text import read_text


def small_table(path: Path, wanted: str, warnings: list[str]) -> tuple[list[str], list[Row]]:
    lines = iter(read_text(path, warnings).splitlines(keepends=True))
    table = delimited_table(path, lines, lambda cells: len({*map(key, cells)} & {*names(wanted)}))
    return table.header, list(whole_rows(table, trimmed=True))


def _titta_sidecar(path: Path) -> Path:
    stem, _, suffix = path.name.removesuffix(".gz").rpartition(".")
    return path.with_name(f"{stem.removesuffix('_gaze')}_msg.{suffix}")


def is_sidecar(path: Path, others: Iterable[Path]) -> bool:
    return "_msg." in path.name and path in map(_titta_sidecar, others)


def titta_messages(table: Table, clock: int | None) -> None:
    """Those of NAME_msg.tsv, beside NAME.tsv, if they are on the samples' clock."""
    path = _titta_sidecar(table.path)
    if clock is None or not path.is_file():
        return
    header, rows = small_table(path, "msg, message", table.warnings)
    keys = [key(name) for name in header]
    time, text = find(keys, [key(table.header[clock])]), find(keys, names("msg, message"))
    if time and text:
        table.messages += [Message(cells[time[0]], cells[text[0]].strip()) for _, cells in rows]
