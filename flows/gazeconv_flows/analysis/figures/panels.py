"""What is shown of one unit: its picture, covariate, fixations, maps, kernels and λ paths."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, typical
from gazeconv.covariates import resize
from gazeconv.errors import EstimateError, InputError
from gazeconv.fits.plain import patterns_of
from gazeconv.patterns import Pattern
from gazeconv_flows.analysis.methods import METHODS, method_name
from gazeconv_flows.analysis.stored import full_map, model_of
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.covariates.layers import covariate_of
from gazeconv_flows.covariates.sources import Source, read_window
from gazeconv_flows.job import Record
from gazeconv_flows.questions.pictures import grid_for, reduced, source_of
from gazeconv_flows.questions.wording import labels_of_study

_KERNEL_CELLS = 97  # on the longer side; odd, so that lag zero is the very middle
# Covariates that look the same on a tile when they are made from a picture of 200 pixels.
_SCALE_FREE = ("saliency", "colour_saliency", "colour_contrast", "luminance", "values", "rgb", "lab")


@dataclass(frozen=True)
class UnitFits:
    """All that a worker needs to draw a unit, apart from the image's files."""

    by: Mapping[str, str]
    records: Mapping[str, Record | None]  # by method
    channels: list[str]  # in words
    source: Source | None  # of a pooled fit, its image with the most fixations

    @property
    def title(self) -> str:
        return " / ".join(value or "(blank)" for value in self.by.values()) or "All the data"

    def pattern(self) -> Pattern:
        """The points on the image that is shown."""
        assert self.source is not None
        first = next(iter(self.fitted.values()))
        return patterns_of(first["model"]["data"])[first["images"].index(self.source.name)]

    @property
    def planar(self) -> bool:
        return self.source is None or self.source.domain.name == "plane"

    @property
    def fitted(self) -> dict[str, Record]:
        return {method: r for method, r in self.records.items() if r is not None and r["status"] == "ok"}


@dataclass
class Panel:
    title: str
    notes: list[str]
    caption: str = ""
    missing: str = ""  # why some of it cannot be shown
    size: tuple[float, ...] = (4, 3)  # the image's width and height
    kernel_size: tuple[float, ...] = (4, 3)
    picture: Floats | None = None
    covariates: dict[str, Floats] = field(default_factory=dict)
    points: Floats | None = None
    maps: dict[str, Floats] = field(default_factory=dict)  # by method, in multiples of the uniform density
    kernels: dict[str, dict[str, Floats]] = field(default_factory=dict)  # by method and channel
    paths: dict[str, Any] = field(default_factory=dict)

    @property
    def top(self) -> float:
        return max((float(values.max()) for values in self.maps.values()), default=1.0)

    def lacks(self, error: Exception) -> None:
        self.missing = f"Not all can be shown, though the stored results stand. {error}"
        self.notes.append(self.missing)


def units_of(results: Any, analysis: str) -> Iterator[UnitFits]:
    names = channel_names(results.details["analyses"][analysis]["covariate"])
    channels = list(map(labels_of_study(results).covariate, names))
    if len(set(channels)) < len(names):  # Two were given one label.
        channels = names
    records = results.records(lambda labels: labels.get("analysis") == analysis)
    for by, members in groupby(records, lambda member: member[0]["by"]):
        unit = UnitFits(by, {labels["method"]: record for labels, record in members}, channels, None)
        if record := next(iter(unit.fitted.values()), None):
            name = record["images"][int(record["model"]["data"]["counts"].argmax())]
            unit = replace(unit, source=source_of(results, analysis, name))
        yield unit


def _relative(values: Floats) -> Floats:
    finite = np.nan_to_num(values.astype(float), posinf=0)
    return finite / (finite.mean() or 1)


def _add_pixels(panel: Panel, unit: UnitFits, longest: int) -> None:
    """What takes the image's files, and the maps of pooled fits, which the store does not hold."""
    source, grid = unit.source, grid_for(panel.size, longest)
    assert source and source.image
    pooled = {method: record for method, record in unit.fitted.items() if "intensity" not in record}
    if pooled or not all(layer in _SCALE_FREE for layer in source.layers):
        picture = source.image.read()
    else:
        picture = source.image.glance(max(longest, 200))
    panel.picture, shape = reduced(picture, grid), picture.shape[:2]
    values = covariate_of(picture, source.layers, source.domain)
    panel.covariates = {name: resize(values[..., i], grid) for i, name in enumerate(unit.channels)}
    if pooled:
        inputs = values, *read_window(source, shape)
        for method, record in pooled.items():
            full = full_map({"method": method}, record, inputs)
            panel.maps[method] = _relative(resize(full, grid_for(panel.size, _KERNEL_CELLS)))


def kernels_of(record: Record, channels: list[str]) -> tuple[Any, tuple[float, ...], dict[str, Floats]]:
    """A fit's λ path, the size that its β covers, and β by channel."""
    model, size = model_of(record), tuple(typical(record["model"]["data"]["shapes"][:, ::-1]))
    kernels = np.moveaxis(np.atleast_3d(model.kernel(grid_for(size, _KERNEL_CELLS))), -1, 0)
    return model.path_, size, dict(zip(channels, kernels, strict=True))


def _notes(unit: UnitFits) -> list[str]:
    said: dict[str, list[str]] = {}
    for method, record in unit.records.items():
        status = "unfinished" if record is None else record["status"]
        message = "" if record is None else record["message"]
        if text := message if status == "ok" else f"{status}. {message}":
            said.setdefault(text, []).append(method_name(method))
    return [f"{', '.join(methods)}: {text}" for text, methods in said.items()]


def described(unit: UnitFits) -> Panel:
    """A panel with its words alone."""
    panel = Panel(unit.title, _notes(unit))
    if unit.source is not None:
        first = next(iter(unit.fitted.values()))
        panel.caption = f"{first['n_fixations']:,} fixations"
        if first["n_images"] > 1:
            panel.caption += (
                f" on {first['n_images']:,} images; the maps are for {unit.source.name}, the scores for all"
            )
    return panel


def panel_of(unit: UnitFits, longest: int) -> Panel:
    """`longest` is the picture's longer side, in pixels."""
    panel = described(unit)
    if unit.source is None:
        return panel
    pattern = unit.pattern()
    panel.size, panel.points = tuple(pattern.scene.extent), pattern.points
    for method, record in unit.fitted.items():
        if "intensity" in record:
            panel.maps[method] = _relative(record["intensity"])
        if METHODS[method].has_kernel:
            panel.paths[method], panel.kernel_size, panel.kernels[method] = kernels_of(record, unit.channels)
    try:
        _add_pixels(panel, unit, longest)
    except (InputError, EstimateError) as error:
        panel.lacks(error)
    return panel
