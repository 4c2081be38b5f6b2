"""From a `[[comparison]]` table to its task."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from gazeconv.comparison.roster import is_within
from gazeconv.errors import InputError, suggest
from gazeconv.limits import MAX_COEFFICIENTS
from gazeconv_flows.channels import channel_names
from gazeconv_flows.comparison.settings import MOST_LEVELS, ComparisonSettings
from gazeconv_flows.comparison.shapes import size_in_degrees
from gazeconv_flows.comparison.task import Request, run_comparison
from gazeconv_flows.inputs.dataset import StudyData
from gazeconv_flows.job import Task, fingerprint
from gazeconv_flows.study.fit import refuse
from gazeconv_flows.study.sources import Source
from gazeconv_flows.study.units import split_into_units

# Raise it with any change to a comparison's results, so that stores compute them again.
VERSION = "1"


def _column(rows: pd.DataFrame, name: str, key: str) -> pd.Series:
    usable = [column for column in rows if column not in ("x", "y", "duration_ms")]
    if name not in usable:
        raise InputError(f"{key} names {name!r}, which is not a column of labels. {suggest(name, usable)}")
    return rows[name].astype(object).fillna("").astype(str)


def _check_present(wanted: Sequence[str], present: Sequence[str], key: str) -> None:
    for value in wanted:
        if value not in present:
            raise InputError(f"{key} has {value!r}, which no fixation has. {suggest(value, present)[:300]}")


def _select(settings: ComparisonSettings, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The fixations that take part, the levels in order, and notes on the rest."""
    for name, wanted in settings.keep.items():
        values = _column(rows, name, "keep")
        _check_present(wanted, values.unique().tolist(), f"keep.{name}")
        rows = rows[values.isin(wanted)]
    values = _column(rows, settings.by, "by")
    present = sorted(set(values.unique()) - {""})
    _check_present(settings.levels or (), present, "levels")
    levels = list(settings.levels or present)
    if not 2 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"A comparison takes 2 to {MOST_LEVELS} levels, and {settings.by!r} has {len(levels)}. "
            "Choose another column, or some of its values with levels = [...]."
        )
    others = {"no value": (values == "").sum(), "other values": (~values.isin([*levels, ""])).sum()}
    notes = [
        f"{n:,} fixations with {kind} in {settings.by!r} were left out." for kind, n in others.items() if n
    ]
    return rows[values.isin(levels)], levels, notes


def comparison_task(
    settings: ComparisonSettings, data: StudyData, sources: Mapping[str, Source], covariates: Sequence[str]
) -> Task:
    """Raises InputError if these data do not allow the comparison."""
    if 2 * settings.n_frequencies * len(channel_names(covariates)) > MAX_COEFFICIENTS:
        raise InputError(
            f"Its frequencies and channels make over {MAX_COEFFICIENTS:,} coefficients. Use fewer."
        )
    rows, levels, notes = _select(settings, data.fixations)
    if settings.weight_by_duration and not (rows["duration_ms"] > 0).any():
        raise InputError("weight_by_duration needs durations, and the data have none.")
    _check_present(settings.images or (), rows["image"].unique().tolist(), "images")
    pairs = pd.MultiIndex.from_arrays([rows["subject"].astype(str), _column(rows, settings.by, "by")])
    codes, distinct = pairs.factorize(sort=True)
    cells = list(distinct)
    # A unit carries one label a point. Here it is the number of the point's subject and level.
    numbered = rows.assign(subject=np.char.zfill(codes.astype(str), 7))
    unit = next(split_into_units(numbered, (), sources, settings.weight_by_duration))
    images = {source.name: data.images[source.name] for source in unit.sources}
    degrees = {name: size_in_degrees(image.size, image.pixels_per_degree) for name, image in images.items()}
    request = Request(settings, levels, is_within(cells, settings.within), cells, degrees, notes)
    ingredients = unit.ingredients | {
        "groups": fingerprint([levels, cells, notes]),
        "settings": fingerprint([settings.model_dump(mode="json", exclude={"name"}), degrees]),
        "method version": VERSION,
    }
    seconds = 3 + 0.1 * len(unit.sources)
    return Task({"comparison": settings.title}, ingredients, partial(run_comparison, unit, request), seconds)


def refusal(settings: ComparisonSettings, problem: str) -> Task:
    labels = {"comparison": settings.title}
    return Task(labels, {"settings": fingerprint([labels, problem])}, partial(refuse, problem), 0.0)
