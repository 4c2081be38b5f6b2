"""The reports written on this machine, and the pages at which our Prefect server shows them.

A browser that follows a link sends no password. So a report's address is a secret, which only those who can
see its run on the dashboard learn.
"""

from __future__ import annotations

import json
import re
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

from gazeconv_flows.engine.api import OURS
from gazeconv_flows.engine.home import home, write_private

_MARK = b'<meta name="generator" content="gazeconv">'
_PAGE = re.compile(r"/reports/([0-9a-f]{32})")
_HEADERS = {
    OURS: "report",
    # An origin of its own keeps the page from the password that the dashboard stores in the browser.
    "Content-Security-Policy": "sandbox allow-scripts allow-modals",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_report(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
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


def registered_for(store: str) -> list[Path]:
    return [Path(entry["report"]) for entry in _registered().values() if entry["store"] == store]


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
