"""Every fixation that a study's files hold, in one frame, each with its fate."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.columns import listed
from gazeconv.readers.export import Export
from gazeconv.readers.labels import FILE_NAME
from gazeconv.readers.layout import Options
from gazeconv.readers.measures import GEOMETRY
from gazeconv_flows.inputs.files import Skipped, read_files
from gazeconv_flows.inputs.paths import find_tables, resolve_path
from gazeconv_flows.inputs.settings import DataSettings

UNNAMED_SUBJECT = "unknown"


@dataclass(frozen=True)
class Records:
    exports: list[Export]
    names: list[str]  # of the exports' files, from the study's folder
    hashes: dict[str, str]
    # As `Export.fixations`, with `file` (a position in `exports`), `line`, and `reason`: empty while kept.
    rows: pd.DataFrame
    others: pd.DataFrame
    warnings: list[str]
    skipped: list[Skipped]
    derived: set[str] = field(default_factory=set)  # those of `others` that no file has
    assumed: dict[str, str] = field(default_factory=dict)  # column -> what whoever uses it must know

    def drop(self, which: np.ndarray | pd.Series, reason: str) -> None:
        """Each row keeps the first reason that it is dropped for."""
        self.rows.loc[np.asarray(which, bool) & self.kept, "reason"] = reason

    @property
    def kept(self) -> np.ndarray:
        return (self.rows["reason"] == "").to_numpy(bool)

    def geometry(self, name: str) -> np.ndarray:
        """One of the export's statements about the screen, NaN where it makes none."""
        assert name in GEOMETRY
        return (
            self.rows[name].to_numpy(float) if name in self.rows else np.broadcast_to(np.nan, len(self.rows))
        )


def read_records(settings: DataSettings, base: Path) -> Records:
    paths = find_tables(base, settings.fixations)
    # "*.csv" finds these tables too.
    beside = {
        resolve_path(base, text).resolve() for text in (settings.participants, settings.stimuli) if text
    }
    paths = [path for path in paths if path.resolve() not in beside] or paths
    options = Options(
        columns=settings.columns.model_dump(exclude_none=True),
        axes="".join(settings.axes),
        angular=settings.angular,
        **settings.model_dump(
            include={"eye", "duration_unit", "encoding", "decimal", "sheet", "file_pattern"}
        ),
    )
    files = read_files(paths, base, settings, options)
    names, exports = list(files.exports), list(files.exports.values())
    filled = [export for export in exports if len(export.fixations)]
    if not filled:
        raise InputError(f"There are no fixations in {listed(names)}. Export again, with fixations.")

    rows = pd.concat([export.fixations for export in filled]).rename_axis("line").reset_index()
    rows["file"] = np.repeat(np.arange(len(exports)), [len(export.fixations) for export in exports])
    rows["reason"] = ""
    others = pd.concat([export.others for export in filled], ignore_index=True).fillna("")
    warnings = [message for export in exports for message in export.warnings]
    if len(warnings) > 10:
        warnings[10:] = [
            f"There are {len(warnings) - 10} more such warnings; `check FILE` shows a file's own."
        ]
    records = Records(
        exports, names, files.hashes, rows, others, [*map(str, files.skipped), *warnings], files.skipped
    )
    _tell_namesakes_apart(records)
    _check_files(records)
    _check_subjects(records)
    return records


def _tell_namesakes_apart(records: Records) -> None:
    """s01/fixations.csv and s02/fixations.csv are two subjects, named by their folders."""
    files = defaultdict(list)
    for position, export in enumerate(records.exports):
        if export.sources["subject"] == FILE_NAME and len(export.fixations):
            subject = export.fixations["subject"].iloc[0]
            if export.path.name.startswith(subject):
                files[subject].append(position)
    named = sum(map(len, files.values()))
    for subject, positions in files.items():
        folders = [records.exports[position].path.absolute().parent.parts for position in positions]
        if len(set(folders)) < 2:
            continue
        if len(positions) < named:
            records.warnings.append(
                f"Files in several folders give the subject {subject!r}, and were taken as one person's. "
                'If the folders name the subjects, set file_pattern = "{subject}/*".'
            )
            return
        shared = set.intersection(*map(set, folders))
        labels = ["/".join(part for part in parts if part not in shared) or subject for parts in folders]
        renamed = records.rows["file"].map(dict(zip(positions, labels, strict=True)))
        records.rows["subject"] = renamed.fillna(records.rows["subject"]).astype(str)
        for position in positions:
            records.exports[position].sources["subject"] = "the folder's name"


def _check_files(records: Records) -> None:
    copies = defaultdict(list)
    for name, export in zip(records.names, records.exports, strict=True):
        copies[records.hashes[name] if len(export.fixations) else ""].append(name)
    if empty := copies.pop("", None):
        records.warnings.append(f"There are no fixations in {listed(empty)}.")
    if twins := next((names for names in copies.values() if len(names) > 1), None):
        records.warnings.append(
            f"{listed(twins)} have the same content, so their fixations count more than once. Keep one."
        )


def _check_subjects(records: Records) -> None:
    subjects = records.rows["subject"]
    if (blank := subjects == "").any():
        first = records.rows[blank].iloc[0]
        records.warnings.append(
            f"{blank.sum():,} fixations have an empty subject, the first on line {first['line']} of "
            f"{records.names[first['file']]}. They are kept as the subject {UNNAMED_SUBJECT!r}."
        )
        records.rows["subject"] = subjects.mask(blank, UNNAMED_SUBJECT)
    spellings = defaultdict(list)
    for name in subjects.unique().tolist():
        spellings[name.casefold()].append(name)
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        records.warnings.append(
            f"The subjects {listed(alike, 6)} differ only in letter case, and are kept apart."
        )
