"""One writer for each store. A dead writer's lock frees itself."""

from __future__ import annotations

import os
import socket
import threading
import time
from contextlib import suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from gazeconv.errors import InputError
from gazeconv_flows.store.folder import METADATA, Folder, LocalFolder, RemoteFolder
from gazeconv_flows.store.nodes import attributes_of, bytes_metadata, to_json

LOCK = "_lock"
LEASE_SECONDS = 60.0
_HOLDER = f"{LOCK}/{METADATA}"


class StoreBusyError(InputError):
    """Another run is writing to the store."""

    def __init__(self, location: str, holder: dict[str, Any]) -> None:
        self.holder = "another run"
        if "run" in holder:
            self.holder = f"run {holder['run']} (process {holder.get('pid')} on {holder.get('host')})"
        super().__init__(
            f"{location} is in use by {self.holder}. Wait for it to end, cancel it, or choose another --out."
        )


def _holder(run: str) -> bytes:
    who = {"run": run, "host": socket.gethostname(), "pid": os.getpid(), "renewed": time.time()}
    return to_json(bytes_metadata(LOCK, 0, who))


class DiskLock:
    """A lock of the operating system, which ends with its process."""

    def __init__(self, folder: LocalFolder, run: str) -> None:
        (folder.path / LOCK).mkdir(parents=True, exist_ok=True)
        # Open to all, since the next run may be a colleague's.
        self._lock = FileLock(folder.path / LOCK / "held", mode=0o666, thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            time.sleep(0.2)  # The holder may be about to write its name.
            raise StoreBusyError(folder.location, attributes_of(folder.read(_HOLDER))) from None
        self._folder = folder
        try:
            folder.write(_HOLDER, _holder(run))
        except OSError:
            self._lock.release()
            raise

    def confirm(self) -> None:
        if not (self._folder.path / LOCK).is_dir():
            raise OSError("the store was moved or removed during the run")

    def release(self) -> None:
        with suppress(OSError):
            self.confirm()
            self._folder.write(_HOLDER, to_json(bytes_metadata(LOCK, 0, {})))
        self._lock.release()


class Lease:
    """An object that its holder rewrites every few seconds, and that others may take once it is stale."""

    def __init__(self, folder: RemoteFolder, run: str) -> None:
        self._folder, self._run = folder, run
        try:
            folder.write(_HOLDER, _holder(run), exclusive=True)
        except FileExistsError:
            self._take_over()
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)
        self._renewer.start()

    def _current(self) -> dict[str, Any]:
        return attributes_of(self._folder.read(_HOLDER))

    def _take_over(self) -> None:
        holder = self._current()
        if not _is_stale(holder):
            raise StoreBusyError(self._folder.location, holder)
        self._folder.write(_HOLDER, _holder(self._run))
        time.sleep(1)  # Of two runs that take over at once, the later write wins.
        if (holder := self._current()).get("run") != self._run:
            raise StoreBusyError(self._folder.location, holder)

    def _renew(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 6):
            with suppress(OSError):
                self.confirm()
                self._folder.write(_HOLDER, _holder(self._run))

    def confirm(self) -> None:
        if (holder := self._current().get("run")) != self._run:
            raise OSError(f"this run's lock lapsed and was taken by {holder or 'another run'}")

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(OSError):
            self.confirm()
            self._folder.remove(LOCK)


def _is_stale(holder: dict[str, Any]) -> bool:
    if time.time() - holder.get("renewed", 0) > LEASE_SECONDS:
        return True
    return holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["pid"])


def lock(folder: Folder, run: str) -> DiskLock | Lease:
    return DiskLock(folder, run) if isinstance(folder, LocalFolder) else Lease(folder, run)
