"""`regress`, for notebooks."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.arguments import check_number, check_whole
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import place
from gazeconv.limits import MAX_FREQUENCIES
from gazeconv.patterns.scaling import check_scale
from gazeconv.patterns.scenes import CELLS, Needs
from gazeconv.regression.fit import Options, check_levels, regression_record
from gazeconv.regression.formula import parse
from gazeconv.regression.result import Regression


def regress(
    fixations: pd.DataFrame,
    maps: Mapping[Any, Any],
    formula: str,
    *,
    channels: Sequence[str] | None = None,
    levels: Mapping[str, Sequence[str]] | None = None,
    scale: Any = "image",
    centre_bias: bool = True,
    shape: bool = True,
    n_frequencies: int = 112,
    min_fixations: int = 10,
    alpha: float = 0.05,
) -> Regression:
    """How each covariate's slope, and its kernel's width and offset, depend on a formula's terms.

    `fixations` has the columns subject, image, x and y, and those that the formula names. `maps` gives each
    image's covariate: an array, whose channels `channels` may name, or a mapping of names to arrays. The
    other arguments mean what they do in a study's `[[regression]]`. The result has the tables `terms`,
    `subjects` and `reliability`, and `sentences` and `notes`.
    """
    if not isinstance(formula, str):
        raise InputError('formula must be text, such as "age + group".')
    parse(formula)
    check_scale(scale)
    check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
    check_whole(min_fixations, "min_fixations", 1, 10**9)
    check_number(alpha, "alpha", 0, 0.5, strict=True)
    placed = place(fixations, maps, Needs(n_frequencies * bool(shape), cells=CELLS), channels)
    orders = {name: list(map(str, order)) for name, order in (levels or {}).items()}
    check_levels(placed.rows, formula, orders)
    options = Options(
        formula, placed.channels, orders, scale, centre_bias, shape, n_frequencies, 0.0, min_fixations, alpha
    )
    record = regression_record(list(placed.patterns.values()), placed.rows, options)
    record["notes"][:0] = placed.notes
    for note in record["notes"]:
        if note.startswith("Left out") or note in placed.notes:
            warnings.warn(note, GazeconvWarning, stacklevel=2)
    return Regression(formula, formula, alpha, placed.channels, record)
