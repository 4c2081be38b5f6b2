"""The report's figures, and maps, as files of their own."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from gazeconv.arrays import Floats
from gazeconv_flows.analysis.figures.domains import domain_panel
from gazeconv_flows.analysis.figures.overview import bands, roc_curves, side_by_side, together
from gazeconv_flows.analysis.figures.panels import UnitFits, panel_of, photographs, units_of
from gazeconv_flows.comparison.results import comparisons
from gazeconv_flows.comparison.settings import group_name
from gazeconv_flows.regression.results import regressions
from gazeconv_flows.regression.settings import group_name as regression_group
from gazeconv_service.output import Output, file_name
from gazeconv_service.report import figures
from gazeconv_service.report.drawing import Studio, save

Name = tuple[str, ...]  # folders, then a file's stem
Item = figures.Drawing | Figure | UnitFits
_WHITE = 2**16 - 1


def _file(output: Output, name: Name, form: str) -> Path:
    stem = name[-1] if len(name[-1].encode(errors="replace")) <= 90 else file_name(name[-1] + "?")[:30]
    return output.path(*name[:-1], f"{stem}.{form}")


def write_png16(output: Output, values: Floats, folder: Name, stem: str) -> list[tuple[Path, dict[str, Any]]]:
    """A grey file for each channel, with the values that its black and white stand for.

    Black is zero, unless the map has negative values: then zero is the middle grey.
    """
    channels, written = np.moveaxis(np.atleast_3d(values), -1, 0), []
    for number, channel in enumerate(channels):
        white = float(np.abs(channel).max()) or 1.0
        black = -white if channel.min() < 0 else 0.0
        path = _file(output, (*folder, f"{stem}_{number}" if len(channels) > 1 else stem), "png")
        Image.fromarray(np.rint((channel - black) / (white - black) * _WHITE).astype(np.uint16)).save(path)
        written.append((path, {"channel": number, "black": black, "white": white}))
    return written


def _drawings(results: Any) -> Iterator[tuple[Name, Item]]:
    for analysis in results.details["analyses"]:
        if curves := roc_curves(results, analysis):
            yield (analysis, "roc"), partial(figures.roc_figure, curves)
        for (method, channel), kernels in side_by_side(results, analysis).items():
            draw = partial(figures.kernels_figure, f"β, {method}, {channel}", kernels)
            yield (analysis, f"kernels_{method}_{channel}"), draw
        for name, drawing in bands(results, analysis):
            yield (analysis, "_".join(["band", *name.split(" / ")[1:]])), drawing
        if (gallery := together(results, analysis)) is not None:
            yield (analysis, "kernels"), gallery
        for unit in units_of(results, analysis):
            if unit.fitted:
                yield (analysis, "panels", *(unit.by.values() or ["all"])), unit
    for stored in comparisons(results):
        for contrast in stored.contrasts:
            folder = group_name(stored.name), *stored.pair(contrast).values()
            for kind, drawing in figures.contrast_figures(
                stored, contrast, photographs(results, stored.record["images"])
            ):
                yield (*folder, kind), drawing
    for fitted in regressions(results):
        for term, drawing in figures.term_figures(fitted):
            yield (regression_group(fitted.name), term), drawing


def _drawn(item: tuple[Name, Item], form: str) -> tuple[Name, bytes, str]:
    (name, drawing), stream, problem = item, BytesIO(), ""
    if isinstance(drawing, UnitFits) and drawing.planar:
        panel = panel_of(drawing, 600)
        figure, problem = figures.panel_figure(panel), panel.missing
    elif isinstance(drawing, UnitFits):
        panel, figure = domain_panel(drawing)
        problem = panel.missing
    else:
        figure = drawing if isinstance(drawing, Figure) else drawing()
    save(figure, stream, form)
    return name, stream.getvalue(), problem


def write_figures(results: Any, output: Output, form: str, client: Any = None) -> list[str]:
    """Write a study's figures, and return what could not be shown in them."""
    notes = []
    for name, data, problem in Studio(client).map(partial(_drawn, form=form), _drawings(results)):
        _file(output, ("figures", *name), form).write_bytes(data)
        notes += [problem] * bool(problem)
    return notes
