"""`serve`, `worker` and `schedule`."""

from pathlib import Path
from typing import Annotated

import typer

from gazeconv_service.commands.runs import Force, Json, NoReport, Out, Tls

_DATABASE_VARIABLES = ["GAZECONV_DATABASE_URL", "PREFECT_SERVER_DATABASE_CONNECTION_URL"]
Database = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar=_DATABASE_VARIABLES, help="postgresql://..., in place of SQLite."),
]


def register(app: typer.Typer) -> None:
    app.command()(serve)
    schedule = typer.Typer(help="Recurring runs on the lab service.", no_args_is_help=True)
    schedule.command("add")(add_schedule)
    schedule.command("list")(list_schedules)
    schedule.command("remove")(remove_schedule)
    app.add_typer(schedule, name="schedule")
    app.command()(worker)


def serve(
    host: Annotated[
        str, typer.Option(help="Beyond loopback, a password and --tls are required.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The dashboard's port; 0 picks one.")] = 4200,
    workers: Annotated[
        int | None, typer.Option(min=1, max=4096, help="By default one a core, if each has 1 GiB.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Attach to this Dask cluster, and start none.")
    ] = None,
    scheduler_port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port of the service's own cluster; 0 picks one.")
    ] = 0,
    tls: Tls = None,
    database: Database = None,
) -> None:
    """Start the lab service: the Prefect server and dashboard, a runner, and a Dask cluster."""
    from gazeconv_service.lab.service import serve
    from gazeconv_service.lab.settings import Settings

    raise typer.Exit(serve(Settings(host, port, workers, scheduler, scheduler_port, tls, database)))


def worker(
    scheduler: Annotated[
        str, typer.Argument(metavar="ADDRESS", help="The scheduler, such as tls://head:8786.")
    ],
    workers: Annotated[
        int | None, typer.Option(min=1, max=4096, help="By default one a core, if each has 1 GiB.")
    ] = None,
    tls: Tls = None,
) -> None:
    """Lend this computer to a cluster, with workers that come back after any loss of the network."""
    from gazeconv_service.lab.workers import keep_workers

    keep_workers(scheduler, workers, tls)


def add_schedule(
    study: Annotated[Path, typer.Argument(help="The study file. It is read afresh at each run.")],
    cron: Annotated[str, typer.Option(help="Minute, hour, day, month, weekday: '0 2 * * *' is 02:00 daily.")],
    timezone: Annotated[
        str | None,
        typer.Option("--timezone", "--tz", help="Such as Europe/Paris. By default this machine's."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="By default the study's.")] = None,
    out: Out = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Run a study again and again."""
    from gazeconv_flows.engine.request import Request
    from gazeconv_service.lab import schedules

    request = Request.of("study", study, out, options={"force": force}, report=not no_report)
    schedules.add(request, cron, timezone, name)


def list_schedules(json: Json = False) -> None:
    """List the schedules, when each runs next, and how each last ended."""
    from gazeconv_service.lab import schedules

    schedules.show(as_json=json)


def remove_schedule(name: Annotated[str, typer.Argument(help="The schedule's name or id.")]) -> None:
    """Remove a schedule. Its past runs and results stay."""
    from gazeconv_service.lab import schedules

    schedules.remove(name)
