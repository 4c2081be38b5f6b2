"""The channels that a study's covariates have, and the settings that name them."""

from collections.abc import Sequence
from typing import Any

from gazeconv.covariates import BUILT_IN
from gazeconv.errors import InputError
from gazeconv.limits import MAX_COEFFICIENTS


def channel_names(covariates: Sequence[str]) -> list[str]:
    return [
        channel
        for name in covariates
        for channel in (BUILT_IN[name].channels if name in BUILT_IN else [name])
    ]


def check_size(n_frequencies: int, covariates: Sequence[str]) -> None:
    if 2 * n_frequencies * len(channel_names(covariates)) > MAX_COEFFICIENTS:
        raise InputError(
            f"Its frequencies and channels make more than {MAX_COEFFICIENTS:,} coefficients. Use fewer."
        )


def channels_named(names: Sequence[str], covariates: Sequence[str], key: str) -> list[int]:
    """The positions of the channels that these covariates' or channels' names stand for."""
    every = [(covariate, channel) for covariate in covariates for channel in channel_names([covariate])]
    for name in names:
        if not any(name in pair for pair in every):
            raise InputError(
                f"{key} names {name!r}, which is not among its covariates: {', '.join(covariates)}."
            )
    return [position for position, pair in enumerate(every) if set(pair) & set(names)]


def channel_scales(scale: Any, covariates: Sequence[str]) -> list[Any]:
    """The estimators' `scale`. A map that has a unit of its own is never divided image by image."""
    scales = ["image" if isinstance(scale, dict) else scale] * len(channel_names(covariates))
    for name, given in scale.items() if isinstance(scale, dict) else ():
        for position in channels_named([name], covariates, "scale"):
            scales[position] = given
    with_unit = [name for name in covariates if name in BUILT_IN and BUILT_IN[name].unit]
    for position in channels_named(with_unit, covariates, "scale"):
        scales[position] = "study" if scales[position] == "image" else scales[position]
    return scales
