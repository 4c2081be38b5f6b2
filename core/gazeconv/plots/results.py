"""The results of `compare` and `regress`."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import SCANPATH
from gazeconv.errors import InputError, suggest
from gazeconv.plots.maps import difference
from gazeconv.plots.style import CURVE_COLOURS, axes_of
from gazeconv.regression.observations import OUTCOMES


def _position(result: Any, covariate: str | None) -> int:
    if covariate is not None and covariate not in result.channels:
        raise InputError(f"There is no covariate {covariate!r}. {suggest(covariate, result.channels)}")
    return 0 if covariate is None else list(result.channels).index(covariate)


def draw_curve(curve: dict[str, Any], ax: Axes) -> Axes:
    grid, lines, factor = curve["grid"], curve["lines"], isinstance(curve["grid"][0], str)
    rng, handles = np.random.default_rng(0), []
    for number, (estimate, lower, upper) in enumerate(np.moveaxis(curve["fitted"], 1, 0)):
        colour, points = CURVE_COLOURS[number % len(CURVE_COLOURS)], curve.get("points", np.empty((0, 3)))
        x, _, y = points[points[:, 1] == number].T
        for _, start, end in (span for span in curve.get("spans", ()) if span[0] == number):
            height = 0.02 + 0.025 * number
            ax.plot([start, end], [height] * 2, color=colour, linewidth=3, transform=ax.get_xaxis_transform())
        shift = factor * 0.6 * ((number + 0.5) / len(lines) - 0.5)
        jitter = factor * rng.uniform(-0.12, 0.12, len(x)) / len(lines)
        ax.scatter(x + shift + jitter, y, 11, colour, alpha=0.45, linewidths=0)
        if "chance" in curve:
            along = np.arange(len(grid)) + shift if factor else grid
            ax.plot(along, curve["chance"][number], "_" if factor else ":", color=colour, markersize=14)
        if factor:
            places = np.arange(len(grid)) + shift
            ax.bar(places, upper - lower, 0.4 / len(lines), lower, color=colour, alpha=0.22)
            handles.append(
                ax.hlines(estimate, places - 0.2 / len(lines), places + 0.2 / len(lines), colour, linewidth=2)
            )
        else:
            ax.fill_between(grid, lower, upper, color=colour, alpha=0.22, linewidth=0)
            handles += ax.plot(grid, estimate, color=colour)  # type: ignore[arg-type]
    if factor:
        ax.set_xticks(range(len(grid)), grid, parse_math=False)
        ax.use_sticky_edges = False
    if "spans" in curve:
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.margins(y=0.1 + 0.03 * len(lines))
    if any(lines):
        for text in ax.legend(handles, lines, frameon=False, fontsize="x-small").get_texts():
            text.set_parse_math(False)
    ax.set_xlabel(curve["axis"], parse_math=False)
    label = meaning_of(curve["measure"]).axis
    ax.set_ylabel(f"Difference in {label[0].lower()}{label[1:]}" if "spans" in curve else label)
    return ax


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
    return draw_curve(curves[wanted]["differences"] if differences else curves[wanted], axes_of(ax))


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
        for text in ax.legend(handles.values(), handles, frameon=False, fontsize="x-small").get_texts():
            text.set_parse_math(False)
    ax.set(xlabel="Time from the image's onset (ms)", ylabel=meaning_of("dwell_share").axis, ylim=(0, None))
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
