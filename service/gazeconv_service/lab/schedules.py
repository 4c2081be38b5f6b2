"""Recurring runs. They are schedules of the study deployment, so the server keeps them and shows them."""

from __future__ import annotations

import json
from datetime import datetime
from http import HTTPStatus
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from tzlocal import get_localzone_name

from gazeconv.errors import InputError, suggest
from gazeconv_flows.engine.api import ApiError
from gazeconv_flows.engine.request import Request, slug
from gazeconv_service.lab.submit import find_deployment, validate
from gazeconv_service.terminal import plain, print_table

_EXAMPLE = "Give minute, hour, day, month and weekday, in quotes: '0 2 * * *' is 02:00 every day."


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


def _next_run(cron: str, zone: str) -> datetime:
    try:
        if len(cron.split()) == 5:
            return next(CronSim(cron, datetime.now(ZoneInfo(zone))))
        reason = "it needs five fields"
    except (CronSimError, StopIteration) as error:
        reason = str(error).lower() or "it would never fire"
    raise InputError(f"--cron {cron!r} is not a schedule: {reason}. {_EXAMPLE}")


def add(request: Request, cron: str, timezone: str | None, name: str | None) -> None:
    zone = _zone(timezone)
    first = _next_run(cron, zone)
    api, deployment = find_deployment(request.kind)
    plan = validate(request)
    name = name or slug(plan.title)
    if name in {schedule["slug"] for schedule in deployment["schedules"]}:
        raise InputError(f"There is already a schedule called {name!r}. Remove it, or choose another --name.")
    body = {"slug": name, "schedule": {"cron": cron, "timezone": zone}, "parameters": request.parameters()}
    try:
        api.call("POST", f"/deployments/{deployment['id']}/schedules", [body])
    except ApiError as error:
        if error.status != HTTPStatus.UNPROCESSABLE_ENTITY:
            raise
        raise InputError(f"--cron {cron!r} is not a schedule that Prefect accepts. {_EXAMPLE}") from None
    print(f"Added schedule {plain(name)}. It runs next at {first:%Y-%m-%d %H:%M} ({zone}).")


def _describe(schedule: dict[str, Any]) -> dict[str, Any]:
    cron, zone = schedule["schedule"].get("cron"), schedule["schedule"].get("timezone") or "UTC"
    try:
        coming = _next_run(cron, zone).isoformat() if cron and schedule["active"] else None
    except InputError:
        coming = None  # Made on the dashboard, which knows more kinds of schedule.
    given = schedule["parameters"] or {}
    return {
        **{"name": schedule["slug"] or schedule["id"], "cron": cron, "timezone": zone, "next": coming},
        **{
            "active": schedule["active"],
            "study": given.get("source"),
            "out": given.get("out"),
            "id": schedule["id"],
        },
    }


def show(*, as_json: bool) -> None:
    _, deployment = find_deployment("study")
    found = sorted(map(_describe, deployment["schedules"]), key=lambda schedule: schedule["name"])
    if as_json:
        print(json.dumps(found, indent=2))
    elif found:
        rows = [(s["name"], s["cron"] or "", s["timezone"], _when(s), s["study"]) for s in found]
        print_table(("Schedule", "Cron", "Time zone", "Next run", "Study"), rows)
    else:
        print("No schedules. Add one with `gazeconv schedule add STUDY --cron '0 2 * * *'`.")


def _when(schedule: dict[str, Any]) -> str:
    return (schedule["next"] or "")[:16].replace("T", " ") if schedule["active"] else "paused"


def remove(name: str) -> None:
    api, deployment = find_deployment("study")
    for schedule in deployment["schedules"]:
        if name in (schedule["slug"], schedule["id"]):
            api.call("DELETE", f"/deployments/{deployment['id']}/schedules/{schedule['id']}")
            print(f"Removed schedule {plain(name)}.")
            return
    names = [schedule["slug"] or schedule["id"] for schedule in deployment["schedules"]]
    raise InputError(
        f"No schedule is called {name!r}. {suggest(name, names) if names else 'There are none.'}"
    )
