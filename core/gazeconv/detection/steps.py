"""Fixations as what lies between large steps, where samples are so far apart that a saccade is one step."""

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.detection.settings import Detection

_SMALLEST_STEP_DEG = 1.0
# The median of three, which gaze has been through, shrinks the noise's usual step more than its largest.
_NOISE_MEDIANS = 4.0


def still(gaze: Floats, known: np.ndarray, period: float, detection: Detection) -> np.ndarray:
    """Where the step to the next sample of (n, 2) `gaze` is small."""
    steps = np.hypot(*np.diff(gaze, axis=0, append=gaze[-1:]).T)
    return np.asarray(steps <= max(_SMALLEST_STEP_DEG, _NOISE_MEDIANS * np.median(steps[known])))
