"""A comparison as a group of the store."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gazeconv.comparison.result import NUMBERS, Compared
from gazeconv.harmonics.fourier import cell_centres, lags
from gazeconv_flows.comparison.figures import MEAN_MAP


def dataset(stored: Compared) -> xr.Dataset:
    record, contrasts = stored.record, stored.contrasts
    grid, kernel, intensity = (
        record["kernels"].shape[2:],
        ("channel", "lag_y", "lag_x"),
        ("map", "y", "x"),
    )
    measures = list(dict.fromkeys(row["measure"] for row in contrasts[0]["effects"]))
    variables: dict[str, Any] = {
        "n_subjects": ("level", record["n_subjects"]),
        **{name: ("pair", [contrast[name] for contrast in contrasts]) for name in ("p", "p_these_images")},
    }
    for name, values, dims in (("kernel", "kernels", kernel), ("intensity", "intensities", intensity)):
        differences = [record[values][c["second"]] - record[values][c["first"]] for c in contrasts]
        variables[name] = (("level", *dims), record[values])
        variables[f"{name}_difference"] = (("pair", *dims), np.array(differences))
        variables[f"{name}_p"] = (("pair", *dims), np.array([c[f"{name}_p"] for c in contrasts]))
    for name in NUMBERS:
        table = np.array([[row[name] for row in contrast["effects"]] for contrast in contrasts])
        variables[name] = (
            ("pair", "channel", "measure"),
            table.reshape(len(contrasts), -1, len(measures)),
        )
    texts = {"level": record["levels"], "channel": stored.channels, "measure": measures}
    coords: dict[str, Any] = {name: np.array(values, object) for name, values in texts.items()}
    coords["map"] = np.array([MEAN_MAP, *record["images"]], object)
    for side in ("first", "second"):
        coords[side] = ("pair", np.array([stored.pair(contrast)[side] for contrast in contrasts], object))
    coords |= dict(zip((*kernel[1:], *intensity[1:]), (*lags(grid), *cell_centres(grid)), strict=True))
    attributes = {name: record[name] for name in ("p", "p_these_images", "smallest_p", "lambda", "message")}
    attributes = {name: value for name, value in attributes.items() if pd.notna(value)}
    # No checksum covers an attribute when xarray reads it, so its numbers are variables too.
    variables |= {
        f"overall_{name}": ("overall", [float(value)])
        for name, value in attributes.items()
        if name != "message"
    }
    return xr.Dataset(variables, coords, attributes | {"comparison": stored.name, "design": stored.design})
