"""The page's tables of fits and files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.labels import ReadableLabels
from gazeconv.effects.record import Effect
from gazeconv.effects.scales import Scale
from gazeconv.text import counted
from gazeconv_flows.analysis.methods import method_name
from gazeconv_flows.inputs.ledger import loss_words
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.questions.shown import Table
from gazeconv_flows.questions.tables import table_of, text_table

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
    "peak_x_px": ("Offset right (px)", ".1f"),
    "peak_y_px": ("Offset down (px)", ".1f"),
    "dispersion_px": ("Width (px)", ".1f"),
    "peak_offset_deg": ("Size of the offset (°)", ".2f"),
    "dispersion_deg": ("Width (°)", ".2f"),
    "anisotropy": ("Elongation", ".2f"),
    "orientation": ("Orientation (°)", ".0f"),
    "strength": ("Strength", ".2f"),
    "gaussian_share": ("Gaussian share", ".2f"),
}
_MOST_PROBLEMS, _EXAMPLES = 100, 4


def _cell(row: Mapping[str, Any], form: str) -> str:
    value, low, high = (
        format(row[end], f"z{form}").replace("-", "−") for end in ("estimate", "lower", "upper")
    )
    return value if np.isnan(row["lower"]) else f"{value} ({low} to {high})"


@dataclass(frozen=True)
class Tables:
    """Those of one analysis, from the tables that are exported."""

    name: str
    by: list[str]
    labels: ReadableLabels
    most: int  # rows

    def _own(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Its rows, with their names in words; and its `by` columns as that table calls them."""
        rows = table[table["analysis"] == self.name]
        by = {f"by_{column}" if f"by_{column}" in table else column: column for column in self.by}
        words = {
            own: rows[own].map(lambda level, column=column: self.labels.level(column, level))
            for own, column in by.items()
            if own in rows
        }
        words |= {
            name: rows[name].map(self.labels.covariate) for name in ("covariate", "channel") if name in rows
        }
        return rows.assign(method=rows["method"].map(method_name), **words), list(by)

    def _headed(self, table: Table) -> Table:
        """For a table that begins with the `by` columns."""
        return replace(table, headings=[*map(self.labels.axis, self.by), *table.headings[len(self.by) :]])

    def means(self, fits: pd.DataFrame) -> Table:
        def mean(values: pd.Series) -> float:
            return values.dropna().to_numpy().mean() if values.count() else np.nan  # pandas turns −∞ into NaN

        methods = self._own(fits)[0].groupby("method", sort=False)
        means = methods[list(_SCORES)].agg(mean)
        means["ok"] = methods["status"].agg(lambda statuses: (statuses == "ok").sum())
        means["held"] = methods["heldout_auc"].count()
        counts = {"ok": (f"Fits done, of {methods.size().max():,}", ".0f")}
        if means["held"].any() and (means["held"] != means["ok"]).any():
            counts["held"] = ("With held-out scores", ".0f")
        return table_of(means.reset_index(), ["method"], counts | _SCORES)

    def each(self, fits: pd.DataFrame) -> Table:
        status = ["status"] if (fits["status"] != "ok").any() else []
        return self._headed(table_of(self._own(fits)[0], [*self.by, "method", *status], _EACH, self.most))

    def single_shapes(self, fits: pd.DataFrame) -> Table:
        """Of the fits to one image each."""
        rows, _ = self._own(fits[(fits["shape_channel"] != "") & (fits["n_images"] == 1)])
        return self._headed(table_of(rows, [*self.by, "method"], _SHAPE, self.most // 3))

    def shared_shapes(self, shapes: pd.DataFrame) -> tuple[Table, list[str]]:
        """A row for each fit and channel, with each measure's interval; and the notes on them."""
        rows, by = self._own(shapes)
        keys, notes = [*by, "method", "channel"], rows[rows["note"] != ""]
        wide: dict[tuple[str, ...], dict[str, str]] = {}
        for row in rows[rows["measure"].isin(list(_SHAPE)) & rows["estimate"].notna()].to_dict("records"):
            wide.setdefault(tuple(row[key] for key in keys), {})[row["measure"]] = _cell(
                row, _SHAPE[row["measure"]][1]
            )
        headings = [
            *map(self.labels.axis, self.by),
            "Method",
            "Covariate",
            *(title for title, _ in _SHAPE.values()),
        ]
        lines = [[*key, *(own.get(measure, "") for measure in _SHAPE)] for key, own in wide.items()]
        counts = notes.drop_duplicates(keys).groupby(["channel", "note"], sort=False).size()
        said = [f"{channel}, in {counted(count, 'fit')}: {note}" for (channel, note), count in counts.items()]
        return text_table(headings, len(keys), lines), said

    def rate_ratios(self, slopes: pd.DataFrame) -> Table:
        rows, by = self._own(slopes)
        lines = []
        for row in rows.to_dict("records"):
            scale = Scale("slope", row["unit"], row["covariate"], row["map_sd"])
            step = row["unit"] if scale.is_region else scale.step
            lines.append(
                [
                    *(row[column] for column in by),
                    row["method"],
                    row["covariate"],
                    step,
                    scale.cell(Effect.of_row(row)),
                ]
            )
        headings = [
            *map(self.labels.axis, self.by),
            "Method",
            "Covariate",
            "For",
            "Rate ratio, with 95% interval",
        ]
        return text_table(headings, len(headings) - 1, lines)

    def held_out(self, scores: pd.DataFrame) -> Table:
        """Bits and the share explained, with their intervals."""
        forms, wide = {"information_gain": ".2f", "share_explained": ".0%"}, dict[str, dict[str, str]]()
        for row in self._own(scores[scores["score"].isin(list(forms))])[0].to_dict("records"):
            wide.setdefault(row["method"], {})[row["score"]] = _cell(row, forms[row["score"]])
        lines = [[method, *(own.get(score, "") for score in forms)] for method, own in wide.items()]
        return text_table(["Method", "Bits, held out", "Share explained"], 1, lines)


def files_table(ledger: Mapping[str, Any]) -> Table:
    rows = [
        [
            each["file"],
            each["format"],
            each["coordinates"],
            loss_words(each["dropped"]),
            f"{each['rows']:,}",
            f"{each['kept']:,}",
        ]
        for each in ledger["files"]
    ]
    return text_table(["File", "Read as", "Coordinates", "Dropped", "Rows", "Kept"], 4, rows)


def problems(fits: pd.DataFrame, questions: Sequence[TaskAnswer]) -> tuple[Table, int]:
    """Results without an estimate or with a flag, gathered by their message; and how many more there are."""
    rows = fits[(fits["status"] != "ok") | (fits["flags"] != "")]
    rank = rows["status"].map({"failed": 0, "unfinished": 1, "skipped": 2, "ok": 3})
    kinds = rows["flags"].where(rows["status"] == "ok", rows["message"])
    groups = [group for _, group in rows.groupby([rank, kinds])]
    lines = [
        [each.status, f"{each.kind} {each.name}", each.message, "1"]
        for each in questions
        if each.status != "ok"
    ]
    for group in groups[:_MOST_PROBLEMS]:
        examples = [" / ".join(filter(None, row)) for row in group.loc[:, :"method"].to_numpy()[:_EXAMPLES]]
        which = "; ".join([*examples, "…"] if len(group) > _EXAMPLES else examples)
        lines.append(
            [
                group["status"].iloc[0].replace("ok", "flagged"),
                which,
                group["message"].iloc[0],
                f"{len(group):,}",
            ]
        )
    return text_table(["Status", "Which", "Why", "Fits"], 3, lines), sum(map(len, groups[_MOST_PROBLEMS:]))
