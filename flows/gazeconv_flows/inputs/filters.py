"""The rows that a study leaves out on purpose."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports.export import MAIN
from gazeconv.readers.exports.timing import recorded_order, showings_of
from gazeconv.readers.tables.columns import key, listed, locate, offer
from gazeconv_flows.inputs.folder import ImageFolder, fold
from gazeconv_flows.inputs.quantities import add_bins, numbers
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import DataSettings, Filters


def filter_by_value(records: Records, settings: DataSettings, folder: ImageFolder) -> set[str]:
    """Make the bins, and apply `keep`, `drop` and `range`. Returns the images that are ruled out by name."""
    filters, binned = settings.filters, {key(name) for name in settings.bins}
    rules = [(rule, *entry) for rule in ("keep", "drop") for entry in getattr(filters, rule).items()]
    # Bins come late, so that a pilot whose age is not a number can be dropped.
    ruled_out = [_apply(records, folder, *rule) for rule in rules if key(rule[1]) not in binned]
    add_bins(records, settings.bins, settings.decimal)
    ruled_out += [_apply(records, folder, *rule) for rule in rules if key(rule[1]) in binned]
    for written, (low, high) in filters.range.items():
        name, values = numbers(records, "data.filters.range", written, settings.decimal)
        records.drop(values.isna(), f"no {name} to compare with its range")
        records.drop(~values.between(low, high), f"{name} outside {low:g} to {high:g}")
    return set().union(*ruled_out)


def _apply(records: Records, folder: ImageFolder, rule: str, written: str, values: Sequence[str]) -> set[str]:
    name, column = _column(records, f"data.filters.{rule}", written)
    present = column.unique().tolist()
    meant = {value: _meant(value, present, folder if name == "image" else None) for value in values}
    for value in (value for value, found in meant.items() if not found):
        message = f"data.filters.{rule}: no row has {value!r} in {name!r}. {offer(value, present)}"
        if rule == "keep" and not any(meant.values()):
            raise InputError(message)
        records.warnings.append(message)
    unwanted = column.isin([one for found in meant.values() for one in found]) == (rule == "drop")
    records.drop(unwanted, f"filtered out by {name}")
    return set(column[unwanted].unique().tolist()) if name == "image" else set()


def _column(records: Records, place: str, written: str) -> tuple[str, pd.Series]:
    ours = {name: name for name in MAIN[:2]} | {name: name for name in records.others}
    headings = {own: name for export in records.exports for own, name in export.headings.items()}
    known = {own: name for own, name in headings.items() if name in ours} | ours
    # The files' own columns go first, in any spelling: fixation_index finds Tobii's FixationIndex.
    for choices in ([name for name in known if name not in records.derived], list(known)):
        if (position := locate(choices, written)) is not None:
            name = known[choices[position]]
            if written in records.derived and name != written:
                records.warnings.append(
                    f"{place}: {written} was taken for the files' own column {name!r}. For the count within "
                    "each viewing of an image, use range."
                )
            return name, (records.rows if name in MAIN else records.others)[name]
    raise InputError(f"{place}: there is no column {written!r} to filter by. {offer(written, known)}")


def _meant(value: str, present: list[str], folder: ImageFolder | None) -> list[str]:
    """The cells that `value` stands for: itself, and other spellings of the same truth value or number."""
    if folder and (path := folder.find(value)):
        value = folder.name_of(path)
    if value.lower() in ("true", "false"):
        return [cell for cell in present if cell.lower() == value.lower()]
    spellings = {value, f"{value}.0", value.removesuffix(".0"), value.replace(".", ",")}
    same = [cell for cell in present if cell in spellings]
    return same or [cell for cell in present if fold(cell) == fold(value)]


def filter_fixations(records: Records, filters: Filters) -> None:
    if filters.drop_first_fixation:
        records.drop(_first_of_trial(records), "first fixation of its trial")
    if filters.min_duration_ms:
        durations = records.rows["duration_ms"]
        if durations.isna().all():
            raise InputError(
                "data.filters.min_duration_ms needs durations, and the fixations have none. "
                'Name their column under [data.columns] with duration = "...". '
                f"The other columns are: {listed(records.others, 30) or 'none'}."
            )
        records.drop(durations < filters.min_duration_ms, f"shorter than {filters.min_duration_ms:g} ms")
        records.drop(durations.isna(), "no duration to compare with min_duration_ms")


def _first_of_trial(records: Records) -> np.ndarray:
    """The first as recorded, so that a trial whose first fixation is dropped anyway loses no second one."""
    first = np.zeros(len(records.rows), bool)
    first[recorded_order(records.rows).groupby(showings_of(records.rows)).idxmin().to_numpy()] = True
    return first & (records.geometry("carried_in") != 1)
