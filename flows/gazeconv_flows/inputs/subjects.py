"""Keeps people apart whose labels come from the names of files and folders."""

import re
from collections import defaultdict

from gazeconv.readers.exports.labels import FILE_NAME
from gazeconv.readers.tables.columns import listed
from gazeconv_flows.inputs.records import Records

UNNAMED_SUBJECT = "unknown"
FOLDER_NAME = "the folder's name"
_NOBODYS_NAME = re.compile(r"(?i)\d{3}|surfaces?|exports?|data|raw|output|results?|eye.?tracking|gaze|csv")


def settle_subjects(records: Records) -> None:
    _tell_namesakes_apart(records)
    _tell_like_folders_apart(records)
    _check_labels(records)


def _from_paths(records: Records) -> dict[int, str]:
    return {
        position: export.fixations["subject"].iloc[0]
        for position, export in enumerate(records.exports)
        if export.sources["subject"] == FILE_NAME and len(export.fixations)
    }


def _rename(records: Records, labels: dict[int, str]) -> None:
    renamed = records.rows["file"].map(labels)
    records.rows["subject"] = renamed.fillna(records.rows["subject"]).astype(str)
    for position in labels:
        records.exports[position].sources["subject"] = FOLDER_NAME


def _distinctive(folders: dict[int, tuple[str, ...]]) -> dict[int, str]:
    shared = set.intersection(*map(set, folders.values()))
    return {at: "/".join(part for part in parts if part not in shared) for at, parts in folders.items()}


def _merged(records: Records, subject: str) -> None:
    records.warnings.append(
        f"Files in several folders give the subject {subject!r}, and were taken as one person's. "
        'If the folders name the subjects, set file_pattern = "{subject}/*".'
    )


def _tell_namesakes_apart(records: Records) -> None:
    """s01/fixations.csv and s02/fixations.csv are two subjects, named by their folders."""
    files = defaultdict(list)
    for position, subject in _from_paths(records).items():
        if records.exports[position].path.name.startswith(subject):
            files[subject].append(position)
    folders = {at: records.exports[at].path.absolute().parent.parts for own in files.values() for at in own}
    spread = [subject for subject, own in files.items() if len({folders[at] for at in own}) > 1]
    if spread and len(files) == 1:
        _rename(records, {at: label or spread[0] for at, label in _distinctive(folders).items()})
    elif spread:
        _merged(records, spread[0])


def _tell_like_folders_apart(records: Records) -> None:
    """Pupil's software calls everyone's first recording 000: ann/000 and bob/000 are ann and bob."""
    labels, above = {}, {}
    for position, subject in _from_paths(records).items():
        path = records.exports[position].path.absolute()
        parts = path.parent.parts
        found = [at for at, part in enumerate(parts) if part == subject and parts[at - 1] != "exports"]
        if found and not path.name.startswith(subject):
            labels[position], above[position] = subject, parts[: found[-1]]
    places, within = defaultdict(set), defaultdict(set)
    for position, subject in labels.items():
        places[subject].add(above[position])
        within[above[position]].add(subject)
    spread = [subject for subject, own in places.items() if len(own) > 1]
    if not spread:
        return
    if len(places) > 1 and not all(map(_NOBODYS_NAME.fullmatch, spread)):
        _merged(records, spread[0])
        return
    # A folder with 000 and 001 may be a day with two people, or a person with two recordings.
    several = [at for at in labels if len(within[above[at]]) > 1]
    names = {at: name or labels[at] for at, name in _distinctive(above).items()}
    names |= {at: f"{names[at]}/{labels[at]}" for at in several}
    _rename(records, names)
    if several:
        records.warnings.append(
            f"The recordings {listed(sorted({names[at] for at in several}), 4)} were each taken as a person. "
            "If "
            'the outer folder names the person, set file_pattern = "{subject}/*/exports/*/*/*".'
        )


def _check_labels(records: Records) -> None:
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
