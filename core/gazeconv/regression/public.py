"""`regress`, for notebooks."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.arguments import check_number, check_whole
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import fixations_of, frame_of, place_on_maps
from gazeconv.limits import MAX_FREQUENCIES
from gazeconv.patterns.scaling import check_scale
from gazeconv.patterns.scenes import CELLS, Needs
from gazeconv.regression.fit import RegressionOptions, check_levels, regression_record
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

    Parameters
    ----------
    fixations : a row for each, with `subject`, `image`, `x` and `y` in the map's pixels, and your own columns
    maps : each image's covariate: an array, (height, width[, channels]), or a mapping of names to arrays
    formula : the columns that the measures depend on, such as "age + group * task"; "1" for none
    channels : names for the arrays' channels
    levels : the order of some factors' levels; the first is the reference
    scale : "image" divides each map by its own mean, "study" by nothing, and a number by that number
    centre_bias : whether to fit one
    shape : whether to fit each kernel's width and offset as well as the slope
    n_frequencies : of the kernel
    min_fixations : a subject with fewer is left out, and named
    alpha : intervals are at the level 1 − alpha

    Returns
    -------
    A result with the tables `terms`, `subjects` and `reliability`, and with `sentences` and `notes`.

    Examples
    --------
    >>> regress(fixations, {"harbour.png": faces, ...}, "age + group").terms
    """
    if not isinstance(formula, str):
        raise InputError('formula must be text, such as "age + group".')
    parse(formula)
    check_scale(scale)
    check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
    check_whole(min_fixations, "min_fixations", 1, 10**9)
    check_number(alpha, "alpha", 0, 0.5, strict=True)
    needs = Needs(n_frequencies if shape else 0, cells=CELLS)
    sample, channels = place_on_maps(fixations_of(fixations), maps, needs, channels)
    orders = {name: list(map(str, order)) for name, order in (levels or {}).items()}
    check_levels(frame_of(sample.fixations), formula, orders)
    options = RegressionOptions(
        formula, channels, orders, scale, centre_bias, shape, n_frequencies, 0.0, min_fixations, alpha
    )
    record = regression_record(sample, options)
    for note in record["notes"]:
        if note.startswith("Left out") or note in sample.notes:
            warnings.warn(note, GazeconvWarning, stacklevel=2)
    return Regression(formula, formula, alpha, channels, record)
