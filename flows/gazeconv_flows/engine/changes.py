"""Which tasks a run has to compute, and why."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gazeconv_flows.engine.request import counted
from gazeconv_flows.job import Task
from gazeconv_flows.store.writer import StoreWriter

_SHOWN = 6


@dataclass(frozen=True)
class Changes:
    pending: list[Task]  # one for each key
    fits: dict[str, int]  # key -> fits that wait for it
    reused: int
    reasons: Counter[str]  # why -> fits
    removed: int  # results of the run before that this one no longer has
    groups_damaged: bool = False  # which is looked into only if there is nothing to compute

    def explain(self) -> list[str]:
        todo = sum(self.fits.values())
        if not todo:
            lines = ["Nothing to compute: every fit is in the store."]
        elif not self.reused and set(self.reasons) == {"new"}:
            lines = [f"Computing {counted(todo, 'fit')}."]
        else:
            lines = [f"Computing {counted(todo, 'fit')} and reusing {self.reused:,}:"]
            common = self.reasons.most_common()
            lines += [f"  {n:,} {reason}" for reason, n in common[:_SHOWN]]
            if common[_SHOWN:]:
                lines.append(f"  {sum(n for _, n in common[_SHOWN:]):,} for other changes")
        if self.groups_damaged:
            lines.append("The arrays that xarray reads are damaged, and will be written again.")
        if self.removed:
            lines.append(f"Leaving out {counted(self.removed, 'earlier result')}, no longer asked for.")
        return lines


def find_changes(tasks: Sequence[Task], store: StoreWriter) -> Changes:
    before = {
        identity(labels): ingredients
        for manifest in store.earlier
        for labels, ingredients in zip(manifest.labels, manifest.ingredients, strict=True)
    }
    identities = [identity(labels) for labels in store.manifest.labels]
    pending: dict[str, Task] = {}
    fits: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    for task, which in zip(tasks, identities, strict=True):
        if store.status(task.key) in (None, "failed"):
            pending.setdefault(task.key, task)
            fits[task.key] += task.fits
            reasons[_reason(task, before.get(which), store)] += task.fits
    reused = sum(task.fits for task in tasks) - fits.total()
    removed = len(before.keys() - set(identities))
    damaged = not pending and store.root.groups_checksum is not None and not store.groups_are_sound()
    return Changes(list(pending.values()), dict(fits), reused, reasons, removed, damaged)


def identity(labels: Mapping[str, Any]) -> str:
    return json.dumps(labels, sort_keys=True)


def _reason(task: Task, before: Mapping[str, str] | None, store: StoreWriter) -> str:
    if task.key in store.damaged:
        return "damaged in the store"
    if store.status(task.key) == "failed":
        return "failed last time"
    if before is None:
        return "new"
    names = sorted(
        name for name in {*before, *task.ingredients} if before.get(name) != task.ingredients.get(name)
    )
    return f"whose {' and '.join(names)} changed" if names else "left unfinished"
