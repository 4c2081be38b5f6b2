"""Taking a participant out of a study's history: the home's records and logs, and the Prefect server's."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gazeconv_flows.engine import history
from gazeconv_flows.engine.api import Api
from gazeconv_flows.engine.dashboard import holds_results
from gazeconv_flows.engine.history import RunInfo
from gazeconv_flows.engine.request import counted
from gazeconv_flows.home import home, write_private
from gazeconv_flows.store.folder import locate
from gazeconv_service.lab import database
from gazeconv_service.lab.ledger import OUR_FLOWS

Scrub = Callable[[str], str]
# A running server holds events, which quote results, for up to 5 s before they reach its database.
_EVENT_DELAY_SECONDS = 6


@dataclass(frozen=True)
class Study:
    """Tells its runs from those of other studies, where the same label is someone else."""

    file: Path
    store: str

    def ran(self, source: str | None, out: str | None) -> bool:
        with suppress(ValueError, OSError):
            return bool(source and Path(source).resolve() == self.file.resolve()) or (
                bool(out) and locate(out or "") == self.store
            )
        return False

    def runs(self) -> list[RunInfo]:
        return [run for run in history.recorded_runs() if self.ran(run.source, run.results)]


def clear_history(study: Study, scrub: Scrub, database_url: str | None) -> list[str]:
    """Returns what could not be reached."""
    runs = study.runs()
    for run in runs:
        _clear_run(run, scrub)
    for log in [*home("prefect").glob("*.log"), *home("slurm").glob("*")]:
        _clear_log(log, scrub)
    api = Api.find()
    if api or database_url:
        time.sleep(_EVENT_DELAY_SECONDS)
    cleared: set[str] = set()
    for url in database.urls(database_url):
        cleared |= database.clear(url, study.ran, scrub)
    beyond = ["PostgreSQL's write-ahead log, until it is reused"] * bool(database_url)
    if api:
        if deleted := _clear_through_api(api, study, scrub, cleared):
            beyond.append(
                f"The database behind {api.url}, whose events and free space may hold the label. {deleted} "
                "For PostgreSQL, repeat this command with GAZECONV_DATABASE_URL set"
            )
    elif not database_url and (unseen := sum(run.id not in cleared for run in runs if run.id)):
        beyond.append(
            f"{counted(unseen, 'run')} that another Prefect server or database may hold. "
            "Repeat this command with PREFECT_API_URL or GAZECONV_DATABASE_URL set"
        )
    return beyond


def mentions(run: RunInfo, scrub: Scrub) -> bool:
    texts = [run.message, *(line["text"] for line in history.recorded_log(run.name))]
    return any(scrub(text) != text for text in texts)


def other_studies_with(study: Study, scrub: Scrub) -> list[str]:
    others = (run for run in history.recorded_runs() if not study.ran(run.source, run.results))
    return sorted({run.source for run in others if run.source and mentions(run, scrub)})


def _clear_run(run: RunInfo, scrub: Scrub) -> None:
    for file in home("runs").glob(f"{run.name}.*"):
        if file.suffix == ".partial" and run.state in history.ENDED:
            file.unlink(missing_ok=True)
        elif file.suffix in (".json", ".log"):
            old = file.read_text(encoding="utf-8", errors="replace")
            new = "".join(_clear_line(line, scrub) for line in old.splitlines(keepends=True))
            if new != old:
                write_private(file, new)


def _clear_line(line: str, scrub: Scrub) -> str:
    try:
        entry = json.loads(line)
    except ValueError:
        return ""  # half a line from a killed run, which may end in half a label
    changed = {key: scrub(entry[key]) for key in ("text", "message") if key in entry}
    return line if entry | changed == entry else json.dumps(entry | changed) + "\n"


def _clear_log(log: Path, scrub: Scrub) -> None:
    """In place, since a running service has it open."""
    if not log.is_file():
        return
    with log.open("r+b") as file:
        old = file.read()
        lines = old.decode(errors="surrogateescape").splitlines(keepends=True)
        new = "".join(map(scrub, lines)).encode(errors="surrogateescape")
        if new != old:
            file.seek(0)
            file.write(new)
            file.truncate()


def _clear_through_api(api: Api, study: Study, scrub: Scrub, cleared: set[str]) -> str:
    """The API cannot edit a log, so a run that names the subject is deleted. Empty if there was no need."""
    runs = [
        run
        for run in api.search("flow_runs", flows=OUR_FLOWS)
        if run["id"] not in cleared
        and run["start_time"]
        and study.ran(run["parameters"].get("source"), run["parameters"].get("out"))
    ]
    deleted = 0
    for run in runs:
        its: dict[str, Any] = {"flow_run_id": {"any_": [run["id"]]}}
        for artifact in api.search("artifacts", artifacts=its):
            if holds_results(artifact):
                api.call("DELETE", f"/artifacts/{artifact['id']}")
        texts = [
            (run["state"] or {}).get("message") or "",
            *(x["message"] for x in api.search("logs", logs=its)),
        ]
        if any(scrub(text) != text for text in texts):
            api.call("DELETE", f"/flow_runs/{run['id']}")
            deleted += 1
    return (
        f"The study's tables and pictures, and {counted(deleted, 'run')}, were deleted from it."
        if runs
        else ""
    )
