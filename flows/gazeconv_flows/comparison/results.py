"""Stored comparisons, as tables and as groups of the store."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gazeconv.harmonics.fourier import cell_centres, lags
from gazeconv_flows.channels import channel_names
from gazeconv_flows.job import Record, Results

MEAN_MAP = "mean over images"
_UNFINISHED = {"status": "unfinished", "message": "The run has not reached this comparison."}
_TESTS = (
    *("comparison", "by", "design", "first", "second", "status", "message", "p", "smallest_p", "alpha"),
    *(
        "n_subjects",
        "n_fixations",
        "n_images",
        "lambda",
        "kernel_share_differing",
        "intensity_share_differing",
    ),
)
_NUMBERS = ("first_value", "second_value", "difference", "lower", "upper", "gaussian_share")


@dataclass(frozen=True)
class Stored:
    name: str
    settings: Mapping[str, Any]
    record: Record

    @property
    def ok(self) -> bool:
        return bool(self.record["status"] == "ok")

    @property
    def channels(self) -> list[str]:
        return channel_names(self.settings["covariate"])

    @property
    def design(self) -> str:
        return {True: "within subjects", False: "between subjects", None: ""}[self.record.get("within")]

    @property
    def contrasts(self) -> list[dict[str, Any]]:
        return list(self.record.get("contrasts", ()))

    def pair(self, contrast: Mapping[str, Any]) -> dict[str, str]:
        return {side: self.record["levels"][contrast[side]] for side in ("first", "second")}

    def verdict(self) -> str:
        """The global test in a sentence."""
        if not self.ok:
            return f"No test ({self.record['status']})."
        p, alpha = self.record["p"], self.settings["alpha"]
        if self.record["smallest_p"] > alpha:
            return f"Too small a design to tell whether β differs (p = {p:.3g})."
        return f"β differs (p = {p:.3g})." if p <= alpha else f"No evidence that β differs (p = {p:.3g})."

    def tests(self) -> list[dict[str, Any]]:
        """A row for each pair of levels. With more than two levels, the test of all at once comes first."""
        record, alpha = self.record, self.settings["alpha"]
        row = {name: record.get(name) for name in _TESTS} | {"first": "", "second": "", "alpha": alpha}
        row |= {"comparison": self.name, "by": self.settings["by"], "design": self.design}
        sizes = record.get("n_subjects", ())
        row["n_subjects"] = " + ".join(map(str, sizes[:1] if record.get("within") else sizes))
        pairs = [
            row
            | self.pair(contrast)
            | {"p": contrast["p"], "smallest_p": None if len(sizes) > 2 else row["smallest_p"]}
            | {f"{m}_share_differing": np.mean(contrast[f"{m}_p"] <= alpha) for m in ("kernel", "intensity")}
            for contrast in self.contrasts
        ]
        return pairs if len(pairs) == 1 else [row, *pairs]

    def effects(self) -> list[dict[str, Any]]:
        return [
            {"comparison": self.name} | self.pair(contrast) | row | {"channel": self.channels[row["channel"]]}
            for contrast in self.contrasts
            for row in contrast["effects"]
        ]

    def dataset(self) -> xr.Dataset:
        record, contrasts = self.record, self.contrasts
        grid, kernel, intensity = (
            record["kernels"].shape[2:],
            ("channel", "lag_y", "lag_x"),
            ("map", "y", "x"),
        )
        measures = list(dict.fromkeys(row["measure"] for row in contrasts[0]["effects"]))
        variables: dict[str, Any] = {
            "n_subjects": ("level", record["n_subjects"]),
            "p": ("pair", [contrast["p"] for contrast in contrasts]),
        }
        for name, values, dims in (("kernel", "kernels", kernel), ("intensity", "intensities", intensity)):
            differences = [record[values][c["second"]] - record[values][c["first"]] for c in contrasts]
            variables[name] = (("level", *dims), record[values])
            variables[f"{name}_difference"] = (("pair", *dims), np.array(differences))
            variables[f"{name}_p"] = (("pair", *dims), np.array([c[f"{name}_p"] for c in contrasts]))
        for name in _NUMBERS:
            table = np.array([[row[name] for row in contrast["effects"]] for contrast in contrasts])
            variables[name] = (
                ("pair", "channel", "measure"),
                table.reshape(len(contrasts), -1, len(measures)),
            )
        texts = {"level": record["levels"], "channel": self.channels, "measure": measures}
        coords: dict[str, Any] = {name: np.array(values, object) for name, values in texts.items()}
        coords["map"] = np.array([MEAN_MAP, *record["images"]], object)
        for side in ("first", "second"):
            coords[side] = ("pair", np.array([self.pair(contrast)[side] for contrast in contrasts], object))
        coords |= dict(zip((*kernel[1:], *intensity[1:]), (*lags(grid), *cell_centres(grid)), strict=True))
        attributes = {name: record[name] for name in ("p", "smallest_p", "lambda", "message")}
        return xr.Dataset(variables, coords, attributes | {"comparison": self.name, "design": self.design})


def comparisons(results: Results) -> Iterator[Stored]:
    for labels, record in results.records(lambda labels: "comparison" in labels):
        name = labels["comparison"]
        yield Stored(name, results.details["comparisons"][name], record or _UNFINISHED)


def tests_table(stored: list[Stored]) -> pd.DataFrame:
    table = pd.DataFrame([row for each in stored for row in each.tests()], columns=_TESTS)
    return table.astype({"n_fixations": "Int64", "n_images": "Int64"})


def effects_table(stored: list[Stored]) -> pd.DataFrame:
    columns = ("comparison", "first", "second", "channel", "measure", *_NUMBERS)
    return pd.DataFrame([row for each in stored for row in each.effects()], columns=columns)
