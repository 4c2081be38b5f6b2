"""What lies one click behind a regression's headline."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gazeconv.effects.labels import capitalised
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.effects.scales import Scale
from gazeconv.effects.wording import with_interval
from gazeconv_flows.questions.shown import Chart, Detail, Table
from gazeconv_flows.questions.tables import P_VALUE, p_cell, table_of, text_table
from gazeconv_flows.questions.wording import KERNEL, RATE_RATIO
from gazeconv_flows.regression.charts import (
    columns_of_curve,
    scanpath_charts,
    term_charts,
    time_course_charts,
)
from gazeconv_flows.regression.words import Labelled

_MOST_CHARTS = 12
_P_VALUES = {"p": ("p", P_VALUE), "p_holm": ("p, corrected", P_VALUE)}
_SCANPATH = (
    "Each fixation was modelled given the ones before it. So a rate ratio says what a saccade is drawn to, "
    "among places that are equally easy to reach. Saccade length, horizontal bias and return bias describe "
    "the eye movements with the picture's effect taken out."
)


def held_out_sentences(record: Mapping[str, Any], level: float) -> Iterator[str]:
    if rows := record.get("held_out"):
        centre, covariates, past = (
            with_interval(r["gain"], r["gain_lower"], r["gain_upper"], level) for r in rows
        )
        yield (
            f"On held-out images, the centre bias predicts {centre} bits a fixation. The covariates add "
            f"{covariates}, and the past adds {past}."
        )


def _scale(labelled: Labelled, row: Mapping[str, Any], *, of_differences: bool = False) -> Scale:
    channel = labelled.result.covariates.index(row["covariate"])
    return labelled.scale(channel, row["measure"], row["unit"], of_differences=of_differences)


def _in_words(labelled: Labelled, table: pd.DataFrame) -> pd.DataFrame:
    names = table["measure"].map(lambda measure: capitalised(meaning_of(measure).name))
    return table.assign(covariate=table["covariate"].map(labelled.labels.covariate), measure=names)


def _cells_table(labelled: Labelled, table: pd.DataFrame, *, of_differences: bool) -> Table:
    """Of `estimates` or `contrasts`."""
    labels, names = labelled.labels, table.columns.tolist()
    columns, rows = names[names.index("measure") + 1 : names.index("estimate")], []
    for row in table.to_dict("records"):
        scale = _scale(labelled, row, of_differences=of_differences)
        cells = [
            labels.level(row["by"] if name in ("first", "second") else name, value)
            if isinstance(value := row[name], str)
            else ""
            if pd.isna(value)
            else f"{value:,.4g}"
            for name in columns
        ]
        tests = [p_cell(row.get(name, float("nan"))) for name in _P_VALUES]
        rows.append([scale.covariate, scale.heading, *cells, scale.cell(Effect.of_row(row)), *tests])
    value = f"Estimate, with {100 * labelled.level:g}% interval"
    headings = [
        "Covariate",
        "Measure",
        *map(labels.axis, columns),
        value,
        *(title for title, _ in _P_VALUES.values()),
    ]
    return text_table(headings, 2 + len(columns), rows)


def _subjects_table(labelled: Labelled) -> Table:
    wide: dict[str, dict[str, str]] = {}
    for row in labelled.result.subjects.query("unit != 'deg'").to_dict("records"):
        scale = _scale(labelled, row)
        wide.setdefault(row["subject"], {})[scale.full_heading] = scale.cell(Effect.of_row(row))
    headings = list(dict.fromkeys(heading for own in wide.values() for heading in own))
    rows = [[name, *(own.get(heading, "") for heading in headings)] for name, own in wide.items()]
    return text_table(["Participant", *headings], 1, rows)


def _charts(labelled: Labelled) -> Iterator[Chart]:
    """Of the main measures, and of any other that differs."""
    result = labelled.result
    found = {
        (each.channel, each.measure, frozenset(labelled.columns(test)))
        for test in labelled.tests
        if (each := test.effect).p_holm <= result.alpha
    }
    for curve in result.record["curves"]:
        key = curve["channel"], curve["measure"], frozenset(columns_of_curve(curve))
        if meaning_of(curve["measure"]).is_main or key in found or not result.model:
            yield from term_charts(labelled, curve)


def _of_model(labelled: Labelled, tables: Mapping[str, pd.DataFrame]) -> Iterator[Detail]:
    averaged = "Where a row leaves a column empty, its value is the mean over that column."
    yield Detail(
        "Each condition's values",
        [averaged],
        [_cells_table(labelled, tables["estimates"], of_differences=False)],
    )
    if len(tables["contrasts"]):
        pairs = _cells_table(labelled, tables["contrasts"], of_differences=True)
        yield Detail("Each pair of conditions: the second against the first", tables=[pairs])
    if len(tests := tables["tests"]):
        tests = _in_words(labelled, tests).assign(term=tests["term"].map(labelled.narrator.term_words))
        numbers = {"statistic": ("F", ".3g"), "df_term": ("Term's df", ".0f"), "df": ("Error's df", ".1f")}
        yield Detail(
            "A test of each term",
            tables=[table_of(tests, ["covariate", "measure", "term"], numbers | _P_VALUES)],
        )
    if "simulation_check" in tables:
        numbers = {"real": ("Real", ".3g"), "simulated": ("Simulated", ".3g")}
        check = tables["simulation_check"]
        yield Detail(
            "Eye movements",
            [_SCANPATH, *held_out_sentences(labelled.result.record, labelled.level)],
            [
                table_of(
                    check.assign(statistic=check["statistic"].str.replace("_", " ")), ["statistic"], numbers
                )
            ],
            list(scanpath_charts(labelled)),
        )


def details(labelled: Labelled, tables: Mapping[str, pd.DataFrame], lead: Chart | None) -> Iterator[Detail]:
    """`tables` are those of its fitted model, and `lead` is the figure that its headline has."""
    result, labels = labelled.result, labelled.labels
    measures = {effect.measure for effect in result.effects}
    terms = [
        text for text, measure in ((RATE_RATIO, "slope"), (KERNEL, "dispersion_px")) if measure in measures
    ]
    charts = [
        *time_course_charts(labelled),
        *(each for each in _charts(labelled) if not lead or each.path != lead.path),
    ]
    more = ["`gazeconv export --figures` draws further figures."] if charts[_MOST_CHARTS:] else []
    sentences = labelled.narrator.sentences() if result.model else []
    yield Detail("All that was found", [*sentences, *terms, *more], charts=charts[:_MOST_CHARTS])
    if notes := [*result.record.get("notes", ()), *result.notes_on_subjects]:
        yield Detail("Notes", list(map(labels.within, notes)))
    if tables:
        yield from _of_model(labelled, tables)
    reliability = {"split_half_r": ("Halves' correlation", ".2f"), "reliability": ("Reliability", ".2f")}
    yield Detail(
        "Each participant's own values",
        [
            "Reliability says how well the participants' order would repeat on as many other pictures, "
            "once the formula's terms are allowed for. Below about 0.7, much of their differences is noise."
        ],
        [
            table_of(_in_words(labelled, result.reliability), ["covariate", "measure"], reliability),
            _subjects_table(labelled),
        ],
    )
    coefficients = _in_words(labelled, result.terms)
    coefficients["measure"] = coefficients["measure"].replace("Rate ratio", "Log rate ratio")
    coefficients["term"] = coefficients["term"].map(labels.coefficient)
    ends = {"estimate": ("Estimate", ".3g"), "lower": ("From", ".3g"), "upper": ("To", ".3g")}
    intercept = f"The intercept is at {labelled.baseline}. A number's coefficient is for one of its units."
    yield Detail(
        "Coefficients",
        [intercept] if result.baseline else [],
        [table_of(coefficients, ["covariate", "measure", "term", "unit"], ends | _P_VALUES)],
    )
