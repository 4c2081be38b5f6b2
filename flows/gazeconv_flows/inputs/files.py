"""Reads a study's files one by one, and sets aside those that cannot be used yet, or at all."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.bids.eyes import right_eyes
from gazeconv.readers.exports.export import Export, read_export
from gazeconv.readers.options import Options
from gazeconv.readers.raw.sidecars import is_sidecar
from gazeconv_flows.inputs.paths import find_tables, relative_name, resolve_path
from gazeconv_flows.inputs.recordings import choose_exports
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.inputs.unfinished import Watch

_UNFINISHED = "It is still being written, and is left for the next run."


@dataclass(frozen=True)
class Skipped:
    file: str
    reason: str
    unfinished: bool = False  # still being written, and so no fault

    def __str__(self) -> str:
        return f"{self.file} was skipped. {self.reason}"


@dataclass
class Files:
    exports: dict[str, Export] = field(default_factory=dict)  # by their names from the study's folder
    hashes: dict[str, str] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def skip(self, name: str, reason: str) -> None:
        self.exports.pop(name, None)
        self.hashes.pop(name, None)
        self.skipped.append(Skipped(name, reason, reason == _UNFINISHED))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(parts: list[Path]) -> str:
    """Two eyes' files are one export, under one name, so that `forget` leaves neither behind."""
    digests = [sha256(part) for part in parts]
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


def read_files(base: Path, settings: DataSettings, options: Options) -> Files:
    lenient = settings.bad_files == "skip"
    files = Files()
    paths = find_tables(base, settings.fixations, partial(choose_exports, options=options, notes=files.notes))
    # "*.csv" finds these tables too.
    beside = {
        resolve_path(base, text).resolve() for text in (settings.participants, settings.stimuli) if text
    }
    paths = [path for path in paths if path.resolve() not in beside and not is_sidecar(path, paths)] or paths
    watch, total = Watch(paths, wary=lenient), 0
    right_of = right_eyes(paths, options.encoding)
    rights = set(right_of.values())
    for path in (path for path in paths if path not in rights):
        name, problem = relative_name(base, path), None
        parts = [path, right_of[path]] if path in right_of else [path]
        try:
            if not any(map(watch.unfinished, parts)):
                files.exports[name] = read_export(path, replace(options, right_eye=right_of.get(path)))
                files.hashes[name] = _digest(parts)
        except InputError as error:
            problem = error
        if any(map(watch.unfinished, parts)):
            files.skip(name, _UNFINISHED)
        elif problem and not lenient:
            cure = ' To go on without such files, set bad_files = "skip" under [data].' * bool(files.exports)
            raise InputError(f"{problem}{cure}") from None
        elif problem or (lenient and files.exports[name].cut_short):
            files.skip(name, str(problem or files.exports[name].cut_short))
        elif (total := total + len(files.exports[name].fixations)) > limits.MAX_KEPT_ROWS:
            raise InputError(
                f"With {name} the study has more than the limit of {limits.MAX_KEPT_ROWS:,} fixations. "
                "Split it into several studies."
            )
    if lenient and not (settings.image or settings.stimuli):
        _skip_strangers(files)
    if not files.exports:
        raise InputError("\n  ".join(["No file of fixations can be used.", *map(str, files.skipped[:10])]))
    return files


def _skip_strangers(files: Files) -> None:
    """A table with an x and a y is not yet one of the study's exports."""
    filled = {name: export for name, export in files.exports.items() if len(export.fixations)}
    if any(export.sources["image"] for export in filled.values()):
        for name, export in filled.items():
            if not export.sources["image"]:
                files.skip(name, "Unlike the other files, it does not say which image each fixation is on.")
