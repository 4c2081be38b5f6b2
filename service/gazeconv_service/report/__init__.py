"""A store's results as one HTML file that works offline."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from gazeconv_flows.engine.request import Reporter

if TYPE_CHECKING:
    from distributed import Client

    from gazeconv_flows.job import Results


def write_report(store: str | Path, client: Client | None = None, out: Path | None = None) -> Path:
    """Write the report, by default beside the store, drawing on the client's workers if there is one."""
    from gazeconv_service.report.page import write  # loads Matplotlib, which commands should not wait for

    return write(store, client, out)


def _begin_report(results: Results, client: Client) -> object:
    from gazeconv_service.report import drawing, study

    studio = drawing.Studio(client)
    if results.kind == "study":
        study.begin(results, studio)
    return studio


REPORTER = Reporter(write_report, _begin_report)
