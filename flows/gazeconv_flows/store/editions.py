"""Making a dataset that was opened before a rerun fail, where it would read another result's place.

xarray keeps an array's metadata and reads its chunks later, by name. So each chunk is stored as a Zarr shard
whose checksummed index has a size that changes with every publication: earlier metadata cannot read it. A
chunk that is merely absent would read as blank, so one that is no longer needed is overwritten.
"""

import secrets
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from gazeconv_flows.store.folder import METADATA, PARTIAL, Folder, files_under

EDITIONS = 499  # after which the sizes repeat; each costs 16 bytes of index
RETIRED = b"A later run replaced this result. Open the store again."


def next_edition(last: int | None) -> int:
    """A store begins at random, since it may stand where a deleted one stood."""
    return 1 + (secrets.randbelow(EDITIONS) if last is None else last % EDITIONS)


def shards(chunks: Sequence[int], edition: int, growing: int | None) -> Any:
    """Room for `edition` chunks, along an axis that needs just one, so that a shard holds one chunk."""
    axis = next((axis for axis in range(len(chunks)) if axis != growing), 0)
    shape = tuple(length * edition if each == axis else length for each, length in enumerate(chunks))
    return {"shape": shape, "index_location": "start"} if shape else None


def exchange(folder: Folder, group: str, staging: Path) -> None:
    """Make a group what `staging` has of it, which may be nothing. Meanwhile it has no metadata."""
    old = folder.files(group)
    new = {file.relative_to(staging).as_posix(): file for file in files_under(staging / group)}
    # Chunks can lie where an array with other axes needs a folder, and the reverse.
    folders = {str(parent) for key in new for parent in PurePosixPath(key).parents}
    for key in sorted(old, key=lambda key: key.count("/")):
        in_the_way = [str(parent) for parent in PurePosixPath(key).parents if str(parent) in new]
        if key.endswith((METADATA, PARTIAL)) or key in folders or in_the_way:
            folder.remove(in_the_way[0] if in_the_way else key)
        elif key not in new and (old[key] != len(RETIRED) or folder.read(key) != RETIRED):
            folder.write(key, RETIRED)
    for key in sorted(new, key=lambda key: (key.endswith(METADATA), -key.count("/"))):
        folder.take(new[key], key)
