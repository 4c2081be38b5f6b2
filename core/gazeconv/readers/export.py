"""Reads one file into fixations, with an account of every row and all it says about the screen."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.readers import clocks, labels, measures
from gazeconv.readers.formats import OURS, Coordinates, Format
from gazeconv.readers.layout import Layout, Options, header_score, lay_out, recognise
from gazeconv.readers.repeats import one_eye, one_row_each
from gazeconv.readers.scan import Cells, scan
from gazeconv.readers.sources import open_table
from gazeconv.readers.table import Table

MAIN = ["subject", "image", "x", "y", "duration_ms"]
NO_COORDINATES = "no coordinates"
_TEXTS = ["recording", "trial", "eye", "fixation", "start", "order"]


@dataclass(frozen=True)
class Export:
    path: Path
    format: Format
    coordinates: Coordinates
    # A row a fixation, indexed by line number: MAIN, then what the export has of trials and geometry.
    fixations: pd.DataFrame
    others: pd.DataFrame  # the file's other columns, as text
    sources: dict[str, str]  # for each of MAIN, where it came from; empty if from nowhere
    headings: dict[str, str]  # the file's names for the columns of MAIN -> ours
    image_rivals: list[str]
    dropped: Counter[str]  # rows that are not in `fixations`, by reason
    warnings: list[str]
    clock_zero: str  # as in Table
    cut_short: str


def read_export(path: Path, options: Options) -> Export:
    chosen = {role.removesuffix("_ms"): name for role, name in options.columns.items()}
    with open_table(
        path,
        lambda cells: header_score(cells, chosen, options),
        encoding=options.encoding,
        sheet=options.sheet,
    ) as table:
        format = recognise(table.header, options)
        table = format.prepare(table) if format.prepare else table
        layout = lay_out(path, table.header, format, chosen, options.axes)
        cells = scan(table, layout)
    if format.caveat:
        table.warnings.append(f"{path.name} {format.caveat}")

    subject, subject_source = labels.subjects(cells, options)
    image, image_source = labels.images(cells, options)
    texts = dict.fromkeys(_TEXTS, "") | {role: cells[role] for role in _TEXTS if role in cells}
    numbers = measures.read(cells, options) | clocks.read(cells, options.decimal)
    rows = pd.DataFrame({"subject": subject, "image": image, **numbers, **texts}, index=cells.text.index)
    rows = _without_repeats(table, layout, rows, cells.weights, options.eye)
    rows[["start_ms", "shown_ms"]] *= clocks.factor(cells, rows)
    sources = {
        "subject": subject_source,
        "image": image_source,
        **{axis: cells.describe(axis) for axis in options.axes},
        "duration_ms": measures.duration_source(cells),
    }
    main = {cells.at[role]: name for name in (*MAIN, "z") if (role := name.removesuffix("_ms")) in cells}
    return Export(
        path=path,
        format=layout.format,
        coordinates=layout.coordinates,
        fixations=rows,
        others=_other_columns(cells, rows.index, set(main)),
        sources=sources,
        headings={table.header[position]: name for position, name in main.items()},
        image_rivals=[] if image_source else labels.picture_columns(cells),
        dropped=+table.skipped,
        warnings=table.warnings,
        clock_zero=table.clock_zero,
        cut_short=table.cut_short,
    )


def _without_repeats(
    table: Table, layout: Layout, rows: pd.DataFrame, weights: np.ndarray, eye: str | None
) -> pd.DataFrame:
    if "eye" in layout.candidates:
        keep = one_eye(rows, eye).to_numpy()
        table.skipped["the other eye"] += int(weights[~keep].sum())
        rows, weights = rows[keep], weights[keep]
    if layout.format.samples and len(rows):
        rows = one_row_each(rows, layout.format, set(layout.candidates))
        table.skipped["a further sample of the same fixation"] += int(weights.sum()) - len(rows)
    return rows.drop(columns="fixation")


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
