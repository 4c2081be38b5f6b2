"""The shape of stored kernels. Many are measured at once, which is far quicker than one by one."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, typical
from gazeconv.designs.fourier import FourierDesign
from gazeconv.shapes.closest import LENGTHS, MEASURES, closest_gaussians
from gazeconv.shapes.measures import degrees_per_pixel
from gazeconv.shapes.of_fits import SHRUNK, whole_spectrum
from gazeconv_flows.inputs.stimuli import size_in_degrees
from gazeconv_flows.job import Record
from gazeconv_flows.store.packing import pack

SHAPE = (
    *(f"{name}_{unit}" for unit in ("px", "deg") for name in LENGTHS),
    *(name for name in MEASURES if name not in LENGTHS),
)
_MEASURED: dict[bytes, Floats] = {}  # A run wants each shape for its arrays, and again for its report.
_MOST_MEASURED = 100_000


def _inputs(record: Record, images: Mapping[str, Any]) -> tuple[FourierDesign, list[np.ndarray]]:
    """For each channel: β_κ, |Z_κ|, and the circle's length in pixels and in degrees."""
    state = record["model"]
    settings, fitted, shapes = state["parameters"], state["fitted"], state["data"]["shapes"]
    design = FourierDesign(
        fitted["scale"], shapes.shape[1], bool(settings["centre_bias"]), 1.0 + settings["pad"]
    )
    degrees = [
        size_in_degrees(images[name]["size"], images[name]["pixels_per_degree"]) for name in record["images"]
    ]
    sides = [
        np.tile(typical(sizes) * design.period, (len(design.scale), 1))
        for sizes in (shapes[:, ::-1], degrees)
    ]
    return design, [whole_spectrum(design, fitted["vector"], fitted.get("slopes")), design.scale, *sides]


def _has_planar_kernel(state: Mapping[str, Any]) -> bool:
    return "scale" in state["fitted"] and state["data"]["domain"] == "plane"


def _key(record: Record, images: Mapping[str, Any]) -> bytes:
    state, sizes = record["model"], [images[name] for name in record["images"]]
    fitted = [state["fitted"].get(name) for name in ("scale", "vector", "slopes", "shapes")]
    return hashlib.sha256(
        pack({"key": [state["parameters"], state["data"]["shapes"], fitted, sizes]})
    ).digest()


def _with_degrees(table: Floats, factors: Mapping[str, float]) -> Floats:
    """From (channels, MEASURES, 3) in pixels to (channels, SHAPE, 3)."""
    columns = dict(zip(MEASURES, np.moveaxis(table, 1, 0), strict=True))
    for name in LENGTHS:
        columns |= {f"{name}_px": columns[name], f"{name}_deg": columns[name] * factors[name]}
    return np.stack([columns[name] for name in SHAPE], axis=1)


def shapes_of(records: Sequence[Record | None], images: Mapping[str, Any]) -> list[Floats | None]:
    """For each record that has a β on the plane, its (channels, SHAPE, 3): estimates and intervals."""
    found: list[Floats | None] = [None] * len(records)
    alike, keys = defaultdict(list), {}
    for number, record in enumerate(records):
        if record and record["status"] == "ok" and _has_planar_kernel(record["model"]):
            keys[number] = _key(record, images)
            if keys[number] in _MEASURED:
                found[number] = _MEASURED[keys[number]]
                continue
            design, arrays = _inputs(record, images)
            if (fitted := record["model"]["fitted"].get("shapes")) is not None:
                found[number] = _with_degrees(fitted, degrees_per_pixel(arrays[3][0] / arrays[2][0]))
            else:
                alike[design.scale.shape, design.dimensions].append((number, design, arrays))
    for members in alike.values():
        numbers, designs, parts = zip(*members, strict=True)
        spectra, scales, pixels, degrees = map(np.concatenate, zip(*parts, strict=True))
        gaussians = closest_gaussians(spectra, scales, designs[0].frequencies, pixels)
        columns = gaussians.measures(pixels)
        for unit, measures in (("px", columns), ("deg", gaussians.measures(degrees))):
            columns = columns | {f"{name}_{unit}": measures[name] for name in LENGTHS}
        table = np.full((len(spectra), len(SHAPE), 3), np.nan)
        table[..., 0] = np.column_stack([columns[name] for name in SHAPE])
        for number, rows in zip(numbers, np.split(table, len(numbers)), strict=True):
            found[number] = rows
            if len(_MEASURED) < _MOST_MEASURED:
                _MEASURED[keys[number]] = rows
    return found


def shape_notes(record: Record, table: Floats) -> list[str]:
    """For each channel, why it has no shape, or what to know of the one it has."""
    return list(record.get("shape_notes") or [SHRUNK if np.isfinite(row).any() else "" for row in table])
