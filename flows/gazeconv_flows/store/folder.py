"""Where a store's files live: a folder on disk, or a URL that fsspec knows."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from gazeconv.errors import InputError

METADATA = "zarr.json"
PARTIAL = ".partial"


def locate(place: str | Path) -> str:
    """An absolute path or a URL, which means the same to every process."""
    text = str(place).removeprefix("file://")
    if "://" not in text:
        return str(Path(text).expanduser().resolve())
    parts = urlsplit(text)
    if "@" in text or parts.query:
        raise InputError(
            "A store's URL cannot hold a user, a password or a query, because it is logged. "
            "Give credentials in the environment, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return text.rstrip("/")


def open_folder(place: str | Path) -> Folder:
    location = locate(place)
    return RemoteFolder(location) if "://" in location else LocalFolder(location)


class LocalFolder:
    """Each write is whole or absent, and on the disk before the next begins."""

    def __init__(self, location: str) -> None:
        self.location = location
        self.path = Path(location)

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self.read(key) for key in keys]

    def names(self, key: str = "") -> list[str]:
        try:
            return sorted(entry.name for entry in (self.path / key).iterdir())
        except FileNotFoundError:
            return []

    def size(self, key: str) -> int:
        return sum(file.stat().st_size for file in _files(self.path / key))

    def write(self, key: str, data: bytes) -> None:
        target = self.path / key
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(target.name + PARTIAL)
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def remove(self, key: str) -> None:
        """Remove a node, its metadata first, so that no reader takes the remains for whole."""
        with suppress(FileNotFoundError):
            (self.path / key / METADATA).unlink(missing_ok=True)
            shutil.rmtree(self.path / key)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder from which `install` is quick."""
        self.remove("_staging")
        (self.path / "_staging").mkdir()
        try:
            yield self.path / "_staging"
        finally:
            shutil.rmtree(self.path / "_staging", ignore_errors=True)

    def settle(self, staged: Path) -> None:
        for file in _files(staged):
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())

    def install(self, staged: Path) -> None:
        target = self.path / staged.name
        if target.exists():
            target.rename(staged.with_name(f"_old_{staged.name}"))
        staged.rename(target)


class RemoteFolder:
    """An object store, where a single write is whole or absent but nothing can be renamed."""

    def __init__(self, location: str) -> None:
        import fsspec

        self.location = location
        try:
            self.fs, self.prefix = fsspec.url_to_fs(location, use_listings_cache=False)
        except ImportError as error:
            cure = "Install gazeconv with its s3 extra." if location.startswith("s3") else str(error)
            raise InputError(f"{location} needs a package that is not installed. {cure}") from None
        except ValueError as error:
            raise InputError(f"{location} is not a URL that can hold a store: {error}") from None

    @contextmanager
    def _as_os_error(self) -> Iterator[None]:
        # Each back end has exceptions of its own for a lost connection or missing credentials.
        try:
            yield
        except OSError:
            raise
        except Exception as error:
            raise OSError(f"{type(error).__name__}: {error}") from error

    def read(self, key: str) -> bytes | None:
        with self._as_os_error(), suppress(FileNotFoundError):
            return self.fs.cat_file(f"{self.prefix}/{key}")
        return None

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        paths = [f"{self.prefix}/{key}" for key in keys]
        with self._as_os_error():
            found = self.fs.cat_ranges(paths, [None] * len(paths), [None] * len(paths)) if paths else []
        return [
            data if isinstance(data, bytes) else self.read(k) for k, data in zip(keys, found, strict=True)
        ]

    def names(self, key: str = "") -> list[str]:
        folder = f"{self.prefix}/{key}".rstrip("/")
        with self._as_os_error(), suppress(FileNotFoundError):
            return sorted(path.rstrip("/").rpartition("/")[2] for path in self.fs.ls(folder, detail=False))
        return []

    def size(self, key: str) -> int:
        with self._as_os_error():
            return sum(info["size"] for info in self.fs.find(f"{self.prefix}/{key}", detail=True).values())

    def write(self, key: str, data: bytes, *, exclusive: bool = False) -> None:
        with self._as_os_error():
            self.fs.pipe_file(f"{self.prefix}/{key}", data, mode="create" if exclusive else "overwrite")

    def remove(self, key: str) -> None:
        with self._as_os_error():
            paths = self.fs.find(f"{self.prefix}/{key}")
            for path in sorted(paths, key=lambda path: path != f"{self.prefix}/{key}/{METADATA}"):
                self.fs.rm_file(path)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="gazeconv-") as folder:
            yield Path(folder)

    def settle(self, staged: Path) -> None:
        """Nothing to do: an object is durable once it is written."""

    def install(self, staged: Path) -> None:
        self.remove(staged.name)
        for file in sorted(_files(staged), key=lambda file: file == staged / METADATA):
            self.write(file.relative_to(staged.parent).as_posix(), file.read_bytes())


Folder = LocalFolder | RemoteFolder


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]
