"""A store's results as plain files."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from gazeconv.errors import InputError
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import (
    describe,
    domain_of_study,
    fit_records,
    full_map,
    model_of,
    read_inputs,
)
from gazeconv_flows.analysis.tables.fits import by_columns
from gazeconv_flows.job import Results
from gazeconv_flows.questions.pictures import source_of
from gazeconv_flows.questions.tables import stacked
from gazeconv_flows.simulation.figures import figures
from gazeconv_flows.simulation.summary import digest
from gazeconv_flows.store import open_results
from gazeconv_flows.study.kinds import answers
from gazeconv_service.output import Output, output_folder
from gazeconv_service.report.drawing import save
from gazeconv_service.report.files import write_figures, write_png16


@dataclass(frozen=True)
class Extras:
    """What to write besides the tables."""

    maps: str | None = None  # "npy" or "png"
    figures: str | None = None  # "png", "svg" or "pdf"
    client: Any = None  # whose workers draw the figures


def _maps(results: Results, output: Output, form: str, notes: list[str]) -> None:
    """Each β, and the intensity of each fit on one image, at the image's own size."""
    index, source, inputs, domain = [], None, None, domain_of_study(results)
    pictures = domain.dimensions == 2, domain.name == "plane"  # whether intensities are, and kernels
    if form == "png" and not all(pictures):
        notes.append(f"Maps on the {domain.name} that are not plane pictures were written as .npy.")
    for labels, record in fit_records(results):
        if record is None or record["status"] != "ok":
            continue
        folder = "maps", labels["analysis"], *labels["by"].values()
        arrays = {"kernel": model_of(record).kernel()} if METHODS[labels["method"]].has_kernel else {}
        if record["n_images"] == 1:
            try:
                if (wanted := source_of(results, labels["analysis"], record["images"][0])) != source:
                    inputs, source = read_inputs(wanted), wanted
                assert inputs is not None
                arrays["intensity"] = full_map(labels, record, inputs)
            except InputError as error:
                arrays[f"intensity_{len(record['intensity'])}"] = record["intensity"]
                notes.append(f"{describe(labels)} is at the stored resolution only: {error}")
        for kind, values in arrays.items():
            row = {"analysis": labels["analysis"], **labels["by"], "method": labels["method"], "map": kind}
            stem = f"{labels['method']}_{kind}"
            files = (
                write_png16(output, values, folder, stem)
                if form == "png" and pictures[kind == "kernel"]
                else [(output.array(values, *folder, stem), {})]
            )
            index += [
                row | {"file": path.relative_to(output.folder).as_posix()} | more for path, more in files
            ]
    scale = ["channel", "black", "white"] if form == "png" else []
    columns = ["analysis", *by_columns(results), "method", "map", "file", *scale]
    output.table("maps.csv", [pd.DataFrame(index, columns=columns)])


def _study(results: Results, output: Output, extras: Extras, notes: list[str]) -> None:
    tables: dict[str, list[Iterable[pd.DataFrame]]] = defaultdict(list)
    for answer in answers(results):
        notes += answer.notes()
        for name, blocks in answer.tables().items():
            tables[name].append(blocks)
    for name, parts in tables.items():
        # One answer's blocks may be too many to hold at once. Those of several may differ in their columns.
        output.table(f"{name}.csv", parts[0] if len(parts) == 1 else [stacked(list(chain(*parts)))])
    if extras.maps:
        _maps(results, output, extras.maps, notes)
    if extras.figures:
        notes += write_figures(results, output, extras.figures, extras.client)


def _simulation(results: Results, output: Output, extras: Extras, notes: list[str]) -> None:
    summary = digest(results)
    output.table("summary.csv", [summary.table])
    form = extras.figures or "png"
    for name, figure in figures(summary, results.details["window"]):
        save(figure, output.path(f"{name}.{form}"), form, dpi=110)
    if extras.maps:
        notes.append("A simulation keeps no maps.")


def export(store: str, out: Path, extras: Extras) -> tuple[list[Path], list[str]]:
    """Write the files, and return them with any warnings."""
    results = open_results(store)
    notes = list(results.warnings)
    with output_folder(out, "export") as output:
        {"study": _study, "simulation": _simulation}[results.kind](results, output, extras, notes)
    return [out / relative for relative in output.written.values()], notes
