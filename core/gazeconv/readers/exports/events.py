"""Finds the column that labels a table's events, and sets aside those that are not fixations."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gazeconv.readers.exports.scan import Cells
from gazeconv.readers.tables.columns import key, listed
from gazeconv.readers.trackers.formats import NOT_A_FIXATION

_FIXATION = re.compile(r"(e?fix|fixa|fixations?|visualintake)(l|r|left|right|ivt|idt)?")
_OTHER = re.compile(
    r"(e|i|micro|anti)?sac(c|cade|cades)?(l|r|left|right)?|e?blinks?(l|r|left|right)?|(smooth)?purs(uits?)?|sp"
    r"|[hl]?pso|i[hl]ps|glissades?|postsaccadicoscillations?|too(short|long|dispersed)|un(classified|defined|known)"
    r"|not(classified|afixation)|nonfixation|eyesnotfound|noise|arte?i?facts?|invalid|rejected|discarded|excluded"
    r"|outliers?|lost|loss|dataloss|trackloss|missing|gap|separator|userevent|message|msg"
)
_LABELS = re.compile(r"event|type|label|categ|class|movement|kind|state|^name$")
_FLAGS = {"isfixation": "false", "isfix": "false", "discarded": "true", "rejected": "true"}
_TRUTH = {"true": ("true", "1", "10", "yes"), "false": ("false", "0", "00", "no")}
_MOST_LABELS = 25


def only_fixations(cells: Cells) -> Cells:
    table, format = cells.table, cells.layout.format
    if "kind" in format.ignores or ("kind" in cells and format.names_own("kind", cells.heading("kind"))):
        return cells
    unwanted = np.zeros(len(cells.text), bool)
    for at, name in enumerate(table.header):
        values = cells.text[at]
        if (
            values.iloc[:1000].nunique() > _MOST_LABELS
            or len(labels := values.unique().tolist()) > _MOST_LABELS
        ):
            continue
        if key(name) in _FLAGS:
            unwanted |= values.isin(
                [one for one in labels if key(one) in _TRUTH[_FLAGS[key(name)]]]
            ).to_numpy()
        else:
            unwanted |= _other_events(cells, name, values, labels)
    if not unwanted.any():
        return cells
    table.skipped[NOT_A_FIXATION] += int(cells.weights[unwanted].sum())
    return replace(cells, text=cells.text[~unwanted], weights=cells.weights[~unwanted])


def _other_events(cells: Cells, name: str, values: pd.Series, labels: list[str]) -> np.ndarray:
    named, nothing = bool(_LABELS.search(key(name))), np.zeros(len(values), bool)
    fixations = [label for label in labels if _FIXATION.fullmatch(key(label))]
    others = [label for label in labels if _OTHER.fullmatch(key(label))]
    if named and {"f", "s"} <= {*map(key, labels)} <= {"f", "s", "b", "p", "u", ""}:
        fixations, others = (
            [one for one in labels if (key(one) == "f") == wanted] for wanted in (True, False)
        )
    if not fixations or not (named or others):
        return nothing
    # Events take turns, while a task called "fixation" or "pursuit" holds for whole trials.
    is_fixation = values.isin(fixations).to_numpy()
    if not (named or np.count_nonzero(np.diff(is_fixation)) > len(values) / 4):
        others = []
    unknown = [label for label in labels if label and label not in fixations + others]
    if values.isin(unknown).sum() > 1:
        cells.table.warn(
            f"{cells.table.path.name}: the column {name!r} holds {listed(unknown)} beside {fixations[0]!r}, "
            f'and all were taken as fixations. If they are not, set keep = {{ "{name}" = "{fixations[0]}" }} '
            "under [data.filters]."
        )
    return values.isin(others).to_numpy()
