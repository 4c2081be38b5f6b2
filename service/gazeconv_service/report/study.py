"""What goes on a study's page."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.plots.style import DIVERGING, SEQUENTIAL
from gazeconv_flows.analysis.answer import AnalysesAnswer
from gazeconv_flows.analysis.figures.domains import READING
from gazeconv_flows.analysis.figures.overview import (
    MOST_SIDE_BY_SIDE,
    bands,
    roc_curves,
    side_by_side,
    together,
)
from gazeconv_flows.analysis.figures.panels import units_of
from gazeconv_flows.analysis.figures.whole import roc_figure
from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.analysis.prose.methods import MEANINGS
from gazeconv_flows.analysis.stored import fit_labels
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.study.kinds import answers
from gazeconv_service.report import scores, tiles
from gazeconv_service.report.drawing import Studio, embedded
from gazeconv_service.report.wording import methods_paragraphs

PAGE_BYTES = 28_000_000
_MOST_ROWS = 12_000  # in all the tables of single fits
_MOST_QUESTION_ROWS = 2000  # in one table of a comparison or a regression
_ROW_BYTES = 180
_MOST_FINE = 60  # units that a page can have and still show them large


def _weight(part: Any) -> int:
    """About how many bytes something takes on the page, markup included."""
    if isinstance(part, dict):
        return _weight(list(part.values()))
    return sum(map(_weight, part)) if isinstance(part, list | tuple) else len(str(part)) + 30


def _galleries(results: Any, name: str, quality: tiles.Quality) -> list[dict[str, Any]]:
    found = []
    for (method, channel), kernels in side_by_side(results, name).items():
        top = max(float(np.abs(values).max()) for *_, values in kernels)
        drawn = [(title, size, tiles.kernel_tile(values, top, quality)) for title, size, values in kernels]
        found.append({"method": method, "channel": channel, "top": top, "tiles": drawn})
    return found


def _embedded_gallery(results: Any, name: str) -> str:
    figure = together(results, name)
    return "" if figure is None else embedded(lambda: figure)


def _analysis(found: Findings, name: str, fits: pd.DataFrame, most_rows: int) -> dict[str, Any]:
    settings, ok = found.results.details["analyses"][name], fits[fits["status"] == "ok"]
    kernels = ok[ok["lambda"].notna()]
    by = settings["by"] if settings["sources"] else []  # a refused analysis may name unknown columns
    return {
        "name": name,
        "settings": settings,
        "n_units": len(fits) // fits["method"].nunique(),
        "held_out": " and ".join(filter(None, fits["heldout_over"].unique())),
        "n_channels": len(channel_names(settings["covariate"])),
        "one_image": bool((kernels["n_images"] == 1).any()),
        "has_kernels": bool(len(kernels)),
        "means": scores.means_table(fits),
        "each": scores.each_table(fits, by, most_rows),
        "shapes": scores.shape_table(fits, by, most_rows // 3),
        "shared": scores.shared_shape_table(found.shapes, name, by, most_rows // 3),
        "slopes": scores.slope_table(found.slopes, name, by, most_rows // 3),
        "held": scores.held_out_table(found.scores, name),
        "meanings": {method: MEANINGS[method] for method in settings["methods"]},
    }


def _quality(results: Any) -> tiles.Quality:
    units = {(labels["analysis"], *labels["by"].values()) for labels in fit_labels(results)}
    return tiles.FINE if len(units) <= _MOST_FINE else tiles.COMPACT


def _drawing(results: Any, name: str) -> tuple[Callable[[Any], Any], Iterator[Any], int]:
    """What a studio needs to draw an analysis's panels."""
    batch = 8 if "image" in results.details["analyses"][name]["by"] else 1
    return partial(tiles.draw_unit, quality=_quality(results)), units_of(results, name), batch


def begin(results: Any, studio: Studio) -> None:
    for name in results.details["analyses"]:
        studio.begin(*_drawing(results, name))


def _panels(results: Any, name: str, studio: Studio, room: float) -> list[Any]:
    """As many as there is room for."""
    panels = []
    with closing(studio.map(*_drawing(results, name))) as drawn:
        for panel in drawn:
            if (room := room - _weight(panel)) < 0:
                break
            panels.append(panel)
    return panels


def contents(results: Any, studio: Studio) -> dict[str, Any]:
    every = list(answers(results))
    found = next(answer.findings for answer in every if isinstance(answer, AnalysesAnswer))
    fits, questions = found.fits, [answer for answer in every if isinstance(answer, TaskAnswer)]
    analyses = [
        _analysis(found, name, rows, max(300, _MOST_ROWS * len(rows) // len(fits)))
        for name, rows in fits.groupby("analysis", sort=False)
    ]
    quality = _quality(results)
    drawings = {
        name: drawing for answer in questions if answer.status == "ok" for name, drawing in answer.figures()
    }
    figures = dict(zip(drawings, list(studio.map(embedded, drawings.values())), strict=True))
    for each in analyses:
        curves = roc_curves(results, each["name"])
        each["roc"] = embedded(partial(roc_figure, curves)) if curves else ""
        each["bands"] = list(studio.map(embedded, [draw for _, draw in bands(results, each["name"])]))
        each["galleries"] = _galleries(results, each["name"], quality)
        each["together"] = _embedded_gallery(results, each["name"])
    room = PAGE_BYTES - _weight(figures)
    room -= _weight(
        [
            results.provenance["input_hashes"],
            *([each["roc"], each["galleries"], each["together"], each["bands"]] for each in analyses),
            [each["shared"][0].rows for each in analyses],
        ]
    )
    room -= _ROW_BYTES * sum(
        len(each[table].rows) for each in analyses for table in ("each", "shapes", "slopes")
    )
    tables = [table for answer in questions for blocks in answer.tables().values() for table in blocks]
    room -= _ROW_BYTES * sum(min(len(table), _MOST_QUESTION_ROWS) for table in tables)
    # Small analyses go first, and leave what they do not need to the large ones.
    for left, each in zip(
        range(len(analyses), 0, -1), sorted(analyses, key=lambda a: a["n_units"]), strict=True
    ):
        each["panels"] = _panels(results, each["name"], studio, room / left)
        room -= _weight(each["panels"])
    problems, more_problems = scores.problems(fits)
    return {
        "ledger": results.details["ledger"],
        "reading": READING.get(results.settings["data"]["domain"], ""),
        "analyses": analyses,
        "found": found,
        "questions": questions,
        "figures": figures,
        "table_of": partial(scores.table_of, most=_MOST_QUESTION_ROWS),
        "problems": problems,
        "more_problems": more_problems,
        "n_unpictured": sum(not panel["pictured"] for each in analyses for panel in each["panels"]),
        "most_side_by_side": MOST_SIDE_BY_SIDE,
        "gradients": {
            "sequential": tiles.gradient(SEQUENTIAL),
            "diverging": tiles.gradient(DIVERGING),
        },
        "methods": methods_paragraphs(results, every),
    }
