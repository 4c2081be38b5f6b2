"""A study's columns as numbers, for ranges and bins."""

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.viewings import ONSET
from gazeconv.readers.tables.columns import locate, offer
from gazeconv.readers.tables.numbers import parse_numbers
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import Bins


class _Rows:
    """Names a row of the study in messages about its numbers."""

    delimiter = ","

    def __init__(self, records: Records, setting: str) -> None:
        self.records, self.setting = records, setting

    def place(self, line: int) -> str:
        row = self.records.rows.loc[line]
        return (
            f"{self.setting}, for {row['subject']!r} in {self.records.names[row['file']]}, line {row['line']}"
        )


def numbers(records: Records, setting: str, written: str, decimal: str | None) -> tuple[str, pd.Series]:
    """The column's name, and its values in the rows that are still kept; NaN elsewhere and where missing."""
    known = ["subject", "duration_ms", *records.others]
    position = locate(known, written)
    if position is None:
        raise InputError(f"{setting}: there is no column {written!r}. {offer(written, known)}")
    name = known[position]
    column = (records.others if name in records.others else records.rows)[name][records.kept]
    if name != "duration_ms":
        column = pd.Series(
            parse_numbers(_Rows(records, setting), {name: column}, decimal)[name], column.index
        )
    if len(column) and column.isna().all():
        why = (
            "It needs start times or durations: name them" if name == ONSET else "Choose another, or name it"
        )
        raise InputError(f"{setting}: the column {name!r} has no values. {why} under [data.columns].")
    if name in records.assumed and records.assumed[name] not in records.warnings:
        records.warnings.append(records.assumed[name])
    return name, column.reindex(records.rows.index)


def add_bins(records: Records, every: dict[str, Bins], decimal: str | None) -> None:
    for name, bins in every.items():
        setting = f"data.bins.{name}"
        if name in records.others:
            raise InputError(f"{setting}: the data already have a column {name!r}. Choose another name.")
        source, values = numbers(records, setting, bins.column, decimal)
        codes = np.where(values.isna(), -1, np.searchsorted(bins.edges, values, side="right"))
        records.others[name] = pd.Series([*bins.levels, ""], dtype=str).iloc[codes].set_axis(values.index)
        if missing := int((values.isna() & records.kept).sum()):
            records.warnings.append(f"{setting}: {missing:,} fixations have no {source}, and are in no bin.")
        if empty := [label for code, label in enumerate(bins.levels) if not (codes == code).any()]:
            records.warnings.append(
                f"{setting}: no fixation is in {empty[0]!r}; {source} runs from {values.min():g} to "
                f"{values.max():g}. A value on an edge belongs to the bin above it."
            )
