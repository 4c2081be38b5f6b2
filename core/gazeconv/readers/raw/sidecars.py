"""Files beside the samples that say what was shown: Titta's messages, and BIDS's metadata and events."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gazeconv.detection.fixations import sampling_period
from gazeconv.errors import InputError
from gazeconv.readers.exports.clocks import MILLISECONDS, nearest_unit
from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.raw.blocks import blocks
from gazeconv.readers.tables.columns import find, key, names
from gazeconv.readers.tables.delimited import delimited_table
from gazeconv.readers.tables.numbers import quick_numbers
from gazeconv.readers.tables.table import Block, Message, Row, Table
from gazeconv.readers.tables.text import read_text

_BIDS_SAMPLES = re.compile(r"sub-[^_]+_.*(physio|eyetrack)\.tsv(\.gz)?$")
_ORIGINS = {("left", "top"): "top_left", ("bottom", "left"): "bottom_left", ("center",): "centre"}
_LEVELS = 4  # the data set, the subject, the session, and the kind of data


def _small_table(path: Path, wanted: str, warnings: list[str]) -> tuple[list[str], list[Row]]:
    lines = iter(read_text(path, warnings).splitlines(keepends=True))
    table = delimited_table(path, lines, lambda cells: len({*map(key, cells)} & {*names(wanted)}))
    return table.header, list(whole_rows(table, trimmed=True))


def _titta_sidecar(path: Path) -> Path:
    stem, _, suffix = path.name.removesuffix(".gz").rpartition(".")
    return path.with_name(f"{stem.removesuffix('_gaze')}_msg.{suffix}")


def is_sidecar(path: Path, others: Iterable[Path]) -> bool:
    return "_msg." in path.name and path in map(_titta_sidecar, others)


def titta_messages(table: Table, clock: int | None) -> None:
    """Those of NAME_msg.tsv, beside NAME.tsv, if they are on the samples' clock."""
    path = _titta_sidecar(table.path)
    if clock is None or not path.is_file():
        return
    header, rows = _small_table(path, "msg, message", table.warnings)
    keys = [key(name) for name in header]
    time, text = find(keys, [key(table.header[clock])]), find(keys, names("msg, message"))
    if time and text:
        table.messages += [Message(cells[time[0]], cells[text[0]].strip()) for _, cells in rows]


def is_bids(path: Path) -> bool:
    return bool(_BIDS_SAMPLES.match(path.name))


def _entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_.]+)", path.name))


def _inherited(path: Path, ending: str) -> list[Path]:
    """The files that apply to `path`, from the most general to its own."""
    own = _entities(path).items()
    found = [
        other
        for folder in reversed(path.absolute().parents[:_LEVELS])
        for other in sorted(folder.glob(f"*{ending}"), key=lambda other: len(other.name))
        if _entities(other).items() <= own
    ]
    return [
        other for other in found if not other.name.startswith(".") and f"_{other.name}".endswith(f"_{ending}")
    ]


def _metadata(path: Path, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for sidecar in _inherited(path, ending):
        try:
            merged |= json.loads(read_text(sidecar))
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{sidecar} is not a JSON object ({error}). Correct it.") from None
    return merged


def _part(metadata: dict[str, Any], name: str) -> dict[str, Any]:
    return metadata[name] if isinstance(metadata.get(name), dict) else {}


def bids_table(path: Path, lines: Iterator[str]) -> Table | None:
    """The samples under the header that their sidecar gives, each with its row of the run's events."""
    kind = _BIDS_SAMPLES.match(path.name)
    metadata = _metadata(path, f"{kind[1]}.json") if kind else {}
    if not isinstance(metadata.get("Columns"), list):
        return None
    own = [str(name) for name in metadata["Columns"]]
    table = Table(path, [], iter(()), delimiter="\t")
    screen = _part(_metadata(path, "events.json") | metadata, "StimulusPresentation")
    _set_convention(table, metadata, screen)
    entities = _entities(path)
    constant: dict[str, str] = {
        "subject": f"sub-{entities['sub']}",
        "recording": "_".join(
            f"{name}-{entities[name]}" for name in ("ses", "task", "run") if name in entities
        ),
        **{name: entities[name] for name in ("ses", "task", "run") if name in entities},
        "eye": str(metadata.get("RecordedEye", "")),
        "ScreenResolution": str(screen.get("ScreenResolution", "")),
    }
    columns, starts, ends, events = _events(path, table.warnings)
    table.header = ["bids_time_s", *constant, *columns, *own]

    samples = Table(path, own, iter(()), delimiter="\t", skipped=table.skipped, body=(1, lines))

    def labelled() -> Iterator[Block]:
        for block, times in _timed(samples, metadata):
            at = np.searchsorted(starts, times, side="right") - 1
            at = np.where(times < ends[at], at, -1) % len(events)
            shown = [pa.array(column, pa.large_string()).take(at) for column in zip(*events, strict=True)]
            same = [pa.repeat(pa.scalar(value, pa.large_string()), len(block)) for value in constant.values()]
            yield Block(block.lines, [pa.array(times).cast(pa.large_string()), *same, *shown, *block.columns])

    table.blocks = labelled()
    table.rows = (row for block in table.blocks for row in block.rows())
    return table


def _set_convention(table: Table, metadata: dict[str, Any], screen: dict[str, Any]) -> None:
    system = metadata.get("SampleCoordinateSystem", "gaze-on-screen")
    units = str(_part(metadata, "x_coordinate").get("Units", metadata.get("SampleCoordinateUnits", "pixel")))
    if "x_coordinate" not in metadata["Columns"]:
        raise InputError(
            f"{table.path} is not eye tracking: its sidecar lists no x_coordinate. Leave it out."
        )
    if system != "gaze-on-screen" or not units.lower().startswith(("pix", "px")):
        raise InputError(
            f"{table.path} holds {str(system)[:40]!r} in {units[:40]!r}, and only gaze-on-screen in pixels "
            "can be put on an image. Convert it."
        )
    stated = str(screen.get("ScreenOrigin", metadata.get("EnvironmentCoordinates", "top left"))).lower()
    words = tuple(sorted(set(re.findall("left|right|top|bottom|center", stated.replace("upper", "top")))))
    table.convention["origin"] = _ORIGINS.get(words, "top_left")
    if words not in (("left", "top"), ("bottom", "left")):
        table.warn(
            f"{table.path.name} has its origin at {stated[:40]}, which was taken as "
            f'origin = "{table.convention["origin"]}". If that is wrong, set it under [data.geometry].'
        )


def _events(path: Path, warnings: list[str]) -> tuple[list[str], list[float], np.ndarray, list[list[str]]]:
    """The events' columns, and the starts, ends and cells of those that show a file. Last comes a blank."""
    found = _inherited(path, "events.tsv")
    if not found:
        return [], [], np.zeros(1), [[]]
    header, rows = _small_table(found[-1], "onset", warnings)
    kept = [at for at, name in enumerate(header) if name.lower() not in ("onset", "duration")]
    shown = []
    for line, cells in rows:
        event = dict(zip(map(str.lower, header), (cell.strip() for cell in cells), strict=True))
        if event.get("stim_file") in ("", "n/a"):
            continue
        try:
            start = float(event["onset"])
            length = float(event.get("duration", "n/a").replace("n/a", "0")) or np.inf
        except (KeyError, ValueError):
            raise InputError(f"{found[-1]}, line {line} needs an onset and a duration in seconds.") from None
        shown.append((start, start + length, [cells[at].strip() for at in kept]))
    shown.sort()
    columns = [*(header[at] for at in kept), "trial_index"]
    events = [[*cells, str(number)] for number, (_, _, cells) in enumerate(shown, 1)] + [[""] * len(columns)]
    return columns, [start for start, _, _ in shown], np.array([*(end for _, end, _ in shown), 0]), events


def _timed(table: Table, metadata: dict[str, Any]) -> Iterator[tuple[Block, np.ndarray]]:
    """With each sample's time in the run. Its timestamp is believed, since recording may have paused."""
    start, rate = metadata.get("StartTime", 0), metadata.get("SamplingFrequency")
    if (
        not all(isinstance(value, int | float) and abs(value) < 1e15 for value in (start, rate))
        or not rate
        or rate < 1
    ):
        raise InputError(f"The sidecar of {table.path} needs numbers for SamplingFrequency and StartTime.")
    zero, seconds = None, 1 / rate
    for block in blocks(table):
        ticks = block.lines.astype(float)
        if "timestamp" in table.header:
            ticks = quick_numbers(
                table, "timestamp", block.columns[table.header.index("timestamp")], block.lines, "."
            )
            ticks = np.where(np.abs(ticks) < 1e20, ticks, np.nan)
            if zero is None and (step := sampling_period(ticks[np.isfinite(ticks)])) > 0:
                seconds = MILLISECONDS[nearest_unit(step, 1000 / rate)] / 1000
        zero = ticks[0] if zero is None else zero
        yield block, (start + (ticks - zero) * seconds).round(7)
