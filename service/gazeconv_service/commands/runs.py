"""`run` and `simulate`, and the commands that follow runs: `status`, `logs` and `cancel`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gazeconv.errors import InputError
from gazeconv.limits import MAX_REPLICATES

Out = Annotated[
    str | None,
    typer.Option(metavar="STORE", help="Folder or URL (s3://...) for the results.", show_default=False),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=4096, help="Worker processes, or Slurm jobs. By default one a core, if each has 1 GiB."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="An existing Dask cluster (tls://host:8786), or 'slurm'."),
]
Tls = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", envvar="GAZECONV_TLS", help="Folder of the cluster's ca.pem, cert.pem, key.pem."
    ),
]
Detach = Annotated[bool, typer.Option("--detach", help="Hand the run to the lab service and return.")]
Direct = Annotated[bool, typer.Option("--direct", help="The same stages, with no Prefect server.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the HTML report.")]
Force = Annotated[bool, typer.Option("--force", help="Go on even if most fixations would be dropped.")]
Scheduled = Annotated[
    bool | None,
    typer.Option(
        "--scheduled/--manual",
        help="A scheduled run is held if it would make the results worse. By default, one that cron or a "
        "systemd timer started is scheduled.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
RUN_HELP = "A run's name or id, or the start of one; or a study file or store, for its latest run."


def register(app: typer.Typer) -> None:
    for command in (run, simulate, status, logs, cancel):
        app.command()(command)


def run(
    study: Annotated[Path, typer.Argument(help="The study file.")],
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    tls: Tls = None,
    detach: Detach = False,
    direct: Direct = False,
    no_report: NoReport = False,
    force: Force = False,
    scheduled: Scheduled = None,
) -> None:
    """Run a study, or resume it. Only what changed is computed."""
    from gazeconv_flows.system import started_by_timer

    if scheduled is None:
        scheduled = started_by_timer()
    where = {"out": out, "workers": workers, "scheduler": scheduler, "tls": tls}
    _start("study", study, detach, direct, scheduled, options={"force": force}, report=not no_report, **where)


def simulate(
    spec: Annotated[Path | None, typer.Argument(help="A spec file. By default, the paper's design.")] = None,
    replicates: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_REPLICATES, help="Replicates of each cell. Raising it only adds."),
    ] = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    tls: Tls = None,
    detach: Detach = False,
    direct: Direct = False,
    no_report: NoReport = False,
) -> None:
    """Run a Monte Carlo study, or resume it."""
    where = {"out": out, "workers": workers, "scheduler": scheduler, "tls": tls}
    options = {"replicates": replicates}
    _start(
        "simulation", spec, detach, direct, scheduled=False, options=options, report=not no_report, **where
    )


def _start(
    kind: str, source: Path | None, detach: bool, direct: bool, scheduled: bool, **settings: Any
) -> None:
    from gazeconv_flows.engine.request import Request

    if detach and direct:
        raise InputError("--detach needs the lab service, and --direct does without it. Choose one.")
    if settings["workers"] and settings["scheduler"] not in (None, "slurm"):
        raise InputError(
            "--workers cannot size an existing cluster. Give --workers or --scheduler, not both."
        )
    request = Request.of(kind, source, **settings)
    if detach:
        from gazeconv_service.lab.submit import submit

        submit(request, scheduled=scheduled)
    else:
        from gazeconv_service.launch import launch

        raise typer.Exit(launch(request, direct=direct, scheduled=scheduled))


def status(
    run: Annotated[str | None, typer.Argument(help=RUN_HELP)] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Follow until the end. Exits 1 unless it completes.")
    ] = False,
    limit: Annotated[int, typer.Option(min=1, help="How many runs to list.")] = 20,
    json: Json = False,
) -> None:
    """List the latest runs, or show one."""
    from gazeconv_service.lab import display

    if run is None:
        raise typer.Exit(display.list_runs(limit, watch=watch, as_json=json))
    raise typer.Exit(display.show_run(run, watch=watch, as_json=json))


def logs(
    run: Annotated[str, typer.Argument(help=RUN_HELP)],
    watch: Annotated[bool, typer.Option("--watch", help="Follow until the run ends.")] = False,
    json: Json = False,
) -> None:
    """Print a run's log."""
    from gazeconv_service.lab import display

    display.show_log(run, watch=watch, as_json=json)


def cancel(run: Annotated[str, typer.Argument(help=RUN_HELP)]) -> None:
    """Stop a run. Its finished fits are kept."""
    from gazeconv_service.lab import display

    raise typer.Exit(display.cancel_run(run))
