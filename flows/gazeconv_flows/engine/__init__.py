"""Runs a job's plan on Dask and keeps the results in a store.

`run.Run` holds the stages. `gazeconv_flows.flows` makes a Prefect flow of them, and `run_direct` calls them
in order with no Prefect at all, which is the quick way for tests:

    outcome = run_direct("study", Path("study.toml"), out=tmp_path / "results.zarr", workers=0)
    results = gazeconv_flows.store.open_results(outcome.location)

Dask workers import this package, so it loads nothing until it is called.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gazeconv_flows.engine.request import Outcome


def run_direct(
    kind: str,
    source: Path | None,
    out: str | Path | None = None,
    options: Mapping[str, Any] | None = None,
    workers: int | None = None,
) -> Outcome:
    """Run or resume a job, silently. With `workers=0` it computes in this process and starts no cluster."""
    from gazeconv_flows.engine.request import Request
    from gazeconv_flows.engine.run import Run

    with Run(Request.of(kind, source, out, options=dict(options or {}), workers=workers)) as run:
        return run.all_stages()
