"""Reports once they are written: where they are, notices on them, and their pages on our Prefect server.

A browser that follows a link sends no password. So a report's address is a secret, which only those who can
see its run on the dashboard learn.
"""

from __future__ import annotations

import glob
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from markupsafe import escape

from gazeconv_flows import system
from gazeconv_flows.engine.api import OURS
from gazeconv_flows.home import home, write_private

_MARK = b'<meta name="generator" content="gazeconv">'
_PAGE = re.compile(r"/reports/([0-9a-f]{32})")
_NOTICE = re.compile(rb'(<main\b[^>]*>)(?:<p class="alert" id="later-run">[^<]*</p>)?')
_HEADERS = {
    OURS: "report",
    # An origin of its own keeps the page from the password that the dashboard stores in the browser.
    "Content-Security-Policy": "sandbox allow-scripts allow-modals allow-downloads",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_report(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return _MARK in stream.read(400)
    return False


def _registered() -> dict[str, dict[str, str]]:
    found = {}
    for file in home("reports").glob("*.json"):
        with suppress(OSError, ValueError):
            found[file.stem] = json.loads(file.read_text(encoding="utf-8"))
    return found


def register(report: Path, store: str) -> str:
    """Remember a store's report, and return the path of its page."""
    entry = {"report": str(report.absolute()), "store": store}
    token = next((token for token, other in _registered().items() if other == entry), secrets.token_hex(16))
    with suppress(OSError):
        write_private(home("reports") / f"{token}.json", json.dumps(entry))
    return f"/reports/{token}"


def _usual_names(store: str) -> list[str]:
    name = re.split(r"[/\\]", store)[-1]
    return [f"{name.removesuffix('.zarr')}.html", f"{name}.report.html"]


def _beside(store: str) -> list[Path]:
    return [] if "://" in store else [Path(store).with_name(name) for name in _usual_names(store)]


def reports_of(store: str, elsewhere: Iterable[Path] = ()) -> list[Path]:
    """The report beside a store, and others that were written from it and still show it."""
    beside = _beside(store)
    known = [Path(entry["report"]) for entry in _registered().values() if entry["store"] == store]
    line = f"<dd>{escape(store)}</dd>".encode(errors="backslashreplace")
    return [
        path
        for path in dict.fromkeys([*beside, *known, *elsewhere])
        if is_report(path) and (path in beside or line in path.read_bytes())
    ]


def drafts_of(store: str, reports: Iterable[Path]) -> list[Path]:
    """What killed processes left of reports that they were writing."""
    beside = _beside(store)
    return [
        draft
        for path in {*beside, *reports}
        for draft in path.parent.glob(f".{glob.escape(path.name)}.*")
        if draft.suffix[1:].isdecimal()
    ]


def stamp(store: str, notice: str) -> None:
    """Put a notice, or none, at the top of a store's usual report, in place of any earlier one."""
    banner = f'<p class="alert" id="later-run">{escape(notice)}</p>' if notice else ""
    for path in (path for path in reports_of(store) if path.name in _usual_names(store)):
        page = path.read_bytes()
        new = _NOTICE.sub(lambda match: match[1] + banner.encode(errors="backslashreplace"), page, count=1)
        if new != page:
            write_report_file(path, new)


def write_report_file(path: Path, page: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(page)
        if path.exists():
            shutil.copymode(path, draft)
        system.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def with_reports(prefect: Any) -> Any:
    """An ASGI application that adds the reports' pages to Prefect's."""
    from starlette.responses import FileResponse, PlainTextResponse

    async def application(scope: Any, receive: Any, send: Any) -> None:
        answer = prefect
        if scope["type"] == "http" and (page := _PAGE.fullmatch(scope["path"])):
            entry = _registered().get(page[1])
            if entry and is_report(Path(entry["report"])):
                answer = FileResponse(entry["report"], media_type="text/html", headers=_HEADERS)
            else:
                answer = PlainTextResponse("This report was moved or removed. Run its study again.", 404)
        await answer(scope, receive, send)

    return application
