"""Gorilla's webcam files: predictions of gaze, among rows that give the boxes of each screen's zones."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.raw.formats import GORILLA_ADDED
from gazeconv.readers.tables.columns import USUAL, find, key, listed, locate, names
from gazeconv.readers.tables.table import Row, Table
from gazeconv.readers.trackers.formats import NOT_A_FIXATION

ZONE_CENTRE, ZONE_SIZE = " zone centre", " zone size"  # follow a zone's name in those of its columns
_STAGE_SHAPE = np.array([4.0, 3.0])
_SCREEN_INDEX = "screen_index"
_GAZE = names("x_pred_normalised, x_pred")
_ZONE = names("zone_name, zone_x, zone_y, zone_width, zone_height")
_ZONE_SEARCH_ROWS = 50_000  # a task's zones all come up in its first trials
_WINDOW, _STAGE = "screen", "gorilla"  # the names of their zones
Box = tuple[float, float, float, float]  # left, bottom, width and height, in the window's pixels


def usual_stage(screens: np.ndarray) -> np.ndarray:
    """For (n, 2) sizes of screens, the largest 4:3 stage that fits each."""
    return np.asarray(_STAGE_SHAPE * (screens / _STAGE_SHAPE).min(axis=1, keepdims=True))


def predictions(table: Table) -> Table:
    """Gorilla's rows of gaze, each with its trial, window, stage and zones. Another table stays as it is."""
    keys = [key(name) for name in table.header]
    if not (find(keys, _GAZE) and find(keys, names("zone_name, screen_index"))):
        return table
    rows = whole_rows(replace(table), trimmed=True)
    top = list(islice(rows, _ZONE_SEARCH_ROWS))
    zones = dict.fromkeys(zone[0] for _, cells in top if (zone := _zone(keys, cells)))
    own = [name for name in zones if name not in (_WINDOW, _STAGE)]
    added = [*(name + suffix for name in own for suffix in (ZONE_CENTRE, ZONE_SIZE)), *GORILLA_ADDED.values()]
    table.header, table.body, table.blocks = [*table.header, *added], None, None
    table.rows = _with_zones(table, keys, chain(top, rows), own)
    return table


def _zone(keys: list[str], cells: list[str]) -> tuple[str, Box] | None:
    """The name and box, if the row is a zone's."""
    if "type" not in keys or cells[keys.index("type")].strip().lower() != "zone":
        return None
    try:
        name, *sides = (cells[keys.index(column)].strip() for column in _ZONE)
        left, bottom, width, height = map(_pixels, sides)
    except ValueError:  # a column or a cell is missing, and the zone is then unknown
        return None
    return name, (left, bottom, width, height)


def _pixels(cell: str) -> float:
    """1.920 and 1,920 can only be whole pixels."""
    return float(re.sub(r"^([1-9])[.,\s](\d{3})$", r"\1\2", cell).replace(",", "."))


def _with_zones(table: Table, keys: list[str], rows: Iterator[Row], own: list[str]) -> Iterator[Row]:
    kind, screen = find(keys, ["type"]), find(keys, names(_SCREEN_INDEX))
    subject = find(keys, USUAL["subject"])[:1]
    # A row of the spreadsheet shows several screens in turn, and no fixation may run from one into the next.
    trial = [*find(keys, names("spreadsheet_row")), *screen, *find(keys, USUAL["trial"])]
    windows: dict[tuple[str, ...], dict[str, Box]] = defaultdict(dict)  # each person's window and stage
    zones: dict[tuple[str, ...], dict[str, Box]] = defaultdict(dict)  # the other zones, for each screen
    for line, cells in rows:
        person, label = (tuple(cells[at].strip() for at in part) for part in (subject, trial))
        if kind and cells[kind[0]].strip().lower() != "prediction":
            table.skipped[NOT_A_FIXATION] += 1
            if zone := _zone(keys, cells):
                name, box = zone
                (windows[person] if name in (_WINDOW, _STAGE) else zones[person + label])[name] = box
            continue
        window, stage = (windows[person].get(name) for name in (_WINDOW, _STAGE))
        boxes = [cell for name in own for cell in _centre_and_size(zones[person + label].get(name), window)]
        yield line, [*cells, *boxes, "/".join(label), *_sides(window), *_sides(stage)]


def _sides(box: Box | None) -> list[str]:
    return [str(side) for side in box[2:]] if box else ["", ""]


def _centre_and_size(box: Box | None, window: Box | None) -> list[str]:
    """In pixels, from the window's top left."""
    if not (box and window):
        return ["", ""]
    left, bottom, width, height = box
    return [f"({left + width / 2:g}, {window[3] - bottom - height / 2:g})", f"({width:g}, {height:g})"]


def several_screens(images: pd.Series, others: pd.DataFrame, cure: str) -> list[str]:
    """A warning if the fixations on one image come from several screens. `cure` may hold {column}."""
    if (at := locate(list(others.columns), _SCREEN_INDEX)) is None:
        return []
    screens = others.iloc[:, at].mask(others.iloc[:, at] == "")
    mixed = screens[screens.groupby(images.to_numpy()).transform("nunique") > 1].dropna()
    if mixed.empty:
        return []
    return [
        f"Fixations from the screens {listed(sorted(mixed.unique()))} count on the same image, although one "
        f"screen may have shown something else, such as a cross. {cure.format(column=screens.name)}"
    ]
