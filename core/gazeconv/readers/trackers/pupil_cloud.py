"""Who wore the glasses in each of Pupil Cloud's recordings, which only the export's sections.csv says."""

from collections import Counter
from pathlib import Path

import pandas as pd

from gazeconv.readers.raw.sidecars import small_table
from gazeconv.readers.tables.columns import key, listed
from gazeconv.readers.tables.table import Table, tidy

SECTIONS = "sections.csv"
_OWN_PEOPLE = 'If each recording is a person, set subject = "recording id" under [data.columns].'


def wearers(table: Table, recordings: pd.Series) -> pd.Series | None:
    """The wearer of each row's recording. None if no sections.csv names any."""
    # An enrichment has the file beside its tables, and a download of recordings has it above their folders.
    for folder in table.path.absolute().parents[:2]:
        known = _read_sections(folder / SECTIONS, table.warnings)
        if recordings.isin(list(known)).any():
            break
    else:
        if recordings.nunique() > 1:
            table.warn(
                f"{table.path.name}: each of its {recordings.nunique():,} recordings was taken as a person. "
                f"To group them by wearer, copy the export's {SECTIONS} beside it. {_OWN_PEOPLE}"
            )
        return None
    names = recordings.map(known)
    if unknown := recordings[names.isna()].unique().tolist():
        table.warn(
            f"{table.path.name}: {SECTIONS} names no wearer for the recordings {listed(unknown)}, so each "
            "was taken as a person. Download the export again."
        )
    if len(known) > 1 and len(set(known.values())) == 1:
        table.warn(
            f"{table.path.name}: all recordings have the wearer {min(known.values())[:80]!r}, and were taken "
            f"as one person's. {_OWN_PEOPLE}"
        )
    return names.fillna(recordings).astype(str)


def _read_sections(path: Path, warnings: list[str]) -> dict[str, str]:
    """Recording -> wearer. Wearers who share a name are told apart by their ids."""
    if not path.is_file():
        return {}
    header, rows = small_table(path, "recording id, wearer name, wearer id", warnings)
    sections = [dict(zip(map(key, header), map(tidy, cells), strict=True)) for _, cells in rows]
    people = {
        row.get("recordingid", ""): (row.get("wearername", ""), row.get("wearerid", "")) for row in sections
    }
    namesakes = Counter(name for name, _ in set(people.values()))
    return {
        recording: name if name and namesakes[name] == 1 else f"{name} {wearer_id}".strip()
        for recording, (name, wearer_id) in people.items()
        if recording and (name or wearer_id)
    }
