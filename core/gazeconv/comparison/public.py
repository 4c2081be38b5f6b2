"""`compare`, for notebooks."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.arguments import check_number, check_whole
from gazeconv.comparison.compare import PermutationOptions
from gazeconv.comparison.record import Request, comparison_record
from gazeconv.comparison.result import Compared
from gazeconv.comparison.roster import is_within, select
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import clustered, fixations_of, frame_of, place_on_maps
from gazeconv.limits import MAX_FREQUENCIES
from gazeconv.patterns.scaling import check_scale
from gazeconv.patterns.scenes import CELLS, Needs


def compare(
    fixations: pd.DataFrame,
    maps: Mapping[Any, Any],
    by: str,
    *,
    channels: Sequence[str] | None = None,
    levels: Sequence[str] | None = None,
    within: bool | None = None,
    scale: Any = "image",
    centre_bias: bool = True,
    n_frequencies: int = 112,
    lam: float | None = None,
    min_fixations: int = 10,
    permutations: int = 1999,
    alpha: float = 0.05,
    seed: int = 0,
    cluster: str | None = None,
) -> Compared:
    """Whether the levels of the column `by` differ in β, for new subjects and new images.

    Parameters
    ----------
    fixations, maps, channels, scale, centre_bias : as for `regress`
    n_frequencies, min_fixations, alpha, cluster : as for `regress`
    by : the column whose levels are compared
    levels : which of its values, in order; by default all of them, sorted
    within : whether each subject has every level; by default, if most of them have several
    lam : the penalty on β; by default it is cross-validated without the labels
    permutations, seed : of the permutation and sign-flip tests

    Returns
    -------
    A result with the tables `comparisons` and `effects`, a `verdict` and `sentences`.

    Examples
    --------
    >>> compare(fixations, maps, "group", levels=["control", "patient"]).effects
    """
    check_scale(scale)
    check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
    check_whole(min_fixations, "min_fixations", 1, 10**9)
    check_whole(permutations, "permutations", 99, 100_000)
    check_whole(seed, "seed", 0, 2**63)
    check_number(alpha, "alpha", 0, 0.5, strict=True)
    table = clustered(fixations_of(fixations), cluster)
    chosen, order, notes = select(frame_of(table), by, None if levels is None else list(map(str, levels)))
    sample, channels = place_on_maps(table.take(chosen), maps, Needs(n_frequencies, cells=CELLS), channels)
    within = is_within(frame_of(sample.fixations), by, within)
    parameters = {"n_frequencies": n_frequencies, "lam": lam, "centre_bias": centre_bias, "scale": scale}
    options = PermutationOptions(permutations, alpha, seed)
    request = Request(by, order, within, options, parameters, min_fixations, (), intensity=False)
    record = comparison_record(sample, request, notes)
    if record["status"] != "ok":
        raise InputError(record["message"])
    if record["message"]:
        warnings.warn(record["message"], GazeconvWarning, stacklevel=2)
    return Compared(by, by, alpha, channels, record)
