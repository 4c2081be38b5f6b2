"""A figure as the page holds it: an SVG, and the numbers that it shows."""

from __future__ import annotations

import base64
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

from gazeconv_flows.questions.shown import Chart
from gazeconv_service.output import readable_name, safe_table
from gazeconv_service.report.drawing import data_url, save

_PIXELS_AN_INCH = 96


@dataclass(frozen=True)
class Embedded:
    title: str
    caption: str
    name: str  # under which it is saved
    url: str
    width_px: int
    data: str  # CSV, compressed and in base 64


def _series(axes: Axes) -> Iterator[tuple[str, dict[str, Any]]]:
    """The kind and the columns of each thing that is drawn in the data's own coordinates."""
    for line in (line for line in axes.lines if line.get_transform() == axes.transData):
        yield str(line.get_label()), dict(zip("xy", np.transpose(line.get_xydata()), strict=True))
    for step in (patch for patch in axes.patches if isinstance(patch, StepPatch)):
        values, edges, _ = step.get_data()
        yield str(step.get_label()), {"x": (edges[1:] + edges[:-1]) / 2, "y": values}
    for collection in axes.collections:
        if isinstance(collection, PathCollection):
            yield "points", dict(zip("xy", np.transpose(collection.get_offsets()), strict=True))
        elif isinstance(collection, LineCollection | PolyCollection):
            name = "interval" if isinstance(collection, LineCollection) else "outline of the band"
            for path in collection.get_paths():
                yield name, dict(zip("xy", np.transpose(path.vertices), strict=True))
    for image in (image for image in axes.images if image.get_zorder() >= 0):  # not a photograph behind a map
        if (values := np.asarray(image.get_array())).ndim == 2:
            left, right, bottom, top = image.get_extent()
            y, x = (np.indices(values.shape).reshape(2, -1).T + 0.5).T / np.array(values.shape)[:, None]
            yield (
                "map",
                {"x": left + x * (right - left), "y": top + y * (bottom - top), "value": values.ravel()},
            )


def drawn_data(figure: Figure) -> pd.DataFrame:
    """A row for each point of each panel."""
    parts = [pd.DataFrame(columns=["panel", "series", "x", "y"])]
    for axes in (axes for axes in figure.axes if axes.get_label() != "<colorbar>"):
        panel = (axes.get_title() or axes.get_xlabel()).replace("\n", ", ")
        for name, columns in _series(axes):
            parts.append(pd.DataFrame({"panel": panel, "series": name.partition("_child")[0], **columns}))
    return pd.concat(parts[1:] or parts)


def embedded(chart: Chart) -> Embedded:
    figure, stream = chart.draw(), BytesIO()
    save(figure, stream, "svg", dpi=110)
    table = safe_table(drawn_data(figure) if chart.data is None else chart.data)
    text = table.to_csv(index=False, lineterminator="\n", float_format="%.5g").encode(errors="replace")
    return Embedded(
        chart.title,
        chart.caption,
        readable_name(chart.title),
        data_url("svg+xml", stream.getvalue()),
        round(_PIXELS_AN_INCH * figure.get_figwidth()),
        base64.b64encode(gzip.compress(text, 3, mtime=0)).decode(),
    )
