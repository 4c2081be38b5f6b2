"""The page's tables of fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_SCORES = {
    "auc": ("AUC, fitted", ".3f"),
    "heldout_auc": ("AUC, held out", ".3f"),
    "information_gain": ("Bits, fitted", ".2f"),
    "heldout_information_gain": ("Bits, held out", ".2f"),
    "nss": ("NSS, fitted", ".2f"),
    "heldout_nss": ("NSS, held out", ".2f"),
}
_EACH = {"n_fixations": ("Fixations", ".0f")} | _SCORES | {"lambda": ("λ", ".3g")}
_SHAPE = {
    "peak_x_px": ("Peak right, px", ".1f"),
    "peak_y_px": ("Peak down, px", ".1f"),
    "dispersion_px": ("Dispersion, px", ".1f"),
    "peak_offset_deg": ("Peak offset, °", ".2f"),
    "dispersion_deg": ("Dispersion, °", ".2f"),
    "anisotropy": ("Anisotropy", ".2f"),
    "orientation": ("Orientation, °", ".0f"),
    "strength": ("Strength", ".2f"),
    "gaussian_share": ("Gaussian share", ".2f"),
}
_MOST_PROBLEMS, _EXAMPLES = 100, 4


@dataclass(frozen=True)
class Table:
    headings: list[str]
    n_labels: int  # the first columns are text, and the rest numbers
    rows: list[tuple[str, ...]]
    n_omitted: int = 0


def table_of(
    frame: pd.DataFrame, labels: list[str], numbers: Mapping[str, tuple[str, str]], most: int | None = None
) -> Table:
    """Columns of numbers that are empty throughout are left out."""
    shown = frame.iloc[:most]
    filled = {name: form for name, form in numbers.items() if name in frame and frame[name].notna().any()}
    columns = [
        ["" if pd.isna(v) else format(v, "g" if isinstance(v, float) else "") for v in shown[name]]
        for name in labels
    ] + [
        ["" if np.isnan(v) else format(v, form).replace("-", "−") for v in shown[name].astype(float)]
        for name, (_, form) in filled.items()
    ]
    headings = [*labels, *(title for title, _ in filled.values())]
    return Table(headings, len(labels), list(zip(*columns, strict=True)), len(frame) - len(shown))


def means_table(fits: pd.DataFrame) -> Table:
    def mean(values: pd.Series) -> float:
        return values.dropna().to_numpy().mean() if values.count() else np.nan  # pandas turns −∞ into NaN

    methods = fits.groupby("method", sort=False)
    means = methods[list(_SCORES)].agg(mean)
    means["ok"], means["held"] = (
        methods["status"].agg(lambda s: (s == "ok").sum()),
        methods["heldout_auc"].count(),
    )
    counts = {"ok": (f"Fits done, of {methods.size().max():,}", ".0f")}
    if means["held"].any() and (means["held"] != means["ok"]).any():
        counts["held"] = ("With held-out scores", ".0f")
    return table_of(means.reset_index(), ["method"], counts | _SCORES)


def each_table(fits: pd.DataFrame, by: list[str], most: int) -> Table:
    status = ["status"] * bool((fits["status"] != "ok").any())
    return table_of(fits, [*by, "method", *status], _EACH, most)


def _own(table: pd.DataFrame, name: str, by: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """An analysis's rows, and its `by` columns as that table names them."""
    return table[table["analysis"] == name], [f"by_{each}" if f"by_{each}" in table else each for each in by]


def shape_table(fits: pd.DataFrame, by: list[str], most: int) -> Table:
    """Of the fits to one image each."""
    return table_of(
        fits[(fits["shape_channel"] != "") & (fits["n_images"] == 1)], [*by, "method"], _SHAPE, most
    )


def shared_shape_table(shapes: pd.DataFrame, name: str, by: list[str], most: int) -> tuple[Table, list[str]]:
    """A row for each fit and channel, with each measure's interval; and the notes on them."""
    rows, by = _own(shapes, name, by)
    labels, notes = [*by, "method", "channel"], rows[rows["note"] != ""]
    wide: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows[rows["measure"].isin(list(_SHAPE)) & rows["estimate"].notna()].to_dict("records"):
        value, low, high = (
            format(row[end], _SHAPE[row["measure"]][1]) for end in ("estimate", "lower", "upper")
        )
        cell = value if np.isnan(row["lower"]) else f"{value} ({low} to {high})"
        wide.setdefault(tuple(row[label] for label in labels), {})[row["measure"]] = cell.replace("-", "−")
    measures = [measure for measure in _SHAPE if any(measure in own for own in wide.values())]
    lines = [(*key, *(own.get(measure, "") for measure in measures)) for key, own in wide.items()]
    table = Table(
        [*labels, *(_SHAPE[measure][0] for measure in measures)],
        len(labels),
        lines[:most],
        max(len(lines) - most, 0),
    )
    counts = notes.drop_duplicates(labels).groupby(["channel", "note"], sort=False).size()
    return table, [
        f"{channel}, in {count:,} fit{'s' * (count > 1)}: {note}" for (channel, note), count in counts.items()
    ]


def slope_table(slopes: pd.DataFrame, name: str, by: list[str], most: int) -> Table:
    rows, by = _own(slopes, name, by)
    numbers = {
        "estimate": ("Slope", ".3g"),
        "lower": ("From", ".3g"),
        "upper": ("To", ".3g"),
        "rate_ratio": ("Rate ratio", ".3g"),
    }
    return table_of(rows, [*by, "method", "covariate", "unit"], numbers, most)


def held_out_table(scores: pd.DataFrame, name: str) -> Table:
    """Bits and the share explained, with their intervals."""
    rows = scores[scores["analysis"] == name].set_index("method")
    bits, share = (
        rows[rows["score"] == score][["estimate", "lower", "upper"]]
        for score in ("information_gain", "share_explained")
    )
    numbers = {"estimate": ("Bits, held out", ".2f"), "lower": ("From", ".2f"), "upper": ("To", ".2f")}
    numbers |= {"estimate_": ("Share explained", ".0%"), "lower_": ("From", ".0%"), "upper_": ("To", ".0%")}
    return table_of(bits.join(share.add_suffix("_")).reset_index(), ["method"], numbers)


def problems(fits: pd.DataFrame) -> tuple[list[dict[str, Any]], int]:
    """Fits without an estimate or with a flag, gathered by their message; and how many more there are."""
    rows = fits[(fits["status"] != "ok") | (fits["flags"] != "")]
    rank = rows["status"].map({"failed": 0, "unfinished": 1, "skipped": 2, "ok": 3})
    kinds = rows["flags"].where(rows["status"] == "ok", rows["message"])
    groups = [group for _, group in rows.groupby([rank, kinds])]
    found = [
        {
            "status": group["status"].iloc[0].replace("ok", "flagged"),
            "count": len(group),
            "message": group["message"].iloc[0],
            "examples": [
                " / ".join(filter(None, row)) for row in group.loc[:, :"method"].to_numpy()[:_EXAMPLES]
            ],
        }
        for group in groups[:_MOST_PROBLEMS]
    ]
    return found, sum(map(len, groups[_MOST_PROBLEMS:]))
