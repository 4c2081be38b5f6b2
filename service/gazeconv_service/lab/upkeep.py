"""Keeping the Prefect server truthful: dead runs are ended, and runs that it never saw are added."""

from __future__ import annotations

import logging

from gazeconv_flows.engine import history
from gazeconv_flows.engine.api import Api, flow_name
from gazeconv_flows.engine.failures import note_failure
from gazeconv_flows.engine.history import DIED, ENDED, RunInfo, age
from gazeconv_flows.home import home
from gazeconv_service.lab.ledger import OUR_FLOWS, progress_artifact

SILENT_SECONDS = 120
_LAST_WORD_SECONDS = 20  # A run that ends properly tells the server itself, within this time.
_UNENDED = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}


def settle_dead_runs(api: Api, silent_seconds: float = float("inf")) -> None:
    """End the runs that this machine knows are over, and others that have been silent for too long."""
    unended = api.search("flow_runs", flows=OUR_FLOWS, flow_runs=_UNENDED)
    recorded = {run.id: run for run in history.recorded_runs()} if unended else {}
    for run in unended:
        dead = "cancelled" if run["state_type"] == "CANCELLING" else "crashed"
        if (known := recorded.get(run["id"])) is None:
            heartbeat = progress_artifact(api, run["id"]) or run
            if min(age(heartbeat["updated"]), age(run["state"]["timestamp"])) > silent_seconds:
                api.set_state(
                    run["id"], dead, "It stopped reporting. The same command resumes it.", force=True
                )
        elif known.message == DIED:
            api.set_state(run["id"], dead, DIED, force=True)
            if dead == "crashed" and known.results:
                note_failure(known.results, known.kind, known.name, DIED, known.started)
        elif known.ended and age(known.ended) > _LAST_WORD_SECONDS:
            api.set_state(run["id"], known.state, known.message, force=True)


def add_unseen_runs(api: Api) -> None:
    """Copy in ended runs that were made with --direct, or while the server had another database."""
    # A flow's id is unique to its database. A run is offered to each only once, so one deleted stays deleted.
    offered = home() / f"offered-{_flow_id(api, 'study')}.txt"
    names = set(offered.read_text(encoding="utf-8").split()) if offered.exists() else set()
    for run in history.recorded_runs(skip=names):
        if run.state in ENDED:
            seen = api.search("flow_runs", 1, flow_runs={"name": {"any_": [run.name]}})
            if not seen or seen[0]["idempotency_key"] == run.name:  # A copy that was cut short is finished.
                _copy(api, run)
            with offered.open("a", encoding="utf-8") as file:
                print(run.name, file=file)


def _flow_id(api: Api, kind: str) -> str:
    return api.call("POST", "/flows/", {"name": flow_name(kind)})["id"]


def _copy(api: Api, run: RunInfo) -> None:
    body = {
        "flow_id": _flow_id(api, run.kind),
        "name": run.name,
        "idempotency_key": run.name,
        "parameters": {"source": run.source, "out": run.results},
        "state": {"type": "RUNNING"},
    }
    run_id = api.call("POST", "/flow_runs/", body)["id"]
    api.set_state(run_id, run.state, f"{run.message} It ran from {run.started} to {run.ended}.", force=True)
    logs = [
        {"name": "gazeconv", "flow_run_id": run_id, "timestamp": line["time"], "message": line["text"]}
        | {"level": logging.getLevelName(line["level"])}
        for line in history.recorded_log(run.name)
    ]
    api.call("POST", "/logs/", logs)
