"""A real Prefect server whose SQLite database is being written to by someone else."""

import sqlite3
from contextlib import closing, contextmanager

import pytest

from gazeconv_flows.engine.api import Api, ApiError, flow_name
from gazeconv_flows.engine.history import Recorder, RunInfo, now
from gazeconv_flows.engine.request import run_name
from gazeconv_flows.engine.server import Server
from gazeconv_service.lab.upkeep import add_unseen_runs


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GAZECONV_HOME", str(tmp_path_factory.mktemp("home")))
        server = Server.for_one_run()
        try:
            server.wait(lambda: None)
            yield server
        finally:
            server.stop()


@pytest.fixture
def schedules(server, request):
    """The path of a new deployment's schedules."""
    flow = server.api.call("POST", "/flows/", {"name": flow_name("study")})
    deployment = server.api.call("POST", "/deployments/", {"name": request.node.name, "flow_id": flow["id"]})
    return f"/deployments/{deployment['id']}/schedules"


@contextmanager
def locked(server, refusals):
    """A client that finds the database locked until it has been refused so often, and the statuses it got."""
    api, statuses = Api(server.api.url, server.api.auth), []
    with closing(sqlite3.connect(server.log.with_name("prefect.db"), 60, isolation_level=None)) as database:

        def note(response):
            statuses.append(response.status_code)
            if len(statuses) == refusals:
                database.rollback()

        api._http.event_hooks["response"].append(note)
        database.execute("BEGIN IMMEDIATE")
        yield api, statuses


NIGHTLY = [{"schedule": {"cron": "0 2 * * *"}}]


def test_a_request_waits_for_the_database_and_takes_effect_once(server, schedules):
    with locked(server, refusals=3) as (api, statuses):
        api.call("POST", schedules, NIGHTLY)
    assert statuses[:3] == [503] * 3
    assert len(server.api.call("GET", schedules)) == 1


def test_a_database_that_stays_locked_is_explained(server, schedules):
    with locked(server, refusals=None) as (api, _), pytest.raises(ApiError, match=r"too busy.*Try again"):
        api.call("POST", schedules, NIGHTLY, timeout=5)
    assert server.api.call("GET", schedules) == []


def test_a_refusal_does_not_break_the_next_request(server, schedules):
    with locked(server, refusals=None) as (api, statuses):
        for _ in range(30):
            with pytest.raises(ApiError, match="too busy"):
                api._call_once("POST", schedules, NIGHTLY, timeout=60)
    assert statuses == [503] * 30


def test_a_wrong_request_is_not_repeated(server, schedules):
    with locked(server, refusals=1) as (api, statuses), pytest.raises(ApiError, match="answered 422"):
        api.call("POST", schedules, [{"schedule": {"cron": "nightly"}}])
    assert statuses == [422]


def test_copying_a_run_to_the_server_is_finished_after_an_interruption(server, monkeypatch):
    def lost(*_, **__):
        raise ApiError("The server is gone.")

    name = run_name("direct")
    Recorder(RunInfo(name, "study", "running", now())).end("completed", "Done.")
    with monkeypatch.context() as patch, pytest.raises(ApiError):
        patch.setattr(Api, "set_state", lost)
        add_unseen_runs(server.api)
    add_unseen_runs(server.api)
    (copy,) = server.api.search("flow_runs", flow_runs={"name": {"any_": [name]}})
    assert copy["state_type"] == "COMPLETED"
    logs = server.api.search("logs", logs={"flow_run_id": {"any_": [copy["id"]]}})
    assert [line["message"] for line in logs] == ["Done."]
