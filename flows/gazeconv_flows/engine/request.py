"""What goes into a run and what comes out of it."""

from __future__ import annotations

import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gazeconv.errors import InputError
from gazeconv_flows.job import Results, Summary, default_store
from gazeconv_flows.store.folder import locate

if TYPE_CHECKING:
    from distributed import Client

RESUME = "Finished fits are kept, and the same command resumes the run."
WAITING = "waiting for workers"
RUN_NAME = r"[a-z0-9-]+-\d{8}-\d{4}-[0-9a-f]{4}"


@dataclass(frozen=True)
class Reporter:
    # Writes the report of the store at a path or URL, drawing on the cluster, and says where it is.
    write: Callable[[str, Client | None], Path]
    # Sets the cluster drawing while the results are published. What it returns must be kept until `write`.
    begin: Callable[[Results, Client], object]


class RunError(Exception):
    """A run had to stop for a reason outside its input, such as a full disk. It can be resumed."""


class RunHeldError(RunError):
    """A scheduled run would have replaced good results with worse ones, and left the choice to a person."""


class RunCancelledError(Exception):
    """Someone cancelled the run."""


@dataclass(frozen=True)
class Request:
    """A run as it was asked for. It travels as Prefect parameters, so it holds no secret."""

    kind: str
    source: str | None = None
    out: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    scheduler: str | None = None
    tls: str | None = None  # the folder of the scheduler's certificates
    report: bool = True

    @classmethod
    def of(
        cls, kind: str, source: Path | None, out: str | Path | None, tls: Path | None = None, **rest: Any
    ) -> Request:
        """A request that means the same from any working directory."""
        return cls(
            kind,
            source=None if source is None else str(source.expanduser().absolute()),
            out=None if out is None else locate(out),
            tls=None if tls is None else str(tls.expanduser().absolute()),
            **rest,
        )

    @property
    def path(self) -> Path | None:
        return None if self.source is None else Path(self.source)

    @property
    def store(self) -> str | None:
        """Where the results go, as far as that is known without reading the input."""
        if self.out:
            return locate(self.out)
        return locate(default_store(self.path)) if self.path and self.kind == "study" else None

    def check(self) -> None:
        """Refuse what the dashboard's form lets through."""
        if self.kind == "study" and not self.source:
            raise InputError("No study file was given. Give its full path as the run's source.")
        for place in (self.source, self.out):
            if place and "://" not in place and not Path(place).is_absolute():
                raise InputError(
                    f"{place} is not a full path. Give it in full, as the service's computer has it."
                )

    def parameters(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "kind"}


@dataclass(frozen=True)
class Outcome:
    name: str
    location: str
    counts: Mapping[str, int]  # fits by status
    computed: int  # fits that this run computed
    reused: int
    summary: Summary
    report: Path | None = None

    @property
    def failed(self) -> int:
        return self.counts.get("failed", 0)

    def __str__(self) -> str:
        trouble = [f"{n:,} {status}" for status, n in sorted(self.counts.items()) if status != "ok"]
        fits = counted(self.computed + self.reused, "fit")
        line = f"{fits}: {self.computed:,} computed, {self.reused:,} reused"
        return f"{line}; {', '.join(trouble)}." if trouble else f"{line}."


class Watcher:
    """Follows a run: the terminal, the history, the dashboard."""

    def say(self, text: str, level: str = "INFO") -> None:
        """Levels are those of `logging`. DEBUG is for the log alone."""

    def progress(self, done: int, total: int, share: float) -> None:
        """Fits finished, reused ones included, and their `share` of the estimated work.

        While fits run, it is called at least twice a second.
        """

    def waiting(self, for_workers: bool) -> None:
        """The cluster has no worker, or has one again."""


def some_of(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower())[:40].strip("-") or "run"


def run_name(title: str) -> str:
    """A name that tells what ran and when, and is safe as a file name."""
    return f"{slug(title)}-{datetime.now():%Y%m%d-%H%M}-{secrets.token_hex(2)}"
