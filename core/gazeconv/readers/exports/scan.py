"""One pass over a table's rows, which keeps in memory only what may become a fixation."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.tables.table import TOTALS, Message, Row, Table, TextColumns, clean_header, tidy
from gazeconv.readers.trackers.formats import NOT_A_FIXATION, SCENE_CAMERA
from gazeconv.readers.trackers.layout import Layout

REPEATED_HEADER = "repeated header"
_RUN_ROLES = ("subject", "person", "recording", "trial", "image", "eye", "fixation", "start")
_FIGURE = re.compile(r"[-+\d.,eE]+")
_RULE = re.compile(r"[-=_`]{3,}")
_UNIT = re.compile(r"[(\[]?(px|pix|pixels?|ms|msec|s|sec|[µμu]s|-)[)\]]?", re.IGNORECASE)
_MOST_EVENT_ROWS = 4  # in a row, between two samples
_MOST_MESSAGES = 1_000_000
_FILLED = r"(?!(|-|\.|na|n/a|nan|null)$)"


@dataclass(frozen=True)
class Cells:
    """The rows that belong to fixations. `cells["x"]` is the text of the column that plays that role."""

    table: Table
    layout: Layout
    text: pd.DataFrame  # indexed by line number, with columns labelled by position
    weights: np.ndarray  # how many of the file's rows each stands for
    at: dict[str, int]  # role -> position; the subject's and image's are settled by their content

    def __contains__(self, role: str) -> bool:
        return role in self.at

    def __getitem__(self, role: str) -> pd.Series:
        return self.text[self.at[role]]

    def heading(self, role: str) -> str:
        return self.table.header[self.at[role]]

    def describe(self, role: str) -> str:
        return f"column {self.heading(role)!r}"


def scan(table: Table, layout: Layout) -> Cells:
    """Consecutive samples that tell the same about their fixation are kept once."""
    kept, lines, weights = TextColumns(table.path, len(table.header)), array("q"), array("q")
    for line, cells, weight in _runs(_fixation_rows(table, layout), layout):
        kept.append(cells)
        lines.append(line)
        weights.append(weight)
    at = {role: found[0] for role, found in layout.candidates.items() if role not in ("subject", "image")}
    text, order = kept.frame().set_axis(np.array(lines)), np.argsort(lines, kind="stable")
    # Fixations that were found in samples come person by person.
    text = text if text.index.is_monotonic_increasing else text.iloc[order]
    return Cells(table, layout, text, np.array(weights)[order], at)


def whole_rows(table: Table, *, trimmed: bool = False) -> Iterator[Row]:
    """Rows as wide as the header. Those that hold no data, such as totals, are counted and left out.

    With `trimmed`, short rows are to be expected, and not remarked on.
    """
    width, last = len(table.header), table.header[-1] if table.header else ""
    short = array("q")
    first = True
    for line, cells in table.rows:
        usual = len(cells) == width and not first and _starts_data(cells[0])
        if not usual:
            if reason := _not_data(cells, width, first):
                table.skipped[reason] += 1
                continue
            if "".join(cells[width:]).strip():
                raise _too_wide(table, line, cells)
            if len(cells) < width and table.delimiter and not trimmed:
                short.append(line)
            cells, first = cells[:width] + [""] * (width - len(cells)), False
        if last in cells[-1] and clean_header(cells) == table.header:
            table.skipped[REPEATED_HEADER] += 1
        else:
            yield line, cells
    if short and short[-1] == line and len(short) == 1:
        table.cut_short = f"Its last line, {line}, has fewer cells than the header, so it may be half copied."
    if short:
        table.warnings.append(
            f"{table.path.name}: {len(short):,} of its lines have fewer cells than the header, the first "
            f"being line {short[0]}. Their last cells were taken as empty; check that none is cut or shifted."
        )


def _starts_data(cell: str) -> bool:
    return cell[:1].isalnum() and cell.lower() not in TOTALS


def _not_data(cells: list[str], width: int, first: bool) -> str:
    filled = [text for cell in cells if (text := cell.strip(" \t\x1a\xa0"))]
    if not filled:
        return "empty row"
    if filled[0].startswith("#") and len(cells) < width:
        return "comment"
    if filled[0].lower() in TOTALS and len(filled) < width and all(map(_FIGURE.fullmatch, filled[1:])):
        return "row of totals"
    if all(map(_RULE.fullmatch, filled)):
        return "empty row"
    return "row of units" if first and all(map(_UNIT.fullmatch, filled)) else ""


def _too_wide(table: Table, line: int, cells: list[str]) -> InputError:
    cure = "Give every column a name, and put quotes around cells that hold the delimiter."
    if table.delimiter == ",":
        cure += " If numbers have decimal commas, save the file with semicolons."
    return InputError(f"{table.place(line)} has {len(cells)} cells, the header {len(table.header)}. {cure}")


def _fixation_rows(table: Table, layout: Layout) -> Iterator[Row]:
    rows = whole_rows(table, trimmed=bool(layout.format.samples or layout.format.prepare))
    if layout.format.samples and ("start" not in layout.candidates or "time" in layout.format.roles):
        rows = noting_showings(table, layout, noting_messages(table, layout, rows))
    if (sensor := layout.position("sensor")) is not None and layout.coordinates.frame == "screen":
        rows = _noting_glasses(table, rows, sensor)
    tests = _tests(table, layout)
    for row in rows:
        for position, passes in tests:
            if not passes(row[1][position]):
                table.skipped[NOT_A_FIXATION] += 1
                break
        else:
            yield row


def _noting_glasses(table: Table, rows: Iterator[Row], sensor: int) -> Iterator[Row]:
    """With their own columns left out of an export, glasses still show in its sensors."""
    for row in rows:
        yield row
        if row[1][sensor].startswith(("Gyro", "Accelero", "Magneto")):
            table.warn(f"{table.path.name} {SCENE_CAMERA}")
            break
    yield from rows


def noting_messages(table: Table, layout: Layout, rows: Iterator[Row]) -> Iterator[Row]:
    """Passes samples on, and notes the messages that stand among them."""
    message, time = layout.position("message"), layout.position("time")
    if message is None or time is None:
        return rows
    whose = [at for role in ("subject", "recording", "trial") if (at := layout.position(role)) is not None]
    table.message_scope = whose

    def passed() -> Iterator[Row]:
        before = ""
        for row in rows:
            cells = row[1]
            if (text := cells[message]) != before and len(table.messages) < _MOST_MESSAGES:
                before, scope = text, tuple(tidy(cells[at]) for at in whose)
                parts = (part for part in map(tidy, text.split(";")) if part not in ("", "."))
                table.messages += [Message(cells[time].strip(), part, scope) for part in parts]
            yield row

    return passed()


def noting_showings(table: Table, layout: Layout, rows: Iterator[Row]) -> Iterator[Row]:
    """Passes samples on, and notes the time of the first on each image, be it part of a fixation or not."""
    image, time = layout.position("image"), layout.position("time")
    return rows if image is None or time is None else _showings(table, layout, rows, image, time)


def _showings(table: Table, layout: Layout, rows: Iterator[Row], image: int, time: int) -> Iterator[Row]:
    roles = ("subject", "recording", "trial")
    # The image stands twice, so that even alone it gives a tuple.
    whose = itemgetter(image, image, *(at for role in roles if (at := layout.position(role)) is not None))
    written, current, blank_since = None, None, 0
    for row in rows:
        line, cells = row
        if (this := whose(cells)) != written:
            written, label = this, tuple(map(tidy, this))
            if not label[0]:  # as in the row of a key press
                blank_since = blank_since or line
            else:
                if label != current or (blank_since and line - blank_since > _MOST_EVENT_ROWS):
                    table.showings.append((line, cells[time].strip()))
                current, blank_since = label, 0
        yield row


def _tests(table: Table, layout: Layout) -> list[tuple[int, Callable[[str], bool]]]:
    """Columns whose cell says whether the row is part of a fixation."""
    kind, valid, number = (layout.position(role) for role in ("kind", "valid", "fixation"))
    tests: list[tuple[int, Callable[[str], bool]]] = []
    typed = kind is not None and layout.format.names_own("kind", table.header[kind])
    if kind is not None:  # a lab's own "type" may be anything
        tests.append(
            (
                kind,
                _matches(r"fixation|visual intake|fixa$" if typed else r"(?!(e?sacc|saccades?|e?blinks?)$)"),
            )
        )
    if valid is not None:
        tests.append((valid, _matches(r"1|true")))
    if not typed and "kind" in layout.format.roles:  # without that column, only a position tells
        tests.append((layout.candidates["x"][0], _matches(_FILLED)))
    elif not typed and number is not None:
        tests.append((number, _matches(_FILLED)))
    return tests


def _matches(pattern: str) -> Callable[[str], bool]:
    return lru_cache(maxsize=256)(lambda cell: bool(re.match(pattern, cell.strip(), re.IGNORECASE)))


def _runs(rows: Iterator[Row], layout: Layout) -> Iterator[tuple[int, list[str], int]]:
    samples = layout.format.samples
    if samples in (None, "median"):
        yield from ((line, cells, 1) for line, cells in rows)
        return
    running = samples == "last" and "fixation" in layout.candidates
    roles = _RUN_ROLES if running else (*_RUN_ROLES, "x", "y", "duration")
    summary = itemgetter(*(at for role in roles for at in layout.candidates.get(role, ())))
    kept, seen, weight = None, None, 0
    for row in rows:
        this = summary(row[1])
        if kept and this != seen:
            yield *kept, weight
            kept, weight = None, 0
        if running or not kept:
            kept = row
        seen, weight = this, weight + 1
    if kept:
        yield *kept, weight
