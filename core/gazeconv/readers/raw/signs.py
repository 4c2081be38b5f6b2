"""Tells raw samples from fixations, where the columns' names do not."""

from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.viewings import stretches

DETECT = (
    'To find the fixations in them, set method = "velocity" or "i2mc" under [data.detection] '
    "(--detect on the command line, detect= in Python)."
)
_FEWEST_ROWS = 20
# Steps of a clock that no run of fixations has: in seconds, in milliseconds, and in microseconds.
_SAMPLE_STEPS = ((0.0004, 0.05), (1.5, 50), (2_000, 50_000))


class RawSamplesError(InputError):
    """The file holds raw samples, and no detection was asked for."""

    def __init__(self, path: Path, what: str, more: str = "") -> None:
        super().__init__(f"{path} holds raw gaze samples, not fixations ({what}). {DETECT}{more}")


def check_for_samples(path: Path, rows: pd.DataFrame, warnings: list[str]) -> None:
    """Samples come at a steady pace, and most lie next to the one before. `start_ms` is still unscaled."""
    rows = rows.iloc[:200_000].sort_values("eye", kind="stable")
    rows = rows[rows["x"].notna() & rows["y"].notna()]
    follows = np.diff(stretches(rows[["subject", "recording", "trial", "image", "eye"]])) == 0
    if follows.sum() < _FEWEST_ROWS:
        return
    points = rows[["x", "y"]].to_numpy().clip(-1e9, 1e9)
    moves = np.hypot(*np.diff(points, axis=0).T)[follows]
    shuffled = np.hypot(*(points - np.random.default_rng(0).permutation(points)).T)
    # About 1 for fixations on pictures, and 0.2 for those of reading.
    jump = np.median(moves) / max(np.quantile(shuffled, 0.6), 1e-12)
    steps = np.diff(rows["start_ms"].to_numpy())[follows]
    step = float(np.median(steps))
    steady = step > 0 and np.mean(np.abs(steps - step) <= 0.35 * step) > 0.8
    fast = any(low <= step <= high for low, high in _SAMPLE_STEPS) and np.mean(steps >= 0) > 0.9
    durations = rows["duration_ms"].to_numpy()
    timeless = np.isnan(durations).all() or np.mean(np.diff(durations) == 0) > 0.9
    if timeless and (((steady or fast) and jump < 0.1) or (steady and fast and (jump < 0.3 or step < 1))):
        raise RawSamplesError(
            path,
            "a fast, steady clock, no durations of their own, and small steps from row to row",
            ' If a column numbers the fixations, name it under [data.columns] with fixation = "...". '
            'To take each row as a fixation, set method = "none".',
        )
    if np.median(moves) > 0 and (
        jump < 0.05 or (jump < 0.1 and timeless) or (timeless and fast and (steady or jump < 0.3))
    ):
        warnings.append(
            f"{path.name} may hold raw gaze samples: its rows follow each other closely. Each was taken as a "
            f'fixation. {DETECT} If they are fixations, method = "none" ends this warning.'
        )
