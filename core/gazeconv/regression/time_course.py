"""The share of looking time on each region at each step of time, as observed in each condition."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from gazeconv.arrays import Floats
from gazeconv.fixations.viewings import ONSET
from gazeconv.looks.record import Looks
from gazeconv.regression.columns import MOST_LEVELS
from gazeconv.regression.design import is_factor
from gazeconv.regression.observations import dwell_shares
from gazeconv.uncertainty.clusters import codes_of
from gazeconv.uncertainty.two_way import FEWEST_STIMULI, mean_errors

_FEWEST = 0.1  # of a condition's viewings, that have a fixation in a step


def _share(
    subjects: np.ndarray, stimuli: np.ndarray, weights: Floats, shares: Floats, level: float
) -> Floats:
    """The mean and its interval, which is symmetric in the log odds."""
    mean = np.average(shares, weights=weights)
    if not 0 < mean < 1:
        return np.array([mean, np.nan, np.nan])
    errors = mean_errors(subjects, stimuli, weights, (weights * shares)[:, None])
    if errors.counts[1] < FEWEST_STIMULI:
        errors = errors.on_these_stimuli()
    _, (error,), (df,) = errors.interval(np.array([mean]), np.eye(1))
    return expit(logit(mean) + np.array([0, -1, 1]) * stdtrit(df, (1 + level) / 2) * error / (mean - mean**2))


def time_course(looks: Looks, values: pd.DataFrame, level: float) -> Iterator[dict[str, Any]]:
    """A condition is a combination of the factors' levels, or with too many, a level of the first factor."""
    fixations, factors = looks.sample.fixations, [str(name) for name in values if is_factor(values[name])]
    if not (looks.spans[1] > looks.spans[0]).any():
        return
    factors = factors if len(values[factors].drop_duplicates()) <= MOST_LEVELS else factors[:1]
    conditions = codes_of(np.zeros(len(values)), *(values[name].cat.codes.to_numpy() for name in factors))
    observed = dwell_shares(
        looks, pd.DataFrame({"condition": pd.Categorical(conditions), ONSET: fixations.onsets_ms})
    )
    subjects, stimuli = (
        codes_of(names.astype(str))[observed.fixations] for names in (fixations.subjects, fixations.stimuli)
    )
    steps = observed.values.groupby(["condition", ONSET], observed=True).indices
    counts = np.bincount(conditions[looks.firsts], minlength=conditions.max() + 1)
    for (number, channel), key in product(enumerate(looks.regions), sorted(steps)):
        (condition, time), rows = key, steps[key]
        shares = observed.responses[rows, number]
        if len(rows) < _FEWEST * counts[condition] or np.isnan(shares).all():
            continue
        rows, shares = rows[~np.isnan(shares)], shares[~np.isnan(shares)]
        weights, levels = observed.weights[rows], values[factors].iloc[observed.fixations[rows[0]]]
        estimate, lower, upper = _share(subjects[rows], stimuli[rows], weights, shares, level).tolist()
        yield {
            "channel": channel,
            "condition": " / ".join(levels),
            "time_ms": float(time),
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
            "chance_share": float(np.average(observed.beside["chance_share"][rows, number], weights=weights)),
            "n_viewings": len(rows),
        }
