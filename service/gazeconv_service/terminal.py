"""How a run looks in the terminal. Results go to standard output; progress and warnings to standard error."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from datetime import timedelta

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from gazeconv.text import plain
from gazeconv_flows.engine.request import Outcome, Watcher

_LINE_SECONDS = 10


def print_table(columns: Iterable[object], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(Text(plain(column)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=400)).print(table)


def print_outcome(outcome: Outcome) -> None:
    for caption, table in outcome.summary.tables.items():
        print(f"\n{plain(caption)}", flush=True)
        print_table(table.columns, table.itertuples(index=False))
    print()
    for line in (*outcome.summary.notes, outcome, f"Results: {outcome.location}"):
        print(plain(line))
    if outcome.report:
        print(f"Report: {plain(outcome.report)}")


class Terminal(Watcher):
    """A progress bar, or a line now and then where standard error is a file."""

    def __init__(self, things: str = "fits") -> None:
        self._things = things
        self._console = Console(stderr=True, soft_wrap=True)
        self._bar: Progress | None = None
        self._first: tuple[float, float] | None = None
        self._last: int | None = None
        self._printed_at = time.monotonic()

    def say(self, text: str, level: str = "INFO") -> None:
        if level == "INFO":
            self._console.print(Text(plain(text)))
        elif level != "DEBUG":
            self._console.print(Text.assemble((f"{level.capitalize()}: ", "yellow"), plain(text)))

    def progress(self, done: int, total: int, share: float) -> None:
        last, self._last = self._last, done
        if done == total and last in (None, done):
            return
        if last is None:
            self._printed_at = time.monotonic()
        elif self._first is None and done > last:
            self._first = time.monotonic(), share  # Start-up says nothing of the pace.
        text = f"{done:,} of {total:,} {self._things}{self._time_left(share) if done < total else ''}"
        if self._console.is_interactive:
            self._draw(text, share, done == total)
        elif done == total or time.monotonic() - self._printed_at > _LINE_SECONDS:
            self._printed_at = time.monotonic()
            self.say(text)

    def _time_left(self, share: float) -> str:
        """By work and not by fits, since one pooled fit costs as much as hundreds on single images."""
        if self._first is None or share <= self._first[1]:
            return ""
        since, then = self._first
        return f", {timedelta(seconds=round((time.monotonic() - since) * (1 - share) / (share - then)))} left"

    def _draw(self, text: str, share: float, finished: bool) -> None:
        if self._bar is None:
            columns = BarColumn(), TextColumn("{task.description}")
            self._bar = Progress(*columns, console=self._console, refresh_per_second=2, redirect_stdout=False)
            self._task = self._bar.add_task(text, total=1)
            self._bar.start()
        self._bar.update(self._task, description=text, completed=share)
        if finished:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
