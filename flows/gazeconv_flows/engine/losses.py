"""What a run would lose of the input, and of the good results, that the store now shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gazeconv_flows.engine.changes import identity
from gazeconv_flows.engine.request import counted, some_of
from gazeconv_flows.store.forgotten import Forgotten
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.writer import StoreWriter

MUCH = 0.2


@dataclass(frozen=True)
class Losses:
    lines: tuple[str, ...] = ()  # what vanished or shrank
    lost: int = 0  # fixations
    before: int = 0

    @property
    def much(self) -> bool:
        return self.lost > MUCH * self.before

    def __str__(self) -> str:
        total = f"{self.lost:,} of the {self.before:,} fixations behind the earlier results are missing."
        return " ".join([total, *self.lines])


def files_of(manifest: Manifest) -> dict[str, dict[str, Any]]:
    """The ledger's entry for each file of fixations."""
    return {entry["file"]: entry for entry in manifest.details.get("ledger", {}).get("files", ())}


def subjects_of(manifest: Manifest) -> Mapping[str, int] | None:
    """Each subject's usable fixations. The first release did not record them."""
    return manifest.details.get("subjects")


def find_losses(old: Manifest | None, new: Manifest, forgotten: Forgotten) -> Losses:
    if old is None or not (before := files_of(old)):
        return Losses()
    now, (hashes, new_hashes) = files_of(new), (each.provenance["input_hashes"] for each in (old, new))
    renamed = {digest for name, digest in new_hashes.items() if hashes.get(name) != digest}
    gone = [name for name, digest in hashes.items() if name not in new_hashes and digest not in renamed]
    shrunk = [
        f"{name} (from {entry['fixations']:,} to {now[name]['fixations']:,} fixations)"
        for name, entry in before.items()
        if name in now and now[name]["fixations"] < entry["fixations"]
    ]
    kinds = {
        "Files of fixations that the earlier results used, and this run lacks": [
            n for n in gone if n in before
        ],
        "Files that shrank": shrunk,
        "Images, maps or tables that are no longer read": [name for name in gone if name not in before],
    }
    had, has = subjects_of(old), subjects_of(new)
    if had is None or has is None:
        total, left = (sum(entry["kept"] for entry in files.values()) for files in (before, now))
        lost = max(total - left, 0)
    else:
        # By subject, so that a newcomer hides no loss, and files that were merged are none.
        had = {label: count for label, count in had.items() if not forgotten.includes(label)}
        total, lost = (
            sum(had.values()),
            sum(max(count - has.get(label, 0), 0) for label, count in had.items()),
        )
        kinds["Subjects with no fixations left"] = [label for label in had if label not in has]
    return Losses(tuple(f"{kind}: {some_of(names)}." for kind, names in kinds.items() if names), lost, total)


def spoilt_results(store: StoreWriter) -> str:
    """Says so if this run has new failures, and lacks good results that the published run has."""
    if store.published is None:
        return ""
    before, now = (
        {identity(labels): store.status(key) for labels, key in zip(each.labels, each.keys, strict=True)}
        for each in (store.published, store.manifest)
    )
    failed = sum(status == "failed" != before.get(name) for name, status in now.items())
    lost = sum(status == "ok" != now.get(name) for name, status in before.items())
    if not (failed and lost):
        return ""
    return f"{counted(failed, 'fit')} failed, at the cost of {counted(lost, 'good earlier result')}."


def files_left_out(manifest: Manifest) -> list[str]:
    """A line for the files that were skipped as unreadable, or as still being written."""
    skipped = manifest.details.get("ledger", {}).get("skipped", ())
    names = [f"{entry['file']} ({entry['reason'].rstrip('.')})" for entry in skipped]
    return [f"Files left out: {some_of(names, 10)}."] if names else []
