"""Which rows of a table make up one viewing, and in which order."""

import numpy as np
import pandas as pd

from gazeconv.arrays import Integers

INDEX, ONSET = "fixation_index", "onset_ms"


def groups(rows: pd.DataFrame) -> Integers:
    """A number for each row, the same for equal rows."""
    return rows.groupby(list(rows.columns), sort=False, dropna=False).ngroup().to_numpy()


def stretches(rows: pd.DataFrame) -> Integers:
    """A number for each row, which goes up wherever a row differs from the one above."""
    return np.cumsum(np.diff(groups(rows), prepend=-1) != 0)


def showings(sessions: Integers, trials: pd.DataFrame) -> Integers:
    """A number for each run of a session's rows that agree in `trials`, the image and any trial's label."""
    labels, order = trials.assign(session=sessions), np.argsort(sessions, kind="stable")
    runs = np.empty(len(labels), int)
    runs[order] = stretches(labels.iloc[order])
    # A second showing of an image is a second trial, unless the rows are not in order of trials at all.
    return groups(labels) if runs.max(initial=0) > len(labels) / 2 else runs


def split_at_restarts(viewings: Integers, order: pd.Series) -> Integers:
    """New numbers for the viewings. An index that starts again is the same image shown again."""
    before = order.groupby(viewings)
    again = (order == before.transform("first")) & (before.diff() < 0)
    return groups(pd.DataFrame({"viewing": viewings, "round": again.groupby(viewings).cumsum()}))


def seem_shuffled(subjects: np.ndarray, viewings: Integers, order: np.ndarray) -> bool:
    """Whether a subject's viewings are mixed up down the rows, with nothing but the rows to order them."""
    by_subject = np.argsort(pd.factorize(subjects)[0], kind="stable")
    viewings, order = viewings[by_subject], order[by_subject]
    n_viewings, n_runs = len(np.unique(viewings)), 1 + np.count_nonzero(np.diff(viewings))
    scattered = n_runs - n_viewings > (len(viewings) - n_viewings) / 2
    in_rows_order = not (pd.Series(order).groupby(viewings).diff() < 0).any()
    # All first fixations, then all second ones, is a true order.
    return bool(scattered and in_rows_order and (np.diff(order) < 0).mean() > 0.2)
