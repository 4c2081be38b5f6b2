"""Tables that several questions add rows to, and tables as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.labels import capitalised
from gazeconv_flows.questions.shown import Headline, Table

MOST_ROWS = 2000  # of one table on a page
P_VALUE = "p"  # as a format


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all. A column that only some have goes before the one that it precedes in those."""
    columns: list[str] = []
    for table in tables:
        position = len(columns)
        for name in reversed(table.columns):
            if name not in columns:
                columns.insert(position, name)
            position = columns.index(name)
    filled = [table for table in tables if len(table)] or tables[:1]
    return pd.concat(filled, ignore_index=True).reindex(columns=columns)


def _label(value: Any) -> str:
    return "" if pd.isna(value) else format(value, "g" if isinstance(value, float) else "")


def _number(value: float, form: str) -> str:
    if np.isnan(value):
        return ""
    if form == P_VALUE:
        return "<0.0001" if value < 1e-4 else f"{value:.2g}"
    return format(value, "z,.0f" if form == ".3g" and 999 < abs(value) < 1e9 else f"z{form}").replace(
        "-", "−"
    )


def table_of(
    frame: pd.DataFrame, labels: Sequence[str], numbers: Mapping[str, tuple[str, str]], most: int = MOST_ROWS
) -> Table:
    """`numbers` gives columns their heading and format. Those that are empty throughout are left out."""
    shown = frame.iloc[:most]
    filled = {name: form for name, form in numbers.items() if name in frame and frame[name].notna().any()}
    columns = [list(map(_label, shown[name])) for name in labels]
    columns += [
        [_number(value, form) for value in shown[name].astype(float)] for name, (_, form) in filled.items()
    ]
    headings = [
        *(capitalised(name.replace("_", " ")) for name in labels),
        *(title for title, _ in filled.values()),
    ]
    return Table(headings, len(labels), list(zip(*columns, strict=True)), len(frame) - len(shown))


def text_table(headings: Sequence[str], n_labels: int, rows: Sequence[Sequence[str]]) -> Table:
    """Columns that are empty throughout are left out."""
    filled = [at for at in range(len(headings)) if any(row[at] for row in rows)]
    return Table(
        [headings[at] for at in filled],
        sum(at < n_labels for at in filled),
        [[row[at] for at in filled] for row in rows[:MOST_ROWS]],
        len(rows[MOST_ROWS:]),
    )


def p_cell(p: float) -> str:
    return _number(p, P_VALUE)


def alone_table(kind: str, name: str, headline: Headline) -> dict[str, list[pd.DataFrame]]:
    """Its block of `alone.csv`, if it has one."""
    rows = [{"kind": kind, "name": name, **row} for row in headline.alone]
    return {"alone": [pd.DataFrame(rows)]} if rows else {}
