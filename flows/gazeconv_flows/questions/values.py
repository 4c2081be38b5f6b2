"""A measure's value in each condition, as the sentence, the table and the figure of a headline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.covariates import LEARNED
from gazeconv.effects.labels import capitalised
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.effects.scales import Scale
from gazeconv.plots.terms import curve_figure
from gazeconv.text import joined
from gazeconv_flows.questions.shown import Chart, Headline, Table
from gazeconv_flows.questions.tables import text_table

_MOST_SPELT_OUT = 4  # conditions in a sentence; of more, it gives the lowest and the highest
_MOST_COLUMNS = 3
_BESIDE_LEARNED = (
    "The learned map already predicts looks at faces, text and objects. So this asks only whether {} drew "
    "the gaze more than that map expects. For the effect beyond low-level features, control for “saliency”."
)
# For each measure: the clause with the first value, and what follows each later one.
_CLAUSES = {
    "region": ("a spot on {covariate} drew the gaze {value} times as often as a spot elsewhere", " times"),
    "map": ("a spot where {covariate} was higher by {step} drew the gaze {value} times as often", " times"),
    "none": ("there is no evidence that {covariate} drew the gaze: the rate ratio was {value}", ""),
    "dwell_share": ("{covariate} got {value}% of the looking time", "%"),
    "first_fixation": ("{covariate} got {value}% of the first fixations", "%"),
    "first_look_ms": ("the first look at {covariate} typically came after {value} ms", " ms"),
    "duration_ms": ("the mean fixation lasted {value} ms", " ms"),
    "duration_ratio": ("fixations on {covariate} were {value} times as long as others", " times"),
    "amplitude_ratio": ("saccades to {covariate} were {value} times as long as others", " times"),
    "amplitude_px": ("the mean saccade was {value} px long", " px"),
}


@dataclass(frozen=True)
class Conditions:
    """The rows of a headline's table."""

    heading: str
    names: Sequence[str]
    phrases: Sequence[str]  # each as it follows a value, as in " for task free"


EVERYONE = Conditions("", ["Everyone"], [""])


@dataclass(frozen=True)
class Values:
    scale: Scale
    effects: Sequence[Effect]  # one for each condition
    heading: str = ""  # of its column, if that needs more than the scale's
    name: str = ""  # the covariate's, as the study file has it
    alone: Sequence[Effect] = ()  # of a region that has controls, its effects without them

    @property
    def is_map(self) -> bool:
        """Whether these are the rate ratios of a continuous map."""
        return self.scale.measure == "slope" and not self.scale.is_region

    def _kind(self, known: Sequence[Effect]) -> str:
        if self.scale.measure != "slope":
            return self.scale.measure
        if all(effect.lower <= 0 <= effect.upper for effect in known):
            return "none"
        return "region" if self.scale.is_region else "map"

    def sentence(self, conditions: Conditions, level: float, given: str = "") -> str:
        """`given` opens it, as in "beyond saliency". There is room for the interval of one value alone."""
        scale = self.scale
        known = [
            pair
            for pair in zip(self.effects, conditions.phrases, strict=True)
            if np.isfinite(pair[0].estimate)
        ]
        if not known:
            meaning = meaning_of(scale.measure)
            return f"There is no value for {meaning.phrase.format(scale.covariate)}, since {meaning.lack}."
        opening, unit = _CLAUSES[self._kind([effect for effect, _ in known])]
        if ranging := len(known) > _MOST_SPELT_OUT:
            known = sorted(known, key=lambda pair: pair[0].estimate)[:: len(known) - 1]
        (first, where), *rest = known
        covariate = scale.covariate
        if scale.measure.endswith("_ratio") and not scale.is_region:
            covariate = f"places higher by one SD in {covariate}"
        value = f"from {scale.number(first)}" if ranging else scale.number(first)
        parts = [opening.format(covariate=covariate, step=scale.step, value=value) + where]
        parts += [f"{scale.number(effect)}{unit}{phrase}" for effect, phrase in rest]
        if rest:
            parts[-1] = f"{'to' if ranging else 'and'} {parts[-1]}"
        elif ends := scale.cell(first).partition("(")[2]:
            parts[0] += f" ({100 * level:g}% interval {ends}"
        return capitalised(", ".join(filter(None, [given, *parts]))) + "."

    def chart(
        self, conditions: Conditions, path: tuple[str, ...], level: float, subjects: Floats | None = None
    ) -> Chart:
        """`subjects` are the subjects' own values, if there is one condition."""
        ends = np.array([[each.estimate, each.lower, each.upper] for each in self.effects]).T
        curve = {
            "grid": list(conditions.names),
            "lines": [""],
            "axis": conditions.heading,
            "fitted": ends[:, None],
        }
        if subjects is not None:
            curve["points"] = np.column_stack([np.zeros((len(subjects), 2)), subjects])
        return curve_chart(curve, self.scale, path, level)


def _table(conditions: Conditions, columns: Sequence[Values], level: float) -> Table:
    headings = [values.heading or values.scale.heading for values in columns]
    headings[0] += f", with {100 * level:g}% interval"
    rows = [
        [name, *(values.scale.cell(values.effects[row]) for values in columns)]
        for row, name in enumerate(conditions.names)
    ]
    return text_table([conditions.heading or "Who", *headings], 1, rows)


def _alone_sentence(values: Values, conditions: Conditions) -> str:
    known = [
        pair for pair in zip(values.alone, conditions.phrases, strict=True) if np.isfinite(pair[0].estimate)
    ]
    if len(known) > 2:
        low, *_, high = sorted((effect for effect, _ in known), key=lambda effect: effect.estimate)
        words = f"ranged between conditions from {values.scale.number(low)} to {values.scale.number(high)}"
    else:
        words = "was " + joined([values.scale.number(effect) + phrase for effect, phrase in known])
    return f"Alone, without the other covariates, the rate ratio of {values.scale.covariate} {words}."


def _alone_rows(values: Values, conditions: Conditions) -> list[dict[str, Any]]:
    return [
        {"covariate": values.name, "condition": name}
        | {end: getattr(effect, end) for end in ("estimate", "lower", "upper")}
        | dict(
            zip(
                ("rate_ratio", "rate_ratio_lower", "rate_ratio_upper"), values.scale.ends(effect), strict=True
            )
        )
        for name, effect in zip(conditions.names, values.alone, strict=True)
    ]


def values_headline(
    title: str,
    conditions: Conditions,
    every: Sequence[Values],
    level: float,
    tests: Sequence[str],
    given: str = "",
) -> Headline:
    """Its sentence and table. The first region leads, and the other rate ratios are its controls.

    `tests` say whether the conditions differ, and `given` is what else the values are conditional on.
    """
    lead, *others = sorted(every, key=lambda values: values.is_map)
    controls = [values for values in others if values.scale.measure == "slope"]
    beyond = f"beyond {joined([values.scale.covariate for values in controls])}" if controls else ""
    # Beside a region, a map is only a control.
    columns = [lead, *(values for values in others if lead.is_map or not values.is_map)][:_MOST_COLUMNS]
    unadjusted = [
        values for values in columns if any(np.isfinite(effect.estimate) for effect in values.alone)
    ]
    verdicts = [*tests, *(_alone_sentence(values, conditions) for values in unadjusted)]
    verdicts += [
        values.sentence(conditions, level) for values in columns if values.scale.measure.endswith("_ratio")
    ]
    if lead.scale.is_region and any(values.name == LEARNED for values in controls):
        verdicts.insert(0, _BESIDE_LEARNED.format(lead.scale.covariate))
    if len(columns) > 1:
        columns = [replace(values, heading=values.scale.full_heading) for values in columns]
    elif unadjusted:
        columns.append(replace(lead, effects=lead.alone, heading="Alone"))
    return Headline(
        title,
        lead.sentence(conditions, level, ", and ".join(filter(None, [beyond, given]))),
        verdicts,
        _table(conditions, columns, level),
        alone=[row for values in unadjusted for row in _alone_rows(values, conditions)],
    )


def _data(curve: Mapping[str, Any]) -> pd.DataFrame:
    grid, lines = np.array(curve["grid"], object), np.array(curve["lines"], object)
    fitted = {"what": "fitted", "line": lines.repeat(len(grid)), "x": np.tile(grid, len(lines))}
    fitted |= dict(zip(("estimate", "lower", "upper"), curve["fitted"].reshape(3, -1), strict=True))
    parts = [pd.DataFrame(fitted | ({"chance": curve["chance"].ravel()} if "chance" in curve else {}))]
    if len(points := curve.get("points", ())):
        x = grid[points[:, 0].round().astype(int)] if isinstance(grid[0], str) else points[:, 0]
        own = {
            "what": "a participant",
            "line": lines[points[:, 1].astype(int)],
            "x": x,
            "estimate": points[:, 2],
        }
        parts.append(pd.DataFrame(own))
    table = pd.concat(parts).drop(columns=[] if lines.any() else ["line"])
    return table.rename(columns={"x": curve["axis"] or "condition"})


def _caption(curve: Mapping[str, Any], level: float) -> str:
    along = not isinstance(curve["grid"][0], str)
    parts = {
        f"Bands are {100 * level:g}% intervals for all points at once, and so wider than a table's.": along,
        f"Bars are {100 * level:g}% intervals.": not along,
        "Small dots are participants; arrowheads, those beyond the axis.": len(curve.get("points", ())),
        "Dotted lines are the shares that the region's size and place alone would give.": "chance" in curve,
        "Bars below mark where the conditions differ.": curve.get("spans"),
    }
    return " ".join(text for text, shown in parts.items() if shown)


def curve_chart(curve: Mapping[str, Any], scale: Scale, path: tuple[str, ...], level: float) -> Chart:
    """`curve` is as the library stores it, with its names already in words."""
    shown = {**curve, "label": scale.axis, "log": scale.is_logarithmic}
    shown |= {name: scale.shown(curve[name]) for name in ("fitted", "chance") if name in curve}
    if "points" in curve:
        shown["points"] = np.column_stack([curve["points"][:, :2], scale.shown(curve["points"][:, 2])])
    if scale.null is not None:
        shown["null"] = scale.null
    what = meaning_of(scale.measure).phrase.format(scale.covariate).removeprefix("the ")
    title = capitalised(f"differences in the {what}" if scale.of_differences else what)
    title += f", by {curve['by']}" if curve.get("by") else ""
    return Chart(title, path, partial(curve_figure, shown), _caption(shown, level), _data(shown))
