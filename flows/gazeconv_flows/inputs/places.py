"""The columns that say, row by row, where a picture stood and how large it and its screen were."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.tables.columns import key, locate, offer
from gazeconv.readers.tables.numbers import loose_numbers
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import GeometryColumns, Source

SIZES = ("shown_size", "fitted_to")  # the keys that give the picture's size
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_PAIR = re.compile(rf"[(\[]?\s*({_NUMBER})(?:px)?(?:\s*[,;x×]\s*|\s+)({_NUMBER})(?:px)?\s*[)\]]?")
_SMALLEST_SIDE = 8  # pixels; less is a fraction, or a thousands mark that was read as a decimal one
_LARGEST = 100_000

_PICTURE = r"(image|img|picture|pic|photo|scene|stimulus|stim)"
_PLACE = r"(pos|position|loc|location|place|coords?|coordinates|xy|cent(re|er))"
# For each key, the names of a column that may give it: as a pair, or as the first of two.
_LIKELY_NAMES = {
    "centre": rf"{_PICTURE}?{_PLACE}|{_PICTURE}{_PLACE}?x|{_PICTURE}x{_PLACE}",
    "offset": rf"{_PICTURE}(offset|corner|topleft|origin)x?|{_PICTURE}left",
    "shown_size": rf"(shown|displayed)?{_PICTURE}(size|width|w)|(shown|displayed)(size|width)",
    "screen": r"(screen|window|viewport|monitor)(size|res|resolution|width|w)|resolution|innerwidth",
}
_SECOND_OF_TWO = {"x": "y", "left": "top", "width": "height", "w": "h"}


def read_pairs(records: Records, source: Source) -> np.ndarray:
    """(n, 2) for every row of the records, NaN where a cell is empty or holds something else."""
    if isinstance(source, str):
        values = _pairs(_column(records, source))
    else:
        values = np.column_stack([_numbers(records, part) for part in source])
    return np.where(np.abs(values) <= _LARGEST, values, np.nan)


def _column(records: Records, name: str) -> pd.Series:
    header = list(records.others.columns)
    if (at := locate(header, name)) is None:
        raise InputError(
            f"[data.geometry.columns] names {name!r}, which is no column of the fixations, participants or "
            f"stimuli. {offer(name, header)}"
        )
    return records.others.iloc[:, at]


def _numbers(records: Records, part: str | float) -> np.ndarray:
    if not isinstance(part, str):
        return np.full(len(records.rows), part, float)
    cells = _column(records, part).str.removesuffix("px")
    grouped = cells.str.fullmatch(r"-?[1-9][.,]\d{3}")
    others = loose_numbers(cells[~grouped]).dropna()
    if (others % 1 == 0).all() and (
        others.abs() >= _SMALLEST_SIDE
    ).any():  # among whole pixels, 1,024 is one too
        cells = cells.mask(grouped, cells.str.replace(r"[.,]", "", regex=True))
    return np.asarray(loose_numbers(cells), float)


def _pairs(cells: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(cells.fillna(""))
    # Beside a semicolon, a comma is a decimal mark.
    texts = (text.replace(",", ".") if ";" in text else text for text in distinct)
    matches = (_PAIR.fullmatch(text.strip().lower()[:100]) for text in texts)
    return np.array([match.groups() if match else ("nan", "nan") for match in matches], float)[codes]


def _unusable(records: Records, columns: GeometryColumns, name: str) -> np.ndarray:
    values = read_pairs(records, columns.sources[name])
    if name == "screen" or (name in SIZES and columns.units in (None, "pixels")):
        return np.asarray(~(values >= _SMALLEST_SIDE).all(axis=1))
    return np.asarray(~(values > (0 if name in SIZES else -np.inf)).all(axis=1))


def complete(records: Records, columns: GeometryColumns) -> np.ndarray:
    """Marks the rows for which every one of the columns has a usable value."""
    usable = np.ones(len(records.rows), bool)
    for name in columns.sources:
        usable &= ~_unusable(records, columns, name)
    return usable


def check_complete(records: Records, which: np.ndarray, columns: GeometryColumns) -> None:
    for name, source in columns.sources.items():
        if not (unusable := which & _unusable(records, columns, name)).any():
            continue
        at = int(unusable.argmax())
        row, parts = records.rows.iloc[at], [source] if isinstance(source, str) else source
        cells = [
            f"{part!r} is {_column(records, part).iloc[at]!r}" for part in parts if isinstance(part, str)
        ]
        raise InputError(
            f"{records.names[row['file']]}, line {row['line']} (subject {row['subject']!r}, image "
            f"{row['image']!r}): {' and '.join(cells)}, which gives no {name}. {unusable.sum():,} fixations "
            'lack one. It takes two numbers, as in "(512, 384)" or in two columns, in pixels unless units '
            "is set under [data.geometry.columns]. Correct the cells, or drop those rows under "
            "[data.filters]."
        )


def likely_columns(records: Records, which: np.ndarray) -> Iterator[tuple[str, Source, np.ndarray]]:
    """Keys of [data.geometry.columns], each with columns that are named like it, and their values."""
    header = {key(name): str(name) for name in records.others}
    for name, pattern in _LIKELY_NAMES.items():
        for first in filter(re.compile(pattern).fullmatch, header):
            seconds = [header[second] for second in _second_names(first) if second in header]
            sources: list[Source] = [(header[first], second) for second in seconds]
            for source in (*sources, header[first]):
                values = read_pairs(records, source)[which]
                if np.isfinite(values).mean() > 0.5:
                    yield name, source, values
                    break


def _second_names(name: str) -> Iterator[str]:
    """What the column for y may be called, given that for x."""
    for across, down in _SECOND_OF_TWO.items():
        before, word, after = name.rpartition(across)
        if word:
            yield before + down + after
