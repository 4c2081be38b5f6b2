"""A store's results as plain files."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.metrics.of_fits import ROC_AREAS
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import (
    describe,
    domain_of_study,
    fit_records,
    full_map,
    model_of,
    read_inputs,
    source_of,
)
from gazeconv_flows.analysis.tables.columns import SPECTRA
from gazeconv_flows.analysis.tables.differences import HeldOut
from gazeconv_flows.analysis.tables.estimates import image_scores_table, shapes_table, slopes_table
from gazeconv_flows.analysis.tables.fits import by_columns, fits_table, spectra_tables
from gazeconv_flows.comparison.results import comparisons
from gazeconv_flows.job import Results
from gazeconv_flows.regression.results import regressions
from gazeconv_flows.simulation.figures import figures
from gazeconv_flows.simulation.summary import digest
from gazeconv_flows.store import open_results
from gazeconv_service.output import Output, output_folder
from gazeconv_service.report.drawing import save
from gazeconv_service.report.files import write_figures, write_png16


@dataclass(frozen=True)
class Extras:
    """What to write besides the tables."""

    maps: str | None = None  # "npy" or "png"
    figures: str | None = None  # "png", "svg" or "pdf"
    client: Any = None  # whose workers draw the figures


def _roc_tables(results: Results) -> Iterator[pd.DataFrame]:
    """Each analysis and method's curve, over all its fits' points."""
    sums: dict[tuple[str, str, str], np.ndarray] = {}
    for labels, record in fit_records(results):
        for points, name in (("fitted", "roc"), ("heldout", "heldout_roc")):
            if record is not None and name in record:
                key = labels["analysis"], labels["method"], points
                sums[key] = sums.get(key, 0) + record["n_fixations"] * record[name].astype(float)
    yield pd.DataFrame(
        [
            (*key, area, share)
            for key, total in sums.items()
            for area, share in zip(ROC_AREAS.round(2), total / total[-1], strict=True)
        ],
        columns=["analysis", "method", "points", "share_of_window", "share_of_points"],
    )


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
    output.table("fits.csv", [fits_table(results)])
    spectra = spectra_tables(results)
    empty = pd.DataFrame(columns=["analysis", *by_columns(results), "method", *SPECTRA])
    output.table("spectra.csv", chain([next(spectra, empty)], spectra))
    output.table("roc.csv", _roc_tables(results))
    held_out = HeldOut(results)
    tables = {
        "slopes": slopes_table(results),
        "shapes": shapes_table(results),
        "image_scores": image_scores_table(results),
        "scores": held_out.scores(),
        "differences": held_out.differences(),
    }
    for name, table in tables.items():
        if len(table):
            output.table(f"{name}.csv", [table])
    compared, regressed = list(comparisons(results)), list(regressions(results))
    for name in ("comparisons", "effects") if compared else ():
        output.table(f"{name}.csv", [getattr(each, name) for each in compared])
    for name in ("terms", "subjects", "reliability") if regressed else ():
        output.table(f"{name}.csv", [getattr(each, name) for each in regressed])
    notes += [
        f"Comparison {each.name}: {each.record['outdated']}" for each in compared if "outdated" in each.record
    ]
    for each in regressed:
        notes += [
            f"Regression {each.name}: {note}"
            for note in (each.notes if each.ok else [each.record["message"]])
        ]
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
