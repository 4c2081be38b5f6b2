"""The commands that change a store without a run: `forget`, `prune` and `restore`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gazeconv.errors import InputError
from gazeconv_service.commands.lab import Database
from gazeconv_service.commands.results import Store
from gazeconv_service.commands.runs import Out, Workers

Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


def register(app: typer.Typer) -> None:
    for command in (forget, prune, restore):
        app.command()(command)


def _confirm(yes: bool) -> None:
    if yes:
        return
    try:
        agreed = input("This cannot be undone. Go on? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        raise InputError("Nothing was changed, since nobody could be asked. Add --yes to go on.") from None
    except KeyboardInterrupt:
        agreed = False
    if not agreed:
        print("Nothing was changed.", file=sys.stderr)
        raise typer.Exit(1)


def forget(
    study: Annotated[Path, typer.Argument(help="The study file.")],
    subject: Annotated[str, typer.Option(metavar="LABEL", help="As the results spell it.")],
    out: Out = None,
    yes: Yes = False,
    force: Annotated[
        bool, typer.Option("--force", help="Go on though the label is unknown, or others' input is missing.")
    ] = False,
    readmit: Annotated[
        bool, typer.Option("--readmit", help="Erase nothing, and let later runs take this label again.")
    ] = False,
    workers: Workers = None,
    database: Database = None,
) -> None:
    """Erase a participant from a study's store, its reports and its history."""
    from gazeconv_flows.engine import erasure
    from gazeconv_flows.engine.request import Request
    from gazeconv_service.lab.forget import forget

    if not subject.strip():
        raise InputError("--subject is empty. Give the participant's label.")
    if study.is_dir():
        raise InputError(f"{study} is a folder. Give the study file, and its store with --out if need be.")
    request = Request.of("study", study, out, options={"force": True}, workers=workers)
    if readmit:
        erasure.readmit(request, subject.strip())
        print("The next run takes this subject again.")
    else:
        raise typer.Exit(
            forget(request, subject.strip(), partial(_confirm, yes), force=force, database=database)
        )


def prune(results: Store, yes: Yes = False) -> None:
    """Drop superseded results, to free space. The present ones stay."""
    from gazeconv_flows.engine.request import counted
    from gazeconv_flows.store.upkeep import holding

    with holding(results, "prune") as store:
        count, before = store.count_superseded(), store.size()
        if count:
            print(
                f"{counted(count, 'superseded result')} will be dropped, and computed again if ever needed."
            )
            if store.root.better:
                print("`gazeconv restore` will have nothing to bring back.")
            _confirm(yes)
        store.drop_superseded()
        sizes = f"{before / 1e6:,.1f} to {store.size() / 1e6:,.1f} MB"
        print(f"Dropped {counted(count, 'result')}. The store went from {sizes}.")


def restore(results: Store) -> None:
    """Bring back the results that a run with failed fits or missing input replaced."""
    from gazeconv.text import plain
    from gazeconv_flows.engine.reports import reports_of, stamp
    from gazeconv_flows.store import upkeep
    from gazeconv_flows.store.folder import locate
    from gazeconv_service.commands.report import report

    run, location = upkeep.restore(results), locate(results)
    print(f"{plain(location)} shows the results of {plain(run)} again, until the next run.")
    if reports_of(location):
        stamp(location, f"The results of {run} have since been restored. `gazeconv report` shows them.")
        report(location)
