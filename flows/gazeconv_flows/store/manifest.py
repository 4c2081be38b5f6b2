"""What one run set out to produce, and from what."""

from __future__ import annotations

import gzip
import json
import platform
import zlib
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from gazeconv_flows.job import Plan
from gazeconv_flows.store.folder import METADATA, Folder
from gazeconv_flows.store.nodes import CHUNK, checked_attributes, to_json, write_bytes

RUNS = "_runs"
_PACKAGES = (
    *("gazeconv", "numpy", "scipy", "numba", "scikit-learn", "pandas", "pillow"),
    *("xarray", "zarr", "dask", "distributed", "prefect"),
)


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


@dataclass(frozen=True)
class Manifest:
    run: str
    kind: str
    title: str
    details: dict[str, Any]
    warnings: list[str]
    provenance: dict[str, Any]
    labels: list[dict[str, Any]]
    keys: list[str]
    ingredients: list[dict[str, str]]

    @classmethod
    def of(cls, plan: Plan, kind: str, run: str) -> Manifest:
        provenance = {
            "run": run,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "settings": plan.settings,
            "input_hashes": plan.input_hashes,
            "versions": _versions(),
        }
        # Through JSON, so that a run sees its results just as a later reader will.
        details, provenance, labels = json.loads(
            to_json([plan.details, provenance, [task.labels for task in plan.tasks]])
        )
        keys = [task.key for task in plan.tasks]
        ingredients = [dict(task.ingredients) for task in plan.tasks]
        return cls(run, kind, plan.title, details, list(plan.warnings), provenance, labels, keys, ingredients)

    @classmethod
    def read(cls, folder: Folder, run: str) -> Manifest | None:
        """The manifest of `run`, or None if it is missing or damaged."""
        try:
            stored = json.loads(gzip.decompress(folder.read(f"{RUNS}/{run}/{CHUNK}") or b""))
            return cls(**{field.name: stored[field.name] for field in fields(cls)})
        except (ValueError, KeyError, EOFError, zlib.error, gzip.BadGzipFile):
            return None

    def write(self, folder: Folder) -> None:
        data = gzip.compress(to_json(vars(self)), compresslevel=3, mtime=0)
        write_bytes(folder, f"{RUNS}/{self.run}", data, {"encoding": "gzipped JSON"})


def mend_metadata(folder: Folder, run: str) -> None:
    """Only Zarr reads a manifest's metadata, when it walks the whole store."""
    if not checked_attributes(folder.read(f"{RUNS}/{run}/{METADATA}")):
        if manifest := Manifest.read(folder, run):
            manifest.write(folder)
        else:
            folder.remove(f"{RUNS}/{run}")
