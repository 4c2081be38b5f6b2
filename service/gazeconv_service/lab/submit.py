"""Handing a run to the lab service."""

from __future__ import annotations

from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.engine.api import Api, ApiError, flow_name
from gazeconv_flows.engine.history import age
from gazeconv_flows.engine.request import Request, run_name
from gazeconv_flows.job import Plan, job_for
from gazeconv_flows.store.folder import locate
from gazeconv_flows.store.writer import check_destination
from gazeconv_service.terminal import Terminal

DEPLOYMENT = "lab"
SCHEDULED = "auto-scheduled"  # Prefect's tag for the runs of a schedule
_POLLED_WITHIN_SECONDS = 30
_START_IT = "Start it with `gazeconv serve`, or set PREFECT_API_URL to the address of one."


def find_deployment(kind: str) -> tuple[Api, dict[str, Any]]:
    api = Api.find()
    if api is None:
        raise InputError(f"The lab service is not running. {_START_IT}")
    try:
        return api, api.call("GET", f"/deployments/name/{flow_name(kind)}/{DEPLOYMENT}")
    except ApiError as error:
        if error.status != 404:
            raise
    raise InputError(f"The Prefect server at {api.url} has no lab service. {_START_IT}")


def validate(request: Request) -> Plan:
    """Refuse bad input now, while someone is there to read why."""
    plan = job_for(request.kind).plan(request.path, request.options)
    check_destination(request.out or plan.default_out, request.kind)
    return plan


def submit(request: Request, *, scheduled: bool = False) -> None:
    api, deployment = find_deployment(request.kind)
    polled = deployment["last_polled"]
    if not polled or age(polled) > _POLLED_WITHIN_SECONDS:
        raise InputError(
            f"No runner is taking work from {api.url}, so the run would wait for ever. {_START_IT}"
        )
    plan = validate(request)
    name = run_name(plan.title)
    # The default place may be in this working directory, which the service does not share.
    parameters = request.parameters() | {"out": request.out or locate(plan.default_out)}
    tags = [SCHEDULED] if scheduled else []
    body = {"name": name, "parameters": parameters, "tags": tags, "state": {"type": "SCHEDULED"}}
    api.call("POST", f"/deployments/{deployment['id']}/create_flow_run", body)
    print(name, flush=True)
    Terminal().say(f"Submitted. Follow it with `gazeconv status {name} --watch`, or at {api.dashboard}.")
