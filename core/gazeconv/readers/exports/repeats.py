"""Counts each fixation once: not once for each sample, and not once for each eye."""

import numpy as np
import pandas as pd

from gazeconv.fixations.viewings import groups, stretches
from gazeconv.readers.trackers.formats import Format

_USUAL_MS = 250
_DROPOUT_MS = 1000
_FEWEST_PAIRS = 4


def other_eye(rows: pd.DataFrame, wanted: str | None) -> np.ndarray:
    """The rows that the other eye reports too, going by the clock where there is one.

    The eye that stays is the wanted one, or else the one with more fixations in the subject's recording.
    """
    eye = rows["eye"].str.lower()
    if wanted == "both" or eye.nunique() < 2:
        return np.zeros(len(rows), bool)
    usable = (rows["x"].notna() & rows["y"].notna()).astype(int)
    session = groups(rows[["subject", "recording"]])
    trial = groups(rows[["subject", "recording", "trial", "image"]])
    ranks = pd.DataFrame(
        {
            "trial": trial,
            "usable": usable.groupby([trial, eye]).transform("max"),
            "wanted": eye.str[:1] == (wanted or "?")[0],
            "count": usable.groupby([session, eye]).transform("sum"),
            "eye": eye,  # right before left, when all else is equal
        }
    )
    best = ranks.drop_duplicates().sort_values(list(ranks.columns)).groupby("trial")["eye"].last()
    other = (eye != ranks["trial"].map(best)).to_numpy()
    timed = rows["start_ms"].notna().to_numpy()
    if not timed.any():
        return other
    start = rows["start_ms"].to_numpy()
    spans = pd.DataFrame(
        {
            "trial": trial,
            "start": start,
            "end": start + rows["duration_ms"].fillna(_USUAL_MS).clip(1, 1e9).to_numpy(),
        }
    )
    twins, near = (_overlaps(spans, other & timed, ~other & timed, margin) for margin in (0, _DROPOUT_MS))
    # Where the eyes go together, a fixation that only one has is the parser's doing, and no other person's.
    together = (np.bincount(trial, twins) > np.bincount(trial, other) / 2)[trial]
    return other & (~timed | twins | (together & (near | bool(wanted))))


def _overlaps(spans: pd.DataFrame, asked: np.ndarray, kept: np.ndarray, margin: float) -> np.ndarray:
    """Which of the rows `asked` come within `margin` of one in their trial that is `kept`."""
    theirs = spans[kept].sort_values("start")
    theirs = theirs.assign(reach=theirs.groupby("trial")["end"].cummax())[["trial", "start", "reach"]]
    ours = spans[asked].assign(end=lambda rows: rows["end"] + margin).sort_values("end")
    met = pd.merge_asof(
        ours,
        theirs,
        left_on="end",
        right_on="start",
        by="trial",
        suffixes=("", "_kept"),
        allow_exact_matches=False,
    )
    found = np.zeros(len(spans), bool)
    found[ours.index] = met["reach"] > met["start"] - margin
    return found


def eyes_agree(rows: pd.DataFrame, other: np.ndarray) -> bool:
    """Whether the rows `other` lie where the rest do at the time. Two people's do not."""
    points = rows[["x", "y"]].clip(-1e9, 1e9).assign(trial=groups(rows[["subject", "trial", "image"]]))
    timed = rows["start_ms"].notna().all()
    points["when"] = rows["start_ms"] if timed else points.groupby(["trial", other]).cumcount()
    ours, theirs = (points[which].dropna().sort_values("when") for which in (other, ~other))
    pairs = pd.merge_asof(ours, theirs, on="when", by="trial", direction="nearest").dropna()
    if len(pairs) < _FEWEST_PAIRS:
        return True
    apart = np.hypot(pairs["x_x"] - pairs["x_y"], pairs["y_x"] - pairs["y_y"])
    # Without a clock, one missed fixation puts the rest of a trial out of step.
    return bool(
        apart.quantile(0.5 if timed else 0.25) <= 0.4 * np.hypot(points["x"].std(), points["y"].std())
    )


def one_row_each(rows: pd.DataFrame, format: Format, has: set[str]) -> pd.DataFrame:
    """One row for each fixation of a sample-level export. `has` names the roles that the file fills.

    A fixation that spans a change of stimulus belongs to the first image that it touched, and the next
    fixation is marked `carried_in`: it is not the first on its image.
    """
    if "fixation" in has:
        own = ["fixation"]
    elif "start" in has:
        own = ["start"]
    else:
        own = (
            ["duration_ms"] if format.samples == "median" and "duration" in has else ["x", "y", "duration_ms"]
        )
    identity = rows[list(dict.fromkeys(["subject", "recording", "eye", *format.numbered_within, *own]))]
    # Numbers recur when recordings are stacked, so only neighbours are joined unless their time says more.
    scattered = "start" in format.numbered_within and "start" in has
    number = groups(identity) if scattered else stretches(identity)
    placed = (rows["x"].notna() & rows["y"].notna()).to_numpy()
    if format.samples == "first" and "kind" not in has and not scattered:
        # Its samples all give a fixation's own position, so another position is another fixation.
        moved = (np.diff(stretches(rows[["x", "y"]])) > 0) & (np.diff(stretches(rows[["image"]])) == 0)
        number = number + np.cumsum(np.append(False, moved & placed[1:] & placed[:-1]))
    worth = 2 * placed + (rows["image"] != "").to_numpy()
    position = np.arange(len(rows))
    order = np.lexsort((-position if format.samples == "last" else position, -worth, number))
    chosen = np.sort(order[np.diff(number[order], prepend=-1) != 0])

    showing = stretches(rows[["subject", "recording", "eye", "image"]])
    opener = pd.Series(number).groupby(showing).transform("first").to_numpy()
    result = rows.iloc[chosen].assign(carried_in=(opener != number)[chosen].astype(float))
    result["start_ms"] = rows["start_ms"].groupby(number).transform("min").iloc[chosen]
    if format.samples == "median":
        middle = rows[["x", "y"]].groupby(number).transform("median")
        result = result.assign(x=middle["x"].iloc[chosen], y=middle["y"].iloc[chosen])
        if "time" in has and not has & {"duration", "start"}:
            clock = rows["start_ms"].groupby(number)
            step = clock.diff().median()
            result["ticks"] = (clock.transform("max") - clock.transform("min") + step).iloc[chosen]
    # Rows that were sorted apart. Without numbers, a few equal rows are chance, and many are not.
    again = result.duplicated([*identity.columns, "image", "x", "y", "duration_ms"])
    return result[~again] if "fixation" in has or again.mean() > 0.3 else result
