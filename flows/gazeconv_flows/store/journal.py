"""Every result ever finished in a store, by the key of its inputs. A batch is never changed."""

from __future__ import annotations

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from gazeconv_flows.job import fingerprint
from gazeconv_flows.store.folder import METADATA, Folder
from gazeconv_flows.store.nodes import CHUNK, checked_attributes, write_bytes

JOURNAL = "_journal"


class Packed(NamedTuple):
    """A record on its way from a worker to the journal."""

    key: str
    status: str
    data: bytes


class Entry(NamedTuple):
    """Where a record lies in the journal."""

    batch: str
    status: str
    start: int
    stop: int
    digest: str


def _digest(key: str, status: str, data: bytes) -> str:
    return hashlib.sha256(f"{key} {status} ".encode() + data).hexdigest()[:24]


class Journal:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.entries: dict[str, Entry] = {}
        self._chunk = lru_cache(maxsize=8)(lambda batch: folder.read(f"{JOURNAL}/{batch}/{CHUNK}") or b"")
        batches = [name for name in folder.names(JOURNAL) if name.partition("-")[0].isdecimal()]
        self._next = 1 + max((int(name.partition("-")[0]) for name in batches), default=0)
        metadata = folder.read_many([f"{JOURNAL}/{batch}/{METADATA}" for batch in batches])
        self._unreadable: list[str] = []
        for batch, text in zip(batches, metadata, strict=True):
            try:
                rows = checked_attributes(text)["records"]
                self.entries.update({key: Entry(batch, *rest) for key, *rest in rows})
            except (KeyError, TypeError, ValueError):
                self._unreadable.append(batch)  # It counts as never written.

    def append(self, records: Sequence[Packed], run: str) -> None:
        # The random part keeps two writers apart, should a lock ever fail to.
        batch = f"{self._next:08d}-{secrets.token_hex(3)}"
        self._next += 1
        entries, start = {}, 0
        for key, status, data in records:
            entries[key] = Entry(batch, status, start, start + len(data), _digest(key, status, data))
            start += len(data)
        attributes = {"run": run, "records": [[key, *entry[1:]] for key, entry in entries.items()]}
        write_bytes(self.folder, f"{JOURNAL}/{batch}", b"".join(r.data for r in records), attributes)
        self.entries.update(entries)

    def read(self, key: str) -> bytes | None:
        """A record's bytes, or None if it is absent or fails its checksum."""
        entry = self.entries.get(key)
        if entry is None:
            return None
        data = self._chunk(entry.batch)[entry.start : entry.stop]
        return data if _digest(key, entry.status, data) == entry.digest else None

    def checksum(self, keys: Iterable[str]) -> str:
        """Of these records, each of which must be present."""
        return fingerprint([self.entries[key].digest for key in keys])

    def remove_unreadable(self) -> None:
        """Remove the batches whose metadata is missing or damaged, which no reader can use."""
        while self._unreadable:
            self.folder.remove(f"{JOURNAL}/{self._unreadable.pop()}")

    def drop_damaged(self, keys: Iterable[str]) -> set[str]:
        """Check these records, and forget and return those that cannot be trusted."""
        present = sorted((key for key in keys if key in self.entries), key=lambda k: self.entries[k].batch)
        damaged = {key for key in present if self.read(key) is None}
        for key in damaged:
            del self.entries[key]
        return damaged

    def keep_only(self, keys: Container[str], run: str) -> None:
        """Leave no byte of any other record. Those that stay are copied out before their batch goes."""
        staying: dict[str, list[str]] = defaultdict(list)
        for key, entry in self.entries.items():
            if key in keys:
                staying[entry.batch].append(key)
        self.entries = {key: entry for key, entry in self.entries.items() if key in keys}
        sizes = self.folder.files(JOURNAL)
        for batch in set(self.folder.names(JOURNAL)) - {METADATA}:
            length = sum(self.entries[key].stop - self.entries[key].start for key in staying[batch])
            if staying[batch] and length == sizes.get(f"{JOURNAL}/{batch}/{CHUNK}"):
                continue
            records = [(key, self.entries[key].status, self.read(key)) for key in staying[batch]]
            if sound := [Packed(key, status, data) for key, status, data in records if data is not None]:
                self.append(sound, run)
            self.folder.remove(f"{JOURNAL}/{batch}")
