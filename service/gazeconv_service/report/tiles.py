"""A panel as small pictures, whose labels are left to the page. A Matplotlib figure for each of hundreds of
images would take longer than their fits. The colours and scales are those of `gazeconv.plots`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image, ImageDraw

from gazeconv.arrays import Floats
from gazeconv.plots.curves import criterion_curve
from gazeconv.plots.maps import cut_kernel
from gazeconv.plots.style import DIVERGING, INTENSITY_POWER, PAPER_CUT, POINT_COLOUR, SEQUENTIAL
from gazeconv_flows.analysis.figures.panels import Panel, UnitFits, panel_of
from gazeconv_flows.analysis.methods import method_name
from gazeconv_flows.questions.pictures import grid_for
from gazeconv_service.report.drawing import data_url, save

_MOST_POINTS = 3000
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Quality:
    longest: int  # pixels of a picture
    webp: int


FINE, COMPACT = Quality(380, 85), Quality(200, 72)


def gradient(name: str) -> str:
    """A colour map as CSS."""
    return ", ".join(map(to_hex, colormaps[name](np.linspace(0, 1, 17))))


def image_url(image: Image.Image, quality: Quality, lossless: bool = False) -> str:
    stream = BytesIO()
    image.save(stream, "WEBP", quality=0 if lossless else quality.webp, lossless=lossless, method=2)
    return data_url("webp", stream.getvalue())


@cache
def _palette(colours: str) -> bytes:
    return colormaps[colours](np.arange(256), bytes=True)[:, :3].tobytes()


def coloured(scaled: Floats, colours: str) -> Image.Image:
    """Values from 0 to 1 in a colour map's 256 colours."""
    image = Image.fromarray(np.clip(np.nan_to_num(256 * scaled), 0, 255).astype(np.uint8))
    image.putpalette(_palette(colours))
    return image.convert("RGB")


def kernel_tile(values: Floats, top: float, quality: Quality, lossless: bool = False) -> str:
    return image_url(coloured((1 + values / (top or 1)) / 2, DIVERGING), quality, lossless)


def _with_points(values: Floats | None, panel: Panel, quality: Quality) -> str:
    if values is None:
        image = Image.new("RGB", grid_for(panel.size, quality.longest)[::-1], "#444")
    else:
        image = coloured((values - values.min()) / (np.ptp(values) or 1), "gray")
    assert panel.points is not None
    points = panel.points[:: len(panel.points) // _MOST_POINTS + 1] * image.size / panel.size
    canvas, radius = ImageDraw.Draw(image), quality.longest / (130 if len(points) < 500 else 260)
    for x, y in points.tolist():
        canvas.circle((x - 0.5, y - 0.5), radius, fill=POINT_COLOUR)
    return image_url(image, quality)


def _curve(path: Any) -> dict[str, Any]:
    """The criterion against log λ, in a box of 100 × 60."""
    lambdas, values, chosen, name = criterion_curve(path)
    curve = {"name": name, "chosen": float(lambdas[chosen]), "points": ""}
    known = np.flatnonzero(np.isfinite(values) & (lambdas > 0))
    if len(known) < 2 or chosen not in known:
        return curve
    x, y = ((v - v[known].min()) / (np.ptp(v[known]) or 1) for v in (np.log(lambdas), values))
    x, y = 4 + 92 * x, 55 - 50 * y
    shown = np.union1d(known[:: len(known) // _CURVE_POINTS + 1], [chosen, known[-1]])
    return curve | {
        "points": " ".join(f"{x[i]:.0f},{y[i]:.1f}" for i in shown),
        "dot": (f"{x[chosen]:.0f}", f"{y[chosen]:.1f}"),
        "lambdas": (float(lambdas[known].min()), float(lambdas[known].max())),
        "values": (float(values[known].min()), float(values[known].max())),
    }


def _kernel_tiles(channel: str, values: Floats, quality: Quality) -> dict[str, Any]:
    top = float(np.abs(values).max())
    cut = kernel_tile(cut_kernel(values, PAPER_CUT), top, quality, lossless=True)
    return {"channel": channel, "top": top, "whole": kernel_tile(values, top, quality), "cut": cut}


def draw_unit(unit: UnitFits, quality: Quality) -> dict[str, Any]:
    """What the page's `panel` macro takes."""
    if not unit.planar:
        from gazeconv_flows.analysis.figures.domains import domain_panel  # workers mostly need not load it

        (panel, figure), stream = domain_panel(unit), BytesIO()
        figure.suptitle("")
        save(figure, stream, "png", dpi=quality.longest // 4 + 15)
        words = {name: getattr(panel, name) for name in ("title", "caption", "notes")}
        return words | {"figure": image_url(Image.open(stream), quality), "pictured": not panel.missing}
    panel = panel_of(unit, quality.longest)
    inputs = {}
    if panel.picture is not None:
        inputs["picture"] = image_url(Image.fromarray((255 * panel.picture + 0.5).astype(np.uint8)), quality)
    for name, values in panel.covariates.items():
        inputs[f"{name}, fixations"] = _with_points(values, panel, quality)
    if panel.points is not None and not panel.covariates:
        inputs["fixations"] = _with_points(None, panel, quality)
    top, fitted = panel.top or 1, unit.fitted
    maps = [
        {
            "method": method_name(method),
            "url": image_url(coloured((values / top) ** INTENSITY_POWER, SEQUENTIAL), quality),
        }
        | {score: fitted[method].get(score) for score in ("auc", "heldout_auc")}
        for method, values in panel.maps.items()
    ]
    fits = [
        {
            "method": method_name(method),
            "kernels": [_kernel_tiles(channel, values, quality) for channel, values in kernels.items()],
            "curve": _curve(panel.paths[method]),
        }
        for method, kernels in panel.kernels.items()
    ]
    shared = {
        name: getattr(panel, name) for name in ("title", "caption", "notes", "size", "kernel_size", "top")
    }
    return shared | {"inputs": inputs, "maps": maps, "fits": fits, "pictured": not panel.missing}
