"""When a regression without the past may take a difference in eye movements for one in attention."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from gazeconv.fixations.table import Fixations
from gazeconv.regression.design import is_factor
from gazeconv.scanpaths.past import order_problem
from gazeconv.text import joined

_CLEARLY, _NOTABLY = 0.001, 1.15  # a p, and a ratio of lengths
CURE = "Set scanpath = true to tell them apart."


def _lengths_differ(lengths: pd.Series, subjects: np.ndarray, column: pd.Series) -> tuple[pd.Series, bool]:
    """Each level's typical length, and whether the subjects' own differ. A number has three levels."""
    levels = column if is_factor(column) else pd.qcut(column.rank(method="dense"), 3, duplicates="drop")
    own = np.log(lengths.groupby([levels, subjects], observed=True).median().dropna().clip(lower=1e-9))
    by_level = own.groupby(level=0, observed=True)
    between, within = by_level.ngroups - 1, len(own) - by_level.ngroups
    if min(between, within) < 1:
        return own[:0], False
    residuals = ((own - by_level.transform("mean")) ** 2).sum()
    statistic = (own.var(ddof=0) * len(own) - residuals) / between / (residuals / within + 1e-300)
    typical = np.exp(by_level.mean())
    return typical, bool(
        fdtrc(between, within, statistic) <= _CLEARLY and typical.max() >= _NOTABLY * typical.min()
    )


def cautions_without_past(
    fixations: Fixations, values: pd.DataFrame, time_columns: Sequence[str]
) -> Iterator[str]:
    """`values` has the formula's columns, for each of the fixations."""
    if timed := [name for name in values if name in time_columns]:
        yield (
            f"A trend in {joined(timed)} can arise with no change in what draws the gaze, since early "
            f"fixations are still near where the viewing began. {CURE}"
        )
    if values.empty or order_problem(fixations):
        return
    lengths = pd.Series(np.linalg.norm(fixations.points - fixations.previous, axis=1))
    for name in (name for name in values if name not in timed):
        typical, differ = _lengths_differ(lengths, fixations.subjects, values[name])
        if differ:
            yield (
                f"Saccades differ in length with {name}, from {typical.min():.0f} to {typical.max():.0f} px. "
                f"That alone can make a rate ratio differ, with no difference in what draws the gaze. {CURE}"
            )
