"""The study as a `job.Job`."""

from io import BytesIO
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.analysis.stored import describe, fit_records, model_of
from gazeconv_flows.analysis.tables.fits import fits_table
from gazeconv_flows.analysis.tables.views import views
from gazeconv_flows.comparison.results import comparisons
from gazeconv_flows.comparison.summary import shown_effects, verdict_line
from gazeconv_flows.job import Results, Summary
from gazeconv_flows.regression.results import regressions
from gazeconv_flows.study.planning import plan

__all__ = ["picture", "plan", "summary", "views"]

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


def summary(results: Results) -> Summary:
    fits, tables = fits_table(results, shapes=False), {}
    for name, rows in fits.groupby("analysis", sort=False):
        by, n_units = results.details["analyses"][name]["by"], len(rows) // rows["method"].nunique()
        held_out = " and ".join(filter(None, rows["heldout_over"].unique()))
        if 1 < n_units <= _MOST_COLUMNS:
            tables[f"{name}: AUC on the points fitted"] = _units_table(rows, by, "auc")
            if held_out:
                tables[f"{name}: AUC on held-out {held_out}"] = _units_table(rows, by, "heldout_auc")
        tables[f"{name}: means" + (f", holding out {held_out}" if held_out else "")] = _means_table(rows)
    found = Findings(results, fits)
    notes = [*found.sentences, *(f"Caution: {doubt}" for doubt in found.distrust.of_design), *_notes(fits)]
    for stored in comparisons(results):
        if stored.ok:
            tables[f"Comparison {stored.name}"] = shown_effects(stored)
        notes.append(verdict_line(stored))
    for fitted in regressions(results):
        said = (
            [*fitted.sentences, *fitted.notes]
            if fitted.ok
            else [f"{fitted.record['status']}. {fitted.record['message']}"]
        )
        notes += [f"Regression {fitted.name}: {sentence}" for sentence in said]
    return Summary(tables, notes)


def _draw_kernel(axes: Axes, model: Any) -> None:
    """Its first channel; of a volume, the plane through lag zero."""
    rank = 1 if model.fit_.domain.spherical else model.fit_.domain.dimensions
    grid = (1, 48, 64)[-rank:]
    kernel = model.kernel(grid).reshape(*grid[-2:], -1)[..., 0]
    if rank == 1:
        axes.plot(kernel)
        axes.plot(0 if model.fit_.domain.spherical else 32, 0, "k.")
    else:
        top = np.abs(kernel).max() or 1.0
        axes.imshow(kernel, cmap="RdBu_r", vmin=-top, vmax=top)
        axes.plot(32, 24, "k.")


def picture(results: Results) -> bytes | None:
    """The first few kernels that several images share. One image's would look like noise."""
    records = fit_records(results, lambda own: "image" not in own["by"] and METHODS[own["method"]].has_kernel)
    shown = list(
        islice(((own, r) for own, r in records if r and r["status"] == "ok" and r["n_images"] > 1), 8)
    )
    if not shown:
        return None
    figure, stream = Figure(figsize=(9, 4), layout="constrained"), BytesIO()
    for number, (labels, record) in enumerate(shown, 1):
        axes = figure.add_subplot(1 + (len(shown) > 4), min(len(shown), 4), number, xticks=[], yticks=[])
        _draw_kernel(axes, model_of(record))
        axes.set_title(describe(labels)[-40:], fontsize=7, parse_math=False)
    figure.suptitle("β as several images share it; the dot is lag zero")
    figure.savefig(stream, format="png", dpi=80)
    return stream.getvalue()
