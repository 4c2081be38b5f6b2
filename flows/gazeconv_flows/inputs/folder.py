"""Finds the file that a table's image name stands for."""

import os
import re
import unicodedata
from collections import defaultdict
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.pictures.images import SUFFIXES


def fold(text: str) -> str:
    """The same for all spellings that differ only in letter case, Unicode form or kind of space."""
    return " ".join(unicodedata.normalize("NFC", unicodedata.normalize("NFD", text).casefold()).split())


def name_parts(name: str) -> list[str]:
    """The folders and file name of a POSIX or Windows path."""
    return [part for part in re.split(r"[\\/]", name.strip()) if part not in ("", ".")]


def _stem(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return stem if dot + suffix in SUFFIXES else name


class ImageFolder:
    """The images or maps in a folder and its subfolders.

    Names are looked up in a listing and never joined to a path, so none can reach outside the folder.
    """

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        if not self.path.is_dir():
            problem = "is a file, not a folder" if self.path.exists() else "does not exist"
            raise InputError(f"The folder {self.path} {problem}. Name the folder that holds the images.")
        self._files: list[tuple[str, ...]] = []
        for folder, subfolders, names in os.walk(self.path):
            subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
            inner = Path(folder).relative_to(self.path).parts
            self._files += [
                (*inner, name) for name in names if name.lower().endswith(SUFFIXES) and name[0] != "."
            ]
        self._files.sort()
        self._by_stem: dict[str, list[tuple[str, ...]]] = defaultdict(list)
        for file in self._files:
            self._by_stem[_stem(fold(file[-1]))].append(file)

    def files(self) -> list[Path]:
        return [self.path.joinpath(*file) for file in self._files]

    def name_of(self, file: Path) -> str:
        """The name that results give to one of this folder's files."""
        return file.relative_to(self.path).as_posix()

    def has(self, name: str) -> bool:
        """Whether one file or more fit `name`."""
        try:
            return self.find(name) is not None
        except InputError:
            return True

    def find(self, name: str) -> Path | None:
        """The file that agrees best with `name`. Two that agree equally well are an error."""
        parts = name_parts(name)
        if not parts:
            return None
        folded = fold(parts[-1])
        # A number that passed through a spreadsheet or pandas may have gained ".0".
        stems = {folded, _stem(folded), re.sub(r"^(\d+)\.0$", r"\1", folded)}
        ranked = [(_agreement(parts, file), file) for stem in stems for file in self._by_stem.get(stem, ())]
        best = max((rank for rank, _ in ranked if rank), default=None)
        if best is None:
            return None
        found = sorted(file for rank, file in ranked if rank == best)
        if len(found) > 1:
            raise InputError(
                f"The name {name!r} fits more than one file in {self.path}: "
                f"{', '.join('/'.join(file) for file in found[:5])}. "
                "Write the name in full, or move the other files out of the folder."
            )
        return self.path.joinpath(*found[0])


def _agreement(parts: list[str], file: tuple[str, ...]) -> tuple[int, ...] | None:
    """A rank that is higher for a better match, or None when their folders contradict each other."""
    shared = min(len(parts), len(file))
    if [fold(part) for part in parts[-shared:-1]] != [fold(part) for part in file[-shared:-1]]:
        return None
    wanted, found = fold(parts[-1]), fold(file[-1])
    exact = tuple(parts[-shared:]) == file[-shared:]
    return (shared, wanted == found, shared == len(file), exact, wanted == _stem(found))
