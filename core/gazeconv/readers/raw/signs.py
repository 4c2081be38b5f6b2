"""Tells raw samples from fixations, where the columns' names do not."""

from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.viewings import stretches
from gazeconv.readers.raw.formats import PLAIN_SAMPLES, recognise_samples
from gazeconv.readers.tables.columns import key
from gazeconv.readers.tables.table import Table

DETECT = (
    'To find the fixations in them, set method = "velocity" or "i2mc" under [data.detection] '
    "(--detect on the command line, detect= in Python)."
)
_FEWEST_ROWS = 20
# Steps of a clock that no run of fixations has: in seconds, in milliseconds, and in microseconds.
_SAMPLE_STEPS = ((0.0004, 0.05), (1.5, 50), (2_000, 50_000))
_WEBCAM_STEPS = ((0.015, 0.12), (15, 120))  # in seconds and in milliseconds


class RawSamplesError(InputError):
    """The file holds raw samples, and no detection was asked for."""

    def __init__(self, path: Path, what: str, more: str = "") -> None:
        super().__init__(f"{path} holds raw gaze samples, not fixations ({what}). {DETECT}{more}")


def check_for_samples(table: Table, rows: pd.DataFrame, x_heading: str) -> None:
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
    # A webcam's noise can hide every fixation. Its clock jitters, but lacks the long tail of their durations.
    webcam = any(low <= step <= high for low, high in _WEBCAM_STEPS) and np.mean(steps >= 0) > 0.9
    regular = np.quantile(steps, 0.9) < 1.55 * step
    signs = {
        "a fast, steady clock, no durations of their own, and small steps from row to row": (
            ((steady or fast) and jump < 0.1) or (steady and fast and (jump < 0.3 or step < 1))
        ),
        "a webcam's pace, and no durations of their own": webcam and regular,
        f"{x_heading!r} is a tracker's name for samples, and the steps from row to row are small": (
            jump < 0.3 and _names_samples(table.header, x_heading)
        ),
    }
    if timeless and any(signs.values()):
        raise RawSamplesError(
            table.path,
            next(sign for sign, is_shown in signs.items() if is_shown),
            ' If a column numbers the fixations, name it under [data.columns] with fixation = "...". '
            'To take each row as a fixation, set method = "none".',
        )
    suspect = jump < 0.1 or webcam or (fast and (steady or jump < 0.3))
    if np.median(moves) > 0 and (jump < 0.05 or (timeless and suspect)):
        table.warn(
            f"{table.path.name} may hold raw gaze samples: its rows follow each other closely. Each was "
            f'taken as a fixation. {DETECT} If they are fixations, method = "none" ends this warning.'
        )


def _names_samples(header: list[str], x_heading: str) -> bool:
    raw = recognise_samples(header)
    if raw is None or raw is PLAIN_SAMPLES:
        return False
    return any(key(x_heading) in pair.x for gaze in raw.gaze for pair in gaze.pairs().values())
