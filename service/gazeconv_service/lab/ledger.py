"""The known runs: this machine's history, joined with the Prefect server's if there is one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from logging import getLevelName
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.engine import history
from gazeconv_flows.engine.api import Api, ApiError, flow_name
from gazeconv_flows.engine.dashboard import parse_progress
from gazeconv_flows.engine.history import ENDED, RunInfo
from gazeconv_flows.engine.request import WAITING
from gazeconv_flows.job import JOBS
from gazeconv_flows.store.folder import locate

OUR_FLOWS = {"name": {"any_": [flow_name(kind) for kind in JOBS]}}
_STATES = {"SCHEDULED": "queued", "PENDING": "queued", "PAUSED": "running"}
_SEARCHED = 1000


def utc(text: str) -> str:
    return datetime.fromisoformat(text).astimezone(UTC).isoformat(timespec="milliseconds")


def progress_artifact(api: Api, run_id: str) -> dict[str, Any] | None:
    query = {"flow_run_id": {"any_": [run_id]}, "type": {"any_": ["progress"]}}
    return next(iter(api.search("artifacts", 1, artifacts=query, sort="UPDATED_DESC")), None)


class Ledger:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.api = Api.find()
        self._warn, self._warned = warn, False

    def runs(self, limit: int) -> list[RunInfo]:
        """The latest runs, newest first."""
        return [self._with_progress(run) for run in self._joined(limit)[:limit]]

    def _joined(self, limit: int, **only: Any) -> list[RunInfo]:
        served = self._served(limit, only)
        runs = []
        for run in history.recorded_runs():
            twin = next((other for other in served if run.id == other.id or run.name == other.name), None)
            if twin:
                served.remove(twin)
            runs.append(_reconciled(run, twin))
        return sorted(runs + served, key=lambda run: run.started, reverse=True)

    def _served(self, limit: int, only: dict[str, Any]) -> list[RunInfo]:
        if self.api is None:
            return []
        due = {"expected_start_time": {"before_": history.now()}} | only
        try:
            kinds = {
                flow["id"]: flow["name"].partition("-")[2]
                for flow in self.api.search("flows", flows=OUR_FLOWS)
            }
            found = self.api.search(
                "flow_runs", limit, flows=OUR_FLOWS, flow_runs=due, sort="EXPECTED_START_TIME_DESC"
            )
        except ApiError as error:
            if not self._warned:
                self._warn(f"{error} Only this machine's history is shown.")
            self._warned = True
            return []
        return [from_flow_run(run, kinds.get(run["flow_id"], "")) for run in found]

    def _with_progress(self, run: RunInfo) -> RunInfo:
        if self.api and run.id and run.total is None and run.state != "queued":
            with suppress(ApiError):
                description = (progress_artifact(self.api, run.id) or {}).get("description") or ""
                done, total = parse_progress(description)
                waiting = run.waiting or (run.state == "running" and description.endswith(WAITING))
                return replace(run, done=done, total=total, waiting=waiting)
        return run

    def find(self, wanted: str, *, to_stop: bool = False) -> RunInfo:
        runs = self._joined(_SEARCHED)
        place = locate(wanted) if wanted else ""
        exact = [run for run in runs if wanted in (run.name, run.id)]
        by_place = [
            run for run in runs if place in (run.results, run.source and str(Path(run.source).resolve()))
        ]
        if to_stop and not exact and (active := [run for run in by_place if run.state not in ENDED]):
            if len(active) > 1:
                names = ", ".join(run.name for run in active)
                raise InputError(f"{wanted} has {len(active)} active runs: {names}. Name the one to cancel.")
            by_place = active
        if exact or by_place:
            return self._with_progress((exact or by_place)[0])
        begun = [run for run in runs if run.name.startswith(wanted) or (run.id or "").startswith(wanted)]
        if len(begun) > 1:
            names = ", ".join(run.name for run in begun[:5])
            raise InputError(
                f"{len(begun)} runs begin with {wanted!r}, such as {names}. Give more of the name."
            )
        if begun:
            return self._with_progress(begun[0])
        if "://" in place or (place and Path(place).is_dir()):
            return _from_store(place)
        hint = "`gazeconv status` lists them." if runs else "There are no runs yet."
        raise InputError(f"No run is called {wanted!r}. {hint}")

    def refresh(self, run: RunInfo) -> RunInfo:
        runs = self._joined(1, id={"any_": [run.id]}) if run.id else history.recorded_runs()
        same = (other for other in runs if other.name == run.name or (run.id and other.id == run.id))
        found = next(same, None)
        if found is None and not self._warned:
            return replace(run, state="crashed", message="Nothing more is known of it.")
        return self._with_progress(found or run)

    def log(self, run: RunInfo) -> list[dict[str, str]]:
        lines = history.recorded_log(run.name)
        if lines or self.api is None or run.id is None:
            return lines
        found = self.api.search("logs", logs={"flow_run_id": {"any_": [run.id]}}, sort="TIMESTAMP_ASC")
        return [
            {"time": utc(x["timestamp"]), "level": getLevelName(x["level"]), "text": x["message"]}
            for x in found
        ]

    def cancel(self, run: RunInfo) -> None:
        if history.is_recorded(run.name):
            history.request_cancel(run.name)
        elif self.api and run.id:
            self.api.set_state(run.id, "cancelling", "Cancelled from the command line.")


def _reconciled(recorded: RunInfo, served: RunInfo | None) -> RunInfo:
    """The run's own record knows best, except that only the server knows why a runner stopped it."""
    if served and served.state == "cancelled" and recorded.state == "crashed":
        return replace(recorded, state="cancelled", message=served.message)
    if served and served.state == "cancelling" and recorded.state not in ENDED:
        return replace(recorded, state="cancelling")
    return recorded


def from_flow_run(run: dict[str, Any], kind: str) -> RunInfo:
    state = run["state_type"] or "PENDING"
    return RunInfo(
        name=run["name"],
        kind=kind,
        state=_STATES.get(state, state.lower()),
        started=utc(run["start_time"] or run["expected_start_time"]),
        ended=run["end_time"] and utc(run["end_time"]),
        message=(run["state"] or {}).get("message") or "",
        source=run["parameters"].get("source"),
        results=run["labels"].get("gazeconv.results") or run["parameters"].get("out"),
        report=run["labels"].get("gazeconv.report"),
        id=run["id"],
    )


def _from_store(place: str) -> RunInfo:
    """What a store says of itself, for one that was made elsewhere."""
    from gazeconv_flows.store import open_results

    results = open_results(place)
    counts = Counter(results.statuses())
    state = "unfinished" if not results.finished else "failed" if counts["failed"] else "completed"
    message = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
    provenance = results.provenance
    return RunInfo(
        provenance["run"], results.kind, state, provenance["started"], message=message, results=place
    )
