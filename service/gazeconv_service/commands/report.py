"""`report`: a store's results as one HTML file."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from gazeconv.errors import InputError
from gazeconv_service.commands.results import Drawers, Store

_WORTH_A_CLUSTER = 300  # panels; fewer are drawn sooner than workers start


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    results: Store,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write. By default it is beside the store."),
    ] = None,
    workers: Drawers = None,
) -> None:
    """Write one HTML file with a store's scores, maps, kernels and comparisons. It works offline."""
    from gazeconv.text import plain
    from gazeconv_flows.engine import reports
    from gazeconv_flows.store.folder import locate
    from gazeconv_service.report import write_report
    from gazeconv_service.report.drawing import cluster_for

    with cluster_for(results, workers, _WORTH_A_CLUSTER) as client:
        path = write_report(results, client, out)
    with suppress(InputError):  # So that `forget` finds it. A home is not needed for a report.
        reports.register(path, locate(results))
    print(plain(path))
