"""What differs between Windows and the rest: processes, signals, open files, memory and output encodings."""

from __future__ import annotations

import codecs
import ctypes
import io
import os
import signal
import sys
import threading
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_exponential

WINDOWS = os.name == "nt"
GAVE_UP = 70  # The exit status of a child that failed by itself, and would only do so again.
OPEN_FILE_SECONDS = 10.0
_CREATE_NEW_PROCESS_GROUP = 0x200  # `subprocess` has this name only on Windows.
_CRON_DAEMONS = {"cron", "crond", "anacron", "fcron", "supercronic"}
_SIGNS = {"−": "-", "×": "x", "→": "->", "≤": "<=", "≥": ">=", "∞": "inf", "²": "^2", "–": "-", "…": "..."}


def apart_from_terminal() -> dict[str, Any]:
    """Arguments of `Popen` for a child that a terminal's Ctrl-C must not reach."""
    return {"creationflags": _CREATE_NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}


def was_killed(status: int) -> bool:
    """Whether a child was ended from outside. On Windows its status is whatever its killer chose."""
    return status not in (0, GAVE_UP) if WINDOWS else status < 0


def started_by_timer() -> bool:
    """Whether cron or a systemd timer started this process, and nobody is at a terminal."""
    if os.isatty(0):
        return False
    if os.environ.get("TRIGGER_UNIT", "").endswith(".timer"):
        return True
    with suppress(psutil.Error):
        return any(parent.name().lower() in _CRON_DAEMONS for parent in psutil.Process().parents())
    return False


def end_with_descendants() -> None:
    """Kill all that this process started, and exit at once."""
    for descendant in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            descendant.kill()
    os._exit(0)


def when_parent_ends(then: Callable[[], None], when_it_writes: Callable[[], None] = lambda: None) -> None:
    """Call `then`, in a thread, once the pipe on standard input closes, and `when_it_writes` for each byte.

    The pipe first moves to a descriptor of its own. On Windows a pending read blocks every other use of a
    pipe, so a child that inherited it, or a library that looked at standard input, would hang.
    """
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def wait() -> None:
        while os.read(pipe, 1):
            when_it_writes()
        then()

    threading.Thread(target=wait, daemon=True).start()


def ask_self_to_stop() -> None:
    """Run this process's SIGTERM handler. On Windows `os.kill` would end the process outright."""
    if WINDOWS:
        signal.raise_signal(signal.SIGTERM)
    else:
        os.kill(os.getpid(), signal.SIGTERM)


def when_asked_to_stop(then: Callable[[], None]) -> None:
    """Ctrl-C, SIGTERM, or Ctrl-Break, which is the only gentle stop that Windows lets a program send."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: then())


def despite_readers(change: Callable[[], Any]) -> None:
    """Windows will not replace or remove a file that a reader, an indexer or a virus scanner has open."""
    Retrying(
        retry=retry_if_exception(lambda error: WINDOWS and isinstance(error, PermissionError)),
        wait=wait_exponential(multiplier=0.01, max=0.5),
        stop=stop_after_delay(OPEN_FILE_SECONDS),
        reraise=True,
    )(change)


def replace(source: Path, target: Path) -> Path:
    despite_readers(lambda: source.replace(target))
    return target


def give_back_memory() -> None:
    """glibc keeps freed memory until it is told otherwise. Other allocators have no such call."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER "):
        return name.rpartition(" ")[2].lower().replace("lamda", "lambda")
    return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def print_in_any_encoding() -> None:
    """Spell out what the output's encoding lacks. Redirected on Windows, it is a code page with no β."""
    codecs.register_error("gazeconv-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gazeconv-spell")
