"""The border between what is computed (a study, a simulation) and the engine that runs and stores it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast
from urllib.parse import quote

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# A task's result: text, numbers, None, NumPy arrays, and lists or string-keyed dicts of them. It always has
# "status" ("ok", "skipped" or "failed") and "message". A failed task may have nothing else.
Record = dict[str, Any]
WITHDRAWN = "withdrawn"  # why a forgotten participant's fixations are dropped


def default_store(study: Path) -> Path:
    return study.absolute().parent / ("results.zarr" if study.stem == "study" else f"{study.stem}.zarr")


def fingerprint(value: Any) -> str:
    """A short hash of anything JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Task:
    """The smallest piece of work whose result is kept and reused."""

    labels: Mapping[str, Any]  # JSON that says which result this is, the same from run to run
    ingredients: Mapping[str, str]  # a fingerprint of each thing the result depends on, under a plain name
    compute: Callable[[], Record]  # picklable, repeatable and without side effects
    seconds: float  # a rough cost, for sizing batches
    bundle: str = ""  # neighbours with the same bundle share loaded inputs when they share a batch
    fits: int = 1  # what it adds to the progress bar

    @cached_property
    def key(self) -> str:
        return fingerprint(dict(self.ingredients))


@dataclass(frozen=True)
class Groundwork:
    """A task for each of some images, done before the others. The job keeps their results for itself."""

    what: str = ""  # they compute, in words
    tasks: Sequence[Task] = ()
    begin: Callable[[], None] = lambda: None  # the driver calls it first
    keep: Callable[[str, Record], None] = lambda key, record: None  # and this with each task's result


@dataclass(frozen=True)
class Plan:
    """Everything a run is to produce, made from validated input before any work starts."""

    title: str
    tasks: Sequence[Task]
    default_out: Path
    settings: Mapping[str, Any]  # JSON, kept as provenance
    input_hashes: Mapping[str, str]  # file name -> SHA-256, kept as provenance
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON, such as what was read and dropped
    warnings: Sequence[str] = ()
    worker_paths: Sequence[Path] = ()  # files and folders that workers must see
    groundwork: Groundwork = Groundwork()


class Results(Protocol):
    """One run's results, as read from a store."""

    @property
    def location(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def title(self) -> str: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def details(self) -> Mapping[str, Any]: ...
    @property
    def warnings(self) -> Sequence[str]: ...
    @property
    def provenance(self) -> Mapping[str, Any]: ...
    @property
    def labels(self) -> Sequence[Mapping[str, Any]]: ...

    def records(
        self, where: Callable[[Mapping[str, Any]], bool] | None = None
    ) -> Iterator[tuple[Mapping[str, Any], Record | None]]:
        """Labels and record of each task in the plan's order, read lazily. None where it is unfinished."""


def safe_name(text: str) -> str:
    """`text` as the name of a file or Zarr node. Different texts keep different names."""
    quoted = quote(text, safe="")
    taken = quoted[:1] in ("_", ".") or quoted.casefold() == "zarr.json"
    return f"%{ord(quoted[0]):02X}{quoted[1:]}" if taken else quoted or "%"


@dataclass(frozen=True)
class View:
    """A labelled group of the store, in blocks that are joined along `dim`."""

    name: str
    dim: str
    blocks: Iterable[xr.Dataset]


@dataclass(frozen=True)
class Summary:
    """What a run ends with, in the terminal and on the dashboard."""

    tables: Mapping[str, pd.DataFrame]  # caption -> a short table of text
    notes: Sequence[str] = ()  # lines
    further: Mapping[str, pd.DataFrame] = field(
        default_factory=dict
    )  # tables that only the dashboard has room for


class Job(Protocol):
    """A kind of run. The modules named in `JOBS` have these functions."""

    def plan(self, source: Path | None, options: Mapping[str, Any]) -> Plan: ...
    def views(self, results: Results) -> Iterable[View]: ...
    def summary(self, results: Results) -> Summary: ...
    def picture(self, results: Results) -> bytes | None:
        """A small PNG that shows the results at a glance."""


JOBS = {"study": "gazeconv_flows.study.job", "simulation": "gazeconv_flows.simulation.job"}


def job_for(kind: str) -> Job:
    return cast(Job, import_module(JOBS[kind]))
