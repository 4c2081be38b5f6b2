"""Writing a view as a Zarr group that xarray opens, holding no more than a chunk of each variable."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from gazeconv_flows.job import View
from gazeconv_flows.store.editions import shards
from gazeconv_flows.store.folder import METADATA
from gazeconv_flows.store.nodes import to_json

if TYPE_CHECKING:
    import xarray as xr

CHUNK_BYTES = 4 * 2**20
MISSING_TEXT = "[missing chunk]"


class _Column:
    """One variable, gathered along `axis` and written a chunk at a time."""

    def __init__(self, group: zarr.Group, name: str, first: xr.Variable, axis: int, edition: int) -> None:
        self.group, self.name, self.axis, self.edition = group, name, axis, edition
        self.dims, self.attrs, self.dtype = first.dims, first.attrs, first.dtype
        row_bytes = first.dtype.itemsize * int(np.prod(np.delete(first.shape, axis)))
        self.chunk_rows = max(1, CHUNK_BYTES // max(row_bytes, 64))
        self.waiting: list[np.ndarray] = []
        self.rows = 0
        self.array: zarr.Array | None = None

    def add(self, variable: xr.Variable) -> None:
        values = variable.transpose(*self.dims).values
        if not (_is_text(self.dtype) or np.can_cast(values.dtype, self.dtype)):
            raise TypeError(f"{self.name} changes from {self.dtype} to {values.dtype} between blocks")
        self.waiting.append(values)
        self.rows += values.shape[self.axis]
        if self.rows >= self.chunk_rows:
            self.flush(self.rows - self.rows % self.chunk_rows)

    def flush(self, rows: int) -> None:
        values, rest = np.split(np.concatenate(self.waiting, self.axis), [rows], self.axis)
        self.waiting, self.rows = [rest.copy()], self.rows - rows
        if self.array is None:
            chunks = list(values.shape)
            chunks[self.axis] = min(rows, self.chunk_rows)
            layout = _layout(chunks, self.edition, self.axis)
            self.array = _create(self.group, self.name, values, self.dims, self.attrs, layout)
        elif rows:
            self.array.append(_storable(values), axis=self.axis)


def _is_text(dtype: np.dtype) -> bool:
    return dtype.kind in "OUT"


def _storable(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":  # Both of its values pass for a result, which leaves none for a fill.
        return values.astype(np.float32)
    if not _is_text(values.dtype):
        return values
    texts = ["" if text is None or text != text else str(text) for text in values.ravel().tolist()]
    encodable = [text.encode(errors="backslashreplace").decode() for text in texts]
    return np.array(encodable, dtype=np.dtypes.StringDType()).reshape(values.shape)


def _fill_value(dtype: np.dtype) -> Any:
    """What Zarr reads in place of a missing chunk. It must not pass for a result."""
    if _is_text(dtype):
        return MISSING_TEXT
    if dtype.kind == "i":
        return np.iinfo(dtype).min
    if dtype.kind == "u":
        return np.iinfo(dtype).max
    return complex(np.nan, np.nan) if dtype.kind == "c" else np.nan


def _layout(lengths: Sequence[int], edition: int, growing: int | None = None) -> dict[str, Any]:
    chunks = tuple(max(1, length) for length in lengths)
    return {"chunks": chunks, "shards": shards(chunks, edition, growing)}


def _create(
    group: zarr.Group, name: str, values: np.ndarray, dims: Any, attrs: Any, layout: dict[str, Any]
) -> zarr.Array:
    values = _storable(values)
    array = group.create_array(
        name,
        shape=values.shape,
        dtype=str if _is_text(values.dtype) else values.dtype,
        fill_value=_fill_value(values.dtype),
        compressors=[ZstdCodec(), Crc32cCodec()],
        dimension_names=[str(dim) for dim in dims],
        attributes=json.loads(to_json(attrs)),
        config={"write_empty_chunks": True},
        **layout,
    )
    if values.size:
        array[...] = values
    return array


def write_view(view: View, parent: Path, edition: int = 1) -> dict[str, Any]:
    """Write `view` as a group in `parent`. Returns the metadata of each node by its path."""
    if view.name[:1] in "_." or Path(view.name).name != view.name or view.name == METADATA:
        raise ValueError(f"{view.name!r} cannot name a group")
    path = parent / view.name
    columns: dict[str, _Column] | None = None
    for block in view.blocks:
        if columns is None:
            columns = _begin(path, block, view.dim, edition)
        along = {str(name) for name, variable in block.variables.items() if view.dim in variable.dims}
        if along != set(columns):
            raise ValueError(f"the blocks of {view.name} differ in {sorted(along ^ set(columns))}")
        for name, column in columns.items():
            column.add(block.variables[name])
    for column in (columns or {}).values():
        column.flush(column.rows)
    return {
        file.parent.relative_to(parent).as_posix(): json.loads(file.read_bytes())
        for file in sorted([*path.glob(METADATA), *path.glob(f"*/{METADATA}")])
    }


def _begin(path: Path, first: xr.Dataset, dim: str, edition: int) -> dict[str, _Column]:
    attributes = json.loads(to_json(first.attrs))
    if labels := [str(name) for name in first.coords if name not in first.dims]:
        attributes["coordinates"] = " ".join(labels)
    group = zarr.create_group(path, zarr_format=3, attributes=attributes)
    columns = {}
    for name, variable in first.variables.items():
        if dim in variable.dims:
            columns[str(name)] = _Column(group, str(name), variable, variable.dims.index(dim), edition)
        else:
            layout = _layout(variable.shape, edition)
            _create(group, str(name), variable.values, variable.dims, variable.attrs, layout)
    return columns
