"""Gorilla's webcam files: predictions of gaze, among rows that give the boxes of each screen's zones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.raw.formats import GORILLA_ADDED
from gazeconv.readers.tables.columns import USUAL, find, key, listed, locate, names
from gazeconv.readers.tables.table import Row, Table
from gazeconv.readers.trackers.formats import NOT_A_FIXATION

_STAGE_SHAPE = np.array([4.0, 3.0])
_SCREEN_INDEX = "screen_index"
_GAZE = names("x_pred_normalised, x_pred")
_ZONE = names("zone_name, zone_width, zone_height")
_WINDOW, _STAGE = "screen", "gorilla"  # the names of their zones


def usual_stage(screens: np.ndarray) -> np.ndarray:
    """For (n, 2) sizes of screens, the largest 4:3 stage that fits each."""
    return np.asarray(_STAGE_SHAPE * (screens / _STAGE_SHAPE).min(axis=1, keepdims=True))


def predictions(table: Table) -> Table:
    """Gorilla's rows of gaze, each with its trial, window and stage. Another table is returned as it is."""
    keys = [key(name) for name in table.header]
    if not (find(keys, _GAZE) and find(keys, names("zone_name, screen_index"))):
        return table
    source = replace(table)
    table.header, table.body, table.blocks = [*table.header, *GORILLA_ADDED.values()], None, None
    table.rows = _with_zones(source, keys)
    return table


def _with_zones(table: Table, keys: list[str]) -> Iterator[Row]:
    kind, zone = find(keys, ["type"]), find(keys, _ZONE)
    subject = find(keys, USUAL["subject"])[:1]
    # A row of the spreadsheet shows several screens in turn, and no fixation may run from one into the next.
    trial = find(keys, (*names("spreadsheet_row, screen_index"), *USUAL["trial"]))
    sizes: dict[tuple[str, ...], list[str]] = {}
    for line, cells in whole_rows(table, trimmed=True):
        whose = [cells[at].strip() for at in subject]
        row_type = key(cells[kind[0]]) if kind else "prediction"
        if row_type == "zone" and len(zone) == len(_ZONE):
            name, *size = (cells[at] for at in zone)
            sizes[*whose, key(name)] = size
        if row_type != "prediction":
            table.skipped[NOT_A_FIXATION] += 1
            continue
        window, stage = (sizes.get((*whose, name), ["", ""]) for name in (_WINDOW, _STAGE))
        yield line, [*cells, "/".join(cells[at].strip() for at in trial), *window, *stage]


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
