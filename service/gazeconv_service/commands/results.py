"""`demo`, and the commands that read a store: `export` and `predict`."""

import sys
from collections.abc import Iterable
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gazeconv.errors import InputError
from gazeconv_service.commands.runs import Direct, Workers

Store = Annotated[str, typer.Argument(metavar="RESULTS", help="The store that a run wrote.")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Drawers = Annotated[
    int | None, typer.Option(min=0, help="Processes that draw. By default a large study uses every core.")
]
_MOST_LISTED = 10
_WORTH_A_CLUSTER = 20  # figures; fewer are drawn sooner than workers start


class MapFormat(StrEnum):
    NPY = "npy"
    PNG = "png"


class FigureFormat(StrEnum):
    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


def register(app: typer.Typer) -> None:
    for command in (demo, export, predict):
        app.command()(command)


def warn(notes: Iterable[str]) -> None:
    from gazeconv.text import plain

    distinct = list(dict.fromkeys(notes))
    more = [f"and {len(distinct) - _MOST_LISTED} more."] * (len(distinct) > _MOST_LISTED)
    for note in distinct[:_MOST_LISTED] + more:
        print(f"Warning: {plain(note)}", file=sys.stderr)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder.")] = Path("gazeconv-demo"),
    workers: Workers = None,
    direct: Direct = False,
) -> None:
    """Write a small simulated study and run it to the end."""
    from gazeconv_service.demo import write_demo
    from gazeconv_service.launch import run_study

    print(f"Simulating a study in {folder}. The first run also compiles the solver.", file=sys.stderr)
    raise typer.Exit(run_study(write_demo(folder), direct=direct, workers=workers))


def export(
    results: Store,
    out: OutFolder,
    maps: Annotated[
        bool, typer.Option("--maps", help="Also kernels and intensity maps at full size.")
    ] = False,
    map_format: Annotated[
        MapFormat | None, typer.Option(help="Also the maps, as float32 or as 16-bit grey.")
    ] = None,
    figures: Annotated[
        FigureFormat | None, typer.Option(help="Also the report's figures, in this format.")
    ] = None,
    workers: Drawers = None,
) -> None:
    """Write a study's fits.csv and other tables, or a simulation's summary.csv and figures."""
    from gazeconv_service.export import Extras, export
    from gazeconv_service.report.drawing import cluster_for

    map_format = map_format or (MapFormat.NPY if maps else None)
    with cluster_for(results, workers, _WORTH_A_CLUSTER) if figures else nullcontext() as client:
        files, notes = export(results, out, Extras(map_format, figures and figures.value, client))
    warn(notes)
    for name in dict.fromkeys(file.relative_to(out).parts[0] for file in files):
        print(out / name)


def predict(
    results: Store,
    images: Annotated[Path, typer.Argument(help="A picture, or a folder of them.")],
    out: OutFolder,
    analysis: Annotated[str | None, typer.Option(help="Only this analysis.")] = None,
    method: Annotated[str | None, typer.Option(help="Only this method, which may be a baseline.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Only fits with this label.")
    ] = None,
    maps: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="The new images' maps, for a fit on the lab's own."),
    ] = None,
    masks: Annotated[Path | None, typer.Option(metavar="DIR", help="The new images' masks.")] = None,
    offsets: Annotated[Path | None, typer.Option(metavar="DIR", help="The new images' offsets.")] = None,
    regression: Annotated[
        str | None, typer.Option(metavar="NAME", help="This regression, for each combination of its levels.")
    ] = None,
) -> None:
    """Write intensity maps for new images, from a regression or each β that several images shared."""
    from gazeconv_service.predict import predict

    if any("=" not in pair for pair in by or ()):
        raise InputError("--by takes a column and a value, as in --by subject=s01.")
    labels = dict(pair.split("=", 1) for pair in by or ())
    table = predict(
        results,
        images,
        out,
        analysis=analysis,
        method=method,
        by=labels,
        maps=maps or (),
        masks=masks,
        offsets=offsets,
        regression=regression,
    )
    failed = table["status"] != "ok"
    warn([*table.attrs["warnings"], *table["message"][failed]])
    print(f"{(~failed).sum()} maps written and {failed.sum()} failed. See {out / 'predictions.csv'}")
    raise typer.Exit(int(failed.any()))
