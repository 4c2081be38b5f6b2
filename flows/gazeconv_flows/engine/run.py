"""One run of a job, as stages that a Prefect flow or a plain caller takes in order."""

from __future__ import annotations

import threading
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from types import TracebackType
from typing import TYPE_CHECKING, Any

from gazeconv.errors import InputError
from gazeconv_flows.engine.batches import cost
from gazeconv_flows.engine.changes import Changes, find_changes
from gazeconv_flows.engine.dispatch import NO_WORKER_SECONDS, Dispatcher, compute_here, count_threads
from gazeconv_flows.engine.groundwork import lay_groundwork
from gazeconv_flows.engine.history import Recorder, RunInfo, now
from gazeconv_flows.engine.request import (
    RESUME,
    Outcome,
    Reporter,
    Request,
    RunCancelledError,
    RunError,
    Watcher,
    run_name,
)
from gazeconv_flows.job import job_for
from gazeconv_flows.store.folder import locate
from gazeconv_flows.store.lock import StoreBusyError
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.writer import StoreWriter

if TYPE_CHECKING:
    from distributed import Client

_FAILURES_SHOWN = 5


class Run:
    """Leaving its `with` block frees the store and the cluster, and records how the run ended."""

    def __init__(
        self,
        request: Request,
        watchers: Sequence[Watcher] = (),
        reporter: Reporter | None = None,
        name: str | None = None,
    ) -> None:
        self.request, self.name = request, name or ""
        self.job = job_for(request.kind)
        self.watchers = list(watchers)
        self.reporter = reporter if request.report else None
        self.cancelled = threading.Event()
        self.recorder: Recorder | None = None
        self.outcome: Outcome | None = None
        self.error: BaseException | None = None
        self._said: list[tuple[str, str]] = []
        self._done: tuple[int, int, float] | None = None
        self.prepared = False
        self._client: Client | None = None
        self._resources = ExitStack()
        self._computing: Future[None] | None = None
        self._abandoned = threading.Event()

    def __enter__(self) -> Run:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        self.error = self.error or error
        try:
            self._resources.close()
        finally:
            if self.recorder:
                self.recorder.end(*self.ending())

    def ending(self) -> tuple[str, str]:
        """The state and message with which the run ends."""
        error = self.error
        if self.outcome is not None and error is None:
            return "failed" if self.outcome.failed else "completed", str(self.outcome)
        if isinstance(error, KeyboardInterrupt | RunCancelledError) or self._is_cancelled():
            return "cancelled", f"Cancelled. {RESUME}"
        if isinstance(error, InputError | RunError):
            return "failed", str(error)
        if isinstance(error, Exception):
            return "failed", f"{type(error).__name__}: {error}"
        return "cancelled", f"Its process was told to stop. {RESUME}"

    def say(self, text: str, level: str = "INFO") -> None:
        self._said.append((text, level))
        for watcher in self.watchers:
            watcher.say(text, level)

    def add_watcher(self, watcher: Watcher) -> None:
        """Tell a latecomer what it missed, and all that follows."""
        for text, level in self._said:
            watcher.say(text, level)
        self.watchers.append(watcher)
        if self._done:
            watcher.progress(*self._done)

    def record(self, flow_run_id: str | None = None) -> None:
        """Enter the run in this machine's history."""
        if self.recorder is None:
            request = self.request
            self.recorder = Recorder(
                RunInfo(self.name, request.kind, "running", now(), source=request.source)
            )
            self.add_watcher(self.recorder)
        if flow_run_id:
            self.recorder.update(id=flow_run_id)

    def _is_cancelled(self) -> bool:
        return self.cancelled.is_set() or bool(self.recorder and self.recorder.cancel_requested())

    def check_cancelled(self) -> None:
        if self._is_cancelled() or self._abandoned.is_set():
            raise RunCancelledError(f"Run {self.name} was cancelled. {RESUME}")

    def all_stages(self) -> Outcome:
        if not self.prepared:
            self.prepare()
        self.compute()
        self.publish()
        self.write_report()
        assert self.outcome
        return self.outcome

    def prepare(self, wait: bool = False) -> None:
        """Read and check the input, take the store, and start the cluster if there is work for it."""
        self.plan = self.job.plan(self.request.path, self.request.options)
        self.name = self.name or run_name(self.plan.title)
        self.location = self.request.out or locate(self.plan.default_out)
        with self._writing():
            self.store = self._resources.enter_context(closing(self._take_store(wait)))
        self.record()
        assert self.recorder
        self.recorder.update(results=self.location)
        self.changes: Changes = find_changes(self.plan.tasks, self.store)
        self.say(f"Run {self.name}")
        for warning in self.plan.warnings:
            self.say(warning, "WARNING")
        for line in self.changes.explain():
            self.say(line)
        if self.changes.pending:
            self._connect()
        self.prepared = True

    def _take_store(self, wait: bool) -> StoreWriter:
        holder = None
        while True:
            try:
                return StoreWriter(self.location, Manifest.of(self.plan, self.request.kind, self.name))
            except StoreBusyError as busy:
                if not wait:
                    raise
                if busy.holder != holder:
                    holder = busy.holder
                    self.say(f"Waiting for {holder}, which is writing to {self.location}.")
            time.sleep(2)
            self.check_cancelled()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"Cannot write to {self.location}: {error.strerror or error}."
            raise RunError(f"{cause} {RESUME}") from error

    def _connect(self) -> Client | None:
        if self._client is None and self.request.workers != 0:
            from gazeconv_flows.engine.cluster import default_workers, open_client

            request = self.request
            most = max(len(self.changes.pending), len(self.plan.groundwork.tasks), 2)
            self._workers = request.workers or min(default_workers(), most)
            self._client = self._resources.enter_context(
                open_client(request.scheduler, self._workers, request.tls)
            )
        return self._client

    def _await_workers(self, client: Client) -> None:
        from gazeconv_flows.engine.cluster import SLURM, check_workers

        since, said = time.monotonic(), False
        while not count_threads(client):
            waited = time.monotonic() - since
            if not said and waited > (2 if self.request.scheduler else 60):
                self.say("Waiting for the cluster's first worker.")
                said = True
            if waited > NO_WORKER_SECONDS and self.request.scheduler != SLURM:  # A queue takes what it takes.
                raise RunError(f"No worker joined the cluster in {NO_WORKER_SECONDS // 60} minutes. {RESUME}")
            self.check_cancelled()
            time.sleep(0.1)
        if self.request.scheduler:
            check_workers(client, self.plan.worker_paths)

    def begin_computing(self) -> None:
        """Give the workers a head start on a Prefect server that is still starting. `compute` joins in."""
        thread = self._resources.enter_context(ThreadPoolExecutor(1))
        self._resources.callback(self._abandoned.set)
        self._computing = thread.submit(self._compute)

    def compute(self) -> None:
        """Compute what the store lacks, and journal each batch as it lands."""
        if self._computing is None:
            self._compute()
        else:
            self._computing.result()

    def _compute(self) -> None:
        changes = self.changes
        done, total = changes.reused, changes.reused + sum(changes.fits.values())
        if changes.pending and self._client:
            self._await_workers(self._client)
            dispatcher = Dispatcher(self._client, lambda text: self.say(text, "WARNING"))
            landing = dispatcher.compute(changes.pending, 0 if self.request.scheduler else self._workers)
        else:
            landing = compute_here(changes.pending)
        seconds = {task.key: task.seconds for task in self.plan.tasks}
        whole, left = sum(seconds.values()) or 1.0, cost(changes.pending)
        if changes.pending:  # before the first progress, whose bar would hide that of a download
            lay_groundwork(self.plan.groundwork, self._client, self.say, self.check_cancelled)
        self._progress(done, total, 1 - left / whole)
        with closing(landing):
            for records in landing:
                if records:
                    with self._writing():
                        self.store.append(records)
                    done += sum(changes.fits[record.key] for record in records)
                    left -= sum(seconds[record.key] for record in records)
                self._progress(done, total, 1 - left / whole)
                self.check_cancelled()

    def _progress(self, done: int, total: int, share: float) -> None:
        self._done = done, total, min(max(share, 0.0), 1.0)
        for watcher in self.watchers:
            watcher.progress(*self._done)

    def publish(self) -> None:
        self.check_cancelled()
        with self._writing():
            self.store.publish(self.job.views)
        results = self.store.results()
        counts: Counter[str] = Counter()
        for task, status in zip(self.plan.tasks, results.statuses(), strict=True):
            counts[status] += task.fits
        self._say_failures()
        computed, reused = sum(self.changes.fits.values()), self.changes.reused
        self.outcome = Outcome(self.name, self.location, counts, computed, reused, self.job.summary(results))

    def _say_failures(self) -> None:
        results = self.store.results()
        failed = [
            labels for labels, s in zip(results.labels, results.statuses(), strict=True) if s == "failed"
        ]
        for labels, record in results.records(lambda labels: labels in failed[:_FAILURES_SHOWN]):
            assert record
            self.say(f"Failed ({_in_words(labels)}): {record.get('message')}", "WARNING")
            if "traceback" in record:
                self.say(record["traceback"], "DEBUG")
        if failed[_FAILURES_SHOWN:]:
            self.say(f"{len(failed) - _FAILURES_SHOWN:,} more failed. The export lists them all.", "WARNING")

    def write_report(self) -> None:
        """The results are already safe, so a report that fails is only a warning."""
        assert self.outcome and self.recorder
        if self.reporter is None:
            return
        self.check_cancelled()
        self.say("Writing the report.")
        try:
            report = self.reporter(self.location, self._client)
        except Exception as error:
            self.say(f"The results are saved, but their report could not be written: {error}", "WARNING")
            self.say(traceback.format_exc(), "DEBUG")
        else:
            self.outcome = replace(self.outcome, report=report)
            self.recorder.update(report=str(report))


def _in_words(labels: Mapping[str, Any]) -> str:
    words = (
        _in_words(value) if isinstance(value, dict) else f"{name} {value}" for name, value in labels.items()
    )
    return ", ".join(filter(None, words))
