"""The power of a larger study like a pilot, from the pilot's variances by subject, image and trial."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtrit

from gazeconv.uncertainty.two_way import two_way, two_way_df

_DRAWS = 4000


def power(
    effect: float, components: Sequence[float], pilot: tuple[int, int], planned: tuple[int, int], alpha: float
) -> float:
    """From `Errors.components`. `pilot` and `planned` are numbers of subjects and images.

    The test estimates its own variance, so that is simulated too.
    """
    subjects, images, trials, *pilot_df = components
    growth, rng = np.divide(planned, pilot), np.random.default_rng(0)
    trials = min(
        trials, subjects + images - trials if min(subjects, images) > trials else max(subjects, images)
    )
    own, shared = np.maximum([subjects - trials, images - trials], 0) / growth, trials / growth.prod()
    df = np.clip((np.add(pilot_df, 1) * growth) - 1, 1, np.subtract(planned, 1))
    drawn = (own + shared)[:, None] * rng.chisquare(df[:, None], (2, _DRAWS)) / df[:, None]
    parts = np.vstack([drawn, np.full(_DRAWS, shared)])
    critical = stdtrit(two_way_df(parts, df[:, None]), 1 - alpha / 2) * np.sqrt(two_way(*parts))
    spread = np.sqrt(own.sum() + shared)
    return float(np.mean(ndtr((effect - critical) / spread) + ndtr((-effect - critical) / spread)))
