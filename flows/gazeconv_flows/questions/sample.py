"""The fixations that a comparison or a regression is asked of, and their way to a worker."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gazeconv.errors import EstimateError, InputError
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.labels import as_present, labels_of
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations
from gazeconv.patterns import Needs
from gazeconv_flows.covariates.channels import check_size
from gazeconv_flows.inputs.stimuli import size_in_degrees
from gazeconv_flows.job import Record, Task, fingerprint
from gazeconv_flows.questions.kind import Inputs, refuse
from gazeconv_flows.questions.placing import sample_of
from gazeconv_flows.questions.settings import SampleQuestion
from gazeconv_flows.questions.units import Unit, check_durations, content_hash

Degrees = Mapping[str, Sequence[float]]  # each image's width and height; NaN if unknown


def kept_fixations(settings: SampleQuestion, inputs: Inputs) -> Fixations:
    """Those that `keep` leaves. Raises InputError if these data do not allow the settings."""
    check_size(settings.n_frequencies, inputs.covariates)
    fixations = inputs.data.table
    for name, wanted in settings.keep.items():
        values = labels_of(frame_of(fixations), name, "keep")
        present = as_present(wanted, values.unique().tolist(), f"keep.{name}")
        fixations = fixations.take(values.isin(present).to_numpy())
    if settings.weight_by_duration:
        check_durations(fixations)
    return fixations


def _compute(unit: Unit, needs: Needs, fit: Callable[[Sample, Degrees], Record], degrees: Degrees) -> Record:
    sample = sample_of(unit, needs)
    try:
        return (
            fit(sample, degrees)
            if sample.patterns
            else refuse(" ".join(["No fixation is left.", *sample.notes]))
        )
    except (InputError, EstimateError) as error:
        return refuse(str(error))


def sample_task(
    settings: SampleQuestion,
    inputs: Inputs,
    fixations: Fixations,
    columns: Sequence[str],
    fit: Callable[[Sample, Degrees], Record],
    *,
    version: str,
    depends_on: Any,
    seconds: float,
    kernels: bool = True,
) -> Task:
    """The task that has a worker `fit` these fixations, with their `columns`.

    `depends_on` is JSON for whatever else went into `fit`, beside the settings.
    """
    fixations = replace(fixations, columns={name: fixations.columns[name] for name in columns})
    sources = [inputs.sources[name] for name in fixations.by_scene()]
    unit = Unit({}, sources, fixations, settings.weight_by_duration)
    images = {source.name: inputs.data.images[source.name] for source in sources}
    degrees = {name: size_in_degrees(image.size, image.pixels_per_degree) for name, image in images.items()}
    needs = Needs(settings.n_frequencies if kernels else 0, settings.pad, inputs.output.score_cells)
    ingredients = unit.ingredients | {
        "groups": fingerprint([content_hash(*map(np.asarray, fixations.columns.values())), depends_on]),
        "settings": fingerprint([settings.model_dump(mode="json", exclude={"name"}), degrees, needs.cells]),
        "method version": version,
    }
    return Task(
        {settings.kind: settings.title}, ingredients, partial(_compute, unit, needs, fit, degrees), seconds
    )
