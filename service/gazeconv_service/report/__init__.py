"""A store's results as one HTML file that works offline."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client


def write_report(store: str | Path, client: Client | None = None, out: Path | None = None) -> Path:
    """Write the report, by default beside the store, drawing on the client's workers if there is one."""
    from gazeconv_service.report.page import write  # loads Matplotlib, which commands should not wait for

    return write(store, client, out)
