"""A whole regression, from checked patterns to a plain record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.errors import EstimateError, InputError, some
from gazeconv.fixations.frames import check_present, labels_of
from gazeconv.patterns import Pattern, with_unit_weights
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression import outcomes
from gazeconv.regression.columns import Columns, read_columns
from gazeconv.regression.curves import curves
from gazeconv.regression.formula import parse, variables_of
from gazeconv.regression.outcomes import Measure, Outcome
from gazeconv.regression.slopes import NO_DATA
from gazeconv.regression.subjects import Subjects
from gazeconv.regression.terms import INTERCEPT, Terms, is_factor
from gazeconv.shapes.closest import typical
from gazeconv.shapes.measures import degrees_per_pixel
from gazeconv.shapes.pooled import SIZES_DIFFER
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, Errors, holm
from gazeconv.varying.solver import Estimate, Table, solve

_SCALED = ("estimate", "lower", "upper", "std_error")
_PROBES = 200  # fixations, at whose terms a kernel's strength and width are checked
_MOST_FAILING = 0.03 * _PROBES


@dataclass(frozen=True)
class Options:
    formula: str
    channels: Sequence[str]
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    scale: Any = "image"
    centre_bias: bool = True
    shape: bool = True
    n_frequencies: int = 112
    pad: float = 0.0
    min_fixations: int = 10
    alpha: float = 0.05


def check_levels(rows: pd.DataFrame, formula: str, levels: Mapping[str, Sequence[str]]) -> None:
    for name, order in levels.items():
        if name not in [variable.column for variable in variables_of(parse(formula))]:
            raise InputError(f"levels names {name!r}, which is not in the formula. Remove it.")
        check_present(order, labels_of(rows, name, "levels").str.strip().unique().tolist(), f"levels.{name}")


def design_of(rows: pd.DataFrame, options: Options) -> tuple[Columns, Terms]:
    """Raises InputError if these fixations do not allow the formula."""
    parsed = parse(options.formula)
    columns = read_columns(rows, variables_of(parsed), options.levels, options.min_fixations)
    return columns, Terms.of(parsed, columns.values)


def fit_terms(outcome: Outcome, table: Table) -> Estimate:
    start = np.zeros((table.rows.x.shape[1], len(outcome.pooled)))
    start[0] = outcome.pooled
    return solve(outcome.model, table, start)


def term_rows(
    outcome: Outcome, fit: Estimate, errors: Errors, names: Sequence[str], level: float
) -> Iterator[dict[str, Any]]:
    for measure in outcome.measures:
        functionals = fit.functionals(np.eye(len(names)), measure.index) * measure.factor
        interval = errors.interval(functionals @ fit.coef[0].ravel(), functionals)
        numbers = np.array(
            [interval.estimate, *interval.ends(level), interval.std_error, interval.df, interval.p]
        )
        numbers[:, ~fit.known[0, :, measure.index]] = np.nan
        for name, own, parts in zip(
            names, numbers.T.tolist(), errors.components(functionals).tolist(), strict=True
        ):
            labels = {"channel": measure.channel, "term": name, "measure": measure.name, "unit": measure.unit}
            yield labels | dict(zip((*_SCALED, "df", "p"), own, strict=True)) | {"components": parts}


def _in_degrees(rows: list[dict[str, Any]], factors: Mapping[str, float]) -> Iterator[dict[str, Any]]:
    for row in rows:
        if factor := factors.get(name := row["measure"].removesuffix("_px")):
            scaled: dict[str, Any] = {key: row[key] * factor for key in _SCALED if key in row}
            if "components" in row:
                scaled["components"] = np.multiply(row["components"], [factor**2] * 3 + [1, 1]).tolist()
            yield row | scaled | {"measure": f"{name}_deg", "unit": "deg"}


def _holds(measure: Measure, fit: Estimate, errors: Errors, reasons: dict[int, str]) -> bool:
    """Whether a measure can be regressed.

    A shape means nothing where its kernel may have no strength, nor a width where it is not resolved.
    """
    if measure.strength is None:
        if not fit.known[0, :, measure.index].all():
            reasons[measure.channel] = f"Some terms have no slope, since for some fixations {NO_DATA}."
        return True
    if fit.table.size_varies:
        reasons[measure.channel] = SIZES_DIFFER
        return False
    rows = fit.table.rows
    typical_rows = rows.weights.cumsum().searchsorted(
        (np.arange(_PROBES) + 0.5) / _PROBES * rows.weights.sum()
    )
    x, counts = np.unique(rows.x[typical_rows], axis=0, return_counts=True)
    functionals = fit.functionals(x, measure.strength)
    strong = errors.interval(functionals @ fit.coef[0].ravel(), functionals).p <= 0.05
    if counts[~strong].sum() > _MOST_FAILING:
        reasons[measure.channel] = (
            "No width or offset is regressed, since at some values of the terms it may predict nothing."
        )
        return False
    if measure.resolution:
        widths = x @ fit.coef[0, :, measure.index] * measure.factor
        if counts[~measure.resolution.resolves(widths)].sum() > _MOST_FAILING:
            reasons[measure.channel] = measure.resolution.note(", at some values of the terms")
            return False
    return True


def _add(
    record: dict[str, Any],
    outcome: Outcome,
    terms: Terms,
    tables: tuple[Table, Table],
    alpha: float,
    reasons: dict[int, str],
) -> bool:
    """Fit one model and add its results, unless it does not converge."""
    if not (fit := fit_terms(outcome, tables[0])).converged.all():
        return False
    errors, subjects = fit.errors(), Subjects(outcome, tables[1], 1 - alpha)
    shown = replace(
        outcome, measures=[each for each in outcome.measures if _holds(each, fit, errors, reasons)]
    )
    record["terms"] += term_rows(shown, fit, errors, terms.names, 1 - alpha)
    record["subjects"] += subjects.rows()
    record["reliability"] += subjects.reliability()
    whole = [measure for measure in shown.measures if fit.known[0, :, measure.index].all()]
    record["curves"] += curves(terms, whole, fit, errors, subjects, 1 - alpha)
    for measure in (each for each in outcome.measures if each.name == "peak_x_px"):
        for name, gap in subjects.miscalibrated(measure, alpha):
            record["miscalibrated"].setdefault(name, gap.tolist())
    return True


def regression_record(
    patterns: Sequence[Pattern], rows: pd.DataFrame, options: Options, degrees: Floats | None = None
) -> dict[str, Any]:
    """`rows` has a row for each point, image by image. `degrees` is the window's size, if it is known."""
    columns, terms = design_of(rows, options)
    kept = np.split(columns.kept, np.cumsum(list(map(len, patterns)))[:-1])
    patterns = with_unit_weights(
        [each.subset(own) for each, own in zip(patterns, kept, strict=True) if own.any()]
    )
    scenes = [pattern.scene for pattern in patterns]
    scaling = Scaling.of(scenes, options.scale)
    patterns = scaling.patterns(patterns)
    tables = Table.of(patterns, terms.matrix(terms.values)), Table.of(patterns, by_subject=True)
    record: dict[str, Any] = {name: [] for name in ("terms", "subjects", "reliability", "curves")}
    record |= {"miscalibrated": {}, "notes": [*columns.notes, *scaling.flags(scenes).values()]}
    reasons: dict[int, str] = {}
    slopes = outcomes.slopes(patterns, scaling, options.centre_bias, reasons)
    if not slopes.measures or not _add(record, slopes, terms, tables, options.alpha, reasons):
        raise EstimateError(" ".join(["No slope could be fitted.", *dict.fromkeys(reasons.values())]))
    if options.shape and len(patterns) >= FEWEST_IMAGES:
        kernels = outcomes.kernels(patterns, options.n_frequencies, options.pad, options.centre_bias, reasons)
        if kernels and not _add(record, kernels, terms, tables, options.alpha, reasons):
            record["notes"].append(
                "No widths or offsets are given: their fit did not converge. Use fewer terms."
            )
    elif options.shape:
        record["notes"].append(
            f"Widths and offsets need at least {FEWEST_IMAGES} images, and there are {len(patterns)}."
        )
    record["notes"] += [
        f"{options.channels[channel]}: {reason}" for channel, reason in sorted(reasons.items())
    ]
    tested = [row for row in record["terms"] if row["term"] != INTERCEPT and np.isfinite(row["p"])]
    for row, p in zip(tested, holm([row["p"] for row in tested]).tolist(), strict=True):
        row["p_holm"] = p
    if unsure := list(
        dict.fromkeys(
            row["term"] for row in record["terms"] if np.isnan(row["p"]) and np.isfinite(row["estimate"])
        )
    ):
        record["notes"].append(
            f"No interval is given for {some(unsure)}, which rests on too few subjects or images."
        )
    if degrees is not None:
        factors = degrees_per_pixel(degrees / typical([scene.extent for scene in scenes]))
        for name in ("terms", "subjects"):
            record[name] += list(_in_degrees(record[name], factors))
    references = {str(name): own.cat.categories[0] for name, own in terms.values.items() if is_factor(own)}
    counts = {
        "n_subjects": len(tables[0].subject_names),
        "n_images": len(patterns),
        "n_fixations": len(terms.values),
    }
    return record | counts | {"n_tests": len(tested), "means": terms.means, "references": references}
