"""Checksums for what Zarr's own do not cover: metadata, and the presence of each file."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gazeconv_flows.job import fingerprint
from gazeconv_flows.store.editions import RETIRED
from gazeconv_flows.store.folder import Folder

_FILES_AT_ONCE = 16


def groups_checksum(folder: Folder, groups: Iterable[str], consolidated: Mapping[str, Any]) -> str:
    """Of the name and content of every file in the groups, and of the root's copy of their metadata."""
    keys = [key for group in groups for key in folder.files(group)]
    digests = {
        key: hashlib.sha256(data).hexdigest()
        for key, data in _contents(folder, keys)
        if data is not None and data != RETIRED
    }
    return fingerprint([digests, consolidated])


def _contents(folder: Folder, keys: list[str]) -> Iterator[tuple[str, bytes | None]]:
    for start in range(0, len(keys), _FILES_AT_ONCE):
        some = keys[start : start + _FILES_AT_ONCE]
        yield from zip(some, folder.read_many(some), strict=True)
