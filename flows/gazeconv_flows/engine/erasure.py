"""Erasing a participant from a store and its reports.

A result's key is a hash of all that went into it. So the study is planned without the person, what that plan
lacks is computed, and every record outside it is dropped. Nothing need be known of what a record holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from gazeconv.errors import InputError, suggest
from gazeconv.readers.exports.labels import FILE_NAME
from gazeconv_flows import system
from gazeconv_flows.engine.losses import Losses, files_of, find_losses, subjects_of
from gazeconv_flows.engine.reports import drafts_of, reports_of, write_report_file
from gazeconv_flows.engine.request import Reporter, Request, RunError, Watcher, some_of
from gazeconv_flows.engine.run import Run
from gazeconv_flows.engine.withdrawals import (
    marks_of,
    marks_of_store,
    marks_of_study,
    naming,
    set_marks_of_study,
)
from gazeconv_flows.inputs.copy_names import without_copy_marks
from gazeconv_flows.store.folder import METADATA, open_folder
from gazeconv_flows.store.forgotten import Forgotten, Mark
from gazeconv_flows.store.journal import Journal
from gazeconv_flows.store.manifest import RUNS, Manifest
from gazeconv_flows.store.nodes import to_json
from gazeconv_flows.store.packing import pack, unpack
from gazeconv_flows.store.root import Root
from gazeconv_flows.store.writer import HeldStore


@dataclass(frozen=True)
class Survey:
    """What an erasure would do."""

    known: bool  # whether there is a sign that the label is, or was, a subject's
    kept: int
    refitted: int
    dropped: int
    losses: Losses  # of the others' fixations
    files: list[str]  # that still hold their fixations
    copies: list[str]  # other labels whose fixations are taken for theirs
    namesakes: list[str]  # labels such as "s01 (2)" that stay, as someone else's


def remember(request: Request, label: str) -> Forgotten:
    """From now on every run of the study leaves this subject out."""
    assert request.path
    marks = marks_of(request)
    mine = frozenset(mark for mark in marks if mark.is_of(label)) or frozenset({Mark.of(label)})
    set_marks_of_study(request.path, marks | mine)
    return Forgotten(mine)


def readmit(request: Request, label: str) -> None:
    assert request.path and request.store
    theirs = Forgotten(marks_of(request)).only(label).marks
    if not theirs:
        raise InputError(f"{label!r} is not a forgotten subject of {request.source}.")
    if marks := marks_of_store(request.store):
        with closing(HeldStore(request.store, request.kind, "forget")) as store:
            store.amend(forgotten=sorted(marks - theirs), erasing=False)
    set_marks_of_study(request.path, marks_of_study(request.path) - theirs)


class Erasure:
    """Call `survey`, which changes nothing, and then `erase` and `finish` within `with erasure.run`."""

    def __init__(
        self, request: Request, label: str, watchers: Sequence[Watcher] = (), reporter: Reporter | None = None
    ) -> None:
        assert request.store
        self.request, self.label, self.location = request, label, request.store
        self.run = Run(request, watchers, reporter, erasing=True)
        self._earlier = [mark for mark in marks_of(request) if mark.is_of(label)]
        self._mark = self._earlier[0] if self._earlier else Mark.of(label)
        self.words = Forgotten(frozenset({self._mark}))  # to be taken out of logs

    def survey(self) -> Survey:
        run, folder = self.run, open_folder(self.location)
        stored = [
            each for name in folder.names(RUNS) if name != METADATA and (each := Manifest.read(folder, name))
        ]
        journal, spelt = Journal(folder), pack({"": self.label})[2:]
        named = any(
            self.label in (subjects_of(each) or ()) or _names_subject(each.labels, self.label)
            for each in stored
        )
        try:
            run.make_plan(frozenset({self._mark, *self._files_in(stored)}))
            if named and (numbered := self._numbered_copies(stored)):
                run.make_plan(frozenset(map(self._mark.alias, numbered)))
        except InputError as error:
            raise InputError(
                f"{error}\nNothing was erased. Results that pool subjects must be fitted again without this "
                f"one, which needs the study's input. If that is gone, delete {self.location} and repeat "
                "this command, which then clears the reports and the history."
            ) from None
        root, new = Root.read(folder), Manifest.of(run.plan, self.request.kind, "")
        published = next((each for each in stored if root and each.run == root.published), None)
        gone = {name for each in stored for name in files_of(each)} - set(files_of(new))
        theirs = {name for name in gone if self.label.lower() in name.lower()}
        theirs |= {name for name, alone in run.left_out.files.items() if alone}
        mine = run.forgotten.only(self.label)
        copies = sorted(
            label
            for label in run.left_out.withdrawn - {self.label}
            if mine.includes(label) or not run.forgotten.includes(label)
        )
        self.words = naming(mine.sparing(run.left_out.subjects), theirs)

        losses = find_losses(published, new, run.forgotten.adding(map(Mark.of, copies)))
        if published and subjects_of(published) is None:
            # It cannot tell whose fixations went. One subject's may have, or their file.
            named |= bool(losses.lost) and any(map(self.words.occurs_in, gone))
            own = max(losses.before // max(len(run.left_out.subjects), 1), run.left_out.fixations)
            losses = Losses(losses.lines, max(losses.lost - own, 0), losses.before)
        wanted, sound = set(new.keys), set(journal.entries)
        superseded = (journal.read(key) or b"" for key in journal.entries if key not in wanted)
        named = named or self.label in run.left_out.subjects or any(spelt in data for data in superseded)
        return Survey(
            known=bool(self._earlier) or named or any(map(mine.includes, copies)),
            kept=len(wanted & sound),
            refitted=len(wanted - sound),
            dropped=len(sound - wanted),
            losses=losses,
            files=list(run.left_out.files),
            copies=copies,
            namesakes=self._namesakes(),
        )

    def _files_in(self, stored: Sequence[Manifest]) -> Iterator[Mark]:
        """The content of the files that were named for them, which may be gone while a copy is not."""
        for manifest in stored:
            hashes = manifest.provenance["input_hashes"]
            for name, entry in files_of(manifest).items():
                by_name = entry.get("sources", {}).get("subject") == FILE_NAME
                if by_name and PurePosixPath(name).stem == self.label and name in hashes:
                    yield self._mark.of_file(hashes[name])

    def _namesakes(self) -> list[str]:
        staying = self.run.left_out.subjects - self.run.left_out.withdrawn
        return sorted(label for label in staying if without_copy_marks(label) == self.label)

    def _numbered_copies(self, stored: Sequence[Manifest]) -> list[str]:
        """With s01 gone, "s01 (2)" is taken for its copy, unless a run had them as two people."""
        if self._earlier or self.label in self.run.left_out.subjects:
            return []
        beside = {
            label for each in stored if self.label in (labels := subjects_of(each) or ()) for label in labels
        }
        return [label for label in self._namesakes() if label not in beside]

    def check(self, survey: Survey, *, logged: bool) -> None:
        """Refuse what is more likely a slip than a wish. The label may be `logged` in the study's history."""
        if not (survey.known or logged):
            labels = [label for label in self.run.left_out.subjects if not self.run.forgotten.includes(label)]
            raise InputError(
                f"Neither the exports nor the results have a subject {self.label!r}. "
                f"{suggest(self.label, labels)[:300]} If they left the exports earlier, add --force."
            )
        if survey.losses.much:
            raise InputError(
                f"Other subjects' results would be erased too. {survey.losses} "
                "Put the input back, or add --force."
            )

    def erase(self, reports: Sequence[Path] = ()) -> list[Path]:
        """Returns the reports that were written again. `reports` are further places where one may be."""
        run = self.run
        run.prepare()
        assert self.request.path
        set_marks_of_study(self.request.path, run.forgotten.marks)
        found = reports_of(self.location, reports)
        if not found:
            run.reporter = None
        run.compute()
        run.publish()
        try:
            run.store.drop_superseded()
            for name in set(run.store.folder.names()) - set(run.store.root.groups):
                if not name.startswith(("_", METADATA)) and self.words.occurs_in(unquote(name)):
                    run.store.folder.remove(name)  # What is left of an analysis that was named for them.
            run.write_report()
            assert run.outcome
            return _replace_reports(self.location, found, run.outcome.report)
        except OSError as error:
            raise RunError(
                f"Cannot erase {error.filename or self.location}: {error.strerror or error}."
            ) from error

    def files_named_for_them(self) -> list[Path]:
        """Files beside the exports that the study does not read, such as s01.csv.bak."""
        assert self.request.path
        base, read = self.request.path.parent, self.run.plan.input_hashes
        exports = [*files_of(self.run.store.manifest), *self.run.left_out.files]
        known = {base / name for name in (*read, *exports)}
        beside = (path for folder in {(base / name).parent for name in exports} for path in folder.glob("*"))
        return sorted(path for path in beside if path not in known and self.words.occurs_in(path.name))

    def other_uses(self) -> list[str]:
        """Texts in the store where the label stands for something else, such as an image or a folder."""
        manifest: dict[str, object] = vars(self.run.store.manifest) | {"keys": [], "ingredients": []}
        texts = set(to_json(manifest).decode().split('"')) if not self.label.isdecimal() else set()
        store = self.run.store  # A comparison that still asks for them is refused, by name.
        refused = (store.journal.read(key) for key in store.manifest.keys if store.status(key) == "failed")
        texts |= {unpack(data)["message"] for data in refused if data}
        found = sorted(
            text for text in texts if self.label.lower() in text.lower() and self.words.occurs_in(text)
        )
        return [some_of(found, 5)] if found else []

    def finish(self) -> None:
        self.run.store.amend(erasing=False)


def _names_subject(labels: object, label: str) -> bool:
    if isinstance(labels, dict):
        return labels.get("subject") == label or _names_subject(list(labels.values()), label)
    return isinstance(labels, list) and any(_names_subject(each, label) for each in labels)


def _replace_reports(location: str, reports: Sequence[Path], new: Path | None) -> list[Path]:
    """Make each a copy of the new report, or remove it if there is none."""
    for draft in drafts_of(location, reports):
        system.despite_readers(draft.unlink)
    for path in reports:
        if new is None:
            system.despite_readers(path.unlink)
        elif path != new:
            write_report_file(path, new.read_bytes())
    return list(dict.fromkeys([new, *reports])) if new else []


def remove_reports(location: str, elsewhere: Sequence[Path]) -> None:
    """Those of a store that was deleted."""
    _replace_reports(location, reports_of(location, elsewhere), None)
