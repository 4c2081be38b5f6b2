"""The one writer of a store: it begins a run, journals its batches, and publishes its results."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv_flows.job import Results, View, fingerprint
from gazeconv_flows.store.folder import METADATA, PARTIAL, Folder, open_folder
from gazeconv_flows.store.journal import JOURNAL, Journal, Packed
from gazeconv_flows.store.lock import LOCK, lock
from gazeconv_flows.store.manifest import RUNS, Manifest
from gazeconv_flows.store.nodes import group_metadata, to_json
from gazeconv_flows.store.results import StoredResults
from gazeconv_flows.store.root import Root

# What a folder may hold and still count as empty: the first traces of a store, and a file browser's litter.
_TRACES = {LOCK, METADATA + PARTIAL, ".DS_Store", "Thumbs.db", "desktop.ini"}


def check_destination(place: str | Path, kind: str) -> None:
    """Refuse a place that a run of this kind must not write to. Changes nothing."""
    _existing_root(open_folder(place), kind)


def _unusable(folder: Folder, error: OSError) -> InputError:
    return InputError(
        f"Cannot keep results in {folder.location}: {error.strerror or error}. Choose another --out."
    )


def _existing_root(folder: Folder, kind: str) -> Root | None:
    try:
        names = set(folder.names())
        root = Root.read(folder)
    except OSError as error:
        raise _unusable(folder, error) from None
    if root is None and {JOURNAL, RUNS, LOCK} <= names:
        return None  # A store whose root was lost. Its journal is still good.
    if root is None and names - _TRACES:
        raise InputError(
            f"{folder.location} exists and is not a gazeconv results store, so it is left alone. "
            "Give --out a new or empty folder."
        )
    if root is not None and root.kind != kind:
        raise InputError(f"{folder.location} holds the results of a {root.kind}. Choose another --out.")
    return root


class StoreWriter:
    """Holds the store's lock from creation until `close`."""

    def __init__(self, place: str | Path, manifest: Manifest) -> None:
        self.folder = open_folder(place)
        self.manifest = manifest
        _existing_root(self.folder, manifest.kind)
        try:
            self._lock = lock(self.folder, manifest.run)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise _unusable(self.folder, error) from None
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    def _begin(self) -> None:
        root = _existing_root(self.folder, self.manifest.kind)
        if root is None:
            root = Root(self.manifest.kind, self.manifest.title)
            root.write(self.folder)
        self._root = root
        found = (Manifest.read(self.folder, run) for run in (root.published, root.pending) if run)
        self.earlier = [manifest for manifest in found if manifest]
        for group in (JOURNAL, RUNS):
            self.folder.write(f"{group}/{METADATA}", to_json(group_metadata({})))
        self.journal = Journal(self.folder)
        self.damaged = self.journal.drop_damaged(set(self.manifest.keys))
        self.manifest.write(self.folder)
        self._commit(replace(root, pending=self.manifest.run))
        for run in set(self.folder.names(RUNS)) - {METADATA, root.published, root.pending, self.manifest.run}:
            if not run.startswith("."):
                self.folder.remove(f"{RUNS}/{run}")

    def _commit(self, root: Root) -> None:
        self._lock.confirm()
        root.write(self.folder)
        self._root = root

    def status(self, key: str) -> str | None:
        entry = self.journal.entries.get(key)
        return entry.status if entry else None

    def append(self, records: Sequence[Packed]) -> None:
        self.journal.append(records, self.manifest.run)

    def results(self) -> StoredResults:
        return StoredResults(self.manifest, self.journal, finished=True)

    def publish(self, views: Callable[[Results], Iterable[View]]) -> None:
        """Make this run's results the ones the store shows. Every task must have its record."""
        self._lock.confirm()
        manifest, content = self.manifest, self._content()
        root = self._root
        intact = all(self.folder.size(name) == size for name, size in root.groups.items())
        if content != root.content or not intact:
            root = self._exchange_groups(views(self.results()))
        done = replace(root, published=manifest.run, pending=None, content=content)
        self._commit(replace(done, title=manifest.title, provenance=manifest.provenance))

    def _content(self) -> str:
        manifest = self.manifest
        digests = [self.journal.entries[key].digest for key in manifest.keys]
        given = [manifest.provenance["settings"], manifest.provenance["versions"]["gazeconv"]]
        return fingerprint([manifest.title, manifest.details, manifest.labels, digests, given])

    def _exchange_groups(self, views: Iterable[View]) -> Root:
        from gazeconv_flows.store.groups import write_view

        with self.folder.staging() as staging:
            nodes = {}
            for view in views:
                nodes.update(write_view(view, staging))
            self.folder.settle(staging)
            names = [path for path in nodes if "/" not in path]
            # Old metadata must never describe new chunks, so for a moment the root lists no group.
            old = self._root.groups
            self._commit(
                replace(self._root, content=None, consolidated={}, groups=old | dict.fromkeys(names, 0))
            )
            for name in (set(old) - set(names)) & set(self.folder.names()):
                self.folder.remove(name)
            for name in names:
                self.folder.install(staging / name)
        return replace(self._root, consolidated=nodes, groups={n: self.folder.size(n) for n in names})

    def close(self) -> None:
        self._lock.release()
