"""SMI event exports, in which each kind of event has a header of its own."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

from gazeconv.readers.tables.columns import key
from gazeconv.readers.tables.table import Message, Row, Table

_STIMULUS = re.compile(r"Message:\s*(?!UE-)(.+\.(?:png|jpe?g|tiff?|bmp|webp|gif|avi|wmv|mp4|rtf|pdf))$", re.I)
_ADDED = ("Eye", "Announced stimulus", "IMGLOAD_TIME")
_USER_EVENT_START = 3  # after the event's type, trial and number


def with_stimulus(table: Table) -> Table:
    """Add the eye, which is part of an event's type, and the stimulus that a message last announced."""
    return replace(table, header=[*table.header, *_ADDED], rows=_rows(table))


def _rows(table: Table) -> Iterator[Row]:
    keys = [key(name) for name in table.header]
    kind, width = keys.index("eventtype"), len(keys)
    fixations, announced = [], []
    for line, cells in table.rows:
        event = cells[kind].strip() if kind < len(cells) else ""
        if event.lower().startswith("fixation"):
            fixations.append((line, cells, event[len("fixation") :].strip()))
            continue
        if found := _STIMULUS.search(" ".join(cells[_USER_EVENT_START + 1 :]).strip()[:1000]):
            announced.append((_time(cells, _USER_EVENT_START), line, found[1]))
        if event.lower() == "userevent" and len(cells) > _USER_EVENT_START + 1:
            table.messages.append(
                Message(cells[_USER_EVENT_START], message_text(cells[_USER_EVENT_START + 1 :]))
            )
        yield line, [*cells[:width], *(_ADDED if cells[:width] == table.header else ())]
    # Messages may stand in a block of their own, so time decides where there is one.
    timed = "start" in keys and all(time >= 0 for time, _, _ in announced)
    marks = sorted((time if timed else line, name) for time, line, name in announced)
    for line, cells, eye in fixations:
        when = _time(cells, keys.index("start")) if timed else line
        last = bisect_right(marks, when, key=lambda mark: mark[0])
        padded = [*cells[:width], *[""] * (width - len(cells))]
        shown, name = marks[last - 1] if last else ("", "")
        yield line, [*padded, eye, name, str(shown) if timed else "", *cells[width:]]


def message_text(cells: list[str]) -> str:
    return re.sub(r"^#?\s*Message:\s*", "", " ".join(cells).strip()[:1000])


def _time(cells: list[str], position: int) -> int:
    text = cells[position].strip() if position < len(cells) else ""
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else -1
