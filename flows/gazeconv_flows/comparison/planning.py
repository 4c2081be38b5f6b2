"""From a `[[comparison]]` table to its task."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from gazeconv.comparison.compare import PermutationOptions
from gazeconv.comparison.record import Request, comparison_record
from gazeconv.comparison.roster import enrol, is_within, select
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.labels import as_present, is_missing, text_of, without_rows
from gazeconv.fixations.sample import Sample
from gazeconv_flows.comparison.settings import ComparisonSettings
from gazeconv_flows.covariates.channels import channel_scales
from gazeconv_flows.job import Record
from gazeconv_flows.questions.kind import Inputs, Planned
from gazeconv_flows.questions.sample import Degrees, kept_fixations, sample_task

# Raise it with any change to a comparison's results, so that stores compute them again.
VERSION = "6"
_MODEL = {"n_frequencies", "lam", "centre_bias", "pad"}


def _compare(request: Request, notes: Sequence[str], sample: Sample, degrees: Degrees) -> Record:
    return comparison_record(sample, replace(request, degrees=degrees), notes)


def plan_comparison(settings: ComparisonSettings, inputs: Inputs) -> Planned:
    fixations, by, data = kept_fixations(settings, inputs), settings.by, inputs.data
    rows = frame_of(fixations)
    bins = [level for level in data.levels.get(by, ()) if (rows[by] == level).any()]
    chosen, levels, notes = select(rows, by, settings.levels or bins)
    images = rows["image"][chosen].unique().tolist()
    as_present(settings.images or (), images, "images")
    request = Request(
        by,
        levels,
        is_within(rows[chosen], by, settings.within),
        PermutationOptions(settings.permutations, settings.alpha, settings.seed),
        settings.model_dump(include=_MODEL) | {"scale": channel_scales(settings.scale, inputs.covariates)},
        settings.min_fixations,
        settings.images,
    )
    assumed = [data.assumed[by]] if by in data.assumed else []
    fit, depends_on = partial(_compare, request, notes + assumed), [levels, notes, assumed]
    task = sample_task(
        settings,
        inputs,
        fixations.take(chosen),
        [by],
        fit,
        version=VERSION,
        depends_on=depends_on,
        seconds=3 + 0.1 * len(images),
    )
    counts = rows[chosen].groupby([rows["subject"], text_of(rows[by])]).size().to_dict()
    roster = enrol(counts, levels, request.within, settings.min_fixations)
    unlabelled = without_rows(rows, ~is_missing(text_of(rows[by]), levels))
    left_out = dict.fromkeys(unlabelled, f"no value of {by}") | roster.left_out
    return Planned([task], roster.notes + assumed, details={"left_out": left_out}, columns=[by])
