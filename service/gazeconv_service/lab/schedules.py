"""Recurring runs. They are schedules of the study deployment, so the server keeps them and shows them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from tzlocal import get_localzone_name

from gazeconv.errors import InputError, suggest
from gazeconv.text import plain
from gazeconv_flows.engine.api import WITH_WARNINGS, Api, ApiError
from gazeconv_flows.engine.history import ENDED
from gazeconv_flows.engine.request import Request, slug
from gazeconv_service.lab.cron import EXAMPLE, check_cron, next_runs
from gazeconv_service.lab.ledger import from_flow_run
from gazeconv_service.lab.submit import SCHEDULED, find_deployment, validate
from gazeconv_service.terminal import print_table

_PLANNED_WITHIN = timedelta(seconds=90)
_POLLED_WITHIN = timedelta(seconds=5)  # A run that has just fallen due may not have been taken yet.


def _zone(name: str | None) -> str:
    name = name or get_localzone_name() or "UTC"
    zones = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in zones:
        return zones[name.lower()]
    close = [
        zone
        for key, zone in sorted(zones.items())
        if key.rpartition("/")[2][:4] == name.lower().rpartition("/")[2][:4]
    ]
    hint = suggest(name, close) if close else "Give a name such as Europe/Paris."
    raise InputError(f"There is no time zone {name!r}. {hint}")


def _keep_imminent_runs(
    api: Api, deployment: dict[str, Any], since: datetime, new: Mapping[str, datetime]
) -> None:
    """Create the runs that fall due from `since`, or a `new` schedule's own start, until Prefect next plans.

    Any change to a schedule makes it drop the planned runs of them all, and it plans only once a minute.
    """
    for schedule in api.call("GET", f"/deployments/{deployment['id']}/schedules"):
        due = _coming(schedule, new.get(schedule["slug"], since))
        if due and due < datetime.now(UTC) + _PLANNED_WITHIN:
            body = {
                "parameters": schedule["parameters"] or {},
                "tags": [SCHEDULED, _tag(schedule)],
                # The key that Prefect gives this run, so that it does not plan a second.
                "idempotency_key": f"scheduled {deployment['id']} {schedule['id']} {due}",
                "state": {"type": "SCHEDULED", "state_details": {"scheduled_time": due.isoformat()}},
            }
            api.call("POST", f"/deployments/{deployment['id']}/create_flow_run", body)


def _tag(schedule: dict[str, Any]) -> str:
    return f"schedule-{schedule['id']}"


def _coming(schedule: dict[str, Any], after: datetime | None = None) -> datetime | None:
    if not schedule["active"] or "cron" not in schedule["schedule"]:  # The dashboard makes other kinds too.
        return None
    return next(iter(next_runs(schedule["schedule"], after or datetime.now(UTC))), None)


def add(request: Request, cron: str, timezone: str | None, name: str | None) -> None:
    zone = _zone(timezone)
    asked = datetime.now(UTC)
    check_cron(cron, asked)
    api, deployment = find_deployment(request.kind)
    plan = validate(request)
    name = name or slug(plan.title)
    if name in {schedule["slug"] for schedule in deployment["schedules"]}:
        raise InputError(f"There is already a schedule called {name!r}. Remove it, or choose another --name.")
    body = {"slug": name, "schedule": {"cron": cron, "timezone": zone}, "parameters": request.parameters()}
    changed = datetime.now(UTC)
    try:
        api.call("POST", f"/deployments/{deployment['id']}/schedules", [body])
    except ApiError as error:
        if error.status != HTTPStatus.UNPROCESSABLE_ENTITY:
            raise
        raise InputError(f"--cron {cron!r} is not a schedule that Prefect accepts. {EXAMPLE}") from None
    _keep_imminent_runs(api, deployment, changed, {name: asked})
    first, *later = next_runs({"cron": cron, "timezone": zone}, asked, 3)
    print(f"Added schedule {plain(name)}. It runs next at {first:%Y-%m-%d %H:%M} ({zone}).")
    print(f"Then at {' and '.join(f'{time:%Y-%m-%d %H:%M}' for time in later)}.")


def _latest(api: Api, schedule: dict[str, Any], *states: str) -> dict[str, Any] | None:
    ended = {"state": {"type": {"any_": states}}}
    its = {"created_by": {"id_": [schedule["id"]]}}, {"tags": {"all_": [_tag(schedule)]}}
    found = [
        run
        for each in its
        for run in api.search("flow_runs", 1, flow_runs=each | ended, sort="EXPECTED_START_TIME_DESC")
    ]
    if not found:
        return None
    latest = max(found, key=lambda run: datetime.fromisoformat(run["expected_start_time"]))
    run = from_flow_run(latest, "study")
    warned = latest["state_name"] == WITH_WARNINGS
    return {
        "name": run.name,
        "state": run.state,
        "warnings": warned,
        "started": run.started,
        "message": run.message,
    }


def _describe(api: Api, schedule: dict[str, Any]) -> dict[str, Any]:
    coming, given = _coming(schedule), schedule["parameters"] or {}
    return {
        "name": schedule["slug"] or schedule["id"],
        "cron": schedule["schedule"].get("cron"),
        "timezone": schedule["schedule"].get("timezone") or "UTC",
        "next": coming and coming.isoformat(),
        "active": schedule["active"],
        "study": given.get("source"),
        "out": given.get("out"),
        "id": schedule["id"],
        "last_run": _latest(api, schedule, *map(str.upper, ENDED)),
        "last_success": _latest(api, schedule, "COMPLETED"),
    }


def show(*, as_json: bool) -> None:
    api, deployment = find_deployment("study")
    found = sorted((_describe(api, each) for each in deployment["schedules"]), key=lambda each: each["name"])
    if as_json:
        print(json.dumps(found, indent=2))
    elif found:
        rows = [
            (
                s["name"],
                s["cron"] or "",
                s["timezone"],
                _when(s),
                _outcome(s),
                _time(s, "last_success"),
                s["study"],
            )
            for s in found
        ]
        print_table(("Schedule", "Cron", "Time zone", "Next run", "Last run", "Last success", "Study"), rows)
        for schedule in found:
            if (last := schedule["last_run"]) and (last["warnings"] or last["state"] != "completed"):
                print(f"\n{plain(last['name'])}: {plain(last['message'])}")
    else:
        print("No schedules. Add one with `gazeconv schedule add STUDY --cron '0 2 * * *'`.")


def _time(schedule: dict[str, Any], which: str) -> str:
    if schedule[which] is None:
        return "none"
    started = datetime.fromisoformat(schedule[which]["started"])
    return f"{started.astimezone(ZoneInfo(schedule['timezone'])):%Y-%m-%d %H:%M}"


def _outcome(schedule: dict[str, Any]) -> str:
    last = schedule["last_run"]
    return _time(schedule, "last_run") + (
        f" {last['state']}{' with warnings' * last['warnings']}" if last else ""
    )


def _when(schedule: dict[str, Any]) -> str:
    return (schedule["next"] or "")[:16].replace("T", " ") if schedule["active"] else "paused"


def remove(name: str) -> None:
    api, deployment = find_deployment("study")
    for schedule in deployment["schedules"]:
        if name in (schedule["slug"], schedule["id"]):
            changed = datetime.now(UTC) - _POLLED_WITHIN
            api.call("DELETE", f"/deployments/{deployment['id']}/schedules/{schedule['id']}")
            planned = {"tags": {"all_": [_tag(schedule)]}, "state": {"type": {"any_": ["SCHEDULED"]}}}
            for run in api.search("flow_runs", flow_runs=planned):
                api.call("DELETE", f"/flow_runs/{run['id']}")
            _keep_imminent_runs(api, deployment, changed, {})
            print(f"Removed schedule {plain(name)}.")
            return
    names = [schedule["slug"] or schedule["id"] for schedule in deployment["schedules"]]
    raise InputError(
        f"No schedule is called {name!r}. {suggest(name, names) if names else 'There are none.'}"
    )
