"""An analysis's results as labelled arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from gazeconv.metrics.of_fits import ROC_AREAS
from gazeconv_flows.analysis import grids
from gazeconv_flows.analysis.stored import domain_of_study, fit_records, model_of
from gazeconv_flows.analysis.tables.columns import COUNTS, NUMBERS, TEXT
from gazeconv_flows.analysis.tables.fits import Rows
from gazeconv_flows.analysis.tables.shapes import SHAPE, shapes_of
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.job import Record, Results, safe_name

_BLOCK_BYTES = 2**24
_PATH = {
    "path_lambda": "lambdas",
    "path_cbic": "cbic",
    "path_df": "df",
    "path_log_likelihood": "log_likelihood",
    "path_cv_score": "cv_score",
}

_SLOPES = ("slopes", "slopes_error", "slopes_lower", "slopes_upper")


def _text(values: Any) -> np.ndarray:
    return np.array(values, dtype=object)


def _arrays(record: Record, resolution: int) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        name: record[name] for name in ("roc", "heldout_roc", "intensity") if name in record
    }
    if "slopes" in record:
        arrays |= dict(zip(_SLOPES, record["slopes"].T, strict=True))
    if "path" in record["model"]["fitted"]:
        model = model_of(record)
        n_channels, size = np.atleast_2d(model.spectrum_).shape
        grid = tuple(map(len, grids.kernel_axes(model.fit_.domain, resolution).values()))
        arrays["spectrum"] = np.atleast_2d(np.where(model.identified_, model.spectrum_, np.nan))
        arrays["coef"] = model.coef_.reshape(n_channels, -1, size)
        arrays["kernel"] = np.moveaxis(model.kernel(grid).reshape(*grid, -1), -1, 0)
        if "band" in record:
            arrays["kernel_lower"], arrays["kernel_upper"] = record["band"]
        if "std_error" in record:
            arrays["std_error"] = record["std_error"].reshape(n_channels, -1, size)
        arrays |= {
            name: value for name, part in _PATH.items() if (value := getattr(model.path_, part)) is not None
        }
    return arrays


class AnalysisGroup:
    """The layout of one analysis: every variable runs over `unit` and `estimator`.

    That dimension is not called `method`, since xarray takes `sel(method=...)` for an option of its own and
    silently selects nothing.
    """

    def __init__(self, results: Results, name: str) -> None:
        self.results, self.name, self.analysis = results, name, results.details["analyses"][name]
        self.resolution, self.domain = results.settings["output"]["resolution"], domain_of_study(results)
        self.coords: dict[str, Any] = {"estimator": _text(self.analysis["methods"]), "area": ROC_AREAS}
        self.layout: dict[str, tuple[tuple[str, ...], type]] = {"roc": (("area",), np.float32)}
        if self.analysis["folds"]:
            self.layout["heldout_roc"] = self.layout["roc"]
        found, n_steps, size = set[str](), 0, 0
        for _, record in self._records():
            if record is not None and record["status"] == "ok":
                found |= record.keys()
                if "path" in (fitted := record["model"]["fitted"]):
                    n_steps, size = (
                        max(n_steps, len(fitted["path"]["lambdas"])),
                        max(size, fitted["scale"].shape[1]),
                    )
        if "intensity" in found:
            self.coords |= (axes := grids.map_axes(self.domain, self.resolution))
            self.layout["intensity"] = (tuple(axes), np.float32)
        if n_steps:
            self._add_kernels(n_steps, size)
        if "band" in found:
            self.layout["kernel_lower"] = self.layout["kernel_upper"] = self.layout["kernel"]
        if "slopes" in found:
            self.coords["channel"] = _text(channel_names(self.analysis["covariate"]))
            self.layout |= dict.fromkeys(_SLOPES, (("channel",), np.float64))

    def _records(self) -> Iterator[tuple[Mapping[str, Any], Record | None]]:
        return fit_records(self.results, lambda labels: labels["analysis"] == self.name)

    def _add_kernels(self, n_steps: int, size: int) -> None:
        self.coords |= (axes := grids.kernel_axes(self.domain, self.resolution))
        self.coords |= {
            "channel": _text(channel_names(self.analysis["covariate"])),
            "part": _text(grids.coefficient_parts(self.domain)),
            "frequency": np.arange(size),
            **{name: ("frequency", own) for name, own in grids.frequency_columns(self.domain, size).items()},
            "step": np.arange(n_steps),
        }
        self.layout |= dict.fromkeys(_PATH, (("step",), np.float64)) | {
            "spectrum": (("channel", "frequency"), np.complex128),
            "coef": (("channel", "part", "frequency"), np.float64),
            "kernel": (("channel", *axes), np.float32),
        }
        if self.domain.name == "plane":
            self.layout |= dict.fromkeys(SHAPE, (("channel",), np.float64))
        if self.analysis["standard_errors"]:
            self.layout["std_error"] = self.layout["coef"]

    def blocks(self) -> Iterator[xr.Dataset]:
        n_methods, records, row_of = len(self.analysis["methods"]), self._records(), Rows(self.results)
        n_cells = math.prod(grids.map_grid(self.domain, self.resolution))
        unit_bytes = 8 * n_methods * n_cells * len(channel_names(self.analysis["covariate"]))
        while block := list(islice(records, n_methods * max(1, min(256, _BLOCK_BYTES // unit_bytes)))):
            yield self._block(block, row_of)

    def _block(self, block: Sequence[tuple[Mapping[str, Any], Record | None]], row_of: Rows) -> xr.Dataset:
        n_methods = len(self.analysis["methods"])
        rows = [row_of(labels, record) for labels, record in block]
        flat = {name: _text([row[name] for row in rows]) for name in TEXT}
        flat |= {name: np.array([row[name] for row in rows], float) for name in (*COUNTS, *NUMBERS)}
        for name, (dims, dtype) in self.layout.items():
            flat[name] = np.full((len(block), *(len(self.coords[dim]) for dim in dims)), np.nan, dtype)
        for i, (_, record) in enumerate(block):
            if record is not None and record["status"] == "ok":
                for name, values in _arrays(record, self.resolution).items():
                    flat[name][i][tuple(map(slice, values.shape))] = values
        for i, shape in enumerate(shapes_of([record for _, record in block], self.results.details["images"])):
            for name, values in () if shape is None else zip(SHAPE, shape[..., 0].T, strict=True):
                flat[name][i] = values
        variables = {
            name: (
                ("unit", "estimator", *self.layout.get(name, [()])[0]),
                values.reshape(-1, n_methods, *values.shape[1:]),
            )
            for name, values in flat.items()
        }
        units = [labels["by"] for labels, _ in block[::n_methods]]
        coords = self.coords | {"unit": _text([" / ".join(by.values()) or "all" for by in units])}
        for column in units[0]:
            name = f"by_{column}" if column in coords or column in variables else column
            coords[safe_name(name)] = ("unit", _text([by[column] for by in units]))
        return xr.Dataset(variables, coords, {"analysis": self.name})
