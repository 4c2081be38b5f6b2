"""A BIDS recording as a table of samples, each with its time in the run and its row of the run's events."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from gazeconv.readers.bids import eyes, metadata
from gazeconv.readers.bids.clock import align
from gazeconv.readers.bids.events import Events, read_events
from gazeconv.readers.bids.physio import Physio, open_physio
from gazeconv.readers.options import Options
from gazeconv.readers.raw.blocks import blocks
from gazeconv.readers.tables.numbers import quick_numbers
from gazeconv.readers.tables.table import Block, Table


def bids_table(path: Path, lines: Iterator[str], options: Options) -> Table | None:
    """None unless a sidecar gives the file's columns."""
    if not (physio := open_physio(path, options.encoding)):
        return None
    table = Table(path, [], iter(()), delimiter="\t")
    screen = metadata.read_screen(path, physio.metadata)
    metadata.check_pixels(table, physio.metadata)
    metadata.set_origin(table, screen)
    table.screen_width_deg = metadata.width_in_degrees(screen)
    if physio.columns != physio.metadata["Columns"]:
        table.warn(f"{path.name} has its timestamp in the first column, whatever its sidecar says.")

    files, columns = [physio], physio.columns
    if options.right_eye and (right := open_physio(options.right_eye, options.encoding)):
        files, columns = [physio, right], [*columns, *eyes.COLUMNS]
        lines = eyes.joined_lines(physio, right, table.skipped)
    samples = Table(path, columns, iter(()), delimiter="\t", skipped=table.skipped, body=(1, lines))

    entities = metadata.entities(path)
    run: dict[str, str] = {name: entities[name] for name in ("ses", "task", "run") if name in entities}
    constants: dict[str, str] = {
        "subject": f"sub-{entities['sub']}",
        "recording": "_".join(f"{name}-{label}" for name, label in run.items()),
        **run,
        "eye": physio.eye if len(files) == 1 else options.eye or "both",
        "ScreenResolution": metadata.resolution(screen),
    }
    events = read_events(path, table.warnings)
    table.header = ["bids_time_s", *constants, *events.columns, *columns]
    table.blocks = _labelled(table, samples, files, events, list(constants.values()))
    table.rows = (row for block in table.blocks for row in block.rows())
    return table


def _labelled(
    table: Table, samples: Table, files: list[Physio], events: Events, constants: list[str]
) -> Iterator[Block]:
    physio = files[0]
    length_s = (max(file.last_tick() for file in files) - physio.first_tick) * physio.seconds_per_tick
    alignment = align(table, physio, events, length_s)
    no_event = [""] * len(events.columns)
    labels = [pa.array(column, pa.large_string()) for column in zip(*events.cells, no_event, strict=True)]
    for block in blocks(samples):
        elapsed = (_ticks(samples, block) - physio.first_tick) * physio.seconds_per_tick
        times = (alignment.first_sample_s + elapsed).round(7)
        current = alignment.events.current(times)
        same = [pa.repeat(pa.scalar(value, pa.large_string()), len(block)) for value in constants]
        shown = [column.take(current) for column in labels]
        yield Block(block.lines, [pa.array(times).cast(pa.large_string()), *same, *shown, *block.columns])


def _ticks(samples: Table, block: Block) -> np.ndarray:
    """A timestamp is believed over the count of lines, since recording may have paused."""
    if "timestamp" not in samples.header:
        return block.lines.astype(float)
    column = block.columns[samples.header.index("timestamp")]
    ticks = quick_numbers(samples, "timestamp", column, block.lines, ".")
    return np.where(np.abs(ticks) < 1e20, ticks, np.nan)
