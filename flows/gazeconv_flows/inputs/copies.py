"""Counts a recording once, although it was exported twice or once for each eye."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from gazeconv.fixations.viewings import groups
from gazeconv.readers.exports.export import OTHER_EYE
from gazeconv.readers.exports.repeats import eyes_agree, other_eye
from gazeconv.readers.tables.columns import listed
from gazeconv_flows.inputs.copy_names import without_copy_marks
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.job import WITHDRAWN

COPY = "exported twice"
_FEWEST_ROWS = 3
_LEAST_SHARE = 0.5
_OWN_LABEL = "own_label"  # a column of the rows: the subject that a copy would have without its original


def drop_copies(records: Records, eye: str | None) -> None:
    _warn_of_identical_files(records)
    _drop_same_moment(records)
    if len(records.exports) > 1:
        _drop_repeated_files(records)
        _drop_other_eyes_file(records, eye)


def drop_withdrawn(records: Records, withdrew: Callable[..., bool]) -> None:
    """`withdrew` is asked about each subject of each file.

    It is given the subject, the label that the file itself has for them, and the file's SHA-256 if it holds
    nobody else. By the last two a copy is known after its original is gone.
    """
    rows = records.rows
    own_labels = rows.get(_OWN_LABEL, rows["subject"])
    alone = rows.groupby("file")["subject"].nunique() == 1
    parts = pd.DataFrame({"file": rows["file"], "subject": rows["subject"], "label": own_labels})
    theirs = np.zeros(len(rows), bool)
    for (file, subject, label), positions in parts.groupby(list(parts)).indices.items():
        content = records.hashes[records.names[file]] if alone[file] else ""
        theirs[positions] = withdrew(subject, label, content)
    rows.loc[theirs, "reason"] = WITHDRAWN


def _warn_of_identical_files(records: Records) -> None:
    copies = defaultdict(list)
    for name, export in zip(records.names, records.exports, strict=True):
        if len(export.fixations):
            copies[records.hashes[name]].append(name)
    if twins := next((names for names in copies.values() if len(names) > 1), None):
        records.warnings.append(
            f"{listed(twins)} have the same content. Keep one: under different subjects, both count."
        )


def _identity(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.filter(["x", "y", "z", "duration_ms"]).clip(-1e12, 1e12).round(3).join(rows["image"])


def _drop_same_moment(records: Records) -> None:
    """As where times of interest overlap, or two exports were joined."""
    rows = records.rows
    if rows["start_ms"].notna().any():
        same = _identity(rows).join(rows[["file", "subject", "recording", "trial", "eye", "start_ms"]])
        records.drop(same.duplicated() & rows["start_ms"].notna() & rows["x"].notna(), COPY)


def _drop_repeated_files(records: Records) -> None:
    """A file's rows for one subject are a copy if most of them stand in one other file too."""
    rows = records.rows[records.kept & records.rows["x"].notna()]
    person = rows["subject"].map({name: without_copy_marks(name) for name in rows["subject"].unique()})
    table = rows[["file", "subject"]].assign(same=groups(_identity(rows).assign(person=person)))
    # The original is the one that is not called a copy, and else the first.
    table["rank"] = table["file"] + len(records.exports) * (person != rows["subject"])
    table["first"] = table.groupby("same")["rank"].transform("min")
    again = table["first"] != table["rank"]
    part = again.groupby([table["file"], table["subject"]])
    again &= part.transform("mean") >= _LEAST_SHARE
    again &= again.groupby(table["file"]).transform("sum") >= _FEWEST_ROWS
    if again.any():
        copy, first = table.loc[again.idxmax(), ["file", "first"]]
        records.drop(again.reindex(records.rows.index, fill_value=False), COPY)
        _give_to_originals(records, table, again)
        records.warnings.append(
            f"{again.sum():,} of {len(rows):,} fixations repeat those of another file, as "
            f"{records.names[copy]} does of {records.names[first % len(records.exports)]}. Each counts once."
        )


def _give_to_originals(records: Records, table: pd.DataFrame, again: pd.Series) -> None:
    """Whatever else a copy holds is its original's subject's too."""
    table = table.sort_values("rank", kind="stable")
    table["original"] = table.groupby("same")["subject"].transform("first")
    copies = table[again[table.index]].drop_duplicates(["file", "subject"])
    rows, renamed = records.rows, dict[str, str]()
    rows[_OWN_LABEL] = rows["subject"]
    for file, label, original in copies[["file", "subject", "original"]].itertuples(index=False):
        renamed[label] = renamed.get(original, original)
        if renamed[label] != label:
            rows.loc[(rows["file"] == file) & (rows[_OWN_LABEL] == label), "subject"] = renamed[label]


def _drop_other_eyes_file(records: Records, eye: str | None) -> None:
    rows = records.rows[records.kept & records.rows["eye"].ne("") & records.rows["start_ms"].notna()]
    if rows["eye"].nunique() < 2:
        return
    rows = rows[rows.groupby("file")["eye"].transform("nunique") == 1]
    other = other_eye(rows, eye)
    for own in rows.groupby("subject").indices.values():
        if other[own].any() and eyes_agree(rows.iloc[own], other[own]):
            records.drop(np.isin(records.rows.index, rows.index[own][other[own]]), OTHER_EYE)
