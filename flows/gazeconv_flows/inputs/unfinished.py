"""Tells which files are still being written, so that none is fitted by its first half."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

QUIET_SECONDS = 3.0  # for so long a new file must not have changed
_TOGETHER_SECONDS = 2.0
_STALLED_SECONDS = 3600.0  # a program that has held a file open for longer has forgotten it
_PARTIAL = (".part", ".partial", ".filepart", ".crdownload", ".tmp")

State = tuple[int, float]  # size, and the time of the last change


def _state(path: Path) -> State:
    try:
        status = path.stat()
    except OSError:  # which the reader reports
        return 0, 0.0
    return status.st_size, status.st_mtime


class Watch:
    """Notes the files' states before they are read. It waits a moment if one has only just changed."""

    def __init__(self, paths: Sequence[Path], *, wary: bool) -> None:
        self._before = {path: _state(path) for path in paths}
        ages = {path: time.time() - changed for path, (_, changed) in self._before.items()}
        # Files that were all written just now come from a script that went on to start this run.
        oldest = max(ages.values(), default=0)
        new = {
            path: age
            for path, age in ages.items()
            if abs(age) < _STALLED_SECONDS and (wary or oldest - age > _TOGETHER_SECONDS)
        }
        time.sleep(min(max([0, *(QUIET_SECONDS - age for age in new.values())]), QUIET_SECONDS))
        self._open = _open_for_writing() if new else set()

    def unfinished(self, path: Path) -> bool:
        """Ask before reading the file, and again afterwards."""
        return (
            _state(path) != self._before[path]
            or (bool(self._open) and path.resolve() in self._open)
            or (path.suffix.lower() in _PARTIAL and len(self._before) > 1)
        )


def _open_for_writing() -> set[Path]:
    """Only Linux tells how a file was opened, and only for this computer's programs."""
    found: set[Path] = set()
    for process in psutil.process_iter() if psutil.LINUX else ():
        with suppress(psutil.Error, OSError):
            found.update(Path(file.path) for file in process.open_files() if file.mode != "r")
    return found
