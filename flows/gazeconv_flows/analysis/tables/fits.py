"""A study's results as tables."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.metrics.of_fits import N_SHUFFLE_CELLS, ROC_AREAS, shuffled_auc
from gazeconv_flows.analysis.grids import coefficient_parts, frequency_columns
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import fit_labels, fit_records, model_of
from gazeconv_flows.analysis.tables.columns import COUNTS, NUMBERS, ORDER, TEXT
from gazeconv_flows.analysis.tables.shapes import SHAPE, shape_notes, shapes_of
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.job import Record, Results
from gazeconv_flows.questions.kind import UNFINISHED

_BLOCK = 256  # records in memory at once


def by_columns(results: Results) -> list[str]:
    return list(dict.fromkeys(name for labels in fit_labels(results) for name in labels["by"]))


class Rows:
    """Makes a record into its row of fits.csv, adding what depends on the rest of the study."""

    def __init__(self, results: Results) -> None:
        negatives = results.details["negatives"]
        self._cells, self._images = np.array(negatives["cells"], int), np.array(negatives["images"], int)
        self._codes = {name: code for code, name in enumerate(negatives["image_names"])}
        self._details = results.details

    def __call__(self, labels: Mapping[str, Any], record: Record | None) -> dict[str, Any]:
        record = record or UNFINISHED
        row = {name: record.get(name) for name in ORDER}
        if "wins" in record:
            others = self._cells[self._images != self._codes.get(record["images"][0], -1)]
            counts = np.bincount(others, minlength=N_SHUFFLE_CELLS).astype(float)
            for prefix in ("", "heldout_"):
                if prefix + "wins" in record:
                    row[prefix + "shuffled_auc"] = shuffled_auc(record[prefix + "wins"], counts)
        if list(labels["by"]) == ["image"]:
            row["n_off_image"] = self._details["images"][labels["by"]["image"]]["n_off_image"]
        return row | {name: row[name] or "" for name in TEXT}


def _shape_columns(
    shape: Floats | None, record: Record | None, analysis: Mapping[str, Any]
) -> dict[str, Any]:
    """Of the first channel that has a β. shapes.csv has every channel's."""
    if shape is None or record is None:
        return dict.fromkeys(SHAPE, np.nan) | {"shape_channel": "", "shape_note": ""}
    first = int(record["model"]["fitted"]["scale"].any(axis=1).argmax())
    words = {"shape_channel": channel_names(analysis["covariate"]), "shape_note": shape_notes(record, shape)}
    return dict(zip(SHAPE, shape[first, :, 0], strict=True)) | {
        name: own[first] for name, own in words.items()
    }


def fits_table(results: Results, *, shapes: bool = True) -> pd.DataFrame:
    """A row for each fit. A `by` column that an analysis does not use is empty in its rows."""
    row_of, blank = Rows(results), dict.fromkeys(by_columns(results), "")
    records, details, rows = fit_records(results), results.details, []
    while block := list(islice(records, _BLOCK)):
        measured = shapes_of([record if shapes else None for _, record in block], details["images"])
        for (labels, record), shape in zip(block, measured, strict=True):
            row = {"analysis": labels["analysis"]} | blank | labels["by"] | {"method": labels["method"]}
            row |= row_of(labels, record)
            rows.append(
                row | _shape_columns(shape, record, details["analyses"][labels["analysis"]])
                if shapes
                else row
            )
    return pd.DataFrame(rows).astype(dict.fromkeys(COUNTS, "Int64") | dict.fromkeys(NUMBERS, float))


def spectra_tables(results: Results) -> Iterator[pd.DataFrame]:
    """For each fit that has a β, a row for each channel and frequency. Unidentified terms are empty."""
    blank, analyses = dict.fromkeys(by_columns(results), ""), results.details["analyses"]
    with_errors = any(analysis["standard_errors"] for analysis in analyses.values())
    for labels, record in fit_records(results, lambda labels: METHODS[labels["method"]].has_kernel):
        if record is None or record["status"] != "ok":
            continue
        model, channels = model_of(record), channel_names(analyses[labels["analysis"]]["covariate"])
        known = np.where(model.identified_.ravel(), 1.0, np.nan)
        columns = {"analysis": labels["analysis"]} | blank | labels["by"] | {"method": labels["method"]}
        columns["channel"] = np.repeat(channels, len(model.frequencies_))
        for name, values in frequency_columns(model.fit_.domain, len(model.frequencies_)).items():
            columns[name] = np.tile(values, len(channels))
        columns["beta_real"], columns["beta_imag"] = (
            p.ravel() * known for p in (model.spectrum_.real, model.spectrum_.imag)
        )
        paired = {"coef": model.coef_}
        if with_errors:
            margin = record.get("margin", model.coef_ * np.nan)
            paired |= {
                "se": record.get("std_error", margin),
            } | dict(
                zip(
                    ("lower", "upper"),
                    record.get("ends", (model.coef_ - margin, model.coef_ + margin)),
                    strict=True,
                )
            )
        parts = coefficient_parts(model.fit_.domain)
        for name, values in paired.items():
            for part, own in zip(parts, np.split(values, len(parts), axis=-1), strict=True):
                columns[f"{name}_{part}"] = own.ravel() * known
        yield pd.DataFrame(columns)


def pooled_rocs(results: Results, analysis: str) -> dict[tuple[str, str], Floats]:
    """By method and kind of points, the ROC curve over all of an analysis's fits."""
    sums: dict[tuple[str, str], Floats] = {}
    for labels, record in fit_records(results, lambda labels: labels["analysis"] == analysis):
        for points, name in (("fitted", "roc"), ("heldout", "heldout_roc")):
            if record is not None and name in record:
                key = labels["method"], points
                sums[key] = sums.get(key, 0) + record["n_fixations"] * record[name].astype(float)
    return {key: total / total[-1] for key, total in sums.items()}


def roc_table(results: Results) -> pd.DataFrame:
    rows = [
        (analysis, *key, area, share)
        for analysis in results.details["analyses"]
        for key, curve in pooled_rocs(results, analysis).items()
        for area, share in zip(ROC_AREAS.round(2), curve, strict=True)
    ]
    return pd.DataFrame(rows, columns=["analysis", "method", "points", "share_of_window", "share_of_points"])
