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
from gazeconv_flows import system

METADATA = "zarr.json"
PARTIAL = ".partial"
STAGING = "_staging"


def is_litter(name: str) -> bool:
    """What file browsers leave in any folder that they show."""
    known = ("thumbs.db", "ehthumbs.db", "desktop.ini", ".ds_store", "icon\r", ".directory")
    return name.lower() in known or name.startswith("._")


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
            return sorted(entry.name for entry in (self.path / key).iterdir() if not is_litter(entry.name))
        except FileNotFoundError:
            return []

    def files(self, key: str) -> dict[str, int]:
        """The key and size of each file at any depth under `key`."""
        found = files_under(self.path / key)
        return {file.relative_to(self.path).as_posix(): file.stat().st_size for file in found}

    def write(self, key: str, data: bytes) -> None:
        target = self.path / key
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(target.name + PARTIAL)
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            system.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)

    def remove(self, key: str) -> None:
        """Remove a node, its metadata first, so that no reader takes the remains for whole."""
        path = self.path / key
        if path.is_dir():
            self.remove(f"{key}/{METADATA}")
        with suppress(FileNotFoundError, NotADirectoryError):
            system.despite_readers(lambda: shutil.rmtree(path) if path.is_dir() else path.unlink())

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder from which `take` is quick."""
        self.remove(STAGING)
        (self.path / STAGING).mkdir()
        try:
            yield self.path / STAGING
        finally:
            shutil.rmtree(self.path / STAGING, ignore_errors=True)

    def settle(self, staged: Path) -> None:
        for file in files_under(staged):
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())

    def take(self, file: Path, key: str) -> None:
        """Move a staged file into its place."""
        (self.path / key).parent.mkdir(parents=True, exist_ok=True)
        system.replace(file, self.path / key)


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
            return sorted(
                name for path in self.fs.ls(folder, detail=False) if not is_litter(name := _last(path))
            )
        return []

    def files(self, key: str) -> dict[str, int]:
        with self._as_os_error():
            found = self.fs.find(f"{self.prefix}/{key}".rstrip("/"), detail=True)
        return {
            path.removeprefix(f"{self.prefix}/"): info["size"]
            for path, info in found.items()
            if not is_litter(_last(path))
        }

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

    def take(self, file: Path, key: str) -> None:
        self.write(key, file.read_bytes())


Folder = LocalFolder | RemoteFolder


def _last(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]


def files_under(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file() and not is_litter(path.name)]
