"""Fixations as the samples at which gaze is slow (I-VT)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from gazeconv.arrays import Floats
from gazeconv.detection.settings import Detection

_WINDOW_MS = 20
_SMOOTHING_MS = (0, 10, 20, 35, 50)
# Noise alone gives speeds with a Rayleigh distribution, of which 1% exceed this many medians.
_NOISE_MEDIANS = 2.6


def still(gaze: Floats, known: np.ndarray, period: float, detection: Detection) -> np.ndarray:
    """Where (n, 2) `gaze` is below the threshold.

    Noise that would cross the threshold is smoothed, as little as will do. If no smoothing that leaves
    short fixations intact will do, the threshold is raised.
    """
    reach = max(round(_WINDOW_MS / period / 2), 1)
    for width in dict.fromkeys(2 * round(ms / period / 2) + 1 for ms in _SMOOTHING_MS):
        smooth = uniform_filter1d(gaze, width, axis=0, mode="nearest") if width > 1 else gaze
        padded = np.pad(smooth, ((reach, reach), (0, 0)), mode="edge")
        speed = np.hypot(*(padded[2 * reach :] - padded[: -2 * reach]).T) * 1000 / (2 * reach * period)
        noise = _NOISE_MEDIANS * np.median(speed[known])
        if noise <= detection.velocity_deg_s:
            break
    return np.asarray(speed <= max(detection.velocity_deg_s, noise))
