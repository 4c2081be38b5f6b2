"""Reading a run's results back from a store."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.job import Record
from gazeconv_flows.store.folder import Folder, open_folder
from gazeconv_flows.store.journal import JOURNAL, Journal
from gazeconv_flows.store.manifest import RUNS, Manifest
from gazeconv_flows.store.packing import unpack
from gazeconv_flows.store.root import Root

_REPAIR = "Run the command that made it again: it repairs the store and keeps what is sound."
UNFINISHED_ERASURE = "`gazeconv forget` was interrupted, so the participant is not erased yet. Run it again."


class StoredResults:
    """The `job.Results` of one run."""

    def __init__(self, manifest: Manifest, journal: Journal, *, finished: bool, note: str = "") -> None:
        self.location = journal.folder.location
        self.finished = finished
        self.kind = manifest.kind
        self.title = manifest.title
        self.settings = manifest.provenance["settings"]
        self.details = manifest.details
        self.warnings = [*manifest.warnings, note] if note else manifest.warnings
        self.provenance = manifest.provenance
        self.labels = manifest.labels
        self._keys = manifest.keys
        self._journal = journal

    def statuses(self) -> list[str]:
        """Each task's status, or "unfinished", without reading any record."""
        entries = self._journal.entries
        if self.finished and any(key not in entries for key in self._keys):
            raise InputError(f"{self.location} is damaged: some of its results are lost. {_REPAIR}")
        return [entries[key].status if key in entries else "unfinished" for key in self._keys]

    def records(
        self, where: Callable[[Mapping[str, Any]], bool] | None = None
    ) -> Iterator[tuple[Mapping[str, Any], Record | None]]:
        for labels, key in zip(self.labels, self._keys, strict=True):
            if where is None or where(labels):
                data = self._journal.read(key)
                if data is None and self.finished:
                    raise InputError(
                        f"{self.location} is damaged: the result for {labels} is lost. {_REPAIR}"
                    )
                yield labels, None if data is None else unpack(data)


def has_bookkeeping(folder: Folder) -> bool:
    """Whether this is a store, even if its root is lost."""
    return {JOURNAL, RUNS} <= set(folder.names())


def open_results(place: str | Path) -> StoredResults:
    """The last finished run of the store at a path or URL, or else its unfinished run."""
    folder = open_folder(place)
    try:
        root = Root.read(folder)
        if root is None and has_bookkeeping(folder):
            raise InputError(f"{folder.location} is damaged: its root, zarr.json, is lost. {_REPAIR}")
        if root is None:
            raise InputError(
                f"{folder.location} is not a gazeconv results store. "
                "Give the place that `gazeconv run` or `gazeconv simulate` printed at its end."
            )
        run = root.published or root.pending
        if run is None:
            raise InputError(f"{folder.location} holds no results yet. Run the command that made it again.")
        manifest = Manifest.read(folder, run)
        if manifest is None:
            raise InputError(f"{folder.location} is damaged: its list of results is lost. {_REPAIR}")
        journal = Journal(folder)
        # The root is read again, since a run that began meanwhile may have replaced a failed fit.
        if _has_other_records(root, manifest, journal) and _is_unchanged(folder, root):
            raise InputError(f"{folder.location} is damaged: some of its results are lost. {_REPAIR}")
        return StoredResults(manifest, journal, finished=bool(root.published), note=_note(root))
    except OSError as error:
        raise InputError(f"Cannot read {folder.location}: {error.strerror or error}.") from None


def _has_other_records(root: Root, manifest: Manifest, journal: Journal) -> bool:
    """When a batch is lost, an earlier and failed attempt at the same fit comes to stand for it."""
    if root.pending or not root.records_checksum or any(key not in journal.entries for key in manifest.keys):
        return False
    return journal.checksum(manifest.keys) != root.records_checksum


def _is_unchanged(folder: Folder, root: Root) -> bool:
    now = Root.read(folder)
    return now is not None and (now.published, now.pending) == (root.published, root.pending)


def _note(root: Root) -> str:
    if root.erasing:
        return UNFINISHED_ERASURE
    if root.failure and root.published:
        return f"{root.failure} These are the results of {root.published}."
    if root.pending is None:
        return ""
    if root.published is None:
        return f"Run {root.pending} is unfinished, so results are missing. The same command completes it."
    return f"A newer run, {root.pending}, is unfinished. These are the results of {root.published}."
