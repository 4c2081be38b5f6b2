"""`power`: how many subjects and images an effect needs."""

from pathlib import Path
from typing import Annotated

import typer

from gazeconv.errors import InputError
from gazeconv_service.commands.results import OutFolder, Store, warn


def register(app: typer.Typer) -> None:
    app.command()(power)


def _counts(values: list[str] | None, option: str) -> list[int]:
    words = [word.strip() for value in values or () for word in value.split(",")]
    if not all(word.isdecimal() and 3 <= int(word) <= 1_000_000 for word in words):
        raise InputError(f"{option} takes whole numbers from 3 to 1,000,000, as in {option} 20,40,80.")
    return list(map(int, words))


def power(
    results: Store,
    effect: Annotated[
        float | None,
        typer.Option(help="The effect to detect, in the unit of terms.csv. By default the pilot's."),
    ] = None,
    term: Annotated[str | None, typer.Option(help="Only this term of terms.csv.")] = None,
    measure: Annotated[
        str | None,
        typer.Option(help="A measure of terms.csv or comparisons.csv. By default the slope or outcome."),
    ] = None,
    covariate: Annotated[str | None, typer.Option(help="Only this covariate.")] = None,
    name: Annotated[str | None, typer.Option(help="Only this regression or comparison.")] = None,
    subjects: Annotated[
        list[str] | None, typer.Option(metavar="N,N", help="Numbers of subjects, in all.")
    ] = None,
    images: Annotated[list[str] | None, typer.Option(metavar="N,N", help="Numbers of images.")] = None,
    out: OutFolder = Path("power"),
) -> None:
    """From a pilot's results, the power to detect an effect with other numbers of subjects and images."""
    from gazeconv.text import plain
    from gazeconv_service.power import power_study
    from gazeconv_service.terminal import print_table

    wanted = {"name": name, "measure": measure, "covariate": covariate, "term": term}
    found, notes = power_study(
        results, out, wanted, effect, _counts(subjects, "--subjects"), _counts(images, "--images")
    )
    for words, table in found:
        grid = table.pivot(index="subjects", columns="images", values="power").map("{:.2f}".format)
        print(f"\n{plain(words)}", flush=True)
        print_table(["subjects", *(f"{count} images" for count in grid)], grid.itertuples())
    warn(notes)
    print(f"\nWritten to {plain(out)}: power.csv, and a picture for each table.")
