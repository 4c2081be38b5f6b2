"""The analyses' scores, as the dashboard shows them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_MOST_COLUMNS = 6  # units that get a column each, as in the paper's table
_MEANS = {
    "auc": ("AUC fitted", "{:.3f}"),
    "heldout_auc": ("AUC held out", "{:.3f}"),
    "heldout_information_gain": ("bits held out", "{:.2f}"),
    "seconds": ("s a fit", "{:.2f}"),
    "share_frequencies": ("frequencies kept", "{:.0%}"),
}


def _shown(values: pd.Series, form: str) -> pd.Series:
    return values.map(lambda value: "" if np.isnan(value) else form.format(value))


def _means_table(fits: pd.DataFrame) -> pd.DataFrame:
    methods = fits.groupby("method", sort=False)
    table = pd.DataFrame({"fits ok": methods["status"].agg(lambda s: f"{(s == 'ok').sum()}/{len(s)}")})
    for column, (title, form) in _MEANS.items():
        if fits[column].notna().any():
            # Summed by NumPy, since one −∞ makes pandas' compensated mean NaN.
            table[title] = _shown(
                methods[column].agg(lambda s: s.dropna().to_numpy().mean() if s.count() else np.nan), form
            )
    return table.reset_index()


def _units_table(fits: pd.DataFrame, by: list[str], column: str) -> pd.DataFrame:
    units = fits[by].agg(" / ".join, axis=1)
    methods = fits["method"].unique()
    cells = _shown(fits[column], "{:.3f}").to_numpy().reshape(-1, len(methods))
    return pd.DataFrame(np.column_stack([methods, cells.T]), columns=["method", *units.iloc[:: len(methods)]])


def summary_tables(analyses: Mapping[str, Any], fits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, rows in fits.groupby("analysis", sort=False):
        by, n_units = analyses[str(name)]["by"], len(rows) // rows["method"].nunique()
        held_out = " and ".join(filter(None, rows["heldout_over"].unique()))
        if 1 < n_units <= _MOST_COLUMNS:
            tables[f"{name}: AUC on the points fitted"] = _units_table(rows, by, "auc")
            if held_out:
                tables[f"{name}: AUC on held-out {held_out}"] = _units_table(rows, by, "heldout_auc")
        tables[f"{name}: means" + (f", holding out {held_out}" if held_out else "")] = _means_table(rows)
    return tables
