"""The tables with a row for each fit and channel, or for each fit and image."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.metrics.of_fits import SCORES
from gazeconv.uncertainty.two_way import FEWEST_STIMULI
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import Labels, fit_records
from gazeconv_flows.analysis.tables.fits import Rows, by_columns
from gazeconv_flows.analysis.tables.shapes import SHAPE, shape_notes, shapes_of
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.job import Record, Results

SLOPES = (
    "covariate",
    "unit",
    "estimate",
    "lower",
    "upper",
    "std_error",
    "rate_ratio",
    "holds_for",
    "note",
    "map_sd",
    "rate_ratio_per_sd",
)
SHAPES = ("channel", "measure", "estimate", "lower", "upper", "holds_for", "note")
IMAGE_SCORES = ("image", "n_fixations", *SCORES, *(f"heldout_{score}" for score in SCORES))
_POINT_MASS = "This is the point mass alone, to which β adds. The covariate's overall slope is loglinear's."
_UNKNOWN = "This channel is flat or repeats others, so it has no slope of its own."
_OLD_UNIT = "a step of 1, with each map scaled to their average mean"
_OLD = "Stored before regions kept their scale. If this map is 0/1, run the study again."


def holds_for(record: Record) -> str:
    """What a fit's intervals take as a sample."""
    sampled = {"new subjects": record["n_subjects"] > 1, "new images": record["n_images"] > 1}
    if "n_stimuli" in record:  # Version 0.2 took even two images as a sample.
        sampled["new images"] = record["n_stimuli"] >= FEWEST_STIMULI
    return " and ".join(name for name, is_sampled in sampled.items() if is_sampled)


def _done(results: Results, where: Callable[[Labels], bool] = bool) -> Iterator[tuple[Labels, Record]]:
    return ((labels, r) for labels, r in fit_records(results, where) if r is not None and r["status"] == "ok")


def _table(
    results: Results, rows: Sequence[tuple[Labels, Mapping[str, Any]]], columns: Sequence[str]
) -> pd.DataFrame:
    """A `by` column that has the name of one of `columns` gets "by_" before it."""
    by = [name for name in by_columns(results) if not (name == "image" and name in columns)]
    heads = [f"by_{name}" if name in columns else name for name in by]
    cells = [
        [
            labels["analysis"],
            *(labels["by"].get(name, "") for name in by),
            labels["method"],
            *map(row.get, columns),
        ]
        for labels, row in rows
    ]
    return pd.DataFrame(cells, columns=["analysis", *heads, "method", *columns])


def slopes_table(results: Results) -> pd.DataFrame:
    def may_have_slopes(labels: Labels) -> bool:
        analysis = results.details["analyses"][labels["analysis"]]
        return labels["method"] == "loglinear" or bool(analysis.get("linear") or analysis.get("linear_only"))

    rows = []
    for labels, record in _done(results, may_have_slopes):
        channels = channel_names(results.details["analyses"][labels["analysis"]]["covariate"])
        table, units, note = record.get("slopes", ()), record.get("slope_units", ()), ""
        if not units and labels["method"] == "loglinear":
            table = np.pad(
                record["model"]["fitted"]["coef"][:, None], [(0, 0), (0, 3)], constant_values=np.nan
            )
            units, note = [_OLD_UNIT] * len(table), _OLD
        for channel, (estimate, error, lower, upper) in enumerate(table):
            if np.isfinite(estimate):
                convolved = (
                    METHODS[labels["method"]].has_kernel and record["model"]["fitted"]["scale"][channel].any()
                )
                if unknown := "unidentified" in record["flags"] and np.isnan(error) and "slopes" in record:
                    estimate = np.nan
                sd = record["map_sds"][channel] if "map_sds" in record else np.nan
                ratio = float(np.exp(min(estimate, 700)))
                values = channels[channel], units[channel], estimate, lower, upper, error, ratio
                words = (
                    holds_for(record) if np.isfinite(error) else "",
                    _UNKNOWN if unknown else _POINT_MASS if convolved else note,
                )
                rows.append(
                    (
                        labels,
                        dict(
                            zip(
                                SLOPES,
                                (*values, *words, sd, float(np.exp(min(estimate * sd, 700)))),
                                strict=True,
                            )
                        ),
                    )
                )
    return _table(results, rows, SLOPES)


def shapes_table(results: Results, *, shared_only: bool = False) -> pd.DataFrame:
    """Lengths in degrees have rows only where the viewing geometry is known."""
    wanted = _done(results, lambda labels: not (shared_only and "image" in labels["by"]))
    rows, records = [], ((labels, r) for labels, r in wanted if r["n_images"] > shared_only)
    while block := list(islice(records, 256)):
        measured = shapes_of([record for _, record in block], results.details["images"])
        for (labels, record), table in zip(block, measured, strict=True):
            channels = channel_names(results.details["analyses"][labels["analysis"]]["covariate"])
            for channel, own, note in (
                () if table is None else zip(channels, table, shape_notes(record, table), strict=True)
            ):
                for measure, (estimate, lower, upper) in zip(SHAPE, own, strict=True):
                    if np.isfinite(estimate) or (note and not measure.endswith("_deg")):
                        values = (
                            channel,
                            measure,
                            estimate,
                            lower,
                            upper,
                            holds_for(record) if np.isfinite(lower) else "",
                            note,
                        )
                        rows.append((labels, dict(zip(SHAPES, values, strict=True))))
    return _table(results, rows, SHAPES)


def image_scores_table(results: Results) -> pd.DataFrame:
    rows, row_of = [], Rows(results)
    for labels, record in _done(results):
        if record["n_images"] == 1:
            rows.append((labels, row_of(labels, record) | {"image": record["images"][0]}))
        for m, (count, *fitted) in enumerate(record.get("by_image", ())):
            held = (
                record["heldout_by_image"][m, 1:] if "heldout_by_image" in record else [np.nan] * len(SCORES)
            )
            rows.append(
                (
                    labels,
                    dict(zip(IMAGE_SCORES, (record["images"][m], int(count), *fitted, *held), strict=True)),
                )
            )
    return _table(results, rows, IMAGE_SCORES)
