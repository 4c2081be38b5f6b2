"""Counts each fixation once: not once for each sample, and not once for each eye."""

import numpy as np
import pandas as pd

from gazeconv.readers.formats import Format


def stretches(rows: pd.DataFrame) -> np.ndarray:
    """A number for each row, which goes up wherever a row differs from the one above."""
    codes = groups(rows)
    return np.cumsum(np.diff(codes, prepend=-1) != 0)


def groups(rows: pd.DataFrame) -> np.ndarray:
    """A number for each row, the same for equal rows."""
    return rows.groupby(list(rows.columns), sort=False, dropna=False).ngroup().to_numpy()


def one_eye(rows: pd.DataFrame, wanted: str | None) -> pd.Series:
    """Which rows to keep, so that each trial has one eye.

    That is the wanted eye, or else the one with more fixations in the subject's recording. A trial
    that has only the other eye keeps it.
    """
    eye = rows["eye"].str.lower()
    if wanted == "both" or eye.nunique() < 2:
        return pd.Series(True, index=rows.index)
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
    return eye == ranks["trial"].map(best)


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
    identity = rows[list(dict.fromkeys(["subject", "recording", *format.numbered_within, *own]))]
    # Numbers recur when recordings are stacked, so only neighbours are joined unless their time says more.
    scattered = "start" in format.numbered_within and "start" in has
    number = groups(identity) if scattered else stretches(identity)
    placed = (rows["x"].notna() & rows["y"].notna()).to_numpy()
    worth = 2 * placed + (rows["image"] != "").to_numpy()
    position = np.arange(len(rows))
    order = np.lexsort((-position if format.samples == "last" else position, -worth, number))
    chosen = np.sort(order[np.diff(number[order], prepend=-1) != 0])

    showing = stretches(rows[["subject", "recording", "image"]])
    opener = pd.Series(number).groupby(showing).transform("first").to_numpy()
    result = rows.iloc[chosen].assign(carried_in=(opener != number)[chosen].astype(float))
    result["start_ms"] = rows["start_ms"].groupby(number).transform("min").iloc[chosen]
    if format.samples == "median":
        middle = rows[["x", "y"]].groupby(number).transform("median")
        result = result.assign(x=middle["x"].iloc[chosen], y=middle["y"].iloc[chosen])
    # Rows that were sorted apart. Without numbers, a few equal rows are chance, and many are not.
    again = result.duplicated([*identity.columns, "image", "x", "y", "duration_ms"])
    return result[~again] if "fixation" in has or again.mean() > 0.3 else result
