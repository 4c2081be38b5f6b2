"""`regions`: faces and text, found without drawing them."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(regions)


def regions(
    images: Annotated[Path, typer.Argument(metavar="IMAGES", help="The folder of pictures.")],
    find: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help="face, which is the default, or text. Give it twice for both."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write.")] = Path("regions.csv"),
    labelme: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Also write a LabelMe file for each picture, to correct."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there.")] = False,
) -> None:
    """Find faces or text in pictures, and write a table of regions with a contact sheet."""
    from contextlib import closing

    from gazeconv.text import plain
    from gazeconv_service.commands.results import warn
    from gazeconv_service.finding.command import Destinations, find_in_folder
    from gazeconv_service.terminal import Terminal

    with closing(Terminal("pictures")) as terminal:
        done = find_in_folder(
            images, find or ["face"], Destinations(out, labelme, replace=force), terminal.progress
        )
    warn(done.warnings)
    print(*map(plain, done.lines), sep="\n")
    print(plain(f"Next: look at the sheet, and then: gazeconv init FIXATIONS {shlex.quote(str(images))}"))
