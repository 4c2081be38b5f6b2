"""From a `[[comparison]]` table to its task, and what a worker does for it."""

from collections.abc import Mapping, Sequence
from functools import partial

from gazeconv.comparison.compare import Options
from gazeconv.comparison.record import Request, comparison_record
from gazeconv.comparison.roster import is_within, select
from gazeconv.errors import EstimateError, InputError
from gazeconv.fixations.frames import check_present
from gazeconv_flows.comparison.settings import ComparisonSettings
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import StudyData
from gazeconv_flows.job import Record, Task
from gazeconv_flows.questions.sample import Labelled, kept_rows
from gazeconv_flows.questions.settings import channel_scales

# Raise it with any change to a comparison's results, so that stores compute them again.
VERSION = "3"
_MODEL = {"n_frequencies", "lam", "centre_bias", "pad"}


def run_comparison(labelled: Labelled, by: str, request: Request, notes: Sequence[str]) -> Record:
    try:
        patterns, rows, lost = labelled.placed()
        return comparison_record(patterns, rows[by].to_numpy(str), request, [*notes, *lost])
    except (InputError, EstimateError) as error:
        return {"status": "failed", "message": " ".join([str(error), *notes])}


def comparison_task(
    settings: ComparisonSettings,
    data: StudyData,
    sources: Mapping[str, Source],
    covariates: Sequence[str],
    cells: int,
) -> tuple[Task, list[str]]:
    """With it, what was assumed of its column.

    Raises InputError if these data do not allow the comparison.
    """
    rows, by = kept_rows(settings, data, covariates), settings.by
    bins = [level for level in data.levels.get(by, ()) if (rows[by] == level).any()]
    rows, levels, notes = select(rows, by, settings.levels or bins)
    check_present(settings.images or (), rows["image"].unique().tolist(), "images")
    labelled = Labelled.of(rows, [by], settings, data, sources, cells)
    request = Request(
        levels,
        is_within(list(zip(labelled.cells["subject"], labelled.cells[by], strict=True)), settings.within),
        Options(settings.permutations, settings.alpha, settings.seed),
        settings.model_dump(include=_MODEL) | {"scale": channel_scales(settings.scale, covariates)},
        settings.min_fixations,
        settings.images,
        labelled.degrees,
    )
    assumed = [data.assumed[by]] if by in data.assumed else []
    ingredients = labelled.ingredients(settings, VERSION, levels, notes + assumed)
    compute = partial(run_comparison, labelled, by, request, notes + assumed)
    return Task(
        {"comparison": settings.title}, ingredients, compute, 3 + 0.1 * len(labelled.degrees)
    ), assumed
