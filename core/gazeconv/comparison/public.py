"""`compare`, for notebooks."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.arguments import check_number, check_whole
from gazeconv.comparison.compare import Options
from gazeconv.comparison.record import Request, comparison_record
from gazeconv.comparison.result import Compared
from gazeconv.comparison.roster import is_within, select
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import checked, labels_of, place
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
) -> Compared:
    """Whether the levels of the column `by` differ in β, for new subjects and new images.

    `fixations` and `maps` are as for `regress`, and the other arguments mean what they do in a study's
    `[[comparison]]`. The result has the tables `comparisons` and `effects`, and `sentences`.
    """
    check_scale(scale)
    check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
    check_whole(min_fixations, "min_fixations", 1, 10**9)
    check_whole(permutations, "permutations", 99, 100_000)
    check_whole(seed, "seed", 0, 2**63)
    check_number(alpha, "alpha", 0, 0.5, strict=True)
    rows, order, notes = select(checked(fixations), by, None if levels is None else list(map(str, levels)))
    placed = place(rows, maps, Needs(n_frequencies, cells=CELLS), channels)
    labels = labels_of(placed.rows, by, "by")
    within = is_within(sorted(set(zip(placed.rows["subject"], labels, strict=True))), within)
    parameters = {"n_frequencies": n_frequencies, "lam": lam, "centre_bias": centre_bias, "scale": scale}
    request = Request(
        order, within, Options(permutations, alpha, seed), parameters, min_fixations, (), intensity=False
    )
    record = comparison_record(placed.patterns, labels.to_numpy(str), request, notes + placed.notes)
    if record["status"] != "ok":
        raise InputError(record["message"])
    if record["message"]:
        warnings.warn(record["message"], GazeconvWarning, stacklevel=2)
    return Compared(by, by, alpha, placed.channels, record)
