"""A regression as a group of the store."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from gazeconv.fixations.labels import text_of
from gazeconv.regression.result import Regression
from gazeconv_flows.job import safe_name


def _arrays(table: pd.DataFrame, dims: list[str], names: list[str], prefix: str = "") -> xr.Dataset:
    coords = {dim: np.array(table[dim].unique(), object) for dim in dims}
    full = table.set_index(dims).reindex(pd.MultiIndex.from_product(list(coords.values())))
    shape = list(map(len, coords.values()))
    return xr.Dataset(
        {prefix + name: (dims, full[name].to_numpy(float).reshape(shape)) for name in names}, coords
    )


def _rows(name: str, table: pd.DataFrame) -> xr.Dataset:
    """A long table along a dimension of its own name, with that name before each of its columns."""
    variables = {
        safe_name(f"{name}_{column}"): (
            name,
            values.to_numpy(float) if values.dtype.kind in "fiub" else text_of(values).to_numpy(object),
        )
        for column, values in table.drop(columns="name").items()
    }
    return xr.Dataset(variables)


def dataset(result: Regression, tables: Mapping[str, pd.DataFrame]) -> xr.Dataset:
    """`tables` are those of its fitted model."""
    ends = ["estimate", "lower", "upper"]
    parts = [
        _arrays(result.terms, ["term", "covariate", "measure"], [*ends, "std_error", "df", "p", "p_holm"]),
        _arrays(result.subjects, ["subject", "covariate", "measure"], ends, "subject_"),
        _arrays(result.reliability, ["covariate", "measure"], ["split_half_r", "reliability"]),
        *(_rows(name, table) for name, table in tables.items() if len(table)),
    ]
    attributes = {"regression": result.name, "formula": result.formula, "message": result.record["message"]}
    return xr.merge(parts, join="left").assign_attrs(attributes)
