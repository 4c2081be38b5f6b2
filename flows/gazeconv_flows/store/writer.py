"""The one writer of a store. A run begins on it, journals its batches, and publishes its results."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.job import Results, View, fingerprint
from gazeconv_flows.store import editions
from gazeconv_flows.store.checksums import groups_checksum
from gazeconv_flows.store.folder import METADATA, PARTIAL, STAGING, Folder, LocalFolder, open_folder
from gazeconv_flows.store.journal import JOURNAL, Journal, Packed
from gazeconv_flows.store.lock import LOCK, lock
from gazeconv_flows.store.manifest import RUNS, Manifest, mend_metadata
from gazeconv_flows.store.nodes import group_metadata, to_json
from gazeconv_flows.store.results import StoredResults, has_bookkeeping
from gazeconv_flows.store.root import Root
from gazeconv_flows.store.spare import salvaged_root, spare_of, write_spare

# What a folder may hold and still count as empty: the first traces of a store.
_TRACES = {LOCK, METADATA + PARTIAL}
_BETTER_KEPT = 10
Views = Callable[[Results], Iterable[View]]
# Gives a run its final manifest, once the store can no longer change and before anything is written of it.
Reviser = Callable[["StoreWriter"], Manifest]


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
        if root is None and has_bookkeeping(folder):
            return None  # A store whose root was lost. Its journal is still good.
    except OSError as error:
        raise _unusable(folder, error) from None
    if root is None and names - _TRACES:
        raise InputError(
            f"{folder.location} exists and is not a gazeconv results store, so it is left alone. "
            "Give --out a new or empty folder."
        )
    if root is not None and root.kind != kind:
        raise InputError(f"{folder.location} holds the results of a {root.kind}. Choose another --out.")
    return root


class HeldStore:
    """A store whose lock is held from creation until `close`."""

    def __init__(self, place: str | Path, kind: str, holder: str) -> None:
        self.folder, self.holder = open_folder(place), holder
        _existing_root(self.folder, kind)
        try:
            self._lock = lock(self.folder, holder)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise _unusable(self.folder, error) from None
        try:
            self._open(kind)
        except BaseException:
            self.close()
            raise

    def _open(self, kind: str) -> None:
        self.root = _existing_root(self.folder, kind) or salvaged_root(self.folder, kind)
        self._groups_are_sound: bool | None = None

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.folder)

    def amend(self, **changes: Any) -> None:
        root = replace(self.root, **changes)
        self._lock.confirm()
        if spare_of(root) != spare_of(self.root):
            write_spare(self.folder, spare_of(root))
        root.write(self.folder)
        self.root = root

    def show(self, manifest: Manifest, views: Views, *, worse: bool = False) -> None:
        """Make a run's results the ones the store shows. Every task must have its record.

        If they are `worse` than those that they replace, the store remembers that run.
        """
        self._lock.confirm()
        content, root = self._content(manifest), self.root
        results = StoredResults(manifest, self.journal, finished=True)
        up_to_date = content == root.content and self.groups_are_sound()
        groups = {} if up_to_date else self._exchange_groups(views(results))
        better = [run for run in root.better if run != manifest.run]
        if worse and root.published:
            better.append(root.published)
        self.amend(
            **groups,
            published=manifest.run,
            pending=None,
            content=content,
            records_checksum=self.journal.checksum(manifest.keys),
            title=manifest.title,
            provenance=manifest.provenance,
            better=better[-_BETTER_KEPT:],
            failure="",
        )

    def groups_are_sound(self) -> bool:
        """Whether the groups are just as they were published. It reads all of them, once."""
        if self._groups_are_sound is None:
            root, self._groups_are_sound = self.root, False
            if root.groups_checksum:
                with suppress(OSError):  # A file that cannot be read is replaced like a damaged one.
                    found = groups_checksum(self.folder, root.groups, root.consolidated)
                    self._groups_are_sound = found == root.groups_checksum
        return self._groups_are_sound

    def size(self, group: str = "") -> int:
        return sum(self.folder.files(group).values())

    def _content(self, manifest: Manifest) -> str:
        digests = [self.journal.entries[key].digest for key in manifest.keys]
        given = [manifest.provenance["settings"], manifest.provenance["versions"]["gazeconv"]]
        return fingerprint([manifest.title, manifest.details, manifest.labels, digests, given])

    def _exchange_groups(self, views: Iterable[View]) -> dict[str, Any]:
        """Returns what the root is to say of the new groups."""
        from gazeconv_flows.store.groups import write_view

        edition = editions.next_edition(self.root.edition)
        with self.folder.staging() as staging:
            nodes = {}
            for view in views:
                nodes.update(write_view(view, staging, edition))
            self.folder.settle(staging)
            names = [path for path in nodes if "/" not in path]
            checksum = groups_checksum(LocalFolder(str(staging)), names, nodes)
            # Old metadata must never describe new chunks, so for a moment the root lists no group.
            every = self.root.groups | dict.fromkeys(names, 0)
            self.amend(content=None, consolidated={}, groups=every, edition=edition, groups_checksum=None)
            for name in sorted(every, key=lambda name: name in names):  # On Windows, "A" and "a" are one.
                editions.exchange(self.folder, name, staging)
        self._groups_are_sound = None
        sizes = {name: self.size(name) for name in names}
        return {"consolidated": nodes, "groups": sizes, "groups_checksum": checksum}

    def _drop_manifests(self, but: Iterable[str | None]) -> None:
        for run in set(self.folder.names(RUNS)) - {METADATA, *but}:
            self.folder.remove(f"{RUNS}/{run}")

    def _current(self) -> dict[str, list[str]]:
        """The keys of the published run, and of an unfinished later one."""
        manifests = [
            Manifest.read(self.folder, run) for run in (self.root.published, self.root.pending) if run
        ]
        if not manifests or None in manifests:
            raise InputError(
                f"{self.folder.location} has no whole list of results. Run its study again first."
            )
        return {manifest.run: manifest.keys for manifest in manifests if manifest}

    def count_superseded(self) -> int:
        return len(set(self.journal.entries).difference(*self._current().values()))

    def drop_superseded(self) -> None:
        current = self._current()
        self.amend(better=[])
        self._drop_manifests(but=current)
        self.folder.remove(STAGING)
        self.journal.keep_only(set().union(*current.values()), self.holder)

    def close(self) -> None:
        self._lock.release()


class StoreWriter(HeldStore):
    """A store that a run has begun on."""

    def __init__(self, place: str | Path, manifest: Manifest, revise: Reviser | None = None) -> None:
        self.manifest, self._revise = manifest, revise
        super().__init__(place, manifest.kind, manifest.run)

    def _open(self, kind: str) -> None:
        super()._open(kind)
        if not self.root.title:
            self.amend(title=self.manifest.title)
        root = self.root
        self.published, unfinished = (
            Manifest.read(self.folder, run) if run else None for run in (root.published, root.pending)
        )
        self.earlier = [manifest for manifest in (self.published, unfinished) if manifest]
        if self._revise:
            self.manifest = self._revise(self)
        self.folder.write(f"{JOURNAL}/{METADATA}", to_json(group_metadata({})))
        write_spare(self.folder, spare_of(self.root))
        self.journal.remove_unreadable()
        self.damaged = self.journal.drop_damaged(set(self.manifest.keys))
        self.manifest.write(self.folder)
        self.amend(pending=self.manifest.run)
        self._drop_manifests(but=[root.published, root.pending, self.manifest.run, *root.better])
        for run in set(self.folder.names(RUNS)) - {METADATA}:
            mend_metadata(self.folder, run)

    def status(self, key: str) -> str | None:
        entry = self.journal.entries.get(key)
        return entry.status if entry else None

    def append(self, records: Sequence[Packed]) -> None:
        self.journal.append(records, self.manifest.run)

    def results(self) -> StoredResults:
        return StoredResults(self.manifest, self.journal, finished=True)

    def publish(self, views: Views, *, worse: bool = False) -> None:
        self.show(self.manifest, views, worse=worse)
