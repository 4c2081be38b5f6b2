"""Reads one file into fixations, with an account of every row and all it says about the screen."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports import clocks, labels, measures
from gazeconv.readers.exports.events import only_fixations
from gazeconv.readers.exports.messages import Timeline
from gazeconv.readers.exports.onsets import apply_onset, name_images, suggest_onset
from gazeconv.readers.exports.people import several_people
from gazeconv.readers.exports.repeats import eyes_agree, one_row_each, other_eye
from gazeconv.readers.exports.sample_numbers import start_times
from gazeconv.readers.exports.scan import Cells, scan
from gazeconv.readers.options import Options
from gazeconv.readers.raw.formats import recognise_samples
from gazeconv.readers.raw.online import unpacked
from gazeconv.readers.raw.samples import detected_table
from gazeconv.readers.raw.signs import RawSamplesError, check_for_samples
from gazeconv.readers.tables.columns import DURATIONS, key
from gazeconv.readers.tables.sources import open_table
from gazeconv.readers.tables.table import Quality, Table
from gazeconv.readers.trackers.formats import OURS, SAME_FIXATION, Coordinates, Format
from gazeconv.readers.trackers.layout import Layout, header_score, lay_out, recognise

MAIN = ["subject", "image", "x", "y", "duration_ms"]
NO_COORDINATES = "no coordinates"
OTHER_EYE = "the other eye"
_TEXTS = ["recording", "trial", "eye", "fixation", "start", "order"]


@dataclass(frozen=True)
class Export:
    path: Path
    format: Format
    coordinates: Coordinates
    # A row a fixation, indexed by line number: MAIN, then what the export has of trials, times and geometry.
    fixations: pd.DataFrame
    others: pd.DataFrame  # the file's other columns, as text
    sources: dict[str, str]  # for each of MAIN, where it came from; empty if from nowhere
    headings: dict[str, str]  # the file's names for the columns of MAIN -> ours
    image_rivals: list[str]
    dropped: Counter[str]  # rows that are not in `fixations`, by reason
    warnings: list[str]
    onsets: list[str]  # messages that seem to mark the image's onset, if that matters and is not set
    # As in Table.
    clock_zero: str
    cut_short: str
    no_image: str
    quality: list[Quality]
    screen_width_deg: float | None = None

    def nothing_placed(self) -> str:
        """Why the file gives no fixation with a position."""
        if len(self.fixations):
            why = self.format.unplaced or "Export it again with positions, or name them under [data.columns]."
            return f"{self.path} holds {len(self.fixations):,} fixations, but none has coordinates. {why}"
        found = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items()) or "only a header"
        return f"{self.path} holds no fixations ({found}). Export it again, with fixations."


def read_export(path: Path, options: Options) -> Export:
    try:
        with open_table(path, partial(header_score, options=options), options) as table:
            cells = only_fixations(scan(*_laid_out(unpacked(table, options), options)))
        return _export(cells, options)
    except MemoryError:
        raise InputError(
            f"{path} is too large for this computer's memory. Split it, or export fewer columns."
        ) from None


def _laid_out(table: Table, options: Options) -> tuple[Table, Layout]:
    flat = options.axes == "xy" and not options.angular
    if options.detection and not table.quality:  # an ASC file's are found as it is read
        return detected_table(table, options)
    format = recognise(table.header, options)
    if flat and "x" not in options.chosen and (raw := recognise_samples(table.header)):
        whole = format.prepare or format.pair([*map(key, table.header)])
        events = (
            options.rows_are_fixations
            or "fixation" in options.chosen
            or DURATIONS.keys() & map(key, table.header)
        )
        if not whole or (raw.certain and not events):
            raise RawSamplesError(
                table.path, raw.labels.name, " If they are fixations, name x and y under [data.columns]."
            )
    table = format.prepare(table) if format.prepare else table
    return table, lay_out(table, format, options.chosen, options.axes)


def _export(cells: Cells, options: Options) -> Export:
    table, layout = cells.table, cells.layout
    if layout.format.caveat and not (options.units and "units" in layout.format.caveat):
        table.warn(f"{table.path.name} {layout.format.caveat}")
    subject, subject_source = labels.subjects(cells, options)
    image, image_source = labels.images(cells, options)
    texts = dict.fromkeys(_TEXTS, "") | {role: cells[role] for role in _TEXTS if role in cells}
    numbers = measures.read(cells, options) | clocks.read(
        cells, options.decimal, named="start" in options.chosen
    )
    if "start" not in options.chosen:
        numbers["start_ms"] = start_times(cells, numbers["start_ms"], numbers["duration_ms"], options.decimal)
    if "eye" in cells and layout.format.eye_codes:
        texts["eye"] = cells["eye"].replace(dict(layout.format.eye_codes))
    rows = pd.DataFrame({"subject": subject, "image": image, **numbers, **texts}, index=cells.text.index)
    rows = _one_row_each(cells, rows, options)
    ms_per_tick = clocks.factor(cells, rows)
    rows[["start_ms", "shown_ms"]] *= ms_per_tick
    if layout.format.stamped_at_end and "start" in cells and "start" not in options.chosen:
        rows["start_ms"] -= rows["duration_ms"]
    if "ticks" in rows:
        rows["duration_ms"] = (rows.pop("ticks") * ms_per_tick).round(3)
    rows = _one_eye(
        table, rows, options, known=subject_source.startswith("column") or bool(layout.format.roles)
    )

    sources = {
        "subject": subject_source,
        "image": image_source,
        **{axis: cells.describe(axis) for axis in options.axes},
        "duration_ms": measures.duration_source(cells),
    }
    if options.detection:
        sources |= dict.fromkeys(MAIN[2:], f"found in the samples by the method {options.detection.method!r}")
    rivals = [] if image_source else labels.picture_columns(cells)
    rows, onsets = _on_their_images(Timeline(cells, rows, options, ms_per_tick), sources, rivals)
    main = {cells.at[role]: name for name in (*MAIN, "z") if (role := name.removesuffix("_ms")) in cells}
    others = _other_columns(cells, rows.index, set(main))
    if subject_source == labels.FILE_NAME and not (layout.format.file_names or table.ms_per_tick):
        table.warnings += several_people(table.path.name, rows, others)
    return Export(
        path=table.path,
        format=layout.format,
        coordinates=_coordinates(layout, cells["x"], rows["x"].dropna()),
        fixations=rows.drop(columns="fixation"),
        others=others,
        sources=sources,
        headings={
            table.header[at]: name for at, name in main.items() if not table.header[at].startswith(OURS)
        },
        image_rivals=rivals,
        dropped=+table.skipped,
        warnings=table.warnings,
        onsets=onsets,
        clock_zero=table.clock_zero,
        cut_short=table.cut_short,
        no_image=table.no_image,
        quality=[_whose(one, subject) for one in table.quality],
        screen_width_deg=table.screen_width_deg,
    )


def _one_row_each(cells: Cells, rows: pd.DataFrame, options: Options) -> pd.DataFrame:
    table, layout = cells.table, cells.layout
    if layout.format.samples and len(rows):
        rows = one_row_each(rows.sort_values("eye", kind="stable"), layout.format, set(layout.candidates))
        table.skipped[SAME_FIXATION] += int(cells.weights.sum()) - len(rows)
        return rows.sort_index()
    if options.axes == "xy" and not (options.angular or options.rows_are_fixations or table.ms_per_tick):
        check_for_samples(table, rows, cells.heading("x"))
    return rows


def _one_eye(table: Table, rows: pd.DataFrame, options: Options, *, known: bool) -> pd.DataFrame:
    """`known` says whether it is certain that a subject's rows are one person's."""
    other = other_eye(rows, options.eye)
    if other.any() and not (known or options.eye or eyes_agree(rows, other)):
        table.warn(
            f"{table.path.name}: its left and right eyes look at different places, so they may be different "
            "people's, and both were kept. Name the subject's column under [data.columns], or choose an eye "
            "under [data]."
        )
        return rows
    table.skipped[OTHER_EYE] += int(other.sum())
    return rows[~other] if other.any() else rows


def _on_their_images(
    timeline: Timeline, sources: dict[str, str], rivals: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows, with what the messages say of their images, and the onsets to suggest."""
    rows, table, options = timeline.rows, timeline.table, timeline.options
    if timeline.logs and not (sources["image"] or rivals or options.one_image):
        sources["image"] = name_images(timeline)
    if options.onset and len(rows):
        reasons, sources["onset"] = apply_onset(timeline)
        table.skipped.update(reasons[reasons != ""].tolist())
        return rows[reasons == ""], []
    return rows, suggest_onset(timeline) if rows["start_ms"].notna().any() else []


def _coordinates(layout: Layout, text: pd.Series, values: pd.Series) -> Coordinates:
    """As the names have them, unless the values of x say otherwise."""
    coordinates = layout.coordinates
    if coordinates.units == "pixels" and text.iloc[:100].str.endswith("%").any():
        return replace(coordinates, units="percent")
    if (
        coordinates.units == "fractions"
        and layout.format.may_be_pixels
        and values.abs().quantile(0.5, "lower") > 5
    ):
        return replace(coordinates, units="pixels")
    return coordinates


def _whose(quality: Quality, subjects: pd.Series | str) -> Quality:
    """Samples are those of their own column's subject, or else of the next fixation's."""
    if isinstance(subjects, str):
        return replace(quality, subject=subjects)
    if quality.subject or not len(subjects):
        return quality
    return replace(
        quality, subject=subjects.iloc[min(np.searchsorted(subjects.index, quality.line), len(subjects) - 1)]
    )


def _other_columns(cells: Cells, lines: pd.Index, used: set[int]) -> pd.DataFrame:
    """Each under its own name, which gains a number if it is empty or taken."""
    names: dict[int, str] = {}
    taken = set(MAIN)
    for position, name in enumerate(cells.table.header):
        if position in used or name.startswith(OURS) or not (name or cells.text[position].ne("").any()):
            continue
        while not name or name in taken:
            name = f"{name or 'column'}_{position + 1}"
        names[position] = name
        taken.add(name)
    others = cells.text[list(names)].set_axis(list(names.values()), axis=1)
    return others if len(others) == len(lines) else others.loc[lines]
