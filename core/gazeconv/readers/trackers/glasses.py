"""Tobii Glasses exports, which have a set of columns for each snapshot that gaze was mapped to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gazeconv.readers.tables.columns import key
from gazeconv.readers.tables.table import TOTALS, Row, Table

_PARTS = ("Mapped fixation X", "Mapped fixation Y", "Mapped eye movement type index", "Width", "Height")
_MAPPED = re.compile(r"(.+?)\s*(?:\[(?:MCS )?px\]\s*)?\[(.+?)\]\s*(?:\[(?:MCS )?px\])?")
_DIGIT = re.compile(r"\d")
ADDED = ("Snapshot", *(f"Snapshot {part}" for part in _PARTS))


def snapshots(header: Sequence[str]) -> dict[str, list[int | None]]:
    """For each snapshot, the positions of its columns."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for at, name in enumerate(header):
        if name.endswith("]") and (match := _MAPPED.fullmatch(name[:300])):
            found[match[2]][key(match[1])] = at
    columns = {name: [own.get(key(part)) for part in _PARTS] for name, own in found.items()}
    return {name: own for name, own in columns.items() if None not in own[:2]}


def with_snapshot(table: Table) -> Table:
    """Add the snapshot that each row was mapped to, and the row's columns for that one."""
    columns, width = snapshots(table.header), len(table.header)

    def rows() -> Iterator[Row]:
        for line, cells in table.rows:
            if len(cells) < 2 or cells[:width] == table.header:
                yield line, [*cells[:width], *(ADDED if len(cells) > 1 else ())]
                continue
            cells += [""] * (width - len(cells))
            hits = [name for name, own in columns.items() if _DIGIT.search(cells[own[0] or 0])]
            hits = [] if cells[0].strip().lower() in TOTALS else hits
            if len(hits) > 1:
                table.warn(
                    f"{table.path.name}: fixations that are mapped to several snapshots count on the first."
                )
            own = [hits[0], *("" if at is None else cells[at] for at in columns[hits[0]])] if hits else []
            yield line, [*cells[:width], *(own or [""] * len(ADDED)), *cells[width:]]

    return replace(table, header=[*table.header, *ADDED], rows=rows())
