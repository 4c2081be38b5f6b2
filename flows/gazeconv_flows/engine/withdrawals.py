"""Keeping forgotten participants out of every later run, and their labels out of what it writes."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.engine.request import Request
from gazeconv_flows.home import home, write_private
from gazeconv_flows.inputs.copy_names import originals
from gazeconv_flows.job import WITHDRAWN, Plan, fingerprint, job_for
from gazeconv_flows.store.folder import open_folder
from gazeconv_flows.store.forgotten import Forgotten, Mark
from gazeconv_flows.store.root import Root
from gazeconv_flows.store.spare import salvaged_root

# The parts of a plan's settings and details that can name a subject or their files. Elsewhere the same word
# is something else, such as an image called "7".
_NAMING = ("subject", "fixations", "ledger")


def _file(study: Path) -> Path:
    return home("forgotten") / f"{fingerprint(str(study.resolve()))}.json"


def marks_of_study(study: Path | None) -> frozenset[Mark]:
    """Kept in the home as well as the store, so that a new --out brings nobody back."""
    if study is None or not _file(study).exists():
        return frozenset()
    try:
        return marks_from(json.loads(_file(study).read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise InputError(
            f"{_file(study)}, which says who withdrew from {study}, is damaged. Delete it. The study's store "
            "has the same list, so only a run with another --out needs `gazeconv forget` again."
        ) from None


def set_marks_of_study(study: Path, marks: Iterable[Mark]) -> None:
    write_private(_file(study), json.dumps(sorted(marks)))


def marks_from(rows: Iterable[Any]) -> frozenset[Mark]:
    return frozenset(Mark(*row) for row in rows)


def marks_of_store(place: str | None) -> frozenset[Mark]:
    """A store that cannot be read is left for the run to complain of."""
    with suppress(OSError, InputError):
        if place:
            folder = open_folder(place)
            return marks_from((Root.read(folder) or salvaged_root(folder, "study")).forgotten)
    return frozenset()


def marks_of(request: Request) -> frozenset[Mark]:
    return marks_of_study(request.path) | marks_of_store(request.store)


class Exclusions:
    """Plans a run without those who withdrew, and notes what the input still has of them."""

    def __init__(self, forgotten: Forgotten | None = None) -> None:
        self.forgotten = forgotten or Forgotten()
        self.subjects: set[str] = set()  # all that were read, if anyone is forgotten
        self.withdrawn: set[str] = set()  # the labels under which their fixations were found
        self.files: dict[str, bool] = {}  # that hold their fixations, and whether each holds nobody else's
        self.fixations = 0
        self._staying: list[tuple[str, str, str]] = []  # as `withdrew` was asked about them

    def plan(self, request: Request, more: frozenset[Mark] = frozenset()) -> Plan:
        job = job_for(request.kind)
        self.forgotten = Forgotten(self.forgotten.marks | more | marks_of(request))
        if not self.forgotten:
            return job.plan(request.path, request.options)
        while True:
            self._staying = []
            plan = job.plan(request.path, request.options | {"without": self.withdrew})
            # A copy may have been read before the file that shows whose it is.
            if not any(self._owner(*names) for names in self._staying):
                break
        self.forgotten = self.forgotten.sparing(self.subjects - self.withdrawn)
        theirs = [e for e in plan.details.get("ledger", {}).get("files", ()) if e["dropped"].get(WITHDRAWN)]
        self.files = {entry["file"]: entry["dropped"][WITHDRAWN] == entry["fixations"] for entry in theirs}
        self.fixations = sum(entry["dropped"][WITHDRAWN] for entry in theirs)
        return _without_traces(plan, self)

    def withdrew(self, subject: str, label: str = "", content: str = "") -> bool:
        """See `drop_withdrawn`. If they did, the file's other names are remembered as theirs."""
        label = label or subject
        self.subjects.add(subject)
        owner = self._owner(subject, label, content)
        if owner is None:
            self._staying.append((subject, label, content))
            return False
        self.withdrawn |= {subject, label}
        # A file that only has their content may have been saved under someone else's name by mistake.
        if self._owner(subject, label, ""):
            unknown = [name for name in (subject, label) if not self.forgotten.includes(name)]
            self.forgotten = self.forgotten.adding(map(owner.alias, unknown))
        if content and not self.forgotten.includes(content):
            self.forgotten = self.forgotten.adding([owner.of_file(content)])
        return True

    def is_theirs(self, label: str) -> bool:
        return label in self.withdrawn or self._owner(label, label, "") is not None

    def _owner(self, subject: str, label: str, content: str) -> Mark | None:
        names = filter(None, [subject, label, *originals(subject), content])
        return next(filter(None, map(self.forgotten.mark_of, names)), None)


def _without_traces(plan: Plan, left_out: Exclusions) -> Plan:
    """A plan that was made without the forgotten, now without their labels and their own files' names too."""
    files, details, warnings = left_out.files, dict(plan.details), list(plan.warnings)
    own = [name for name, alone in files.items() if alone]
    words = naming(left_out.forgotten, own)
    tables = set()
    if ledger := details.get("ledger"):
        tables = {entry["file"] for entry in ledger["files"]}
        details["ledger"] = ledger | {
            "files": [entry for entry in ledger["files"] if entry["file"] not in own],
            "quality": [row for row in ledger["quality"] if not left_out.is_theirs(row["subject"])],
        }
    if files:
        warnings.append(
            f"The exports still hold {left_out.fixations:,} fixations of someone who withdrew. "
            "They were left out. Remove them; or, if the label is now another's, see `forget --readmit`."
        )
    return replace(
        plan,
        settings=_scrubbed(plan.settings, words),
        details=_scrubbed(details, words),
        warnings=[words.scrub(warning) for warning in warnings],
        input_hashes={
            words.scrub(name) if name in tables else name: digest
            for name, digest in plan.input_hashes.items()
            if name not in own
        },
    )


def naming(forgotten: Forgotten, files: Iterable[str]) -> Forgotten:
    """With the names of files that are theirs alone, such as P03_task.asc for the subject 03."""
    return forgotten.adding(map(Mark.of, files))


def _scrubbed(value: Any, words: Forgotten, within: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _scrubbed(item, words, within or key in _NAMING) for key, item in value.items()}
    if isinstance(value, list) and (within or (value and isinstance(value[0], dict))):
        return [_scrubbed(item, words, within) for item in value]
    return words.scrub(value) if within and isinstance(value, str) else value
