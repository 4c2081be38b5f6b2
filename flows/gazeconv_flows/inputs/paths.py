"""Paths as people write them in a study file, on whichever system."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from gazeconv.errors import InputError, suggest
from gazeconv_flows.inputs.folder import fold


def resolve_path(base: Path, text: str) -> Path:
    """`text` from the folder `base`, with `~`, backslashes and letter case as forgiving as on Windows."""
    if "\0" in text:
        raise InputError(f"The path {text!r} holds a null character. Type it again.")
    literal = Path(base) / os.path.expanduser(text)  # noqa: PTH111 (Path.expanduser raises on "~nobody")
    if os.path.lexists(literal):
        return literal
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", text):
        raise InputError(
            f"{text} is a path on a Windows drive, which this computer does not have. "
            "Write it relative to the study file."
        )
    path = Path(base) / os.path.expanduser(text.strip().replace("\\", "/"))  # noqa: PTH111
    return _in_any_case(path)


def _in_any_case(path: Path) -> Path:
    if os.path.lexists(path) or path.parent == path:
        return path
    parent = _in_any_case(path.parent)
    alike = [name for name in _listing(parent) if fold(name) == fold(path.name)]
    return parent / (alike[0] if len(alike) == 1 else path.name)


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir())
    except OSError:
        return []


def relative_name(base: Path, path: Path) -> str:
    """How `path` is written from `base`."""
    try:
        return Path(os.path.relpath(path, base)).as_posix()
    except ValueError:  # another Windows drive
        return path.as_posix()


Chooser = Callable[[list[Path]], list[Path]]


def find_tables(base: Path, patterns: str | Sequence[str], choose: Chooser = list) -> list[Path]:
    """The files that a name, a folder, a glob or a list of these stands for, each once.

    A tracker's export folder, or one with no tables of its own, stands for those that `choose` picks from
    all that lie below it.
    """
    found: dict[Path, Path] = {}
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        for path in _expand(base, pattern, choose):
            found.setdefault(path.resolve(), path)
    # A shell that expands * passes the litter on by name.
    named = [path for path in found.values() if path.name.lower() not in _LITTER]
    return [path for path in named if not path.name.startswith(("~$", "._"))] or list(found.values())


_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".xls", ".xlsx", ".parquet", ".gz", ".edf")
_LITTER = ("thumbs.db", "ehthumbs.db", "desktop.ini", ".ds_store", "icon\r")
_ABOUT_THE_DATA = re.compile(r"(?i)readme|licen[cs]e|participants\.|enrichment_info|sections\.")
# The files that mark a folder as one export of Pupil Cloud, Neon or Pupil Player, with tables of many kinds.
_EXPORT_MARKS = (
    {"enrichment_info.txt"},
    {"export_info.csv"},
    {"sections.csv"},
    {"gaze.csv", "fixations.csv"},
)


def is_litter(name: str) -> bool:
    """Whether a file is one that Windows, macOS or Excel leaves beside the real ones."""
    return name.startswith(("~$", ".")) or name.lower() in _LITTER


def tables_in(folder: Path) -> list[Path]:
    names = [name for name in _listing(folder) if name.lower().endswith(_TABLE_SUFFIXES)]
    return [folder / name for name in names if not is_litter(name)]


def _below(folder: Path) -> list[Path]:
    found: list[Path] = []
    for place, subfolders, names in os.walk(folder):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        found += [Path(place, name) for name in sorted(names) if not is_litter(name)]
    # Recordings' folders are full of JSON that holds no gaze.
    tables = [path for path in found if path.name.lower().endswith(_TABLE_SUFFIXES)]
    return tables or [path for path in found if path.name.lower().endswith((".json", ".jsonl", ".mat"))]


def _in_folder(folder: Path, choose: Chooser) -> list[Path]:
    tables = tables_in(folder)
    names = {path.name.lower() for path in tables}
    if all(map(_ABOUT_THE_DATA.match, names)) or any(marks <= names for marks in _EXPORT_MARKS):
        return choose(_below(folder))
    return tables


def _expand(base: Path, pattern: str, choose: Chooser) -> list[Path]:
    path = resolve_path(base, pattern)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        matches = _in_folder(path, choose)
    elif os.path.lexists(path):
        return [path]
    elif glob.has_magic(pattern):
        wild = os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111
        # On Windows "*.asc" also finds S01.ASC, and a study must not lose that subject elsewhere.
        wild = re.sub(r"\[[^]]*\]|[A-Za-z]", _either_case, wild) if os.name != "nt" else wild
        matches = [base / name for name in sorted(glob.glob(wild, root_dir=base, recursive=True))]  # noqa: PTH207
        if matches and all(match.is_dir() for match in matches):
            matches = choose([path for match in matches for path in _below(match)])
    else:
        nearby = _listing(path.parent)
        hint = suggest(path.name, nearby) if nearby else ""
        raise InputError(f"{path}: no such file. {hint if hint.startswith('Did') else 'Check the path.'}")
    files = [match for match in matches if match.is_file() and not is_litter(match.name)]
    if not files:
        raise InputError(f"No table of fixations matches {pattern!r} in {base.absolute()}. Check the path.")
    return files


def _either_case(match: re.Match[str]) -> str:
    text = match[0]
    return text if len(text) > 1 else f"[{text.lower()}{text.upper()}]"
