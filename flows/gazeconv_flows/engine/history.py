"""This machine's record of its runs, which answers at once and without a server."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Container
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from gazeconv_flows.engine.request import RUN_NAME, Watcher
from gazeconv_flows.home import home, is_held, write_private

ENDED = ("completed", "failed", "cancelled", "crashed")
DIED = "Its process died. The same command resumes it."


@dataclass(frozen=True)
class RunInfo:
    name: str
    kind: str
    state: str  # queued, running, cancelling, or one of ENDED
    started: str  # ISO 8601, in UTC
    ended: str | None = None
    done: int | None = None
    total: int | None = None
    share: float | None = None  # of the estimated work that is done
    message: str = ""
    source: str | None = None
    results: str | None = None
    report: str | None = None
    id: str | None = None  # of the Prefect flow run
    waiting: bool = False  # running, on a cluster that has no worker


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def age(moment: str) -> float:
    """The seconds since an ISO 8601 time."""
    return (datetime.now(UTC) - datetime.fromisoformat(moment)).total_seconds()


def _file(name: str, suffix: str) -> Path:
    return home("runs") / f"{name}.{suffix}"


class Recorder(Watcher):
    """Writes one run's record and log. A full disk here never stops the run."""

    def __init__(self, info: RunInfo) -> None:
        self.info = info
        self._saved_at = 0.0
        self._cancel_file, self._log_file = _file(info.name, "cancel"), _file(info.name, "log")
        # Held for as long as the process lives, which is how others tell a running run from a dead one.
        self._alive = FileLock(_file(info.name, "lock"), thread_local=False)
        with suppress(OSError):
            self._alive.acquire()
            self._cancel_file.unlink(missing_ok=True)
        self.update()

    def update(self, **changes: Any) -> None:
        self.info = replace(self.info, **changes)
        self._saved_at = time.monotonic()
        with suppress(OSError):
            write_private(_file(self.info.name, "json"), json.dumps(asdict(self.info)))

    def say(self, text: str, level: str = "INFO") -> None:
        with suppress(OSError), self._log_file.open("a", encoding="utf-8") as log:
            print(json.dumps({"time": now(), "level": level, "text": text}), file=log)

    def progress(self, done: int, total: int, share: float) -> None:
        due = time.monotonic() - self._saved_at > 0.4 or done == total or self.info.total is None
        if due and done != self.info.done:
            self.update(done=done, total=total, share=share)

    def waiting(self, for_workers: bool) -> None:
        self.update(waiting=for_workers)

    def cancel_requested(self) -> bool:
        return self._cancel_file.exists()

    def end(self, state: str, message: str) -> None:
        self.say(message, "INFO" if state in ("completed", "cancelled") else "ERROR")
        self.update(state=state, message=message, ended=now(), waiting=False)
        self._alive.release()
        with suppress(OSError):
            Path(self._alive.lock_file).unlink(missing_ok=True)
            self._cancel_file.unlink(missing_ok=True)


def _read(file: Path) -> RunInfo | None:
    try:
        return RunInfo(**json.loads(file.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def _current(file: Path) -> RunInfo | None:
    info = _read(file)
    if info is None or info.state in ENDED:
        return info
    cancelled = file.with_suffix(".cancel").exists()
    if is_held(file.with_suffix(".lock")):
        return replace(info, state="cancelling") if cancelled else info
    info = _read(file)  # It may have ended properly a moment ago.
    if info is None or info.state in ENDED:
        return info
    last_seen = datetime.fromtimestamp(file.stat().st_mtime, UTC).isoformat(timespec="milliseconds")
    if cancelled:
        return replace(info, state="cancelled", message="Cancelled.", ended=last_seen, waiting=False)
    return replace(info, state="crashed", message=DIED, ended=last_seen, waiting=False)


def recorded_runs(skip: Container[str] = ()) -> list[RunInfo]:
    return [
        info for file in home("runs").glob("*.json") if file.stem not in skip and (info := _current(file))
    ]


def is_recorded(name: str) -> bool:
    return bool(re.fullmatch(RUN_NAME, name)) and _file(name, "json").exists()


def recorded_log(name: str) -> list[dict[str, str]]:
    lines = []
    if is_recorded(name) and _file(name, "log").exists():
        for line in _file(name, "log").read_text(encoding="utf-8").splitlines():
            with suppress(ValueError):  # A killed run may leave half a line.
                lines.append(json.loads(line))
    return lines


def request_cancel(name: str) -> None:
    _file(name, "cancel").touch()
