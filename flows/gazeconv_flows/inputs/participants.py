"""A table with a row for each subject, whose columns join the fixations'."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path

import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports.export import MAIN
from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.options import Options
from gazeconv.readers.tables.columns import USUAL, find, key, listed, names
from gazeconv.readers.tables.sources import open_table
from gazeconv.readers.tables.table import tidy
from gazeconv_flows.inputs.folder import fold
from gazeconv_flows.inputs.records import Records


def join_participants(records: Records, path: Path, encoding: str | None) -> None:
    own = [name for export in records.exports for name, ours in export.headings.items() if ours == "subject"]
    people = _read(
        path, (*map(key, own), *USUAL["subject"], *names("id, name, code")), encoding, records.warnings
    )
    subjects = records.rows["subject"]
    matched = _match(path, subjects.unique().tolist(), list(people.index), records.warnings)
    for name, values in people.items():
        column = (
            subjects.map({subject: values[row] for subject, row in matched.items()}).fillna("").astype(str)
        )
        join_column(records, path, str(name), column)


def join_column(records: Records, path: Path, name: str, column: pd.Series) -> None:
    if name in MAIN or (name in records.others and _disagree(records.others[name], column)):
        raise InputError(
            f"{path} and the fixations both have a column {name!r}, with different values. Rename one."
        )
    records.others[name] = column.mask(column == "", records.others.get(name, ""))


def _disagree(one: pd.Series, other: pd.Series) -> bool:
    return bool(((one != other) & (one != "") & (other != "")).any())


def _read(path: Path, wanted: tuple[str, ...], encoding: str | None, warnings: list[str]) -> pd.DataFrame:
    def score(cells: list[str]) -> int:
        filled = [key(cell) for cell in cells if cell.strip()]
        return int(len(filled) > 1 and bool(find(filled, wanted)))

    people: dict[str, tuple[int, list[str]]] = {}
    with open_table(path, score, Options(encoding=encoding)) as table:
        if not score(table.header):
            raise InputError(
                f"{path} needs a column called subject, and at least one more. "
                f"Its columns seem to be: {listed(table.header, 30)}."
            )
        at = find([key(name) for name in table.header], wanted)[0]
        for line, cells in whole_rows(table):
            cells = [tidy(cell) for cell in cells]
            if cells[at] and people.setdefault(cells[at], (line, cells))[1] != cells:
                raise InputError(
                    f"{table.place(line)}: the subject {cells[at]!r} is also on line {people[cells[at]][0]}, "
                    "with other values. Give each subject one row."
                )
    warnings += table.warnings
    frame = pd.DataFrame([cells for _, cells in people.values()], index=list(people), columns=table.header)
    frame = frame.iloc[:, [position for position, name in enumerate(table.header) if name and position != at]]
    if twice := list(frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{path} has two columns called {twice[0]!r}. Rename one.")
    for name, values in frame.items():
        warn_of_spellings(path, str(name), values, warnings)
    return frame


def warn_of_spellings(path: Path, name: str, values: pd.Series, warnings: list[str]) -> None:
    distinct = values.drop_duplicates()
    if alike := distinct[distinct.map(_plainly).duplicated(keep=False)].tolist():
        warnings.append(
            f"{path.name}: {listed(alike)} in {name!r} are kept apart. If they are one, spell them alike."
        )


def _plainly(value: str) -> str:
    """The same for patient, Patient and "patient.", and for 2 and 2.0."""
    return re.sub(r"(?<=\d)[.,]0+$|(?<=\w)[.,;]$", "", fold(unicodedata.normalize("NFKC", value)))


def loosely(label: str) -> str:
    """A spreadsheet turns 007 into 7, and BIDS calls it sub-007."""
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", fold(label).removeprefix("sub-"))


def _match(
    path: Path, subjects: list[str], listed_subjects: list[str], warnings: list[str]
) -> dict[str, str]:
    """For each of the fixations' subjects, its label in the table."""
    matched = {subject: subject for subject in set(subjects) & set(listed_subjects)}
    spare: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, labels in enumerate((subjects, listed_subjects)):
        for label in labels:
            if label not in matched:
                spare[loosely(label)][side].append(label)
    loose = {ours[0]: theirs[0] for ours, theirs in spare.values() if len(ours) == len(theirs) == 1}
    for ours, theirs in list(loose.items())[:1]:
        warnings.append(
            f"{path.name} spells {len(loose)} of the subjects differently: {theirs!r} was taken for {ours!r}."
        )
    matched |= loose
    absent = [subject for subject in subjects if subject not in matched]
    if not matched:
        raise InputError(
            f"{path} lists none of the subjects. It has {listed(listed_subjects) or 'no rows'}, and the "
            f"fixations have {listed(subjects)}. Use the same labels in both."
        )
    if absent:
        warnings.append(f"{path.name} has no row for {listed(absent)}, so its columns are empty for them.")
    return matched
