"""`report`: a store's results as one HTML file."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from gazeconv_service.commands.results import Store

_WORTH_A_CLUSTER = 300  # panels; fewer are drawn sooner than workers start


def register(app: typer.Typer) -> None:
    app.command()(report)


def _cluster(store: str, workers: int | None) -> Any:
    from gazeconv_flows.store import open_results

    units = {str([each["analysis"], each["by"]]) for each in open_results(store).labels if "analysis" in each}
    if workers == 0 or (workers is None and len(units) < _WORTH_A_CLUSTER):
        return nullcontext()
    from gazeconv_flows.engine.cluster import default_workers, open_client

    return open_client(None, workers or default_workers(), None)


def report(
    results: Store,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write. By default it is beside the store."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=0, help="Processes that draw. By default a large study uses every core.")
    ] = None,
) -> None:
    """Write one HTML file with a store's scores, maps, kernels and comparisons. It works offline."""
    from gazeconv_service.report import write_report
    from gazeconv_service.terminal import plain

    with _cluster(results, workers) as client:
        print(plain(write_report(results, client, out)))
