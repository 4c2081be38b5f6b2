"""The simulation as a `job.Job`."""

from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gazeconv.fitting.penalties import PENALTIES
from gazeconv_flows.job import Results, Summary, View
from gazeconv_flows.simulation.figures import measures_figure
from gazeconv_flows.simulation.planning import plan
from gazeconv_flows.simulation.replicate import MEASURES
from gazeconv_flows.simulation.summary import CELL, digest

__all__ = ["picture", "plan", "summary", "views"]

_REPLICATES_A_BLOCK = 100


def _coordinate(values: Any) -> np.ndarray:
    distinct = list(dict.fromkeys(values))
    return np.array(distinct, dtype=object if isinstance(distinct[0], str) else int)


def _replicate_blocks(results: Results) -> Iterator[xr.Dataset]:
    methods, sizes = zip(*results.details["estimators"], strict=True)
    cells = {name: _coordinate(labels[name] for labels in results.labels) for name in CELL}
    estimators = {"estimator": _coordinate(methods), "n_frequencies": _coordinate(sorted(sizes))}
    where = tuple(
        pd.Index(axis).get_indexer(list(own))
        for axis, own in zip(estimators.values(), (methods, sizes), strict=True)
    )
    cell_shape, records = [len(axis) for axis in cells.values()], results.records()
    while block := list(islice(records, _REPLICATES_A_BLOCK * int(np.prod(cell_shape)))):
        values = np.full((len(MEASURES) + 1, len(block), *map(len, estimators.values())), np.nan)
        n_points = np.full(len(block), np.nan)
        for row, (_, record) in enumerate(block):
            if record is not None and record["status"] == "ok":
                values[:, row, where[0], where[1]] = np.vstack([record["measures"].T, record["flagged"]])
                n_points[row] = record["n_points"]
        dims = ("replicate", *cells, *estimators)
        variables: dict[str, Any] = {
            name: (dims, value.reshape(-1, *cell_shape, *value.shape[1:]))
            for name, value in zip((*MEASURES, "flagged"), values, strict=True)
        }
        variables["n_points"] = (dims[:4], n_points.reshape(-1, *cell_shape))
        replicates = _coordinate(labels["replicate"] for labels, _ in block)
        yield xr.Dataset(variables, {"replicate": replicates, **cells, **estimators})


def _summary_blocks(results: Results) -> Iterator[xr.Dataset]:
    table = digest(results).table
    columns = {
        name: ("cell", table[name].to_numpy(object if table[name].dtype.kind in "OT" else None))
        for name in table
    }
    yield xr.Dataset(columns).set_coords([*CELL, "method", "n_frequencies"])


def views(results: Results) -> list[View]:
    return [
        View("replicates", "replicate", _replicate_blocks(results)),
        View("summary", "cell", _summary_blocks(results)),
    ]


def summary(results: Results) -> Summary:
    table = digest(results).table
    last = table[table["n_frequencies"] == table.groupby("method")["n_frequencies"].transform("max")]
    selects = last["method"].map(lambda method: PENALTIES[method].sparse)
    shown = (
        last[[*CELL, "method", "n_frequencies"]]
        .astype(str)
        .set_axis(["scenario", "process", "points", "method", "K"], axis=1)
    )
    shown["MSE b"], shown["IMSE"] = (last[name].map("{:.3g}".format) for name in ("mse_intercept", "imse"))
    shown["TPR"], shown["FPR"] = (
        last[name].map("{:.3f}".format).where(selects, "") for name in ("tpr", "fpr")
    )
    shown["no estimate"] = last["n_no_estimate"].astype(str)
    notes = []
    if missing := table["n_no_estimate"].sum():
        notes.append(
            f"{missing:,} fits, in {(table['n_no_estimate'] > 0).sum()} cells, have no estimate. Their "
            "means are over the other replicates, and so flatter the method; summary.csv counts them."
        )
    if flagged := table["n_flagged"].sum():
        notes.append(f"{flagged:,} fits were flagged for where their λ path ended. They are in the means.")
    return Summary({"Simulated: each method at its largest K": shown.replace("nan", "")}, notes)


def picture(results: Results) -> bytes:
    table, stream = digest(results).table, BytesIO()
    measures_figure(table, table["scenario"].iloc[0]).savefig(stream, format="png", dpi=60)
    return stream.getvalue()
