"""The `stimuli` table: a row an image, with its id, its file, and columns that join the fixations'."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports.scan import whole_rows
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import SUFFIXES
from gazeconv.readers.tables.columns import USUAL, key, listed, names
from gazeconv.readers.tables.sources import open_table
from gazeconv.readers.tables.table import tidy
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.participants import join_column, loosely, warn_of_spellings
from gazeconv_flows.inputs.records import Records

_IDS = (*names("image id, img id, stimulus id, stim id, id, item, item id, code"), *USUAL["image"])
_FILES = names("file, file name, path, file path, stim file, image file")


@dataclass(frozen=True)
class Catalogue:
    path: Path
    rows: pd.DataFrame  # text, indexed by line
    file: str  # the column that names the files
    warnings: list[str]


def read_catalogue(path: Path, folder: ImageFolder, encoding: str | None) -> Catalogue:
    def score(cells: list[str]) -> int:
        keys = [key(cell) for cell in cells if cell.strip()]
        return len({*keys} & {*_IDS, *_FILES}) * (len(keys) > 1)

    with open_table(path, score, Options(encoding=encoding)) as table:
        lines = {line: [tidy(cell) for cell in cells] for line, cells in whole_rows(table)}
    rows = pd.DataFrame(list(lines.values()), index=list(lines), columns=table.header, dtype=str)
    rows = rows.loc[:, rows.columns != ""].drop_duplicates()
    if twice := list(rows.columns[rows.columns.duplicated()]):
        raise InputError(f"{path} has two columns called {twice[0]!r}. Rename one.")
    # Ids such as 7 may also find files, so a column of whole file names goes first.
    ranks = {
        str(name): (values.str.lower().str.endswith(SUFFIXES).any(), found, key(str(name)) in _FILES)
        for name, values in rows.items()
        if (found := sum(map(folder.has, values.unique()[:2000])))
    }
    if not ranks:
        raise InputError(
            f"No column of {path} names files in {folder.path}. Its columns seem to be: "
            f"{listed(table.header, 30)}. Give it a header, and a row an image: its id and its file."
        )
    file = max(ranks, key=lambda name: ranks[name])
    if len(rivals := [name for name in ranks if ranks[name] == ranks[file]]) > 1 and any(
        list(map(folder.find, rows[name])) != list(map(folder.find, rows[file])) for name in rivals
    ):
        raise InputError(f"Any of {listed(rivals)} in {path} could name the image. Call that column file.")
    return Catalogue(path, rows, file, table.warnings)


def join_catalogue(records: Records, catalogue: Catalogue, folder: ImageFolder) -> None:
    """Replace the rows' image ids by file names, and add the table's other columns."""
    _take_ids_from_a_shared_column(records, catalogue)
    written, path = records.rows["image"], catalogue.path
    labels = [label for label in written.unique().tolist() if label]
    own = [name for export in records.exports for name, ours in export.headings.items() if ours == "image"]
    column, lines = find_rows(catalogue, labels, folder, own)
    if not lines:
        raise InputError(
            f"{path} lists none of the images. The fixations have {listed(labels) or 'no column for them'}. "
            "Use the same ids in both, and name the fixations' column under [data.columns] with image = ..."
        )
    records.warnings.extend(catalogue.warnings)
    if absent := [label for label in labels if label not in lines]:
        records.warnings.append(
            f"{path.name} has no row for {listed(absent)}, so its columns are empty there."
        )
    for name, values in catalogue.rows.items():
        joined = written.map({label: values[line] for label, line in lines.items()}).fillna("").astype(str)
        if name == catalogue.file:
            files = joined
        elif name != column or not (name in records.others or name == "image"):
            warn_of_spellings(path, str(name), values, records.warnings)
            join_column(records, path, str(name), joined)
    records.rows["image"] = files.mask(files == "", written)


def find_rows(
    catalogue: Catalogue, labels: list[str], folder: ImageFolder, headings: Iterable[str] = ()
) -> tuple[str, dict[str, int]]:
    """The column that holds the fixations' `labels`, and the table's line for each label that it has."""
    rows, wanted = catalogue.rows, [*map(key, headings), *_IDS]

    def rank(name: str) -> tuple[bool, int, int]:
        found = len({*map(loosely, labels)} & {*map(loosely, rows[name])})
        named = key(name) in wanted
        return bool(found and named), found, -wanted.index(key(name)) if named else 0

    column = max(rows, key=rank)
    column = column if rank(column)[1] else catalogue.file
    # 7 and 007 are one id, unless the table has both.
    spell = loosely if rows[column].map(loosely).nunique() == rows[column].nunique() else str
    lines = _look_up(catalogue, column, labels, spell)
    files = [label for label in labels if label not in lines and folder.has(label)]
    if files:  # the fixations name the files themselves, in whichever spelling
        lines |= _look_up(catalogue, catalogue.file, files, lambda name: str(folder.find(name) or name))
    return column, lines


def _look_up(
    catalogue: Catalogue, column: str, labels: list[str], spell: Callable[[str], str]
) -> dict[str, int]:
    theirs, ours = catalogue.rows[column].map(spell), {label: spell(label) for label in labels}
    if len(twice := theirs[theirs.duplicated(keep=False) & theirs.isin(ours.values())]):
        first, second = twice.index[twice == twice.iloc[0]][:2]
        raise InputError(
            f"{catalogue.path}, line {second}: the image {catalogue.rows[column][second]!r} is also on line "
            f"{first}, with other values. Give each image one row."
        )
    line_of = dict(zip(theirs, theirs.index, strict=True))
    return {label: line_of[value] for label, value in ours.items() if value in line_of}


def _take_ids_from_a_shared_column(records: Records, catalogue: Catalogue) -> None:
    """Where a file has no column that is known for the image, one that the table has too will do."""
    ids = {key(str(name)) for name, values in catalogue.rows.items() if values.is_unique}
    for position, export in enumerate(records.exports):
        shared = [name for name in export.others if key(name) in ids]
        if not export.sources["image"] and len(shared) == 1:
            own = records.rows["file"] == position
            records.rows.loc[own, "image"] = records.others.loc[own, shared[0]]
            export.sources["image"] = f"column {shared[0]!r}"
            export.headings[shared[0]] = "image"
