"""The analyses as a run ends with them, in the terminal and on the dashboard."""

import numpy as np
import pandas as pd

from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.job import Summary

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


def _notes(fits: pd.DataFrame) -> list[str]:
    notes, ok = [], fits[fits["status"] == "ok"]
    for status, rows in fits[fits["status"].isin(["failed", "skipped"])].groupby("status"):
        labels = rows.iloc[0]["analysis":"method"]
        example = " / ".join(filter(None, labels))
        notes.append(f"{len(rows)} fits {status}, such as {example}: {rows['message'].iloc[0]}")
    for flag, count in ok["flags"].str.split().explode().value_counts().items():
        notes.append(f"{count} fits are flagged {flag}; their messages in fits.csv say what that means.")
    if len(remarks := ok["message"][(ok["flags"] == "") & (ok["message"] != "")]):
        notes.append(f"{len(remarks)} fits have a message, such as: {remarks.iloc[0]}")
    if len(ok) and ok["heldout_auc"].isna().all():
        notes.append(
            "These AUCs are on the points fitted, and favour flexible methods. Set folds for held-out ones."
        )
    if ((ok["n_images"] == 1) & ok["lambda"].notna()).any():
        notes.append(
            "On one image the map hardly depends on the covariate. Only a shared β predicts new images."
        )
    return notes


def summary(findings: Findings) -> Summary:
    fits, tables = findings.fits, {}
    for name, rows in fits.groupby("analysis", sort=False):
        by, n_units = findings.results.details["analyses"][name]["by"], len(rows) // rows["method"].nunique()
        held_out = " and ".join(filter(None, rows["heldout_over"].unique()))
        if 1 < n_units <= _MOST_COLUMNS:
            tables[f"{name}: AUC on the points fitted"] = _units_table(rows, by, "auc")
            if held_out:
                tables[f"{name}: AUC on held-out {held_out}"] = _units_table(rows, by, "heldout_auc")
        tables[f"{name}: means" + (f", holding out {held_out}" if held_out else "")] = _means_table(rows)
    cautions = [f"Caution: {doubt}" for doubt in findings.distrust.of_design]
    return Summary(tables, [*findings.sentences, *cautions, *_notes(fits)])
