"""Where each fixation stands in its subject's viewing of an image: which it was, and when it began."""

import numpy as np
import pandas as pd

from gazeconv.fixations.viewings import INDEX, ONSET
from gazeconv.readers.exports.timing import in_order, onsets_of
from gazeconv.readers.tables.numbers import loose_numbers
from gazeconv_flows.inputs.records import Records

_SPARE = "gazeconv_"  # starts the name of our column where the lab has one of that name


def add_time_columns(records: Records, *, both_eyes: bool) -> pd.DataFrame:
    """Add fixation_index and onset_ms, and return them with each row's `viewing`.

    Rows that are dropped later still count.
    """
    times = in_order(records.rows, records.kept, both_eyes=both_eyes).assign(**{ONSET: np.nan})
    rows = records.rows.loc[times.index, ["file", "start_ms", "shown_ms", "duration_ms"]]
    for file, file_rows in rows.groupby("file"):
        export = records.exports[file]
        export.sources[ONSET] = ""
        if onsets := onsets_of(file_rows, times["viewing"][file_rows.index], export):
            times.loc[file_rows.index, ONSET] = onsets.values
            export.sources[ONSET] = "counted from " + (onsets.assumed_zero or "the image's onset")
        if onsets and onsets.assumed_zero:
            unknown = f"{records.names[file]} does not say when images appeared."
            records.assumed.setdefault(ONSET, f"{unknown} {ONSET} counts from {onsets.assumed_zero}.")
    for name in (INDEX, ONSET):
        _add(records, name, times[name])
    return times.sort_index()


def _add(records: Records, name: str, values: pd.Series) -> None:
    values = values.reindex(records.rows.index).astype(float).clip(-1e15, 1e15).round(3) + 0.0  # no "-0"
    codes, distinct = pd.factorize(values)
    spelt = pd.Series([f"{value:.3f}".rstrip("0").removesuffix(".") for value in distinct] + [""], dtype=str)
    text = spelt.iloc[codes].set_axis(values.index)
    if name in records.others:
        records.assumed.pop(name, None)
        if np.allclose(loose_numbers(records.others[name])[records.kept], values[records.kept], atol=0.5):
            return
        records.assumed[name] = (
            f"{name} is the files' own column, which differs from the count within each viewing of an image. "
            f"For that, use {_SPARE}{name}."
        )
        name = _SPARE + name
    if name not in records.others:
        records.others[name] = text
        records.derived.add(name)
