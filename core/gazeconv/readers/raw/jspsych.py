"""jsPsych's data: a row a trial, with WebGazer's samples and its targets' boxes as JSON in two cells."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

from gazeconv.errors import InputError
from gazeconv.missing import MISSING
from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.raw.formats import JSPSYCH_ADDED
from gazeconv.readers.tables.columns import X, Y, key, listed, locate
from gazeconv.readers.tables.nested import WEBGAZER_DATA, WEBGAZER_TARGETS
from gazeconv.readers.tables.table import Table

WITHOUT_GAZE = "a trial without gaze"
_IMAGE_PLUGIN = re.compile(r"#jspsych-image-.*-stimulus")
_IMG_SOURCE = re.compile(r"""<img\b[^<>]*?\ssrc\s*=\s*(?:"([^"]+)"|'([^']+)'|([^\s>]+))""", re.IGNORECASE)
Box = tuple[float, float, float, float]  # left, top, width and height, in the browser's window


@dataclass(frozen=True)
class _Trial:
    line: int
    cells: list[str]
    targets: dict[str, Box]  # by CSS selector


def webgazer_samples(table: Table) -> Table:
    """A row a sample, with its trial's cells and its picture's box. Another table is returned as it is."""
    if (gaze := locate(table.header, WEBGAZER_DATA)) is None:
        return table
    source, trials = replace(table), []
    targets = locate(table.header, WEBGAZER_TARGETS)
    for line, cells in whole_rows(source):
        if cells[gaze].strip().lower() in (*MISSING, "[]", "undefined"):
            table.skipped[WITHOUT_GAZE] += 1
        else:
            trials.append(
                _Trial(line, cells, {} if targets is None else _targets(source, line, cells, targets))
            )
    used = [
        at
        for at in range(len(table.header))
        if at not in (gaze, targets) and any(trial.cells[at].strip() for trial in trials)
    ]
    selectors = list(dict.fromkeys(selector for trial in trials for selector in trial.targets))
    header = [_unambiguous(table.header[at]) for at in used]
    header += [f"{selector} {part}" for selector in selectors for part in ("offset", "size")]
    first = _samples(source, trials[0], gaze) if trials else []
    fields = list(dict.fromkeys(name for sample in first for name in sample)) or ["x", "y", "t"]
    header += [*JSPSYCH_ADDED.values(), *fields]
    labelled = ((_labels(source, trial, used, selectors), _samples(source, trial, gaze)) for trial in trials)
    cells_of_samples = (
        labels + ["" if sample.get(name) is None else str(sample[name]) for name in fields]
        for labels, samples in labelled
        for sample in samples
    )
    rows = enumerate(cells_of_samples, 1)
    return replace(source, header=header, rows=rows, delimiter="", body=None, blocks=None)


def _unambiguous(name: str) -> str:
    """A trial's own column must not pass for its samples'."""
    return f"trial_{name}" if key(name) in (*X, *Y, "t") else name


def _samples(table: Table, trial: _Trial, gaze: int) -> list[dict[str, Any]]:
    samples = _decoded(table, trial.line, trial.cells, gaze)
    if not isinstance(samples, list) or not all(isinstance(sample, dict | None) for sample in samples):
        raise _damaged(table, trial.line, gaze, "it is not a list of samples")
    return [sample or {} for sample in samples]


def _labels(table: Table, trial: _Trial, used: list[int], selectors: list[str]) -> list[str]:
    """The cells that all of a trial's samples share."""
    cells, image = list(trial.cells), ""
    if (stimulus := locate(table.header, "stimulus")) is not None:
        cells[stimulus] = image = _picture_in(cells[stimulus])
    labels = [cells[at] for at in used]
    for box in map(trial.targets.get, selectors):
        labels += [str(box[:2]), str(box[2:])] if box else ["", ""]
    picture = _picture_box(table, trial.targets, image)
    # The clock starts anew with each trial, so its picture is shown at 0.
    return [*labels, str(trial.line), "0", *(map(str, picture) if picture else [""] * 4)]


def _picture_in(stimulus: str) -> str:
    """The HTML plugins save their markup, which names the picture if it has only one."""
    sources = _IMG_SOURCE.findall(stimulus)
    return "".join(sources[0]) if len(sources) == 1 else stimulus


def _picture_box(table: Table, targets: dict[str, Box], image: str) -> Box | None:
    """The only target, or else the image plugin's own, or the one that is named after the picture."""
    stem = key(PurePosixPath(image).stem)
    named = [name for name in targets if _IMAGE_PLUGIN.fullmatch(name) or key(name) == stem]
    candidates = named or list(targets)
    if len({targets[name] for name in candidates}) > 1:
        first = candidates[0]
        table.warn(
            f"{table.path.name}: any of the targets {listed(candidates)} could be the picture, so none was "
            f'used. Choose under [data.geometry.columns], as in offset = "{first} offset" and '
            f'shown_size = "{first} size".'
        )
        return None
    return targets[candidates[0]] if candidates else None


def _targets(table: Table, line: int, cells: list[str], at: int) -> dict[str, Box]:
    if cells[at].strip().lower() in (*MISSING, "undefined"):
        return {}
    targets, boxes = _decoded(table, line, cells, at), {}
    try:
        if isinstance(targets, list):  # each then holds its own selector
            targets = {target["selector"]: target for target in targets}
        for selector, target in targets.items():
            left, top = (
                float(target.get(side, target.get(axis))) for side, axis in (("left", "x"), ("top", "y"))
            )
            width = float(target["width"] if "width" in target else target["right"] - left)
            height = float(target["height"] if "height" in target else target["bottom"] - top)
            boxes[str(selector)] = (round(left, 2), round(top, 2), round(width, 2), round(height, 2))
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise _damaged(table, line, at, "a target lacks its place or size") from None
    if empty := [selector for selector, box in boxes.items() if not min(box[2:]) >= 1]:
        table.warn(
            f"{table.path.name}: in some trials the target {empty[0]!r} has no size, as when a picture is "
            "not preloaded. It was not used there."
        )
    return {selector: box for selector, box in boxes.items() if selector not in empty}


def _decoded(table: Table, line: int, cells: list[str], at: int) -> Any:
    try:
        return json.loads(cells[at])
    except (ValueError, RecursionError) as error:
        raise _damaged(table, line, at, str(error)) from None


def _damaged(table: Table, line: int, at: int, why: str) -> InputError:
    return InputError(
        f"{table.place(line)}: {table.header[at]!r} is damaged ({why}). Spreadsheets cut long cells short, "
        "so use the file as jsPsych saved it."
    )
