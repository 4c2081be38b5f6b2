"""The account of every row that was read: kept, or dropped and why."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from gazeconv.readers.exports.export import Export
from gazeconv.readers.raw.quality import by_subject
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.subjects import FOLDER_NAME
from gazeconv_flows.job import WITHDRAWN


def file_entry(
    name: str, export: Export, dropped: dict[str, int], first_lines: dict[str, int]
) -> dict[str, Any]:
    """`dropped` counts the export's fixations that were then left out."""
    return {
        "file": name,
        "format": export.format.name,
        "coordinates": str(export.coordinates),
        "sources": export.sources,
        "rows": len(export.fixations) + export.dropped.total(),
        "fixations": len(export.fixations),
        "kept": len(export.fixations) - sum(dropped.values()),
        "dropped": {**export.dropped, **dropped},
        "first_lines": first_lines,
    }


def with_totals(files: list[dict[str, Any]]) -> dict[str, Any]:
    dropped: Counter[str] = Counter()
    for entry in files:
        dropped.update(entry["dropped"])
    totals = {name: sum(entry[name] for entry in files) for name in ("rows", "fixations", "kept")}
    return {**totals, "dropped": dict(dropped), "files": files, "skipped": [], "quality": []}


def ledger(records: Records) -> dict[str, Any]:
    counts: list[dict[str, int]] = [{} for _ in records.exports]
    lines: list[dict[str, int]] = [{} for _ in records.exports]
    dropped = records.rows.loc[~records.kept, ["file", "reason", "line"]]
    for (file, reason), count, line in (
        dropped.groupby(["file", "reason"])["line"].agg(["size", "min"]).itertuples()
    ):
        counts[file][reason], lines[file][reason] = int(count), int(line)
    files = list(map(file_entry, records.names, records.exports, counts, lines))
    return with_totals(files) | {
        "skipped": list(map(asdict, records.skipped)),
        "quality": _quality(records),
        "participants": _participants(records),
    }


def _participants(records: Records) -> list[dict[str, Any]]:
    """What became of each one's fixations. Someone who withdrew is not named."""
    fates: dict[str, dict[str, int]] = {}
    for (subject, reason), count in records.rows.groupby(["subject", "reason"]).size().items():
        if reason != WITHDRAWN:
            fates.setdefault(subject, {})[reason] = int(count)
    return [
        {"subject": subject, "kept": dropped.pop("", 0), "dropped": dropped}
        for subject, dropped in fates.items()
    ]


def loss_words(dropped: Mapping[str, int]) -> str:
    """As in "30 off the image, 2 shorter than 80 ms"."""
    return ", ".join(f"{count:,} {reason}" for reason, count in Counter(dropped).most_common())


def excluded(ledger: Mapping[str, Any]) -> dict[str, str]:
    """Why each of those who have no fixation left has none."""
    return {
        row["subject"]: f"all fixations {' or '.join(row['dropped'])}"
        for row in ledger.get("participants", ())
        if not row["kept"]
    }


def _quality(records: Records) -> list[dict[str, Any]]:
    """Under the subjects' final labels, which may be their folders'."""
    final = records.rows.groupby("file")["subject"].first()
    return by_subject(
        (final.get(file, one.subject) if export.sources["subject"] == FOLDER_NAME else one.subject, one)
        for file, export in enumerate(records.exports)
        for one in export.quality
    )
