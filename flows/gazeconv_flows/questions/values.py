"""A measure's value in each condition, as the sentence, the table and the figure of a headline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.effects.labels import capitalised
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.effects.scales import Scale
from gazeconv.plots.terms import curve_figure
from gazeconv.text import joined
from gazeconv_flows.questions.shown import Chart, Table
from gazeconv_flows.questions.tables import text_table

_MOST_SPELT_OUT = 4  # conditions in a sentence; of more, it gives the lowest and the highest
# For each measure: the clause with the first value, and what follows each later one.
_CLAUSES = {
    "region": ("a spot on {covariate} drew the gaze {value} times as often as a spot elsewhere", " times"),
    "map": ("a spot where {covariate} was higher by {step} drew the gaze {value} times as often", " times"),
    "none": ("there is no evidence that {covariate} drew the gaze: the rate ratio was {value}", ""),
    "dwell_share": ("{covariate} got {value}% of the looking time", "%"),
    "first_fixation": ("{covariate} got {value}% of the first fixations", "%"),
    "first_look_ms": ("the first look at {covariate} typically came after {value} ms", " ms"),
    "duration_ms": ("the mean fixation lasted {value} ms", " ms"),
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

    def _kind(self, known: Sequence[Effect]) -> str:
        if self.scale.measure != "slope":
            return self.scale.measure
        if all(effect.lower <= 0 <= effect.upper for effect in known):
            return "none"
        return "region" if self.scale.is_region else "map"

    def sentence(self, conditions: Conditions, given: str = "") -> str:
        """`given` opens it, as in "beyond saliency"."""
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
        value = "from " * ranging + scale.number(first)
        parts = [opening.format(covariate=scale.covariate, step=scale.step, value=value) + where]
        parts += [f"{scale.number(effect)}{unit}{phrase}" for effect, phrase in rest]
        if rest:
            parts[-1] = f"{'to' if ranging else 'and'} {parts[-1]}"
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


def beyond(controls: Sequence[str]) -> str:
    return f"beyond {joined(controls)}" if controls else ""


def values_table(conditions: Conditions, columns: Sequence[Values], level: float) -> Table:
    headings = [values.heading or values.scale.heading for values in columns]
    headings[0] += f", with {100 * level:g}% interval"
    rows = [
        [name, *(values.scale.cell(values.effects[row]) for values in columns)]
        for row, name in enumerate(conditions.names)
    ]
    return text_table([conditions.heading or "Who", *headings], 1, rows)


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
        f"{'Bands' if along else 'Bars'} are {100 * level:g}% intervals.": True,
        "Small dots are participants.": len(curve.get("points", ())),
        "Dotted lines are what area and place alone would give.": "chance" in curve,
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
    title = capitalised(f"{'differences in the ' * scale.of_differences}{what}")
    title += f", by {curve['by']}" if curve.get("by") else ""
    return Chart(title, path, partial(curve_figure, shown), _caption(shown, level), _data(shown))
