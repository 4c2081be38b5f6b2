"""Whoever computes for a run: its own process, or a cluster that may have to be waited for or found again."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gazeconv.errors import InputError
from gazeconv_flows.engine.dispatch import (
    NO_WORKER_SECONDS,
    ClusterLostError,
    Dispatcher,
    compute_here,
    count_threads,
)
from gazeconv_flows.engine.request import RESUME, Request, RunError
from gazeconv_flows.job import Task
from gazeconv_flows.store.journal import Packed

if TYPE_CHECKING:
    from distributed import Client


class Crew:
    def __init__(
        self,
        request: Request,
        say: Callable[[str, str], None],
        on_waiting: Callable[[bool], None],
        check_cancelled: Callable[[], None],
    ) -> None:
        self._request, self._say = request, say
        self._on_waiting, self._check_cancelled = on_waiting, check_cancelled
        self._resources, self._workers = ExitStack(), 0
        self.client: Client | None = None
        self.waiting = False

    def gather(self, n_tasks: int) -> None:
        """Start the cluster, or connect to it. Its workers may come later."""
        if self.client is None and self._request.workers != 0:
            from gazeconv_flows.engine.cluster import default_workers, open_client

            request = self._request
            self._workers = request.workers or min(default_workers(), max(n_tasks, 2))
            self.client = self._resources.enter_context(
                open_client(request.scheduler, self._workers, request.tls)
            )

    def compute(self, tasks: Sequence[Task], paths: Sequence[Path]) -> Generator[list[Packed], None, None]:
        """Records as they finish, and perhaps none, often. Workers must be able to read the `paths`."""
        if self.client is None:
            yield from compute_here(tasks)
            return
        left = {task.key: task for task in tasks}
        while left:
            try:
                self._await_workers(self.client, paths)
                dispatcher = Dispatcher(self.client, lambda text: self._say(text, "WARNING"), self._wait)
                expected = 0 if self._request.scheduler else self._workers
                with closing(dispatcher.compute(list(left.values()), expected)) as landing:
                    for records in landing:
                        for record in records:
                            del left[record.key]
                        yield records
            except ClusterLostError as lost:
                if left:
                    self._reconnect(lost)
        self._wait(False)

    def _wait(self, waiting: bool) -> None:
        if waiting != self.waiting:
            self.waiting = waiting
            self._say(*(("Waiting for workers.", "WARNING") if waiting else ("A worker has joined.", "INFO")))
            self._on_waiting(waiting)

    def _await_workers(self, client: Client, paths: Sequence[Path]) -> None:
        from gazeconv_flows.engine.cluster import SLURM, check_workers

        since, scheduler = time.monotonic(), self._request.scheduler
        while not count_threads(client):
            waited = time.monotonic() - since
            if waited > (2 if scheduler else 60):
                self._wait(True)
            if waited > NO_WORKER_SECONDS and scheduler != SLURM:  # A queue takes what it takes.
                raise RunError(f"No worker joined the cluster in {NO_WORKER_SECONDS // 60} minutes. {RESUME}")
            self._check_cancelled()
            time.sleep(0.1)
        self._wait(False)
        if scheduler:
            check_workers(client, paths)

    def _reconnect(self, lost: ClusterLostError) -> None:
        """A scheduler on another host may only be cut off. One on this host is gone."""
        from gazeconv_flows.engine.cluster import is_elsewhere

        if not is_elsewhere(self._request.scheduler):
            raise lost
        self._say(f"The scheduler at {self._request.scheduler} does not answer.", "WARNING")
        self._wait(True)
        self.client, since = None, time.monotonic()
        while self.client is None:
            if time.monotonic() - since > NO_WORKER_SECONDS:
                raise lost
            self._check_cancelled()
            time.sleep(1)
            with suppress(InputError):
                self.gather(0)

    def close(self) -> None:
        self._resources.close()
