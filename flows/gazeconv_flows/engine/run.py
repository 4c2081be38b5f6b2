"""One run of a job, as stages that a Prefect flow or a plain caller takes in order."""

from __future__ import annotations

import threading
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from types import TracebackType

from gazeconv.errors import InputError
from gazeconv_flows.engine.batches import cost
from gazeconv_flows.engine.changes import Changes, find_changes
from gazeconv_flows.engine.crew import Crew
from gazeconv_flows.engine.failures import note_failure, say_failures
from gazeconv_flows.engine.groundwork import lay_groundwork
from gazeconv_flows.engine.history import Recorder, RunInfo, now
from gazeconv_flows.engine.losses import Losses, files_left_out, find_losses, spoilt_results
from gazeconv_flows.engine.reports import register, stamp
from gazeconv_flows.engine.request import (
    RESUME,
    Outcome,
    Reporter,
    Request,
    RunCancelledError,
    RunError,
    RunHeldError,
    Watcher,
    run_name,
)
from gazeconv_flows.engine.withdrawals import Exclusions, marks_from
from gazeconv_flows.job import job_for
from gazeconv_flows.store.folder import locate
from gazeconv_flows.store.forgotten import Forgotten, Mark
from gazeconv_flows.store.lock import StoreBusyError
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.results import UNFINISHED_ERASURE
from gazeconv_flows.store.writer import StoreWriter
from gazeconv_flows.system import give_back_memory


class Run:
    """Leaving its `with` block frees the store and the cluster, and records how the run ended."""

    def __init__(
        self,
        request: Request,
        watchers: Sequence[Watcher] = (),
        reporter: Reporter | None = None,
        name: str | None = None,
        *,
        scheduled: bool = False,
        erasing: bool = False,
    ) -> None:
        self.request, self.name, self.scheduled = request, name or "", scheduled
        self._erasing = erasing
        self.left_out = Exclusions()
        self.losses = Losses()
        self.notices: list[str] = []
        self.report_page: str | None = None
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
        self.crew = Crew(request, self.say, self._say_waiting, self.check_cancelled)
        self._resources = ExitStack()
        self._computing: Future[None] | None = None
        self._drawing: object = None
        self._abandoned = threading.Event()

    def __enter__(self) -> Run:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        self.error = self.error or error
        try:
            self._resources.close()
        finally:
            state, message = self.ending()
            if state == "failed" and self.outcome is None:
                with suppress(InputError):
                    if location := (self.recorder and self.recorder.info.results) or self.request.store:
                        note_failure(location, self.request.kind, self.name, message)
            if self.recorder:
                self.recorder.end(state, message)

    @property
    def forgotten(self) -> Forgotten:
        return self.left_out.forgotten

    def ending(self) -> tuple[str, str]:
        """The state and message with which the run ends."""
        state, message = self._ending()
        return state, self.forgotten.scrub(message)

    def _ending(self) -> tuple[str, str]:
        error = self.error
        if self.outcome is not None and error is None:
            message = " ".join([str(self.outcome), *self.notices])
            return "failed" if self.outcome.failed else "completed", message
        if isinstance(error, KeyboardInterrupt | RunCancelledError) or self._is_cancelled():
            return "cancelled", f"Cancelled. {RESUME}"
        if isinstance(error, InputError | RunError):
            return "failed", str(error)
        if isinstance(error, Exception):
            return "failed", f"{type(error).__name__}: {error}"
        return "cancelled", f"Its process was told to stop. {RESUME}"

    def say(self, text: str, level: str = "INFO") -> None:
        text = self.forgotten.scrub(text)
        self._said.append((text, level))
        for watcher in self.watchers:
            watcher.say(text, level)

    def _notify(self, text: str) -> None:
        """A warning that is also part of the message with which the run ends."""
        self.notices.append(text)
        self.say(text, "WARNING")

    def _say_waiting(self, for_workers: bool) -> None:
        for watcher in self.watchers:
            watcher.waiting(for_workers)

    def add_watcher(self, watcher: Watcher) -> None:
        """Tell a latecomer what it missed, and all that follows."""
        for text, level in self._said:
            watcher.say(text, level)
        self.watchers.append(watcher)
        if self._done:
            watcher.progress(*self._done)
        if self.crew.waiting:
            watcher.waiting(True)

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
        if not self._erasing:
            self.make_plan()
        self.name = self.name or run_name(self.plan.title)
        self.location = locate(self.request.out or self.plan.default_out)
        with self._writing():
            self.store = self._resources.enter_context(closing(self._take_store(wait)))
        self.record()
        assert self.recorder
        self.recorder.update(results=self.location)
        self.changes: Changes = find_changes(self.plan.tasks, self.store)
        self.say(f"Run {self.name}")
        for warning in self.plan.warnings:
            self.say(warning, "WARNING")
        if self.store.root.erasing and not self._erasing:
            self._notify(UNFINISHED_ERASURE)
        left_out = files_left_out(self.store.manifest)
        self.notices += [*self.losses.lines, *left_out]
        if self.losses.much:
            self._hold_if_scheduled(" ".join([str(self.losses), *left_out]))
        for line in self.changes.explain():
            self.say(line)
        if self.changes.pending:
            most = max(len(self.changes.pending), len(self.plan.groundwork.tasks))
            self._resources.enter_context(closing(self.crew)).gather(most)
        self.prepared = True

    def make_plan(self, marks: frozenset[Mark] = frozenset()) -> None:
        """Read the input, without the participants who withdrew and those of `marks`."""
        self.request.check()
        self.plan = self.left_out.plan(self.request, marks)

    def _revised(self, store: StoreWriter) -> Manifest:
        manifest = store.manifest
        if not (marks := marks_from(store.root.forgotten)) <= self.forgotten.marks:
            self.make_plan(marks)  # Someone was forgotten while this run waited.
            manifest = Manifest.of(self.plan, self.request.kind, self.name)
        if self._erasing:
            store.amend(forgotten=sorted(self.forgotten.marks), erasing=True, better=[], failure="")
            return manifest
        if marks != self.forgotten.marks:
            store.amend(forgotten=sorted(self.forgotten.marks))
        self.losses = find_losses(store.published, manifest, self.forgotten)
        warnings = [*self.plan.warnings, *map(self.forgotten.scrub, self.losses.lines)]
        self.plan = replace(self.plan, warnings=warnings)
        return replace(manifest, warnings=warnings)

    def _hold_if_scheduled(self, reason: str) -> None:
        if self.scheduled:
            elsewhere = f" --out {self.request.out}" if self.request.out else ""
            raise RunHeldError(
                f"The earlier results are kept, and someone must look. {reason} If that is as it should be, "
                f"publish by hand: gazeconv run {self.request.source}{elsewhere}"
            )

    def _take_store(self, wait: bool) -> StoreWriter:
        holder = None
        while True:
            try:
                manifest = Manifest.of(self.plan, self.request.kind, self.name)
                return StoreWriter(self.location, manifest, self._revised)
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
        seconds = {task.key: task.seconds for task in self.plan.tasks}
        whole, left = sum(seconds.values()) or 1.0, cost(changes.pending)
        compute = partial(self.crew.compute, paths=self.plan.worker_paths)
        if changes.pending:  # before the first progress, whose bar would hide that of a download
            lay_groundwork(self.plan.groundwork, compute, self.say, self.check_cancelled)
        self._progress(done, total, 1 - left / whole)
        with closing(compute(changes.pending)) as landing:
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
        reason = say_failures(self.store.results(), self.say)
        if spoilt := spoilt_results(self.store):
            self._hold_if_scheduled(f"{spoilt} {reason}")
        if reason:
            self.notices.append(reason)
        if self.reporter and self.crew.client:
            with suppress(Exception):  # Whatever is wrong, writing the report meets it again and says so.
                self._drawing = self.reporter.begin(self.store.results(), self.crew.client)
        worse, before = (bool(spoilt) or self.losses.much) and not self._erasing, self.store.root
        with self._writing():
            self.store.publish(self.job.views, worse=worse)
        give_back_memory()
        if worse:
            self._notify(f"To bring back the earlier results: gazeconv restore {self.location}")
        with suppress(OSError):
            outdated = f"Run {self.name} has since changed the results. `gazeconv report` shows them."
            if before.content != self.store.root.content:
                stamp(self.location, outdated)
            elif before.failure:
                stamp(
                    self.location,
                    f"Run {self.name} has since succeeded. `gazeconv report` shows its results.",
                )
        results = self.store.results()
        counts: Counter[str] = Counter()
        for task, status in zip(self.plan.tasks, results.statuses(), strict=True):
            counts[status] += task.fits
        computed, reused = sum(self.changes.fits.values()), self.changes.reused
        self.outcome = Outcome(self.name, self.location, counts, computed, reused, self.job.summary(results))

    def write_report(self) -> None:
        """The results are already safe, so a report that fails is only a warning."""
        assert self.outcome and self.recorder
        if self.reporter is None:
            return
        self.check_cancelled()
        self.say("Writing the report.")
        try:
            report = self.reporter.write(self.location, self.crew.client)
        except Exception as error:
            self._notify(f"The results are saved, but their report could not be written: {error}")
            self.say(traceback.format_exc(), "DEBUG")
        else:
            self.outcome = replace(self.outcome, report=report)
            self.recorder.update(report=str(report))
            self.report_page = register(report, self.location)
        finally:
            self._drawing = None
