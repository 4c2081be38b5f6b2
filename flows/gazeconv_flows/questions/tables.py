"""Tables that several questions add rows to."""

from collections.abc import Sequence

import pandas as pd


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
