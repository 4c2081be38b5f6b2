"""What goes on a study's page."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import is_dataclass
from typing import Any

from gazeconv.plots.style import DIVERGING, SEQUENTIAL
from gazeconv_flows.analysis.figures.domains import READING
from gazeconv_flows.analysis.figures.overview import MOST_SIDE_BY_SIDE
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.questions.shown import Chart, Table
from gazeconv_flows.questions.wording import RATE_RATIO
from gazeconv_flows.study.overview import Overview
from gazeconv_flows.study.references import cited_in
from gazeconv_service.report import scores, tiles
from gazeconv_service.report.analyses import analysis, panel_drawing
from gazeconv_service.report.charts import Embedded, embedded
from gazeconv_service.report.drawing import Studio
from gazeconv_service.report.gallery import draw_picture, stored_pictures

PAGE_BYTES = 28_000_000


def _weight(part: Any) -> int:
    """About how many bytes something takes on the page, markup included."""
    if isinstance(part, Chart):  # It is counted once it is drawn.
        return 0
    if isinstance(part, Table):
        return sum(len(cell) + 6 for row in part.rows for cell in row)
    if is_dataclass(part):
        return _weight(vars(part))
    if isinstance(part, dict):
        return _weight(list(part.values()))
    if isinstance(part, list | tuple):
        return sum(map(_weight, part))
    return len(str(part)) + (30 if isinstance(part, str) else 2)


def _within(room: float, drawn: Any) -> Iterator[Any]:
    """As many as there is room for."""
    with closing(drawn):
        for part in drawn:
            if (room := room - _weight(part)) < 0:
                return
            yield part


def _embed(charts: Iterable[Chart], studio: Studio, room: float) -> dict[tuple[str, ...], Embedded]:
    unique = {chart.path: chart for chart in charts}
    return dict(zip(unique, _within(room, studio.map(embedded, unique.values())), strict=False))


def begin(results: Any, studio: Studio) -> None:
    studio.begin(draw_picture, stored_pictures(results), 4)
    for name in results.details["analyses"]:
        studio.begin(*panel_drawing(results, name))


def _factors(overview: Overview) -> list[dict[str, Any]]:
    """The conditions between which pictures can be compared."""
    labels = overview.labels
    return [
        {"name": labels.axis(column), "levels": [labels.level(column, level) for level in levels]}
        for column, levels in overview.results.details.get("gallery", {}).get("factors", ())
    ]


def contents(results: Any, studio: Studio) -> dict[str, Any]:
    overview = Overview(results)
    found = overview.analyses.findings
    answers = [
        (headline, list(answer.details()) if isinstance(answer, TaskAnswer) and answer.status == "ok" else [])
        for answer, headline in overview.headlines
    ]
    analyses = [analysis(found, name, fits) for name, fits in found.fits.groupby("analysis", sort=False)]
    participants = overview.participants.table()
    room = PAGE_BYTES - _weight([answers, analyses, participants, results.provenance["input_hashes"]])
    # What matters most is drawn first, and takes at most a share of the room that is left.
    charts = _embed((headline.chart for headline, _ in answers if headline.chart), studio, float("inf"))
    further = [chart for _, details in answers for detail in details for chart in detail.charts]
    further += [chart for each in analyses for chart in each["charts"]]
    charts |= _embed(further, studio, (room - _weight(charts)) / 2)
    room -= _weight(charts)
    drawn = list(_within(room / 2, studio.map(draw_picture, stored_pictures(results), 4)))
    room -= _weight(drawn)
    # Small analyses go first, and leave what they do not need to the large ones.
    for done, each in enumerate(sorted(analyses, key=lambda each: each["n_units"])):
        panels = studio.map(*panel_drawing(results, each["name"]))
        each["panels"] = list(_within(room / (len(analyses) - done), panels))
        room -= _weight(each["panels"])
    problems, more_problems = scores.problems(found.fits, overview.questions)
    return {
        "answers": answers,
        "charts": charts,
        "doubts": overview.doubts,
        "rate_ratio": RATE_RATIO,
        "pictures": [picture for picture in drawn if picture],
        "n_pictures_lost": drawn.count(None),
        "factors": _factors(overview),
        "participants": participants,
        "n_participants": len(overview.participants.rows),
        "n_excluded": len(overview.participants.excluded),
        "ledger": results.details["ledger"],
        "files": scores.files_table(results.details["ledger"]),
        "reading": READING.get(results.settings["data"]["domain"], ""),
        "analyses": analyses,
        "problems": problems,
        "more_problems": more_problems,
        "n_unpictured": sum(not panel["pictured"] for each in analyses for panel in each["panels"]),
        "most_side_by_side": MOST_SIDE_BY_SIDE,
        "gradients": {"sequential": tiles.gradient(SEQUENTIAL), "diverging": tiles.gradient(DIVERGING)},
        "methods": overview.methods,
        "references": cited_in([text for _, text in overview.methods]),
    }
