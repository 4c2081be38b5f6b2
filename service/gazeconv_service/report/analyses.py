"""What the page shows of the analyses: their scores, kernels and panels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.text import joined
from gazeconv_flows.analysis.figures.overview import overview_charts, side_by_side
from gazeconv_flows.analysis.figures.panels import units_of
from gazeconv_flows.analysis.methods import method_name
from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.analysis.prose.methods import MEANINGS
from gazeconv_flows.analysis.stored import fit_labels
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.questions.wording import in_readers_words
from gazeconv_service.report import scores, tiles

_MOST_ROWS = 12_000  # in all the tables of single fits
_MOST_FINE = 60  # units that a page can have and still show them large


def _quality(results: Any) -> tiles.Quality:
    units = {(labels["analysis"], *labels["by"].values()) for labels in fit_labels(results)}
    return tiles.FINE if len(units) <= _MOST_FINE else tiles.COMPACT


def panel_drawing(results: Any, name: str) -> tuple[Callable[[Any], Any], Iterator[Any], int]:
    """What a studio needs to draw an analysis's panels."""
    batch = 8 if "image" in results.details["analyses"][name]["by"] else 1
    return partial(tiles.draw_unit, quality=_quality(results)), units_of(results, name), batch


def _galleries(found: Findings, name: str) -> Iterator[dict[str, Any]]:
    quality = _quality(found.results)
    for (method, channel), kernels in side_by_side(found.results, name).items():
        top = max(float(np.abs(values).max()) for *_, values in kernels)
        drawn = [(title, size, tiles.kernel_tile(values, top, quality)) for title, size, values in kernels]
        yield {
            "title": f"{method_name(method)}, {found.labels.covariate(channel)}",
            "top": top,
            "tiles": drawn,
        }


def analysis(found: Findings, name: str, fits: pd.DataFrame) -> dict[str, Any]:
    """All but its panels, which get the room that is left."""
    settings, ok, labels = found.settings(name), fits[fits["status"] == "ok"], found.labels
    kernels, most = ok[ok["lambda"].notna()], max(300, _MOST_ROWS * len(fits) // len(found.fits))
    by = settings["by"] if settings["sources"] else []  # a refused analysis may name unknown columns
    tables = scores.Tables(name, by, labels, most)
    shared, shape_notes = tables.shared_shapes(found.shapes)
    return {
        "name": name,
        "title": labels.title(name),
        "by": joined(list(map(labels.column, by))),
        "settings": settings,
        "sentences": found.sentences(name),
        "n_units": len(fits) // fits["method"].nunique(),
        "held_out": in_readers_words(" and ".join(filter(None, fits["heldout_over"].unique()))),
        "n_channels": len(channel_names(settings["covariate"])),
        "one_image": bool((kernels["n_images"] == 1).any()),
        "has_kernels": bool(len(kernels)),
        "means": tables.means(fits),
        "each": tables.each(fits),
        "shapes": tables.single_shapes(fits),
        "shared": shared,
        "shape_notes": shape_notes,
        "ratios": tables.rate_ratios(found.slopes),
        "held": tables.held_out(found.scores),
        "meanings": {method_name(method): MEANINGS[method] for method in settings["methods"]},
        "charts": overview_charts(found.results, name),
        "galleries": list(_galleries(found, name)),
    }
