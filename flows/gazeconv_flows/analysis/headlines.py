"""An analysis's headline: its rate ratios if it has any, and else how well its methods predict."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.labels import capitalised
from gazeconv.effects.record import Effect
from gazeconv.effects.scales import Scale
from gazeconv.effects.wording import rounded, with_interval
from gazeconv.text import counted, joined
from gazeconv_flows.analysis.figures.whole import scores_figure
from gazeconv_flows.analysis.methods import method_name
from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.job import Record
from gazeconv_flows.questions.alone import alone_records
from gazeconv_flows.questions.shown import Chart, Headline
from gazeconv_flows.questions.tables import text_table
from gazeconv_flows.questions.values import (
    EVERYONE,
    Conditions,
    Values,
    values_headline,
)
from gazeconv_flows.questions.wording import basis_words, in_readers_words

_LEVEL = 0.95
_MOST_CONDITIONS = 12


def _conditions(found: Findings, by: list[str], units: list[tuple[str, ...]]) -> Conditions:
    if not by:
        return EVERYONE
    labels, pairs = found.labels, [list(zip(by, unit, strict=True)) for unit in units]
    return Conditions(
        capitalised(joined(list(map(labels.column, by)))),
        [", ".join(labels.level(*pair) for pair in unit) for unit in pairs],
        [f" for {' and '.join(labels.condition(*pair) for pair in unit)}" for unit in pairs],
    )


def _values(
    found: Findings,
    covariate: str,
    rows: Mapping[tuple[str, ...], Any],
    units: list,
    alone: Mapping[tuple[str, ...], Record],
) -> Values:
    """Each unit's rate ratio is for the same step of a map: their mean SD."""
    sds = [row["map_sd"] for row in rows.values() if np.isfinite(row["map_sd"])]
    step = next(iter(rows.values()))["unit"]
    scale = Scale("slope", step, found.labels.covariate(covariate), float(np.mean(sds)) if sds else np.nan)
    columns = "estimate", "std_error", "lower", "upper"
    unadjusted = {
        unit: dict(zip(columns, record["slopes"][0], strict=True)) for unit, record in alone.items()
    }
    effects = [[Effect.of_row(table.get(unit, {})) for unit in units] for table in (rows, unadjusted)]
    return Values(scale, effects[0], name=covariate, alone=effects[1])


def rate_ratios(found: Findings, name: str) -> Headline | None:
    """Of `loglinear`, for the whole study or for a few conditions."""
    settings, slopes = found.settings(name), found.slopes
    by, slopes = settings["by"], slopes[(slopes["analysis"] == name) & (slopes["method"] == "loglinear")]
    if {"image", "subject"} & set(by) or slopes["lower"].isna().all():
        return None
    by_covariate: dict[str, dict[tuple[str, ...], Any]] = {}
    for row in slopes.to_dict("records"):
        unit = tuple(row.get(f"by_{column}", row[column]) for column in by)
        by_covariate.setdefault(row["covariate"], {})[unit] = row
    units = list(dict.fromkeys(unit for rows in by_covariate.values() for unit in rows))
    if len(units) > _MOST_CONDITIONS:
        return None
    alone, conditions = alone_records(found.results, name), _conditions(found, by, units)
    every = [
        _values(found, covariate, rows, units, alone.get(covariate, {}))
        for covariate, rows in by_covariate.items()
    ]
    lead = min(every, key=lambda values: not values.scale.is_region)
    verdicts = (
        ["No centre bias was fitted, so this may partly be one."] if not settings["centre_bias"] else []
    )
    if by:
        verdicts.append("These were fitted apart, so this analysis does not test their difference.")
    fits = found.fits.query("analysis == @name and method == 'loglinear' and status == 'ok'")
    n_subjects, n_images = (int(fits[column].min()) for column in ("n_subjects", "n_images"))
    basis = basis_words(n_subjects, n_images, min(n_images, found.n_stimuli), at_least=bool(by))
    values = values_headline(found.labels.title(name), conditions, every, _LEVEL, verdicts)
    chart = lead.chart(conditions, (name, "rate ratios"), _LEVEL)
    return replace(values, chart=chart, basis=found.flattery(name) or basis)


def _held_out(found: Findings, name: str, scores: pd.DataFrame) -> Headline:
    scores = scores.sort_values("estimate", ascending=False)
    methods, ends = (
        list(map(method_name, scores["method"])),
        scores[["estimate", "lower", "upper"]].to_numpy(),
    )
    over, cells = in_readers_words(scores["heldout_over"].iloc[0]), [rounded(*row) for row in ends.tolist()]
    bits = with_interval(ends[0, 0], ends[0, 1], ends[0, 2], unit=" bits a fixation")
    rows = [
        [method, f"{value} ({' to '.join(interval)})" if interval else value]
        for method, (value, *interval) in zip(methods, cells, strict=True)
    ]
    return Headline(
        found.labels.title(name),
        f"The method “{methods[0]}” predicted held-out {over} best, with {bits}.",
        ["A gain of one bit makes their fixations twice as likely as a uniform map does."],
        text_table(["Method", "Bits, with 95% interval"], 1, rows),
        Chart(
            f"How well each method predicts held-out {over}",
            (name, "held-out bits"),
            partial(scores_figure, methods, ends, f"Bits a fixation, held-out {over}"),
            "Bars are 95% intervals.",
            scores[["method", "estimate", "lower", "upper"]],
        ),
    )


def prediction(found: Findings, name: str) -> Headline:
    scores = found.scores.query("analysis == @name and score == 'information_gain'")
    if len(scores := scores[np.isfinite(scores["estimate"].astype(float))]):
        return _held_out(found, name, scores)
    fits, title = found.fits.query("analysis == @name and status == 'ok'"), found.labels.title(name)
    if fits.empty:
        return Headline(title, "No fit gave an estimate.")
    aucs = fits.groupby("method")["auc"].mean().sort_values(ascending=False)
    methods = list(map(method_name, aucs.index))
    return Headline(
        title,
        f"The method “{methods[0]}” described the fixations best, with an AUC of {aucs.iloc[0]:.3f}.",
        [
            "That is on the very fixations that it was fitted to, which flatters it. Set folds to hold "
            "some out."
        ],
        text_table(
            ["Method", "Mean AUC, fitted"],
            1,
            [[m, f"{auc:.3f}"] for m, auc in zip(methods, aucs, strict=True)],
        ),
        Chart(
            "How well each method describes the fixations",
            (name, "fitted AUC"),
            partial(
                scores_figure, methods, aucs.to_numpy()[:, None] * [1, np.nan, np.nan], "Mean AUC, fitted"
            ),
            data=aucs.reset_index(),
        ),
        f"From {counted(len(fits), 'fit')}.",
    )
