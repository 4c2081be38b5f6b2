"""What `status`, `logs` and `cancel` print."""

from __future__ import annotations

import json
import time
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

from gazeconv.errors import InputError
from gazeconv.text import plain
from gazeconv_flows.engine.history import RunInfo
from gazeconv_flows.engine.request import WAITING
from gazeconv_service.lab.ledger import Ledger
from gazeconv_service.terminal import Terminal, print_table

ACTIVE = ("queued", "running", "cancelling")
_POLL_SECONDS = 1
_CANCEL_SECONDS = 60


def _ledger() -> Ledger:
    return Ledger(lambda text: Terminal().say(text, "WARNING"))


def _local_time(text: str) -> str:
    return f"{datetime.fromisoformat(text).astimezone():%Y-%m-%d %H:%M:%S}"


def _state(run: RunInfo) -> str:
    return WAITING if run.waiting and run.state == "running" else run.state


def _fits(run: RunInfo) -> str:
    return "" if run.total is None else f"{run.done:,} of {run.total:,}"


def _duration(run: RunInfo) -> str:
    if run.ended is None and run.state not in ACTIVE:
        return ""
    end = datetime.fromisoformat(run.ended) if run.ended else datetime.now(UTC)
    return str(timedelta(seconds=max(0, round((end - datetime.fromisoformat(run.started)).total_seconds()))))


def list_runs(limit: int, *, watch: bool, as_json: bool) -> int:
    ledger = _ledger()
    runs = ledger.runs(limit)
    status = 0
    if watch:
        watched = [_follow(ledger, run) for run in reversed(runs) if run.state in ACTIVE]
        status = int(any(run.state != "completed" for run in watched))
        runs = ledger.runs(limit)
    if as_json:
        print(json.dumps([asdict(run) for run in runs], indent=2))
    elif runs:
        rows = [
            (run.name, _state(run), _fits(run), _local_time(run.started)[:-3], _duration(run)) for run in runs
        ]
        print_table(("Run", "State", "Fits", "Started", "Took"), rows)
    else:
        print("No runs yet. Try `gazeconv demo`.")
    return status


def show_run(wanted: str, *, watch: bool, as_json: bool) -> int:
    ledger = _ledger()
    run = ledger.find(wanted)
    if watch:
        run = _follow(ledger, run)
    if as_json:
        print(json.dumps(asdict(run), indent=2))
    else:
        page = ledger.api and run.id and ledger.api.page_of(run.id)
        facts = {
            **{
                "Run": run.name,
                "State": _state(run),
                "Fits": _fits(run),
                "Started": _local_time(run.started),
            },
            **{"Took": _duration(run), "Message": run.message, "Input": run.source, "Dashboard": page},
            **{"Results": run.results, "Report": run.report},
        }
        print("\n".join(f"{name + ':':<11}{plain(value)}" for name, value in facts.items() if value))
    return int(watch and run.state != "completed")


def _follow(ledger: Ledger, run: RunInfo) -> RunInfo:
    with closing(Terminal()) as terminal:
        state = None
        while run.state in ACTIVE:
            if _state(run) != state:
                state = _state(run)
                terminal.say(f"{run.name} is {state}.")
            time.sleep(_POLL_SECONDS)
            run = ledger.refresh(run)
            if run.done is not None and run.total is not None:
                share = run.done / max(run.total, 1) if run.share is None else run.share
                terminal.progress(run.done, run.total, share)
    return run


def show_log(wanted: str, *, watch: bool, as_json: bool) -> None:
    ledger = _ledger()
    run = ledger.find(wanted)
    printed = 0
    while True:
        lines = ledger.log(run)
        for line in [] if as_json else lines[printed:]:
            print(f"{_local_time(line['time'])} {line['level']:<7} {plain(line['text'])}", flush=True)
        printed = len(lines)
        if not (watch and run.state in ACTIVE):
            break
        time.sleep(_POLL_SECONDS)
        run = ledger.refresh(run)
    if as_json:
        print(json.dumps(lines, indent=2))
    elif not lines or run.state == "crashed":
        Terminal().say(f"{run.name} is {run.state}. {run.message}")


def cancel_run(wanted: str) -> int:
    ledger = _ledger()
    run = ledger.find(wanted, to_stop=True)
    if run.state not in ACTIVE:
        raise InputError(
            f"{run.name} is not running, so there is nothing to cancel. Its state is {run.state}."
        )
    ledger.cancel(run)
    deadline = time.monotonic() + _CANCEL_SECONDS
    while run.state in ACTIVE and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS / 2)
        run = ledger.refresh(run)
    if run.state in ACTIVE:
        print(f"{plain(run.name)} will stop at the end of its present stage.")
    elif run.state == "cancelled":
        print(f"Cancelled {plain(run.name)}. Finished fits are kept, and the same command resumes it.")
    else:
        print(f"{plain(run.name)} ended before it could be cancelled. Its state is {run.state}.")
    return 0
