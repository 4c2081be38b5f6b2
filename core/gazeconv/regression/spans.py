"""Along a number such as time: the spans in which two levels differ, and when they first do."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.regression.margins import band_level, contrast_cells, settings_of
from gazeconv.regression.model import FittedMeasure, FittedModel
from gazeconv.uncertainty.joint import error_draws


@dataclass(frozen=True)
class Span:
    """A stretch in which the band of the second level less the first leaves out zero."""

    channel: int
    measure: str
    by: str
    first: str
    second: str
    along: str
    start: float
    end: float
    higher: str  # the level that is
    from_the_start: bool  # the curves already differ where they begin
    start_lower: float = np.nan  # of a pair's first span: the interval for when they first differ
    start_upper: float = np.nan  # infinite if a like study might find no span


def crossings(model: FittedModel) -> list[tuple[str, str]]:
    """Each factor with each number that it interacts with."""
    design = model.design
    pairs = (
        (factor, number)
        for columns in map(design.columns, design.terms)
        for factor in columns
        for number in columns
        if factor in design.levels and number in design.means and len(model.support.grid(number)) > 2
    )
    return list(dict.fromkeys(pairs))


def _first_differences(excess: Floats, grid: Floats) -> Floats:
    """For each row, where along the grid it first rises above zero, by interpolation; ∞ if it never does."""
    rows, after = np.arange(len(excess)), (excess > 0).argmax(axis=1)
    before = np.maximum(after - 1, 0)
    low, high = excess[rows, before], excess[rows, after]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num(high / (high - low), nan=0, posinf=0)
    return np.where(high > 0, grid[after] - share * (grid[after] - grid[before]), np.inf)


def spans(model: FittedModel, measure: FittedMeasure, by: str, along: str, level: float) -> Iterator[Span]:
    """The band holds for all pairs of levels together. The interval is from a parametric bootstrap."""
    grid = np.array(model.support.grid(along))
    cells = contrast_cells(model, settings_of(model, by, {along: grid}), [by])
    estimates, gradients = cells.linearised(measure)
    interval = measure.errors.interval(estimates, gradients)
    margins = interval.ends(band_level(measure, cells, level))[1] - interval.estimate
    usable = cells.covered & measure.decides(cells.x) & np.isfinite(margins)
    for rows in np.arange(len(cells.x)).reshape(-1, len(grid)):
        rows, places = rows[usable[rows]], grid[usable[rows]]
        estimate, margin = interval.estimate[rows], margins[rows]
        signs = np.sign(estimate) * (np.abs(estimate) > margin)
        starts = np.flatnonzero((signs != 0) & (np.diff(signs, prepend=0) != 0))
        for start in starts:
            first, second = cells.labels.loc[rows[0], ["first", "second"]]
            excess, before = (signs[start] * estimate - margin)[None], max(start - 1, 0)
            begins = _first_differences(excess[:, before:], places[before:])[0]
            ends = min(_first_differences(-excess[:, start:], places[start:])[0], places[-1])
            bounds = np.full(2, np.nan)
            if start == starts[0]:
                drawn = estimate + error_draws(measure.errors, gradients[rows]) * interval.std_error[rows]
                firsts = _first_differences(signs[start] * drawn - margin, places)
                bounds = np.quantile(firsts, [(1 - level) / 2, (1 + level) / 2], method="nearest")
                bounds = np.array([min(bounds[0], begins), max(bounds[1], begins)])
            higher = second if signs[start] > 0 else first
            labels = measure.channel, measure.name, by, first, second, along
            yield Span(*labels, float(begins), float(ends), higher, bool(start == 0), *bounds.tolist())
