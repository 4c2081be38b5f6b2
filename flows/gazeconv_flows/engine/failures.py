"""Telling of failures: a run's fits in its log, and a whole run in the store and report that it leaves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from datetime import datetime
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.engine.reports import stamp
from gazeconv_flows.store.folder import open_folder
from gazeconv_flows.store.results import StoredResults
from gazeconv_flows.store.root import Root
from gazeconv_flows.store.writer import HeldStore

_SHOWN = 5


def say_failures(results: StoredResults, say: Callable[[str, str], None]) -> str:
    """Returns the first of them, if any."""
    failed = [labels for labels, s in zip(results.labels, results.statuses(), strict=True) if s == "failed"]
    lines = []
    for labels, record in results.records(lambda labels: labels in failed[:_SHOWN]):
        assert record
        lines.append(f"Failed ({_in_words(labels)}): {record.get('message')}")
        say(lines[-1], "WARNING")
        if "traceback" in record:
            say(record["traceback"], "DEBUG")
    if failed[_SHOWN:]:
        say(f"{len(failed) - _SHOWN:,} more failed. The export lists them all.", "WARNING")
    return lines[0] if lines else ""


def _in_words(labels: Mapping[str, Any]) -> str:
    words = (
        _in_words(value) if isinstance(value, dict) else f"{name} {value}" for name, value in labels.items()
    )
    return ", ".join(filter(None, words))


def note_failure(location: str, kind: str, run: str, message: str, began: str = "") -> None:
    """Does nothing if there are no results, or if another run is at work on them.

    Late news, such as a crash's, gives the time when the run `began`, since a later one may have succeeded.
    """
    called = f", {run}," if run else ""
    text = f"A later run{called} failed on {datetime.now().astimezone():%Y-%m-%d at %H:%M}: {message}"
    with suppress(OSError, InputError):
        root = Root.read(open_folder(location))
        if root is None or root.kind != kind or root.published in (None, run):
            return
        if began and root.provenance["started"][:19] > began[:19]:
            return
        with closing(HeldStore(location, kind, run or "that failed")) as store:
            stamp(location, f"{text}\nThese are the results of {root.published}.")
            store.amend(failure=text)
