"""A folder that a command fills: tables that are safe to open in a spreadsheet, and arrays."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^[.\-\s]|[.\s]$')
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def as_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def safe_table(table: pd.DataFrame) -> pd.DataFrame:
    text = {column: table[column].map(as_text) for column in table if table[column].dtype.kind in "OT"}
    return table.assign(**text).rename(columns=as_text)


def readable_name(title: str) -> str:
    """A title as a file's name, without the signs that some system forbids."""
    crossed = re.sub(r"\s*(?<!\*)\*(?!\*)\s*", " by ", title).replace("**", "^").replace(": ", ", ")
    return (
        " ".join(_UNSAFE.sub(" ", crossed).split()).encode()[:88].decode(errors="ignore").strip(". ") or title
    )


def file_name(label: str) -> str:
    """A label as one part of a path on any system. One that had to change gets a tag, to stay apart."""
    name = _UNSAFE.sub("_", label).encode()[:100].decode(errors="ignore")
    if name == label and name and not _DEVICES.fullmatch(name):
        return name
    return f"{_tag(label)}_{name}"


def _tag(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:8]


class Output:
    """Writes files under a folder. It replaces only files that the same command wrote there before."""

    def __init__(self, folder: Path, command: str) -> None:
        self.folder, self._list = folder, folder / f".gazeconv-{command}.json"
        self._earlier = set(json.loads(self._list.read_text())) if self._list.is_file() else set()
        self.written: dict[str, Path] = {}

    def path(self, *parts: str) -> Path:
        """Claim a new file, whose folders and name may be users' labels."""
        relative = Path(*map(file_name, parts))
        if relative.as_posix().casefold() in self.written:  # labels that differ only in case
            relative = relative.with_name(f"{_tag('/'.join(parts))}_{relative.name}")
        path = self.folder / relative
        if path.exists() and relative.as_posix() not in self._earlier:
            raise InputError(
                f"{path} exists and was not written by this command. Move it, or choose another --out."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        self.written[relative.as_posix().casefold()] = relative
        return path

    def table(self, name: str, blocks: Iterable[pd.DataFrame]) -> None:
        with self.path(name).open("w", encoding="utf-8", errors="replace", newline="") as stream:
            for number, block in enumerate(blocks):
                safe_table(block).to_csv(stream, index=False, header=number == 0, lineterminator="\n")

    def array(self, values: np.ndarray, *parts: str) -> Path:
        """Save as float32 under `parts`, the last of which gains ".npy"."""
        path = self.path(*parts[:-1], f"{file_name(parts[-1])[:90]}.npy")
        np.save(path, values.astype(np.float32))
        return path

    def close(self, finished: bool) -> None:
        kept = {relative.as_posix() for relative in self.written.values()}
        for stale in self._earlier - kept if finished else ():
            path = self.folder / stale
            if path.resolve().is_relative_to(self.folder.resolve()):
                path.unlink(missing_ok=True)
                for parent in Path(stale).parents[:-1]:
                    with suppress(OSError):
                        (self.folder / parent).rmdir()
        if kept or self._earlier:
            self._list.write_text(json.dumps(sorted(kept if finished else kept | self._earlier)))


@contextmanager
def output_folder(folder: Path, command: str) -> Iterator[Output]:
    """At the end, what an earlier call wrote and this one did not is removed, lest old results linger."""
    try:
        output, finished = Output(folder, command), False
        try:
            yield output
            finished = True
        finally:
            output.close(finished)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Free some space, or choose another --out."
        ) from None
