"""A folder that a command fills: tables that are safe to open in a spreadsheet, and arrays."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv_service.replacing import remove_if_empty, replace_together, staging_in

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
    """Writes files for `destination`. It replaces only files that the same command wrote there before.

    Until `publish` they are drafts in `folder`, under the same relative paths.
    """

    def __init__(self, destination: Path, command: str, staging: Path) -> None:
        self.destination, self._staging, self.folder = destination, staging, staging / "files"
        self._list = destination / f".gazeconv-{command}.json"
        self._earlier = _listed_in(self._list)
        self.written: dict[str, Path] = {}

    def path(self, *parts: str) -> Path:
        """Claim a new file, whose folders and name may be users' labels."""
        relative = Path(*map(file_name, parts))
        if relative.as_posix().casefold() in self.written:  # labels that differ only in case
            relative = relative.with_name(f"{_tag('/'.join(parts))}_{relative.name}")
        final, path = self.destination / relative, self.folder / relative
        if final.exists() and relative.as_posix() not in self._earlier:
            raise InputError(
                f"{final} exists and was not written by this command. Move it, or choose another --out."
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
        stream = BytesIO()  # Writing to a file, NumPy can overlook a full disk.
        np.save(stream, values.astype(np.float32))
        path.write_bytes(stream.getbuffer())
        return path

    def publish(self) -> None:
        """Put the new files in place of all that an earlier call wrote, lest old results linger."""
        names = sorted(relative.as_posix() for relative in self.written.values())
        if not (names or self._earlier):
            return
        listing = self._staging / self._list.name
        listing.write_text(json.dumps(names))
        inside = self.destination.resolve()
        stale = [
            name
            for name in self._earlier.difference(names)
            if (self.destination / name).resolve().is_relative_to(inside)
        ]
        # The list goes last and comes first, so that it names whatever a kill leaves.
        old = [*(self.destination / name for name in (*stale, *names)), self._list]
        drafts = {listing: self._list} | {self.folder / name: self.destination / name for name in names}
        replace_together(self._staging, old, drafts)
        for name in stale:
            for parent in Path(name).parents[:-1]:
                remove_if_empty(self.destination / parent)


def _listed_in(listing: Path) -> set[str]:
    """A damaged list names nothing, so that no file is replaced on its word."""
    try:
        return set(json.loads(listing.read_text()))
    except (FileNotFoundError, ValueError, TypeError):
        return set()


@contextmanager
def output_folder(folder: Path, command: str) -> Iterator[Output]:
    """The folder changes only at the end, and only if everything could be written."""
    try:
        with staging_in(folder, command) as staging:
            output = Output(folder, command, staging)
            yield output
            output.publish()
    except OSError as error:
        cure = "Free some space"
        if isinstance(error, PermissionError):
            cure = "Close any of them that are open"
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Its files are as they were. "
            f"{cure}, or choose another --out."
        ) from None
