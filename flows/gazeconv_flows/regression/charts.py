"""A regression's figures, each of one finding."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gazeconv.effects.labels import Labels
from gazeconv.effects.measures import meaning_of
from gazeconv.fixations.viewings import INDEX, ONSET
from gazeconv.plots.layout import single_panel
from gazeconv.plots.scanpaths import check_figure, kernels_figure
from gazeconv.plots.terms import draw_curve
from gazeconv.text import joined
from gazeconv_flows.questions.shown import Chart
from gazeconv_flows.questions.values import curve_chart
from gazeconv_flows.regression.words import Labelled

Curve = Mapping[str, Any]


def columns_of_curve(curve: Curve) -> list[str]:
    """Version 0.2 stored only the term."""
    return list(curve.get("columns") or curve["term"].split(":"))


def _in_words(curve: Curve, labels: Labels) -> dict[str, Any]:
    axis, named = curve["axis"], dict(curve)
    if isinstance(curve["grid"][0], str):
        named["grid"] = [labels.level(axis, level) for level in curve["grid"]]
    elif axis.removeprefix("gazeconv_") in (ONSET, INDEX):  # A person's few dots say nothing of a course.
        named.pop("points", None)
    for column, values in curve.get("split", {}).items():
        named["lines"] = [
            labels.level(column, at) if isinstance(at, str) else labels.condition(column, f"{at:.3g}")
            for at in values
        ]
    if "points" in named and curve["measure"] == "dispersion_px":
        named["points"] = curve["points"][curve["points"][:, 2] > 0]
    return named | {
        "axis": labels.axis(axis),
        "by": joined(list(map(labels.column, columns_of_curve(curve)))),
    }


def term_chart(labelled: Labelled, curve: Curve) -> Chart:
    """A term's first figure is named for the term alone, and the others for their measure too."""
    scale = labelled.scale(curve["channel"], curve["measure"], curve["unit"])
    is_first = curve is next(
        each for each in labelled.result.record["curves"] if each["term"] == curve["term"]
    )
    name = " by ".join(columns_of_curve(curve))
    if not is_first:
        name += f", {meaning_of(scale.measure).phrase.format(scale.covariate).removeprefix('the ')}"
    chart = curve_chart(_in_words(curve, labelled.labels), scale, (labelled.folder, name), labelled.level)
    return (
        replace(chart, released_path=(labelled.folder, curve["term"]))
        if is_first and labelled.was_released
        else chart
    )


def term_charts(labelled: Labelled, curve: Curve) -> Iterator[Chart]:
    """The values along a term, and then any differences between its curves."""
    yield (chart := term_chart(labelled, curve))
    if differences := curve.get("differences"):
        scale = labelled.scale(curve["channel"], curve["measure"], curve["unit"], of_differences=True)
        named = _in_words(differences, labelled.labels)
        for column in curve.get("split", ()):
            level = partial(labelled.labels.level, column)
            named["lines"] = [
                f"{level(second)} against {level(first)}" for first, second in differences["pairs"]
            ]
        yield curve_chart(named, scale, (labelled.folder, f"{chart.path[-1]} differences"), labelled.level)


def _time_course_figure(curve: Curve) -> Figure:
    figure, axes = single_panel()
    draw_curve(curve, axes).set_ylim(bottom=0)
    return figure


def time_course_charts(labelled: Labelled) -> Iterator[Chart]:
    for name, rows in labelled.result.time_course.groupby("covariate", sort=False):
        region, conditions = labelled.labels.covariate(str(name)), rows["condition"].unique()
        wide = rows.pivot(index="condition", columns="time_ms").loc[conditions]
        curve = {
            "grid": wide["estimate"].columns.tolist(),
            "lines": [labelled.labels.level("", condition) for condition in conditions],
            "fitted": 100 * np.array([wide[end] for end in ("estimate", "lower", "upper")], float),
            "chance": 100 * wide["chance_share"].to_numpy(float),
            "axis": labelled.labels.axis(ONSET),
            "label": f"Share of looking time (%)\nfor {region}",
        }
        yield Chart(
            f"Looks at {region} over time",
            (labelled.folder, f"time course of {region}"),
            partial(_time_course_figure, curve),
            "Observed shares. Each band is for one moment alone. Dotted lines are what area and place alone "
            "would give.",
            rows.drop(columns=["name", "covariate"]),
        )


def scanpath_charts(labelled: Labelled) -> Iterator[Chart]:
    if not ((model := labelled.result.model) and model.has_past):
        return
    past = Chart(
        "Eye movements with the picture's effect taken out",
        (labelled.folder, "the past"),
        partial(kernels_figure, model, None),
    )
    for by in model.design.levels:
        yield replace(
            past,
            title=f"{past.title}, by {labelled.labels.column(by)}",
            path=(labelled.folder, f"the past by {by}"),
            draw=partial(kernels_figure, model, by, labelled.labels),
        )
    if not model.design.levels:
        yield past
    yield Chart(
        "Simulated viewings beside the real ones",
        (labelled.folder, "simulated viewings"),
        partial(check_figure, labelled.result.record["simulation"]["histograms"]),
    )
