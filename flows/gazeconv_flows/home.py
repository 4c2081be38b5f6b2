"""The folder where gazeconv keeps its history, and how commands find the lab service."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from gazeconv.errors import InputError
from gazeconv_flows import system


def home(*parts: str) -> Path:
    """A folder in GAZECONV_HOME. It holds passwords, so a new home is closed to other users."""
    top = Path(os.environ.get("GAZECONV_HOME") or user_state_path("gazeconv")).expanduser().absolute()
    try:
        top.mkdir(mode=0o700, parents=True, exist_ok=True)
        top.joinpath(*parts).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep the history of runs in {top}: {error.strerror}. "
            "Set GAZECONV_HOME to a folder you can write to."
        ) from None
    return top.joinpath(*parts)


def write_private(path: Path, text: str) -> None:
    """Replace a file in one step with one that only its owner can read."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    with open(partial, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)
    system.replace(partial, path)


def is_held(lock: Path) -> bool:
    """Whether a living process holds this lock file."""
    if not lock.exists():
        return False
    try:
        with FileLock(lock).acquire(0.1, poll_interval=0.02):  # Long enough to outlast another who asks.
            return False
    except Timeout:
        return True


@dataclass(frozen=True)
class Service:
    """The addresses of a running `gazeconv serve`."""

    api_url: str
    auth: str | None
    scheduler: str
    tls: str | None

    @staticmethod
    def lock_file() -> Path:
        return home() / "service.lock"

    @classmethod
    def find(cls) -> Service | None:
        try:
            found = cls(**json.loads((home() / "service.json").read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return None
        return found if is_held(cls.lock_file()) else None

    def announce(self) -> None:
        write_private(home() / "service.json", json.dumps(asdict(self)))

    @staticmethod
    def withdraw() -> None:
        (home() / "service.json").unlink(missing_ok=True)
