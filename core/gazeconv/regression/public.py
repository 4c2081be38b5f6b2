"""`regress`, for notebooks."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.arguments import check_number, check_whole
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import clustered, fixations_of, frame_of, place_on_maps
from gazeconv.limits import MAX_FREQUENCIES
from gazeconv.looks.record import check_window
from gazeconv.patterns.scaling import check_scale
from gazeconv.patterns.scenes import CELLS, Needs
from gazeconv.regression.columns import resolved_levels
from gazeconv.regression.fit import Data, RegressionOptions, check_outcome, regression_record
from gazeconv.regression.formula import parse
from gazeconv.regression.observations import LOCATION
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
    cluster: str | None = None,
    scanpath: bool = False,
    outcome: str = LOCATION,
    margin_px: float = 0.0,
    window_ms: Sequence[float] | None = None,
) -> Regression:
    """How each covariate's slope, and its kernel's width and offset, depend on a formula's terms.

    Parameters
    ----------
    fixations : a row for each, with `subject`, `image`, `x` and `y` in the map's pixels, and your own columns
    maps : each image's covariate: an array, (height, width[, channels]), or a mapping of names to arrays
    formula : the columns that the measures depend on, such as "poly(age, 2) + group * task"; "1" for none
    channels : names for the arrays' channels
    levels : the order of some factors' levels; the first is the reference
    scale : "image" divides each map by its own mean, "study" by nothing, and a number by that number
    centre_bias : whether to fit one
    shape : whether to fit each kernel's width and offset as well as the slope
    n_frequencies : of the kernel
    min_fixations : a subject with fewer is left out, and named
    alpha : intervals are at the level 1 − alpha
    cluster : a column of the images whose values the errors take as the sample, such as "pair"
    scanpath : whether to model each fixation given the ones before it, in the order of
        `fixation_index`, or else of the rows
    outcome : "location" for the slopes; "dwell_share", "first_fixation" or "first_look" for each region's;
        "duration" or "amplitude" for the fixations', with the covariates as predictors
    margin_px, window_ms : for those other outcomes, as in `region_measures`

    Returns
    -------
    A result with `estimates()`, `contrasts()`, `tests`, `terms`, `subjects`, `sentences` and `notes`.

    Examples
    --------
    >>> regress(fixations, {"harbour.png": faces, ...}, "age + group").estimates(by="group")
    """
    if not isinstance(formula, str):
        raise InputError('formula must be text, such as "age + group".')
    terms = parse(formula)
    check_scale(scale)
    check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
    check_whole(min_fixations, "min_fixations", 1, 10**9)
    check_number(alpha, "alpha", 0, 0.5, strict=True)
    check_number(margin_px, "margin_px", 0)
    check_outcome(
        outcome,
        of_location={"scanpath": scanpath},
        of_others={"margin_px": margin_px, "window_ms": window_ms is not None},
    )
    window, needs = (
        check_window(window_ms),
        Needs(n_frequencies if shape and outcome == LOCATION else 0, cells=CELLS),
    )
    sample, channels = place_on_maps(
        clustered(fixations_of(fixations), cluster), maps, needs, channels, margin_px
    )
    orders = resolved_levels(frame_of(sample.fixations), terms, {} if levels is None else levels)
    options = RegressionOptions(
        formula,
        channels,
        orders,
        scale,
        centre_bias,
        shape,
        n_frequencies,
        0.0,
        min_fixations,
        alpha,
        bool(scanpath),
        outcome=outcome,
        window_ms=window,
    )
    record = regression_record(Data.of(sample, options), options)
    for caution in record["cautions"]:
        warnings.warn(caution, GazeconvWarning, stacklevel=2)
    return Regression(formula, formula, alpha, channels, record)
