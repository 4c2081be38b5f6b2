"""Sending batches to a cluster and collecting their records."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from gazeconv_flows.engine.batches import make_batches
from gazeconv_flows.engine.request import RESUME, RunError
from gazeconv_flows.engine.worker import compute_batch, failure, send
from gazeconv_flows.job import Task
from gazeconv_flows.store.journal import Packed

if TYPE_CHECKING:
    from distributed import Client, Future

IN_FLIGHT_PER_WORKER = 2
NO_WORKER_SECONDS = 600
_KILLED = "The worker died each time it tried this fit. It may need more memory than a worker has."


class ClusterLostError(RunError):
    """The scheduler no longer answers."""


def compute_here(tasks: Sequence[Task]) -> Generator[list[Packed], None, None]:
    for batch in make_batches(tasks, 1):
        yield compute_batch(*send(batch))


def count_threads(client: Client) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except OSError as error:
        raise _lost(error) from error
    raise _lost(f"the connection is {client.status}")


class Dispatcher:
    """Keeps a few batches for each worker in flight, so the driver's memory does not grow with the run."""

    def __init__(self, client: Client, warn: Callable[[str], None], waiting: Callable[[bool], None]) -> None:
        self._client, self._warn, self._waiting = client, warn, waiting
        self._flying: dict[Future, list[Task]] = {}
        self._landed: SimpleQueue[Future] = SimpleQueue()
        self._counted_at, self._threads = -float("inf"), 1
        self._staffed_at = time.monotonic()
        self._patience = 20.0  # seconds for fetching a finished batch

    def compute(self, tasks: Sequence[Task], workers: int) -> Generator[list[Packed], None, None]:
        """Records as they finish. It also yields, perhaps nothing, twice a second, to let the caller stop."""
        suspects: list[Task] = []
        killers: list[Task] = []
        try:
            batches = make_batches(tasks, max(workers, self._count_threads()))
            yield from self._fly(batches, lambda: IN_FLIGHT_PER_WORKER * self._count_threads(), suspects)
            # Dask blames every batch that a dying worker held. Alone on the cluster, only the culprit dies.
            if suspects:
                self._warn(f"Workers died while they held {len(suspects):,} tasks. Trying each one alone.")
            yield from self._fly([[task] for task in suspects], lambda: 1, killers)
            yield [failure(task.key, _KILLED) for task in killers]
        except OSError as error:
            raise _lost(error) from error
        finally:
            for future in self._flying:
                future.release()

    def _fly(
        self, batches: Sequence[list[Task]], room: Callable[[], int], killed: list[Task]
    ) -> Iterator[list[Packed]]:
        waiting = deque(batches)
        records: list[Packed] = []
        while True:
            limit = max(room(), 1)
            while waiting and len(self._flying) < limit:
                self._submit(waiting.popleft())
            yield records
            if not self._flying:
                return
            records = [record for future in self._wait() for record in self._collect(future, killed)]

    def _submit(self, batch: list[Task]) -> None:
        if self._client.status != "running":
            raise _lost(f"the connection is {self._client.status}")
        self._watch(self._client.submit(compute_batch, *send(batch), pure=False), batch)

    def _watch(self, future: Future, batch: list[Task]) -> None:
        self._flying[future] = batch
        future.add_done_callback(self._landed.put)

    def _wait(self) -> list[Future]:
        # All that have landed make one journal entry, so a slow store is written to less often.
        futures = []
        with suppress(Empty):
            futures.append(self._landed.get(timeout=0.5))
            while True:
                futures.append(self._landed.get_nowait())
        return futures

    def _collect(self, future: Future, killed: list[Task]) -> list[Packed]:
        from distributed import KilledWorker

        batch = self._flying.pop(future)
        try:
            records = future.result(timeout=self._patience)
        except TimeoutError:
            # Its worker may have been cut off just now. The run must be free to say so, and to stop.
            self._patience *= 2
            self._watch(future, batch)
            return []
        except KilledWorker:
            killed += batch
            records = []
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise RunError(str(_lost(error))) from error  # Connecting again would not help.
            raise _lost(error) from error
        future.release()
        return records

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at > 5:
            threads = count_threads(self._client)
            if bool(threads) != bool(self._threads):
                self._waiting(not threads)
            self._counted_at, self._threads = time.monotonic(), threads
            if threads:
                self._staffed_at = self._counted_at
            elif self._counted_at - self._staffed_at > NO_WORKER_SECONDS:
                raise RunError(
                    f"The cluster has had no worker for {NO_WORKER_SECONDS // 60} minutes. {RESUME}"
                )
        return self._threads


def _lost(cause: object) -> ClusterLostError:
    reason = (str(cause) or repr(cause)).splitlines()[0].rstrip(".")
    return ClusterLostError(f"The Dask cluster was lost: {reason}. {RESUME}")
