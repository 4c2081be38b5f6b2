"""A second copy of what a rerun could not work out again if the root were lost."""

from collections.abc import Mapping
from typing import Any

from gazeconv_flows.store.folder import METADATA, Folder
from gazeconv_flows.store.manifest import RUNS
from gazeconv_flows.store.nodes import checked_attributes, group_metadata, to_json, with_checksum
from gazeconv_flows.store.root import Root

_KEY = f"{RUNS}/{METADATA}"


def spare_of(root: Root) -> dict[str, Any]:
    """Who withdrew, and which groups are gazeconv's to replace."""
    return {
        "forgotten": [list(mark) for mark in root.forgotten],
        "erasing": root.erasing,
        "groups": dict.fromkeys(root.groups, 0),
        "edition": root.edition,
    }


def write_spare(folder: Folder, spare: Mapping[str, Any]) -> None:
    folder.write(_KEY, to_json(with_checksum(group_metadata(spare))))


def salvaged_root(folder: Folder, kind: str) -> Root:
    """A root to begin with: an empty one, unless a store stood here."""
    stored = checked_attributes(folder.read(_KEY))
    return Root(kind, **{name: stored[name] for name in spare_of(Root(kind)) if name in stored})
