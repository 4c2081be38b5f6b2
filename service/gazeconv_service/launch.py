"""Running a job from the terminal: what `run`, `simulate` and `demo` do."""

from __future__ import annotations

import logging
import os
import signal
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from gazeconv_flows.engine.api import Api, ApiError
from gazeconv_flows.engine.request import RESUME, Outcome, Request, RunCancelledError, RunError
from gazeconv_flows.engine.run import Run
from gazeconv_flows.engine.server import NO_TELEMETRY, Server
from gazeconv_flows.home import Service, home
from gazeconv_service.lab.upkeep import settle_dead_runs
from gazeconv_service.report import REPORTER
from gazeconv_service.terminal import Terminal, print_outcome


def run_study(study: Path, *, direct: bool = False, workers: int | None = None) -> int:
    """Do what `gazeconv run STUDY` does, and return its exit status."""
    return launch(Request.of("study", study, None, options={"force": False}, workers=workers), direct=direct)


def launch(request: Request, *, direct: bool, scheduled: bool = False) -> int:
    """Run to the end in this process, print the results, and return the exit status."""
    try:
        with closing(Terminal()) as terminal:
            outcome = _run(on_service_cluster(request), terminal, direct, scheduled)
    except KeyboardInterrupt:
        Terminal().say(f"Interrupted. {RESUME}")
        return 128 + signal.SIGINT
    except (RunError, RunCancelledError) as error:
        Terminal().say(str(error), "ERROR" if isinstance(error, RunError) else "INFO")
        return 1
    print_outcome(outcome)
    return 1 if outcome.failed else 0


def _run(request: Request, terminal: Terminal, direct: bool, scheduled: bool) -> Outcome:
    with ExitStack() as stack:
        api = None if direct else Api.find()
        if not direct and api is None:
            server = Server.for_one_run()  # It starts while the input is read and the workers load.
            stack.callback(server.stop)
        run = stack.enter_context(Run(request, [terminal], REPORTER, scheduled=scheduled))
        run.prepare()
        if direct:
            return run.all_stages()
        if api:
            api.search("flows", limit=1)  # A wrong address or password is said now, and plainly.
        else:
            run.begin_computing()
        configure_prefect(own_server=not os.environ.get("PREFECT_API_URL"))
        from gazeconv_flows.flows import run_as_flow

        try:
            api = api or server.wait(run.check_cancelled)
        except RunError as error:
            run.say(f"{error} The run goes on without it.", "WARNING")
            return run.all_stages()
        with suppress(ApiError):
            settle_dead_runs(api)
        return run_as_flow(run, api)


def on_service_cluster(request: Request) -> Request:
    """Use the lab service's cluster, unless the request chose its own."""
    service = Service.find()
    if service is None or request.scheduler or request.workers:
        return request
    return replace(request, scheduler=service.scheduler, tls=service.tls)


def configure_prefect(*, own_server: bool) -> None:
    """Prefect reads its settings when it is imported, so this comes first."""
    os.environ.update(NO_TELEMETRY)
    os.environ["PREFECT_SERVER_EPHEMERAL_ENABLED"] = "false"  # It must never start a server by itself.
    logging.raiseExceptions = False  # Or Prefect prints each log line that it fails to deliver.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "3")
    if own_server:
        os.environ["PREFECT_HOME"] = str(home("prefect"))
        os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(
            filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"])
        )
