"""Scanpaths in nested containers, JSON and MATLAB's, as a table with a row a fixation."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from gazeconv import limits
from gazeconv.errors import InputError, suggest
from gazeconv.readers.tables import columns
from gazeconv.readers.tables.columns import key, listed
from gazeconv.readers.tables.table import HeaderScore, Table, numbered_header
from gazeconv.readers.tables.workbooks import decoding

Record = dict[str, str]
_EYEKIT = {
    3: ("x", "y", "duration"),
    4: ("x", "y", "start", "end"),
    5: ("x", "y", "start", "end", "discarded"),
}
_DEEPEST = 12
WEBGAZER_DATA, WEBGAZER_TARGETS = "webgazer_data", "webgazer_targets"  # jsPsych's names


def is_json(top: list[str]) -> bool:
    start = "".join("".join(line[:200] for line in top[:20]).split())
    return start.startswith(('{"', "[{", "[[", "[]", "{}"))


def json_table(path: Path, text: str, score: HeaderScore) -> Table:
    _check_size(path, len(text))
    try:
        try:
            root = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            root = [json.loads(line) for line in text.splitlines() if line.strip()]  # JSON Lines
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged JSON ({error}). Copy or export it again.") from None
    if f'"{WEBGAZER_DATA}"' in text and (trials := list(_jspsych_trials(root, {}, 0))):
        header = list(dict.fromkeys(name for trial in trials for name in trial))
        return Table(path, header, enumerate(([one.get(name, "") for name in header] for one in trials), 1))
    return _flat(path, root, score, "JSON")


def _jspsych_trials(node: Any, around: Record, depth: int) -> Iterator[Record]:
    """The trials with gaze, as jsPsych's CSV has them. Other points, as of a calibration, are no samples."""
    if depth > _DEEPEST:
        return
    if isinstance(node, list):
        for item in node:
            yield from _jspsych_trials(item, around, depth + 1)
    elif isinstance(node, dict):
        plain = {_text(name): _text(value) for name, value in node.items() if _is_plain(value)}
        if WEBGAZER_DATA in node:
            packed = [
                name for name in (WEBGAZER_DATA, WEBGAZER_TARGETS) if name in node and name not in plain
            ]
            yield around | plain | {name: json.dumps(node[name]) for name in packed}
            return
        for name, value in node.items():
            label = {} if plain else {f"key_{depth + 1}": _text(name)}
            yield from _jspsych_trials(value, around | plain | label, depth + 1)


def mat_table(path: Path, file: IO[bytes], score: HeaderScore, variable: str | None) -> Table:
    from scipy.io import loadmat, whosmat

    if file.read(10) == b"MATLAB 7.3":
        raise InputError(f"{path} is a MATLAB 7.3 file. Save it again with save(..., '-v7').")
    file.seek(0)
    with decoding(path, "a MATLAB file"):
        shapes = {name: shape for name, shape, _ in whosmat(file)}
        _check_size(
            path,
            max(path.stat().st_size, 8 * sum(int(np.prod(shape, dtype=float)) for shape in shapes.values())),
        )
        if variable is not None and variable not in shapes:
            raise InputError(f"{path} has no variable {variable!r}. {suggest(variable, shapes)}")
        file.seek(0)
        loaded = loadmat(file, simplify_cells=True, variable_names=[variable] if variable else None)
    root = {name: value for name, value in loaded.items() if not name.startswith("__")}
    matrices = [
        name for name, value in root.items() if _is_matrix(value) or (len(root) == 1 and _is_row(value))
    ]
    if len(matrices) > 1 and not score(list(root)):
        raise InputError(
            f'{path} holds the matrices {listed(matrices)}. Choose one with sheet = "{matrices[0]}".'
        )
    return _flat(
        path,
        np.atleast_2d(root[matrices[0]]) if matrices and not score(list(root)) else root,
        score,
        "MATLAB",
    )


def _check_size(path: Path, size: int) -> None:
    if size > limits.MAX_NESTED_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {limits.MAX_NESTED_BYTES // 2**20} MiB for JSON and MATLAB "
            "files, which are read whole. Split it, or save it as CSV."
        )


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiu"


def _is_row(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiu"


def _flat(path: Path, root: Any, score: HeaderScore, kind: str) -> Table:
    table = Table(path, [], iter(()))
    if _is_matrix(root) or (isinstance(root, list) and root and all(map(_is_plain_list, root))):
        table.header, table.headless = numbered_header(len(root[0])), True
        table.rows = enumerate(([*map(_text, row)] for row in root), 1)
        return table
    walk = _Walk(table, score)
    header = dict.fromkeys(name for record in walk.records(root, {}, 0) for name in record)
    if not header:
        raise InputError(
            f"{path} is {kind}, but no fixations were found in it. It needs objects with an x and a y, or "
            "with a list of each; a table made in MATLAB must be written with writetable. If they are called "
            'otherwise, name them under [data.columns], as in x = "...".'
        )
    table.header = list(header)
    table.rows = enumerate(
        ([record.get(name, "") for name in header] for record in walk.records(root, {}, 0)), 1
    )
    return table


def _is_list(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_plain(value: Any) -> bool:
    return not (isinstance(value, dict) or _is_list(value))


def _is_plain_list(value: Any) -> bool:
    return _is_list(value) and all(map(_is_plain, value))


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 1e15:
        value = int(value)
    return "" if value is None else str(value).encode(errors="replace").decode()


class _Walk:
    """Each fixation has the plain values of every object around it."""

    def __init__(self, table: Table, score: HeaderScore) -> None:
        self.table, self.score = table, score

    def records(self, node: Any, around: Record, depth: int, name: str = "") -> Iterator[Record]:
        if depth > _DEEPEST:
            return
        if isinstance(node, dict):
            yield from self._of_object(node, around, depth)
        elif _is_list(node):
            for number, item in enumerate(node, 1):
                if name == "__FixationSequence__" and _is_plain_list(item) and len(item) in _EYEKIT:
                    item = dict(zip(_EYEKIT[len(item)], item, strict=True))
                # As in subjects = [...], where a place in the list is all that tells people apart.
                label = {"subject": str(number)} if key(name) in columns.USUAL["subject"] else {}
                yield from self.records(item, around | label, depth + 1)

    def _of_object(self, node: Mapping[str, Any], around: Record, depth: int) -> Iterator[Record]:
        node = {_text(name): value for name, value in node.items()}
        plain = {name: _text(value) for name, value in node.items() if _is_plain(value)}
        lists = {name: value for name, value in node.items() if _is_plain_list(value)}
        if self.score(list(lists)):
            yield from self._of_lists(lists, around | plain)
            return
        inner = {name: value for name, value in node.items() if name not in plain and name not in lists}
        found = False
        for name, value in inner.items():
            # The keys of an object that holds only others are labels, as of subjects or trials.
            label = {f"key_{depth + 1}": name} if not plain and not name.startswith("__") else {}
            for record in self.records(value, around | plain | label, depth + 1, name):
                found = True
                yield record
        if not found and self.score(list(plain)):
            yield around | plain

    def _of_lists(self, lists: dict[str, Any], around: Record) -> Iterator[Record]:
        if "T" in lists and {"X", "Y"} <= set(lists):  # COCO-Search18's name for durations
            lists = {
                "duration" if name == "T" else name: value for name, value in lists.items() if name != "bbox"
            }
        lengths = {
            name: len(value) for name, value in lists.items() if not self.score([*set(lists) - {name}])
        }
        if len(set(lengths.values())) > 1:
            raise InputError(
                f"{self.table.path} has a scanpath whose {listed(lengths)} differ in length. Correct it."
            )
        length = max(lengths.values(), default=max(map(len, lists.values())))
        if uneven := [
            name for name, value in lists.items() if len(value) != length and key(name) in columns.DURATIONS
        ]:
            self.table.warn(
                f"{self.table.path.name}: where {uneven[0]!r} is not as long as the positions, it was left "
                "empty."
            )
        even = {name: value for name, value in lists.items() if len(value) == length}
        for values in zip(*even.values(), strict=True):
            yield around | dict(zip(even, map(_text, values), strict=True))
