"""A study's measures of looking as plain files, with no fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.errors import InputError
from gazeconv.fixations.sample import place
from gazeconv.fixations.viewings import ONSET
from gazeconv.looks.chance import CELLS_FOR_AREAS
from gazeconv.looks.record import Looks, Window, in_window, no_region, region_channels
from gazeconv.looks.tables import LookTables, grid_means
from gazeconv.patterns import Needs, Scene, pixels_under
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.covariates.sources import with_margin
from gazeconv_flows.engine.withdrawals import Exclusions, marks_of_store, marks_of_study
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.job import default_store
from gazeconv_flows.questions.placing import open_source
from gazeconv_flows.store.forgotten import Forgotten
from gazeconv_flows.study.settings import load_study
from gazeconv_service.output import output_folder


@dataclass(frozen=True)
class Wanted:
    covariates: Sequence[str]  # if empty, all that the study names
    window: Window
    margin_px: float
    margin_deg: float
    grid: Shape | None


def write_measures(path: Path, out: Path, wanted: Wanted, *, force: bool) -> tuple[list[Path], list[str]]:
    """Write the tables, and return them with any warnings."""
    notes, base = list[str](), path.absolute().parent
    study = load_study(path, notes)
    if study.data.domain != "plane":
        raise InputError(
            f'{path}: measures are for pictures, and the study has domain = "{study.data.domain}".'
        )
    forgotten = Forgotten(marks_of_study(path) | marks_of_store(str(default_store(path))))
    without = Exclusions(forgotten).withdrew if forgotten else None
    data = load_data(study.data, base, force=force, without=without)
    named = (name for question in study.questions for name in study.covariates(question))
    covariates, finder = list(dict.fromkeys(wanted.covariates or named)), SourceFinder.of(study.data, base)
    sources = finder.sources({name: data.images[name] for name in data.table.by_scene()}, covariates)
    sources, means = with_margin(sources, data.images, wanted.margin_px, wanted.margin_deg), {}

    def opener(name: str, points: Floats) -> tuple[Scene, Floats]:
        if sources[name].problem:
            raise InputError(sources[name].problem)
        values, scene = open_source(sources[name], Needs(cells=CELLS_FOR_AREAS))
        if wanted.grid:
            means[name] = grid_means(values, wanted.grid)
        return scene, values[pixels_under(points, scene.shape)].astype(float)

    sample = place(data.table, sources, opener)
    if not sample.patterns:
        raise InputError(" ".join([f"{path}: No fixation is left.", *sample.notes]))
    sample, left_out = in_window(sample, wanted.window)
    tables = LookTables(Looks(sample, region_channels(sample), wanted.window), channel_names(covariates))
    notes += [
        *data.warnings,
        *finder.warnings,
        *filter(None, [data.assumed.get(ONSET)]),
        *sample.notes,
        *left_out,
    ]
    notes += [
        f"Left out: {count:,} fixations ({reason})." for reason, count in data.ledger["dropped"].items()
    ]
    scales = [data.images[name].pixels_per_degree for name in sample.patterns]
    with output_folder(out, "measures") as output:
        if tables.looks.regions:
            output.table("trials.csv", [tables.trials()])
            notes += tables.notes()
        else:
            notes.append(
                f"There is no trials.csv, since it needs a region, and {no_region(tables.channels)}."
            )
        output.table("fixations.csv", [tables.fixations(np.array(scales) if all(scales) else None)])
        if wanted.grid:
            output.table("grid.csv", tables.grid(wanted.grid, means))
    return [out / relative for relative in output.written.values()], list(map(forgotten.scrub, notes))
