"""For each outcome but the location: what it needs of the data, and the numbers that are modelled."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, Integers
from gazeconv.errors import InputError
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations
from gazeconv.fixations.viewings import ONSET
from gazeconv.looks.chance import Chance
from gazeconv.looks.record import NO_DURATIONS, NO_TIMES, Looks, Window, in_window, saccades
from gazeconv.regression.design import is_factor
from gazeconv.scanpaths.past import order_problem
from gazeconv.text import counted
from gazeconv.uncertainty.clusters import codes_of, sums_by

LOCATION = "location"
CLOCKS = (ONSET, f"gazeconv_{ONSET}")
_STEPS_MS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_MOST_STEPS, _MOST_PIECES = 50, 1_000_000


@dataclass(frozen=True)
class Observations:
    """Fixations, viewings or stretches of them. Arrays have a column for each region; NaN leaves one out."""

    fixations: Integers  # one of each observation's, in rising order
    values: pd.DataFrame  # of the formula's columns
    weights: Floats
    responses: Floats
    beside: dict[str, Floats] = field(default_factory=dict)  # shares to set beside them, by their column
    ends: Floats | None = None  # past which a time is censored


def _conditions(values: pd.DataFrame) -> Integers:
    factors = (column.cat.codes.to_numpy() for _, column in values.items() if is_factor(column))
    return codes_of(np.zeros(len(values)), *factors)


def _codes(values: pd.DataFrame) -> list[np.ndarray]:
    return [pd.factorize(column)[0] for _, column in values.items()]


def _of_regions(looks: Looks, chance: Chance, fixations: Integers, shares: Floats) -> tuple[Floats, Floats]:
    """The shares, left out where the region is absent; and its area."""
    areas = chance.areas[looks.scenes[fixations]]
    return np.where(areas > 0, shares, np.nan), areas


def in_steps(looks: Looks) -> tuple[Integers, Floats, Floats]:
    """The fixations cut at even steps of time: each piece's fixation, step's middle and share of it."""
    starts, ends = looks.spans[0] - looks.window[0], looks.spans[1] - looks.window[0]
    timed = np.flatnonzero(ends > starts)
    starts, ends = starts[timed], ends[timed]
    most = np.clip(_MOST_PIECES / len(looks.firsts), 10, _MOST_STEPS)
    step = next((ms for ms in _STEPS_MS if np.nanmedian(looks.viewing_ms) <= most * ms), _STEPS_MS[-1])
    first, counts = starts // step, (np.ceil(ends / step) - starts // step).astype(int)
    owners = np.repeat(np.arange(len(timed)), counts)
    edges = step * (first[owners] + np.arange(len(owners)) - np.repeat(counts.cumsum() - counts, counts))
    lengths = np.minimum(ends[owners], edges + step) - np.maximum(starts[owners], edges)
    return timed[owners], looks.window[0] + edges + step / 2, lengths / step


def dwell_shares(looks: Looks, values: pd.DataFrame) -> Observations:
    """Each viewing weighs the same. With a clock among the columns, so does each of its steps of time."""
    if clocks := [name for name in CLOCKS if name in values and not is_factor(values[name])]:
        fixations, times, weights = in_steps(looks)
        values, onsets = values.iloc[fixations], looks.sample.fixations.onsets_ms[fixations]
        values = values.assign(**{name: (values[name] - onsets + times).round(3) for name in clocks})
    else:
        fixations = np.flatnonzero(looks.dwell_ms > 0)
        weights = looks.dwell_ms[fixations] / looks.totals(looks.dwell_ms)[looks.viewings[fixations], 0]
        values, times = values.iloc[fixations], np.zeros(len(fixations))
    chance, codes = Chance(looks), codes_of(looks.viewings[fixations], *_codes(values))
    expected = chance.shares(fixations, weights, codes_of(_conditions(values), times))
    firsts = np.sort(np.unique(codes, return_index=True)[1])
    totals = sums_by(codes, weights)[codes[firsts]]
    shares, expected = (
        sums_by(codes, each, weights)[codes[firsts]] / totals[:, None]
        for each in (looks.inside[fixations], expected)
    )
    shares, areas = _of_regions(looks, chance, fixations[firsts], shares)
    beside = {"area_share": areas, "chance_share": expected}
    return Observations(fixations[firsts], values.iloc[firsts], totals, shares, beside)


def _viewings_in_order(looks: Looks, values: pd.DataFrame) -> Integers:
    """In the order of their first fixations. Raises InputError if a column changes within any."""
    for name, codes in zip(values, _codes(values), strict=True):
        if changing := len(np.unique(looks.viewings[codes != codes[looks.firsts][looks.viewings]])):
            raise InputError(
                f"This outcome has one value for each viewing, and {name!r} changes within "
                f"{counted(changing, 'viewing')}. Take it out of the formula."
            )
    return np.argsort(looks.firsts)


def _first_fixations(looks: Looks, values: pd.DataFrame) -> Observations:
    viewings, chance = _viewings_in_order(looks, values), Chance(looks)
    fixations, weights = looks.firsts[viewings], np.ones(len(viewings))
    shares, areas = _of_regions(looks, chance, fixations, looks.first_fixation[viewings])
    expected = chance.shares(fixations, weights, _conditions(values)[fixations])
    beside = {"area_share": areas, "chance_share": expected}
    return Observations(fixations, values.iloc[fixations], weights, shares, beside)


def _first_looks(looks: Looks, values: pd.DataFrame) -> Observations:
    viewings = _viewings_in_order(looks, values)
    fixations, ends = looks.firsts[viewings], looks.viewing_ms[viewings]
    times, _ = _of_regions(looks, Chance(looks), fixations, looks.first_look_ms[viewings])
    times = np.where(ends[:, None] > 0, times, np.nan)
    beside = {"share_looked": np.isfinite(times).astype(float)}
    return Observations(fixations, values.iloc[fixations], np.ones(len(ends)), times, beside, ends)


def _of_fixations(amounts: Floats, values: pd.DataFrame) -> Observations:
    return Observations(np.arange(len(amounts)), values, np.ones(len(amounts)), amounts[:, None])


def _durations(looks: Looks, values: pd.DataFrame) -> Observations:
    return _of_fixations(looks.sample.fixations.durations_ms, values)


def _amplitudes(looks: Looks, values: pd.DataFrame) -> Observations:
    return _of_fixations(np.linalg.norm(saccades(looks.sample.fixations), axis=1), values)


class Outcome(NamedTuple):
    measure: str
    unit: str
    observe: Callable[[Looks, pd.DataFrame], Observations]
    of_regions: bool  # or else of all the fixations, with the covariates as predictors
    words: str  # for Methods, with {} for the covariates


OUTCOMES = {
    "dwell_share": Outcome(
        "dwell_share",
        "share",
        dwell_shares,
        True,
        "The share of each viewing's fixation time that was spent on {} was modelled by a quasi-binomial "
        "regression with a logit link",
    ),
    "first_fixation": Outcome(
        "first_fixation",
        "share",
        _first_fixations,
        True,
        "Whether a viewing's first fixation landed on {} was modelled by a logistic regression",
    ),
    "first_look": Outcome(
        "first_look_ms",
        "ms",
        _first_looks,
        True,
        "The time to the first fixation on {} was modelled as log-normal, and was censored at the end of a "
        "viewing that had none. Its median and its spread were both fitted",
    ),
    "duration": Outcome(
        "duration_ms",
        "ms",
        _durations,
        False,
        "Fixation durations were modelled by gamma regressions with a log link: one for the mean, and one "
        "for the effect of {} within viewings",
    ),
    "amplitude": Outcome(
        "amplitude_px",
        "px",
        _amplitudes,
        False,
        "Saccade amplitudes were modelled by gamma regressions with a log link: one for the mean, and one "
        "for the effect within viewings of {} at the landing place",
    ),
}


def check_needs(fixations: Fixations, outcome: str, columns: Sequence[str]) -> None:
    """Raises InputError if the data lack what the outcome needs. `columns` are the formula's."""
    needs = f'outcome = "{outcome}" needs'
    if outcome in ("dwell_share", "duration") and not (fixations.durations_ms > 0).any():
        raise InputError(f"{needs} durations, and {NO_DURATIONS}.")
    timed = outcome == "first_look" or (outcome == "dwell_share" and set(CLOCKS) & set(columns))
    if timed and np.isnan(fixations.onsets_ms).all():
        raise InputError(f"{needs} the fixations' onsets, and {NO_TIMES}.")
    if timed:
        onsets = pd.Series(fixations.recorded.onsets_ms).groupby(fixations.recorded.viewings)
        if onsets.min().median() > 5 * (onsets.max() - onsets.min()).median() + 5000:
            raise InputError(
                f"{needs} times from the image's onset, and a typical viewing's {ONSET} begins at "
                f"{onsets.min().median():,.0f}. Subtract the time at which each image appeared."
            )
    in_order = outcome in ("first_fixation", "first_look", "amplitude")
    if in_order and (problem := order_problem(fixations, needs_saccades=outcome == "amplitude")):
        raise InputError(f"{needs} each viewing's fixations in order. {problem}")


def _unusable(looks: Looks, outcome: str, columns: Sequence[str]) -> Iterator[tuple[str, np.ndarray]]:
    fixations = looks.sample.fixations
    if outcome == "dwell_share":
        yield (
            "of viewings in which a duration is missing",
            np.isnan(looks.totals(looks.dwell_ms))[looks.viewings, 0],
        )
    if outcome == "first_look" or (outcome == "dwell_share" and set(CLOCKS) & set(columns)):
        untimed = np.isnan(looks.totals(fixations.onsets_ms))
        yield "of viewings in which an onset is missing", untimed[looks.viewings, 0]
    if outcome in ("first_fixation", "duration", "amplitude"):
        yield f"that began before {looks.window[0]:g} ms", looks.began_before
    if outcome == "duration":
        yield "without a duration", ~(fixations.durations_ms > 0)
    if outcome == "amplitude":
        yield (
            "that no recorded saccade led to, such as a viewing's first",
            np.isnan(saccades(fixations)[:, 0]),
        )


def usable(sample: Sample, outcome: str, columns: Sequence[str], window: Window) -> tuple[Sample, list[str]]:
    """The fixations that the outcome can use, and a count of the others."""
    check_needs(sample.fixations, outcome, columns)
    sample, notes = in_window(sample, window)
    kept = np.ones(len(sample.fixations), bool)
    for reason, applies in _unusable(Looks(sample, [], window), outcome, columns):
        if count := (kept & applies).sum():
            notes.append(f"Left out: {counted(count, 'fixation')} {reason}.")
        kept &= ~applies
    if not kept.any():
        raise InputError(" ".join(["No fixation is left.", *notes]))
    return sample.take(kept), notes
