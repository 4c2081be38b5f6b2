"""What a run shows on the Prefect dashboard: its log, live progress, the results table and a picture."""

from __future__ import annotations

import base64
import contextvars
import logging
import re
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gazeconv_flows.engine.api import Api, ApiError
from gazeconv_flows.engine.request import WAITING, Outcome, Watcher, slug

HEARTBEAT_SECONDS = 10
_REPORT = "-report"


class Dashboard(Watcher):
    """Talks to the server from a thread of its own, so that a slow or dead server never holds up the fits.

    The progress artifact is rewritten every few seconds even when nothing moves: it is the run's heartbeat.
    """

    def __init__(self, api: Api, run_id: str, logger: Any, cancelled: threading.Event) -> None:
        self._api, self._run_id, self._logger, self._cancelled = api, run_id, logger, cancelled
        self._progress: dict[str, Any] = {"data": 0.0, "description": "Reading the input"}
        self._artifact: str | None = None
        self._context = contextvars.copy_context()
        self._waiting = False
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def say(self, text: str, level: str = "INFO") -> None:
        # Prefect finds its server in the flow's context, which a thread that began before the flow lacks.
        self._context.copy().run(self._logger.log, max(logging.getLevelName(level), logging.INFO), "%s", text)

    def progress(self, done: int, total: int, share: float) -> None:
        self._progress = {"data": round(100 * share, 1), "description": f"{done:,} of {total:,} fits"}

    def waiting(self, for_workers: bool) -> None:
        self._waiting = for_workers

    def _follow(self) -> None:
        shown, shown_at, last = None, 0.0, False
        while True:
            with suppress(ApiError):
                progress = dict(self._progress)
                progress["description"] += f"; {WAITING}" * self._waiting
                if progress != shown or time.monotonic() - shown_at > HEARTBEAT_SECONDS:
                    self._show(progress)
                    shown, shown_at = progress, time.monotonic()
                # Prefect itself stops only the runs that a runner started.
                if not last and self._state() in ("CANCELLING", "CANCELLED"):
                    self._cancelled.set()
            if last:
                return
            last = self._closed.wait(2)

    def _state(self) -> str:
        return self._api.call("GET", f"/flow_runs/{self._run_id}")["state_type"]

    def _show(self, progress: Mapping[str, Any]) -> None:
        if self._artifact is None:
            self._artifact = self._create(type="progress", **progress)
        else:
            self._api.call("PATCH", f"/artifacts/{self._artifact}", progress)

    def _create(self, **artifact: Any) -> str:
        return self._api.call("POST", "/artifacts/", artifact | {"flow_run_id": self._run_id})["id"]

    def show_results(self, title: str, outcome: Outcome, picture: bytes | None) -> None:
        key = slug(title)
        self._create(type="markdown", key=f"{key}-results", data=_markdown(outcome), description="Results")
        if picture:
            url = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
            self._create(type="image", key=f"{key}-picture", data=url, description="The results at a glance")

    def show_report(self, title: str, report: Path, page: str) -> None:
        """The link has no host, so that it also works through a tunnel."""
        text = f"The report is the file {_text(report)}."
        if self._api.serves(page):
            text = f"## [Open the report]({page})\n\nIt shows the latest results. {text}"
        self._create(type="markdown", key=slug(title) + _REPORT, data=text, description="The report")

    def label(self, outcome: Outcome) -> None:
        """Say where the results are, for `gazeconv status` in other people's terminals."""
        labels = {"gazeconv.results": outcome.location, "gazeconv.report": str(outcome.report or "")}
        with suppress(ApiError):
            self._api.call("PATCH", f"/flow_runs/{self._run_id}/labels", labels)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(timeout=10)


def holds_results(artifact: Mapping[Any, Any]) -> bool:
    return artifact["type"] != "progress" and not (artifact["key"] or "").endswith(_REPORT)


def parse_progress(description: str | None) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"(\d+) of (\d+) fits(;.*)?", (description or "").replace(",", ""))
    return (int(match[1]), int(match[2])) if match else (None, None)


def _text(value: object) -> str:
    """Users' text, with nothing in it that Markdown or HTML would act on."""
    return re.sub(r"([\\`*_\[\]<>|&~#!])", r"\\\1", " ".join(str(value).split()))


def _row(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _markdown(outcome: Outcome) -> str:
    summary = outcome.summary
    parts = [_text(outcome), *filter(None, map(_text, summary.notes))]
    for caption, table in {**summary.tables, **summary.further}.items():
        rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
        parts += [f"### {_text(caption)}", "\n".join(map(_row, rows))]
    return "\n\n".join([*parts, f"Results: {_text(outcome.location)}"])
