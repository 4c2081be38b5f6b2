"""`init` and `check`: from a lab's files to a study that is known to read correctly."""

from pathlib import Path
from typing import Annotated

import typer

Detect = Annotated[
    str | None,
    typer.Option(
        metavar="METHOD", help="Find the fixations in raw samples: velocity, or i2mc for noisy ones."
    ),
]


def register(app: typer.Typer) -> None:
    for command in (init, check):
        app.command()(command)


def init(
    fixations: Annotated[list[str], typer.Argument(help="Tables of fixations: files, a folder or a glob.")],
    images: Annotated[str, typer.Argument(help="The folder of images.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path("study.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the study file if there is one.")] = False,
    detect: Detect = None,
) -> None:
    """Write a commented study file from what the tables and images hold."""
    from gazeconv_service.intake.account import print_draft
    from gazeconv_service.intake.draft import write_study

    print_draft(write_study(fixations, images, out, replace=force, detect=detect))


def check(
    source: Annotated[
        Path, typer.Argument(metavar="STUDY_OR_FILE", help="A study file, or one table of fixations.")
    ],
    sheet: Annotated[
        Path | None,
        typer.Option(metavar="PNG", help="Where to draw the contact sheet. By default, beside the study."),
    ] = None,
    panels: Annotated[
        int, typer.Option(min=0, max=400, help="Images on the contact sheet; 0 for none.")
    ] = 25,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    detect: Detect = None,
) -> None:
    """Say what was read and dropped, and why, and draw the fixations on their images. Fits nothing."""
    from gazeconv_service.intake.account import print_findings
    from gazeconv_service.intake.findings import examine

    print_findings(examine(source, sheet, panels, detect), as_json=as_json)
