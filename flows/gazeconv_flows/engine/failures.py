"""Leaving word with a store's results, and in their report, that a later run failed."""

from __future__ import annotations

from contextlib import closing, suppress
from datetime import datetime

from gazeconv.errors import InputError
from gazeconv_flows.engine.reports import stamp
from gazeconv_flows.store.folder import open_folder
from gazeconv_flows.store.root import Root
from gazeconv_flows.store.writer import HeldStore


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
