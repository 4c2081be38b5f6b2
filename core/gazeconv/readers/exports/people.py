"""Notices that a file without a known subject column holds several people."""

import re

import numpy as np
import pandas as pd

from gazeconv.fixations.viewings import groups, stretches
from gazeconv.readers.tables.columns import key, listed
from gazeconv.readers.tables.numbers import loose_numbers

_DESIGN = re.compile(
    r"trial|block|cond|task|sess|run|phase|group|type|set|rep|categ|eye|aoi|region|fix|dur|time|start|end|resp"
    r"|correct|valid|age|sex|gender|size|width|height|screen|list|order|target|stim|image"
)
_FEWEST_ROWS = 6


def several_people(name: str, rows: pd.DataFrame, others: pd.DataFrame) -> list[str]:
    """A warning, if the rows' clock or index starts again, or a column cuts them into like parts."""
    restarts = _restarts(rows)
    suspects = [
        str(column) for column, values in others.items() if _cuts(str(column), values, rows, restarts)
    ]
    if not suspects and not (restarts.any() and len(rows) >= _FEWEST_ROWS):
        return []
    sign = (
        f" Its clock or index starts again on line {rows.index[restarts.argmax()]}." if restarts.any() else ""
    )
    hint = f" The people could be in {listed(suspects, 3)}." if suspects else ""
    return [
        f"{name} has no column that is known to name the subject, so all its rows were taken as one person's."
        f'{sign}{hint} Name the column under [data.columns], with subject = "{[*suspects, "..."][0]}". If it '
        "is "
        'one person, file_pattern = "{subject}" under [data] ends this warning.'
    ]


def _restarts(rows: pd.DataFrame) -> np.ndarray:
    """The rows at which time goes back, beyond what a new trial explains."""
    found = np.zeros(len(rows), bool)
    session = groups(rows[["recording", "eye"]])
    viewing = groups(rows[["recording", "eye", "trial", "image"]])
    new = pd.Series(viewing).groupby(session).diff().fillna(0).ne(0).to_numpy()
    for values in (rows["start_ms"], loose_numbers(rows["order"]), loose_numbers(rows["fixation"])):
        values = values.reset_index(drop=True)
        back = (values.groupby(session).diff() < 0).to_numpy()
        if back[~new].sum() > (~new).sum() / 3:  # the rows are not in order of time
            continue
        if new.sum() >= 4 and back[new].mean() < 0.3:  # it runs on from trial to trial
            found |= back
        elif (
            len(set(viewing[again := (values.groupby(viewing).diff() < 0).to_numpy()]))
            > viewing.max(initial=0) / 2
        ):
            found |= again
    return found


def _cuts(name: str, values: pd.Series, rows: pd.DataFrame, restarts: np.ndarray) -> bool:
    """Whether each of the column's values stands for a run of rows, and they share the images."""
    if len(rows) < _FEWEST_ROWS or _DESIGN.search(key(name)) or values.iloc[:200].nunique() > 100:
        return False
    count = values.nunique()
    if not 2 <= count <= len(rows) / 2:
        return False
    changes = np.diff(stretches(values.to_frame()), prepend=1) > 0
    if restarts.any():
        return bool(changes[restarts].all() and changes.sum() < len(rows) / 2)
    pairs = pd.DataFrame({"value": values, "image": rows["image"]})
    cells, images = len(pairs.drop_duplicates()), rows["image"].nunique()
    return bool(stretches(pairs).max() == cells and cells >= max(1.5 * images, 0.5 * count * images))
