"""The Prefect flows. Each task is a stage of a run; the fits themselves go to Dask in batches."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from functools import partial
from typing import Annotated, Any

from prefect import Flow, flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)
from prefect.states import Cancelled, Completed, Failed, State
from pydantic import Field

from gazeconv.errors import InputError
from gazeconv_flows.engine.api import WITH_WARNINGS, Api, ApiError, flow_name
from gazeconv_flows.engine.dashboard import Dashboard
from gazeconv_flows.engine.request import Outcome, Request, RunCancelledError, RunError
from gazeconv_flows.engine.run import Run

_STATES: dict[str, Callable[..., State]] = {"completed": Completed, "cancelled": Cancelled}
# The help in the dashboard's form.
_HELP = {
    "source": "The study file's full path on the service's computer, such as /srv/lab/faces/study.toml.",
    "spec": "The spec file's full path on the service's computer. Leave it out for the paper's design.",
    "out": "Where the results go: a full path or an s3:// URL. By default, beside the file above.",
    "options": 'For a study, {"force": true} is --force. For a simulation, such as {"replicates": 100}.',
    "workers": "Start so many workers for this run. By default it uses the service's.",
    "scheduler": "Another Dask cluster than the service's, such as tls://head:8786.",
    "tls": "The folder of that cluster's certificates.",
    "report": "Write the HTML report, and link to it from the run's artifacts.",
}
_EXPECTED = (InputError, RunError, RunCancelledError, KeyboardInterrupt)


def _stages(run: Run, dashboard: Dashboard) -> None:
    stage = partial(_stage, run)
    stage("Check the input", lambda: None if run.prepared else run.prepare(wait=True))
    stage("Fit", run.compute)
    stage("Publish the results", run.publish)
    stage("Show the results", lambda: _show_results(run, dashboard))
    if run.reporter:
        stage("Write the report", run.write_report)
    if run.outcome and run.outcome.report and run.report_page:
        with suppress(ApiError):
            dashboard.show_report(run.plan.title, run.outcome.report, run.report_page)


def _stage(run: Run, name: str, work: Callable[[], None]) -> None:
    """Do `work` as a Prefect task. An error with a plain message is not logged with a traceback."""
    raised: list[BaseException] = []

    @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
    def stage() -> State | None:
        try:
            work()
        except _EXPECTED as error:
            raised.append(error)
            cancelled = isinstance(error, RunCancelledError | KeyboardInterrupt)
            return (Cancelled if cancelled else Failed)(message=run.forgotten.scrub(str(error)))
        return None

    state = stage(return_state=True)
    if raised:
        raise raised[0]
    state.result()


def _show_results(run: Run, dashboard: Dashboard) -> None:
    assert run.outcome
    try:
        dashboard.show_results(run.plan.title, run.outcome, run.job.picture(run.store.results()))
    except Exception as error:
        run.say(f"The results are saved, but the dashboard cannot show them: {error}", "WARNING")
        run.say(traceback.format_exc(), "DEBUG")


def build_flow(kind: str, open_run: Callable[[Request], AbstractContextManager[Run]]) -> Flow:
    """The flow of one kind of job. `open_run` turns its parameters into the run."""

    def job(
        source: Annotated[str | None, Field(description=_HELP["spec"])] = None,
        out: Annotated[str | None, Field(description=_HELP["out"])] = None,
        options: Annotated[dict[str, Any] | None, Field(description=_HELP["options"])] = None,
        workers: Annotated[int | None, Field(ge=0, le=4096, description=_HELP["workers"])] = None,
        scheduler: Annotated[str | None, Field(description=_HELP["scheduler"])] = None,
        tls: Annotated[str | None, Field(description=_HELP["tls"])] = None,
        report: Annotated[bool, Field(description=_HELP["report"])] = True,
    ) -> State:
        with open_run(Request(kind, source, out, options or {}, workers, scheduler, tls, report)) as run:
            run.record(str(flow_run.id))
            try:
                with _on_dashboard(run) as dashboard:
                    _stages(run, dashboard)
            except (Exception, KeyboardInterrupt) as error:
                run.error = error
            state, message = run.ending()
        if state == "completed" and run.notices:
            return Completed(name=WITH_WARNINGS, message=message)
        return _STATES.get(state, Failed)(message=message)

    if kind == "study":  # It must have its file, and then the dashboard's Quick run asks for one.
        job.__annotations__["source"] = Annotated[str, Field(description=_HELP["source"])]
        job.__defaults__ = (job.__defaults__ or ())[1:]
    about = f"Run or resume a gazeconv {kind}. Only what has changed is computed."
    return flow(name=flow_name(kind), description=about, persist_result=False)(job)


def current_api() -> Api:
    settings = get_current_settings().api
    return Api(str(settings.url), settings.auth_string.get_secret_value() if settings.auth_string else None)


@contextmanager
def _on_dashboard(run: Run) -> Iterator[Dashboard]:
    with closing(Dashboard(current_api(), str(flow_run.id), get_run_logger(), run.cancelled)) as dashboard:
        run.add_watcher(dashboard)
        try:
            yield dashboard
        finally:
            run.watchers.remove(dashboard)
            if run.outcome:
                dashboard.label(run.outcome)


def run_as_flow(run: Run, api: Api) -> Outcome:
    """Take a prepared run through its flow in this process. A server that dies does not cost the results."""
    job = build_flow(run.request.kind, lambda _: nullcontext(run)).with_options(flow_run_name=run.name)
    with temporary_settings({PREFECT_API_URL: api.url, PREFECT_API_AUTH_STRING: api.auth}):
        try:
            job(**run.request.parameters(), return_state=True)
            _flush(api, run)
        except Exception as error:
            run.say(
                f"The Prefect server was lost ({type(error).__name__}). The run does not need it.", "WARNING"
            )
    if run.error:
        raise run.error
    return run.outcome or run.all_stages()


def _flush(api: Api, run: Run) -> None:
    """Wait until the server has the stages' states and the log, which Prefect sends in the background."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    assert run.recorder
    this_run = {"id": {"any_": [run.recorder.info.id]}}
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        states = [stage["state_type"] for stage in api.search("task_runs", flow_runs=this_run)]
        if states and not {"PENDING", "RUNNING"} & set(states):
            break
        time.sleep(0.1)
    APILogWorker.drain_all(timeout=5)
    EventsWorker.drain_all(timeout=5)
