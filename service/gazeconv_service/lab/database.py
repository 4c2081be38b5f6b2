"""Erasing from Prefect's database itself. Its API cannot edit a log or an event, or clear freed space."""

from __future__ import annotations

import asyncio
import json
import re
import time
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import create_async_engine

from gazeconv_flows.engine.dashboard import holds_results
from gazeconv_flows.engine.request import RunError
from gazeconv_flows.home import home
from gazeconv_service.lab.settings import for_asyncpg

_ID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_WAIT_SECONDS = 60
_SHOWN = ("artifact", "artifact_collection")
_UNTOUCHED = ("parameters", "labels", "name")  # paths and names, which lead to the study
Ran = Callable[[str | None, str | None], bool]


def urls(postgres: str | None) -> list[str]:
    file = home("prefect") / "prefect.db"
    return [f"sqlite+aiosqlite:///{file}"] * file.exists() + ([for_asyncpg(postgres)] if postgres else [])


def clear(url: str, ran: Ran, scrub: Callable[[str], str]) -> set[str]:
    """Drop the tables and pictures of a study's runs, and scrub their prose. Returns those runs' ids."""

    async def work() -> set[str]:
        patient = {"timeout": _WAIT_SECONDS}
        engine = create_async_engine(url, isolation_level="AUTOCOMMIT", connect_args=patient)
        try:
            async with engine.connect() as connection:
                return await connection.run_sync(_clear, ran, scrub)
        finally:
            await engine.dispose()

    try:
        return asyncio.run(work())
    except Exception as error:  # Each driver has errors of its own.
        reason = str(getattr(error, "orig", None) or error).partition("\n")[0].rstrip(".")
        raise RunError(f"Cannot clear Prefect's database: {reason}.") from error


def _clear(connection: sa.Connection, ran: Ran, scrub: Callable[[str], str]) -> set[str]:
    inspector = sa.inspect(connection)
    tables = {
        name: sa.table(
            name, *(sa.column(each["name"], _plain(each["type"])) for each in inspector.get_columns(name))
        )
        for name in inspector.get_table_names()
    }
    if not {"flow_run", "task_run"} <= tables.keys():
        return set()
    flows, stages = tables["flow_run"].c, tables["task_run"].c
    runs = {
        str(run)
        for run, given in connection.execute(sa.select(flows.id, flows.parameters))
        if given and ran(given.get("source"), given.get("out"))
    }
    ids = runs | {
        str(id_)
        for id_, run in connection.execute(sa.select(stages.id, stages.flow_run_id))
        if str(run) in runs
    }
    changed = set()
    for name, table in tables.items():
        if "id" in table.c:
            changes = _changes(connection, table, ids, scrub)
            for key, values in changes.items():
                change = sa.delete(table) if values is None else sa.update(table).values(values)
                connection.execute(change.where(table.c.id == key))
            if changes or name in ("log", "events", "event_resources", "flow_run_state", *_SHOWN):
                changed.add(name)
    _compact(connection, changed)
    return runs


def _plain(kind: Any) -> Any:
    """SQLite has no type for a UUID or a time, and what Prefect wrote there is best left unparsed."""
    return kind if isinstance(kind, sa.JSON | sa.Uuid) else None


def _changes(
    connection: sa.Connection, table: sa.TableClause, ids: set[str], scrub: Callable[[str], str]
) -> dict[Any, dict[str, Any] | None]:
    """For each row that refers to the runs and must change, its new values, or None if it must go."""
    changes: dict[Any, dict[str, Any] | None] = {}
    for row in connection.execute(sa.select(table)).mappings():
        if ids.isdisjoint(_ID.findall(json.dumps(list(row.values()), default=str))):
            continue
        if (table.name in _SHOWN and holds_results(row)) or (
            table.name == "events" and row["event"].startswith("prefect.artifact")
        ):
            changes[row["id"]] = None
            continue
        new = {
            column: scrub(value) if column == "message" and value else _in_prose(value, scrub)
            for column, value in row.items()
            if column == "message" or (isinstance(value, dict | list) and column not in _UNTOUCHED)
        }
        if different := {column: value for column, value in new.items() if value != row[column]}:
            changes[row["id"]] = different
    return changes


def _in_prose(value: Any, scrub: Callable[[str], str]) -> Any:
    """Only text with a space in it, since a short label may also be part of an id."""
    if isinstance(value, dict):
        return {key: _in_prose(item, scrub) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_prose(item, scrub) for item in value]
    return scrub(value) if isinstance(value, str) and " " in value else value


def _compact(connection: sa.Connection, tables: set[str]) -> None:
    """Write the database afresh, since a changed row's old bytes stay in its files."""
    if connection.dialect.name != "sqlite":
        for name in sorted(tables):
            connection.exec_driver_sql(f"VACUUM FULL {connection.dialect.identifier_preparer.quote(name)}")
        return
    connection.exec_driver_sql("VACUUM")
    deadline = time.monotonic() + _WAIT_SECONDS
    while connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]:
        if time.monotonic() > deadline:
            raise TimeoutError("another program keeps it open for reading")
        time.sleep(0.2)
