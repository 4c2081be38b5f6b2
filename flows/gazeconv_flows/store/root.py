"""The store's root metadata. Replacing this one file is the only way a store changes what it shows."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.job import JOBS
from gazeconv_flows.store.folder import METADATA, Folder
from gazeconv_flows.store.nodes import CHECKSUM, attributes_of, checksum_of, group_metadata, to_json

FORMAT = "gazeconv"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Root:
    kind: str
    title: str = ""
    published: str | None = None  # the last run that finished
    pending: str | None = None  # a later run that has not
    content: str | None = None  # a fingerprint of the results in the groups; None while they are exchanged
    groups: dict[str, int] = field(default_factory=dict)  # name -> bytes, for each group gazeconv wrote
    provenance: dict[str, Any] = field(default_factory=dict)
    consolidated: dict[str, Any] = field(default_factory=dict)  # path -> metadata of each published node
    edition: int | None = None  # of the groups; see editions.py
    better: list[str] = field(default_factory=list)  # runs that a worse one replaced, the latest last
    failure: str = ""  # what went wrong with the latest run, if that was after the published one
    forgotten: list[Any] = field(default_factory=list)  # a `Mark` for each participant who withdrew
    erasing: bool = False  # while results that they went into may remain
    groups_checksum: str | None = None  # see checksums.py; earlier releases wrote neither checksum
    records_checksum: str | None = None  # of the published run's records in the journal

    @classmethod
    def read(cls, folder: Folder) -> Root | None:
        """The root of the store in `folder`, or None if there is none or it is damaged."""
        text = folder.read(METADATA)
        attributes = attributes_of(text)
        if attributes.get("format") != FORMAT:
            return None
        found = attributes.get("format_version")
        if not isinstance(found, int) or found < 1:
            return None
        if found != FORMAT_VERSION:
            raise InputError(
                f"{folder.location} is a store of format {found}, and this gazeconv knows only format "
                f"{FORMAT_VERSION}. It was written by a newer gazeconv: upgrade to use it. If none wrote it, "
                f"its {METADATA} is damaged: delete that file and run the study again."
            )
        known = {name: attributes[name] for name in cls.__dataclass_fields__ if name in attributes}
        if known.get("kind") not in JOBS:
            return None
        if CHECKSUM in attributes and attributes[CHECKSUM] != _checksum(known):
            return None
        consolidated = (json.loads(text or b"").get("consolidated_metadata") or {}).get("metadata", {})
        return cls(**known, consolidated=consolidated)

    def write(self, folder: Folder) -> None:
        known = {name: value for name, value in vars(self).items() if name != "consolidated"}
        attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, **known, CHECKSUM: _checksum(known)}
        consolidated = {"kind": "inline", "must_understand": False, "metadata": self.consolidated}
        folder.write(METADATA, to_json(group_metadata(attributes) | {"consolidated_metadata": consolidated}))


def _checksum(attributes: dict[str, Any]) -> str:
    """A damaged `kind` is no job's name, so it needs none."""
    return checksum_of({name: value for name, value in attributes.items() if name != "kind"})
