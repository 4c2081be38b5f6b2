"""Which fixations have a known past, and what that past is. No row may make a saccade that was not made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Booleans, Floats
from gazeconv.errors import InputError
from gazeconv.fixations.sample import Sample
from gazeconv.fixations.table import Fixations

LONGEST_GAP_MS = 300  # between two fixations; a longer one may hide others
MOST_EARLIER = 24  # fixations before the previous one that a return can be to
_MOST_DOUBLED = 0.2  # of the fixations, that share their place in the order or their time with another


@dataclass(frozen=True)
class Pasts:
    """For each of n fixations, the ones before it in its viewing. Positions are in pixels."""

    previous: Floats  # (n, 2)
    earlier: Floats  # (n, MOST_EARLIER or fewer, 2) from the last but one backwards; NaN where there is none

    @classmethod
    def of(cls, fixations: Fixations) -> Pasts:
        """For fixations that all have a previous one."""
        recorded, rows = fixations.recorded, fixations.rows
        n_before = rows - recorded.viewings.searchsorted(recorded.viewings[rows])
        lags = np.arange(2, 2 + np.clip(n_before.max() - 1, 1, MOST_EARLIER))
        earlier = recorded.points[np.maximum(rows[:, None] - lags, 0)].astype(np.float32)
        earlier[lags > n_before[:, None]] = np.nan
        # Without a true last saccade there is no turn from it.
        earlier[~(recorded.follows & ~after_gap(fixations))[rows - 1], 0] = np.nan
        return cls(fixations.previous, earlier)

    @classmethod
    def after(cls, paths: Floats) -> Pasts:
        """For the next fixation of each of some viewings, (viewings, fixations so far, 2)."""
        padded = np.concatenate([np.full_like(paths[:, :1], np.nan), paths], axis=1)
        return cls(paths[:, -1], padded[:, -2::-1][:, :MOST_EARLIER])

    def take(self, which: slice | np.ndarray) -> Pasts:
        return Pasts(self.previous[which], self.earlier[which])


def after_gap(fixations: Fixations) -> Booleans:
    """Which recorded fixations began long after the one in the row above had ended."""
    recorded = fixations.recorded
    return np.r_[False, np.diff(recorded.onsets_ms) - recorded.durations_ms[:-1] > LONGEST_GAP_MS]


def order_problem(fixations: Fixations, *, needs_saccades: bool = True) -> str:
    """Why the rows cannot be taken as viewings in order; empty if they can."""
    recorded = fixations.recorded
    same = np.diff(recorded.viewings) == 0
    unknown = (
        "Give each fixation's onset or its fixation_index, or keep each viewing's rows together and in order."
    )
    if not recorded.in_order or np.isnan(recorded.order).mean() > 0.5:
        return f"The rows are in no known order. {unknown}"
    for name, values in zip("xy", recorded.points.T, strict=False):
        steps = np.diff(values)[same]
        if (
            len(steps) >= 50
            and max((steps > 0).mean(), (steps < 0).mean()) > 0.5
            and min((steps > 0).mean(), (steps < 0).mean()) < 0.002
        ):
            return f"The rows seem to be sorted by {name}, and not by time. {unknown}"
    at_once = np.diff(recorded.onsets_ms) < np.minimum(recorded.durations_ms[:-1] / 4, 30)
    if same.any() and ((np.diff(recorded.order) == 0) | at_once)[same].mean() > _MOST_DOUBLED:
        return (
            "Many fixations come twice in their viewing, as when both eyes have rows or an image was shown "
            "twice. Keep one eye, or tell them apart with a column called eye or trial."
        )
    if needs_saccades and not recorded.follows[fixations.rows].any():
        return f"No fixation directly follows another in a viewing. {unknown}"
    return ""


def with_past(sample: Sample) -> tuple[Sample, list[str]]:
    """The fixations that a known saccade led to, and an account of the others."""
    fixations, recorded = sample.fixations, sample.fixations.recorded
    if problem := order_problem(fixations):
        raise InputError(f"scanpath needs each viewing's fixations in order. {problem}")
    extents = np.concatenate(
        [np.tile(each.scene.extent, (len(each), 1)) for each in sample.patterns.values()]
    )
    previous, same = fixations.previous, np.diff(recorded.viewings, prepend=-1) == 0
    doubled = same & (np.diff(recorded.order, prepend=np.nan) == 0)
    doubled |= np.r_[doubled[1:], False]
    reasons = {
        "as the first of their viewing": ~same[fixations.rows],
        "since they or the one before come twice": doubled[fixations.rows] | doubled[fixations.rows - 1],
        "since the one before is missing or has no position": np.isnan(previous).any(axis=1),
        "since the one before is off the image": ((previous < 0) | (previous > extents)).any(axis=1),
        f"since over {LONGEST_GAP_MS} ms are lost before them": after_gap(fixations)[fixations.rows],
    }
    kept, counts = np.ones(len(fixations), bool), []
    for reason, applies in reasons.items():
        if count := (kept & applies).sum():
            counts.append(f"{count:,} {reason}")
        kept &= ~applies
    account = f"Of {len(kept):,} fixations, these serve only as the past of others: {'; '.join(counts)}."
    if not kept.any():
        raise InputError(f"scanpath needs fixations that follow others. {account}")
    return sample.take(kept), [account] if counts else []
