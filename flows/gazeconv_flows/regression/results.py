"""Stored regressions, as results and as groups of the store."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from gazeconv.regression.result import Regression
from gazeconv_flows.covariates.layers import channel_names
from gazeconv_flows.job import Results

_UNFINISHED = {"status": "unfinished", "message": "The run has not reached this regression."}


def regressions(results: Results) -> Iterator[Regression]:
    for labels, record in results.records(lambda labels: "regression" in labels):
        name = labels["regression"]
        own = results.details["regressions"][name]
        yield Regression(
            name, own["formula"], own["alpha"], channel_names(own["covariate"]), record or _UNFINISHED
        )


def _arrays(table: pd.DataFrame, dims: list[str], names: list[str], prefix: str = "") -> xr.Dataset:
    coords = {dim: np.array(table[dim].unique(), object) for dim in dims}
    full = table.set_index(dims).reindex(pd.MultiIndex.from_product(list(coords.values())))
    shape = list(map(len, coords.values()))
    return xr.Dataset(
        {prefix + name: (dims, full[name].to_numpy(float).reshape(shape)) for name in names}, coords
    )


def dataset(stored: Regression) -> xr.Dataset:
    ends = ["estimate", "lower", "upper"]
    parts = [
        _arrays(stored.terms, ["term", "covariate", "measure"], [*ends, "std_error", "df", "p", "p_holm"]),
        _arrays(stored.subjects, ["subject", "covariate", "measure"], ends, "subject_"),
        _arrays(stored.reliability, ["covariate", "measure"], ["split_half_r", "reliability"]),
    ]
    attributes = {"regression": stored.name, "formula": stored.formula, "message": stored.record["message"]}
    return xr.merge(parts, join="left").assign_attrs(attributes)
