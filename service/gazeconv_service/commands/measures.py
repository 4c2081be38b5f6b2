"""`measures`: dwell times, first looks and saccades as tables."""

import re
from pathlib import Path
from typing import Annotated

import typer

from gazeconv.errors import InputError
from gazeconv_service.commands.results import OutFolder, warn

_MOST_CELLS = 100  # along a side


def register(app: typer.Typer) -> None:
    app.command()(measures)


def _grid(text: str) -> tuple[int, int]:
    """Rows and columns."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)
    if not match or not all(1 <= int(count) <= _MOST_CELLS for count in match.groups()):
        raise InputError(
            f"--grid takes the cells across and down, each from 1 to {_MOST_CELLS}, as in --grid 8x6."
        )
    return int(match[2]), int(match[1])


def _window(text: str) -> list[float]:
    try:
        return list(map(float, text.split(",")))
    except ValueError:
        raise InputError("--window-ms takes a start and an end, as in --window-ms 0,2000.") from None


def measures(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")],
    out: OutFolder,
    grid: Annotated[
        str | None,
        typer.Option(metavar="8x6", help="Also grid.csv for a GLMM, with these cells across and down."),
    ] = None,
    covariate: Annotated[
        list[str] | None, typer.Option(help="A region or map. By default, all that the study names.")
    ] = None,
    window_ms: Annotated[
        str | None, typer.Option(metavar="START,END", help="The time that counts, from the image's onset.")
    ] = None,
    margin_px: Annotated[float, typer.Option(help="A margin around each region, in pixels.")] = 0.0,
    margin_deg: Annotated[float, typer.Option(help="Or in degrees.")] = 0.0,
    force: Annotated[bool, typer.Option("--force", help="Go on although most fixations are lost.")] = False,
) -> None:
    """Write dwell times, first looks, and each fixation's region and saccade. Fits nothing."""
    from gazeconv.arguments import check_number
    from gazeconv.looks.record import check_window
    from gazeconv_service.measures import Wanted, write_measures

    check_number(margin_px, "--margin-px", 0, 10_000)
    check_number(margin_deg, "--margin-deg", 0, 90)
    if margin_px and margin_deg:
        raise InputError("Give --margin-px or --margin-deg, and not both.")
    window = check_window(None if window_ms is None else _window(window_ms))
    wanted = Wanted(covariate or (), window, margin_px, margin_deg, None if grid is None else _grid(grid))
    files, notes = write_measures(study, out, wanted, force=force)
    warn(notes)
    print(*files, sep="\n")
