"""The results of `compare` and `regress`."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import SCANPATH
from gazeconv.errors import InputError, suggest
from gazeconv.plots.layout import legend_above
from gazeconv.plots.maps import difference
from gazeconv.plots.style import CURVE_COLOURS, axes_of
from gazeconv.plots.terms import draw_curve
from gazeconv.regression.observations import OUTCOMES


def _position(result: Any, covariate: str | None) -> int:
    if covariate is not None and covariate not in result.channels:
        raise InputError(f"There is no covariate {covariate!r}. {suggest(covariate, result.channels)}")
    return 0 if covariate is None else list(result.channels).index(covariate)


def regression(
    result: Any,
    term: str | None = None,
    measure: str = "slope",
    *,
    covariate: str | None = None,
    differences: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A term's fitted values with their band, over the subjects' own.

    `term` is as in the formula, "group:task", or names its columns: "task:onset_ms". With `differences`, a
    factor's levels are set against each other along the number, and bars mark where they differ.
    """
    channels = _position(result, covariate), SCANPATH
    if measure == "slope" and result.outcome in OUTCOMES:
        measure = OUTCOMES[result.outcome].measure
    curves = {(c["term"], c["measure"]): c for c in result.record["curves"] if c["channel"] in channels}
    wanted = term or next(iter(curves), ("", ""))[0], measure
    for key, curve in curves.items():
        if key[1] == measure and set(curve.get("columns", ())) == set(wanted[0].split(":")):
            wanted = key
    if wanted not in curves:
        known = ", ".join(f"{measure} by {term}" for term, measure in curves) or "nothing"
        raise InputError(f"There is no {measure} by {wanted[0]} to draw. This regression has {known}.")
    if differences and "differences" not in curves[wanted]:
        raise InputError(f"differences is for the interaction of a factor and a number, not for {wanted[0]}.")
    curve, label = curves[wanted], meaning_of(measure).axis
    if differences:
        curve, label = curve["differences"] | {"null": 0}, f"Difference in {label[0].lower()}{label[1:]}"
    return draw_curve(curve | {"label": label}, axes_of(ax))


def time_course(result: Any, *, covariate: str | None = None, ax: Axes | None = None) -> Axes:
    """Each condition's observed share of looking time, over time. Dotted: what area and place would give."""
    table, ax, handles = result.time_course, axes_of(ax), {}
    if table.empty:
        raise InputError('A time course needs outcome="dwell_share", and fixations with their onsets.')
    name = table["covariate"].iloc[0] if covariate is None else result.channels[_position(result, covariate)]
    for number, (condition, rows) in enumerate(
        table[table["covariate"] == name].groupby("condition", sort=False)
    ):
        colour = CURVE_COLOURS[number % len(CURVE_COLOURS)]
        ax.fill_between(rows["time_ms"], rows["lower"], rows["upper"], color=colour, alpha=0.22, linewidth=0)
        ax.plot(rows["time_ms"], rows["chance_share"], ":", color=colour)
        (handles[condition],) = ax.plot(rows["time_ms"], rows["estimate"], color=colour)
    if any(handles):
        legend_above(ax, list(handles.values()), list(map(str, handles)))
    ax.set(xlabel="Time from the picture's onset (ms)", ylabel=meaning_of("dwell_share").axis, ylim=(0, None))
    return ax


def comparison(result: Any, *, pair: int = 0, covariate: str | None = None, ax: Axes | None = None) -> Axes:
    """The second level's kernel less the first's, with the lags at which they differ outlined."""
    if not 0 <= pair < len(result.contrasts):
        raise InputError(f"pair must be from 0 to {len(result.contrasts) - 1}, not {pair!r}.")
    contrast, channel = result.contrasts[pair], _position(result, covariate)
    first, second = result.record["kernels"][[contrast["first"], contrast["second"]], channel]
    marked = contrast["kernel_p"][channel] <= result.alpha
    ax = difference(second - first, marked, lags=True, size=result.record["extent"], ax=ax)
    ax.set_title(" − ".join(reversed(result.pair(contrast).values())), parse_math=False)
    ax.set(xlabel="Lag across (px)", ylabel="Lag down (px)")
    return ax
