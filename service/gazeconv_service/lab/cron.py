"""When a cron schedule runs. Prefect's own class says, since readers of cron differ on days and on DST."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from gazeconv.errors import InputError
from gazeconv_service.launch import configure_prefect

EXAMPLE = "Give minute, hour, day, month and weekday, in quotes: '0 2 * * *' is 02:00 every day."
_FIELDS = ("minute", "hour", "day", "month", "weekday")


def next_runs(schedule: Mapping[str, Any], after: datetime, count: int = 1) -> list[datetime]:
    """The times of a schedule, given as the API has it, in its time zone. A faulty one has none."""
    configure_prefect(own_server=True)
    from prefect.server.schemas.schedules import CronSchedule

    try:
        times = asyncio.run(CronSchedule(**schedule).get_dates(count, start=after))
    except ValueError:
        return []
    return list(times)


def check_cron(cron: str, now: datetime) -> None:
    fields = cron.split()
    if len(fields) != len(_FIELDS):
        reason = "it needs five fields"
    elif next_runs({"cron": cron}, now):
        return
    else:
        bad = [name for name, field in zip(_FIELDS, fields, strict=True) if not _is_valid(name, field, now)]
        reason = f"bad {' and '.join(bad)}" if bad else "it would never fire"
    raise InputError(f"--cron {cron!r} is not a schedule that Prefect accepts: {reason}. {EXAMPLE}")


def _is_valid(name: str, field: str, now: datetime) -> bool:
    alone = " ".join(field if other == name else "*" for other in _FIELDS)
    return bool(next_runs({"cron": alone}, now))
