"""The store's own bookkeeping, written as plain Zarr 3 nodes so that any Zarr reader can walk the store."""

import json
from collections.abc import Mapping
from typing import Any

from gazeconv_flows.job import fingerprint
from gazeconv_flows.store.folder import METADATA, Folder

CHUNK = "0"
CHECKSUM = "checksum"


def to_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def group_metadata(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def bytes_metadata(key: str, length: int, attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [length],
        "data_type": "uint8",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [max(length, 1)]}},
        "chunk_key_encoding": {"name": "v2", "configuration": {"separator": "."}},
        "fill_value": 0,
        "codecs": [{"name": "bytes"}],
        "dimension_names": [f"bytes_of_{key.rpartition('/')[2]}"],
        "attributes": attributes,
    }


def checksum_of(value: Any) -> str:
    """The same before `value` is written as after it is read."""
    return fingerprint(json.loads(to_json(value)))


def with_checksum(metadata: Mapping[str, Any]) -> dict[str, Any]:
    return {**metadata, "attributes": {**metadata["attributes"], CHECKSUM: checksum_of(metadata)}}


def write_bytes(folder: Folder, key: str, data: bytes, attributes: Mapping[str, Any]) -> None:
    """Write an array of one chunk. Its metadata comes last and marks it done."""
    folder.write(f"{key}/{CHUNK}", data)
    folder.write(f"{key}/{METADATA}", to_json(with_checksum(bytes_metadata(key, len(data), attributes))))


def attributes_of(metadata: bytes | None) -> dict[str, Any]:
    """A node's attributes, or none if its metadata is missing or damaged."""
    try:
        return dict(json.loads(metadata or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def checked_attributes(metadata: bytes | None) -> dict[str, Any]:
    """As `attributes_of`, and none if the node fails its checksum. Earlier releases wrote no checksum."""
    attributes = attributes_of(metadata)
    if CHECKSUM not in attributes:
        return attributes
    stored = attributes.pop(CHECKSUM)
    node = json.loads(metadata or b"") | {"attributes": attributes}
    return attributes if fingerprint(node) == stored else {}
