"""The report's figures, and maps, as files of their own."""

from __future__ import annotations

from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from gazeconv.arrays import Floats
from gazeconv_flows.questions.shown import Chart
from gazeconv_flows.study.kinds import answers
from gazeconv_service.output import Output, file_name, readable_name
from gazeconv_service.report.drawing import Studio, save

Name = tuple[str, ...]  # folders, then a file's stem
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


def _drawn(chart: Chart, form: str) -> tuple[list[Name], bytes, str]:
    figure, stream = chart.draw(), BytesIO()
    save(figure, stream, form, dpi=300 if figure.get_figwidth() < 6 else 150)
    names = [tuple(map(readable_name, chart.path)), chart.released_path]
    return list(dict.fromkeys(filter(None, names))), stream.getvalue(), str(figure.get_label())


def write_figures(results: Any, output: Output, form: str, client: Any = None) -> list[str]:
    """Write a study's figures, and return what could not be shown in them."""
    notes = []
    charts = (chart for answer in answers(results) if answer.status == "ok" for chart in answer.charts())
    for names, data, problem in Studio(client).map(partial(_drawn, form=form), charts):
        for name in names:
            _file(output, ("figures", *name), form).write_bytes(data)
        notes.append(problem)
    return list(filter(None, notes))
