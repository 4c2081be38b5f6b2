"""What `gazeconv forget` does and says."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.text import plain
from gazeconv_flows.engine.api import ApiError
from gazeconv_flows.engine.erasure import Erasure, Survey, remember, remove_reports
from gazeconv_flows.engine.reports import reports_of
from gazeconv_flows.engine.request import Request, RunCancelledError, RunError, counted
from gazeconv_flows.store import open_results
from gazeconv_flows.store.folder import locate, open_folder
from gazeconv_flows.store.forgotten import Forgotten
from gazeconv_flows.store.root import Root
from gazeconv_flows.store.writer import check_destination
from gazeconv_service.lab.traces import Study, clear_history, mentions, other_studies_with
from gazeconv_service.launch import on_service_cluster
from gazeconv_service.report import REPORTER
from gazeconv_service.terminal import Terminal

_AGAIN = "The participant is not erased yet. The same command finishes that."
_ALWAYS_BEYOND = (
    "Their recordings elsewhere, and tables, figures, maps and reports that were exported or copied",
    "Notifications that were sent, your shell's history, and the GAZECONV_HOME of others who ran the study",
    "Backups, snapshots, a bucket's earlier versions, and the disk's own free space",
)


def forget(
    request: Request, label: str, confirm: Callable[[], None], *, force: bool, database: str | None
) -> int:
    """Returns the exit status. `confirm` raises if the user does not agree."""
    assert request.path and request.store
    study = Study(request.path, request.store)
    check_destination(study.store, request.kind)
    stores = sorted(
        {run.results for run in study.runs() if run.results and _exists(run.results)} - {study.store}
    )
    if not _exists(study.store) and (stores or not (study.runs() or reports_of(study.store))):
        cure = (
            f"Give one of its stores with --out: {', '.join(stores)}."
            if stores
            else "Check the path, or give --out."
        )
        raise InputError(f"{study.file} has no results in {study.store}. {cure}")
    reports = [Path(run.report) for run in study.runs() if run.report]
    try:
        if _exists(study.store):
            words, beyond = _erase(request, study, label, confirm, reports, force=force, database=database)
        else:
            print(f"There is no store at {plain(study.store)}. Its reports and history will be cleared.")
            confirm()
            words = remember(request, label)
            remove_reports(study.store, reports)
            beyond = [f"Their exports, and {study.file}, if either names them"]
            beyond += clear_history(study, words.scrub, database)
    except KeyboardInterrupt:
        Terminal().say(f"Interrupted. {_AGAIN}")
        return 128 + signal.SIGINT
    except (RunError, RunCancelledError, ApiError, OSError) as error:
        Terminal().say(f"{error} {_AGAIN}", "ERROR")
        return 1
    beyond += [f"{store}, another store of this study: repeat this command with --out" for store in stores]
    beyond += [
        f"{folder}, which was exported earlier" for folder in _exports([study.file, Path(study.store)])
    ]
    beyond += [
        f"{store}, if its study has the same person"
        for store in map(locate, sorted(study.file.parent.glob("*.zarr")))
        if store not in (study.store, *stores) and _may_have(store, label)
    ]
    if not label.isdecimal():
        others = other_studies_with(study, words.scrub)
        beyond += [f"The history of {other}, where the label may be someone else's" for other in others]
    print(f"\nErased {plain(repr(label))}. Later runs of this study leave them out.")
    print("Beyond this command's reach, and yours to deal with:")
    print("\n".join(f"  {plain(line)}" for line in (*beyond, *_ALWAYS_BEYOND)))
    return 0


def _erase(
    request: Request,
    study: Study,
    label: str,
    confirm: Callable[[], None],
    reports: Sequence[Path],
    *,
    force: bool,
    database: str | None,
) -> tuple[Forgotten, list[str]]:
    with closing(Terminal()) as terminal:
        erasure = Erasure(on_service_cluster(request), label, [terminal], REPORTER)
        survey = erasure.survey()
        if not force:
            erasure.check(survey, logged=any(mentions(run, erasure.words.scrub) for run in study.runs()))
        _describe(survey, study, label)
        confirm()
        with erasure.run as run:
            for report in erasure.erase(reports):
                print(f"Wrote {plain(report)} again.")
            beyond = clear_history(study, erasure.words.scrub, database)
            erasure.finish()
    assert run.outcome
    print(plain(run.outcome))
    raw = [f"{study.file.parent / name}, which holds their fixations" for name in survey.files]
    raw += [f"{path}, which has the label in its name" for path in erasure.files_named_for_them()]
    raw += [
        f"The subject {name!r}, who is still fitted. If that is the same person, forget that label too"
        for name in survey.namesakes
    ]
    if table := run.plan.settings.get("data", {}).get("participants"):
        raw.append(f"{study.file.parent / table}, if it has a row for them")
    if not label.isdecimal() and erasure.words.occurs_in(study.file.read_text("utf-8", "replace")):
        raw.append(f"{study.file}, which has the label")
    raw += [
        f"The label stays in the results where the study itself has it: {x}" for x in erasure.other_uses()
    ]
    return erasure.words, raw + beyond


def _describe(survey: Survey, study: Study, label: str) -> None:
    print(plain(f"To forget {label!r} in {study.store}:"))
    print(f"  {counted(survey.kept, 'result')} without them will stay.")
    print(f"  {counted(survey.refitted, 'result')} will be computed afresh, without them.")
    print(
        f"  {counted(survey.dropped, 'result')} will be erased: theirs, pooled ones, and all superseded ones."
    )
    print(
        "  Earlier runs will lose the label from their logs, and their tables and pictures on the dashboard."
    )
    if survey.copies:
        labels = ", ".join(map(repr, survey.copies))
        print(plain(f"  These go too, as copies of their files: {labels}."))
    if survey.losses.lost:
        print(plain(f"  The input has changed too. {survey.losses}"))


def _exists(store: str) -> bool:
    with suppress(OSError, InputError):
        return Root.read(open_folder(store)) is not None or bool(open_folder(store).names("_journal"))
    return False


def _may_have(store: str, label: str) -> bool:
    with suppress(InputError):
        results = open_results(store)
        return results.kind == "study" and label in results.details.get("subjects", [label])
    return False


def _exports(near: Iterable[Path]) -> list[Path]:
    """The folders that `export` and `predict` have filled in the usual places."""
    places = {Path.cwd(), *(path.parent for path in near)}
    patterns = (".gazeconv-*.json", ".gazeconv-*-draft-*")
    globs = [f"{depth}{pattern}" for depth in ("", "*/", "*/*/") for pattern in patterns]
    return sorted({file.parent for place in places for pattern in globs for file in place.glob(pattern)})
