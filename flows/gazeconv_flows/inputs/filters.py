"""The rows that a study leaves out on purpose."""

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.columns import listed, locate, offer
from gazeconv.readers.export import MAIN
from gazeconv.readers.repeats import groups, stretches
from gazeconv_flows.inputs.folder import ImageFolder, fold
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import Filters


def filter_by_value(records: Records, filters: Filters, folder: ImageFolder) -> set[str]:
    """Apply `keep` and `drop`. Returns the images that they rule out by name."""
    ruled_out: set[str] = set()
    for rule, table in (("keep", filters.keep), ("drop", filters.drop)):
        for written, values in table.items():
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
            if name == "image":
                ruled_out.update(column[unwanted].unique().tolist())
    return ruled_out


def _column(records: Records, place: str, written: str) -> tuple[str, pd.Series]:
    ours = {name: name for name in MAIN[:2]} | {name: name for name in records.others}
    headings = {own: name for export in records.exports for own, name in export.headings.items()}
    known = {own: name for own, name in headings.items() if name in ours} | ours
    position = locate(list(known), written)
    if position is None:
        raise InputError(f"{place}: there is no column {written!r} to filter by. {offer(written, known)}")
    name = list(known.values())[position]
    return name, (records.rows if name in MAIN else records.others)[name]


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
    rows = records.rows
    session = groups(rows[["file", "subject", "recording"]])
    order = np.argsort(session, kind="stable")
    trials = pd.DataFrame({"session": session, "trial": rows["trial"], "image": rows["image"]})
    showing = np.empty(len(rows), int)
    showing[order] = stretches(trials.iloc[order])
    # A second showing of an image is a second trial, unless the rows are not in order of trials at all.
    if showing.max() > len(rows) / 2:
        showing = groups(trials)
    time = _as_numbers(rows["order"]).fillna(_as_numbers(rows["start"])).fillna(np.inf)
    first = np.zeros(len(rows), bool)
    first[time.groupby(showing).idxmin().to_numpy()] = True
    return first & (records.geometry("carried_in") != 1)


def _as_numbers(text: pd.Series) -> pd.Series:
    return pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
