"""The keys that analyses, comparisons and regressions have in common."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from gazeconv.errors import InputError
from gazeconv.limits import MAX_FREQUENCIES
from gazeconv_flows.inputs.settings import Labels, Settings

Frequencies = Annotated[int, Field(ge=1, le=MAX_FREQUENCIES, strict=True)]


def _scale(value: Any) -> Any:
    for each in value.values() if isinstance(value, dict) else [value]:
        if each not in ("image", "study") and not (type(each) in (int, float) and 0 < each < float("inf")):
            raise ValueError(
                f'must be "image", "study", a number above 0, or a table of those by covariate, not {each!r}'
            )
    return value


Scale = Annotated[Any, AfterValidator(_scale)]


def distinct(values: Sequence[Any], name: str) -> None:
    if repeated := [value for i, value in enumerate(values) if value in values[:i]]:
        raise ValueError(f"{name} has {repeated[0]!r} twice; remove or rename one")


def channels_named(names: Sequence[str], covariates: Sequence[str], key: str) -> list[int]:
    """The positions of the channels that these covariates' or channels' names stand for."""
    from gazeconv_flows.covariates.layers import channel_names

    every = [(covariate, channel) for covariate in covariates for channel in channel_names([covariate])]
    for name in names:
        if not any(name in pair for pair in every):
            raise InputError(
                f"{key} names {name!r}, which is not among its covariates: {', '.join(covariates)}."
            )
    return [position for position, pair in enumerate(every) if set(pair) & set(names)]


def channel_scales(scale: Any, covariates: Sequence[str]) -> list[Any]:
    """The estimators' `scale`. A map that has a unit of its own is never divided image by image."""
    from gazeconv_flows.covariates.layers import channel_units

    scales = ["image" if isinstance(scale, dict) else scale for _ in channel_units(covariates)]
    for name, own in scale.items() if isinstance(scale, dict) else ():
        for position in channels_named([name], covariates, "scale"):
            scales[position] = own
    return [
        "study" if unit and own == "image" else own
        for own, unit in zip(scales, channel_units(covariates), strict=True)
    ]


class Question(Settings):
    """A comparison or a regression."""

    name: Annotated[str, Field(max_length=60)] = ""
    keep: dict[str, Labels] = Field(default_factory=dict)
    covariate: Labels | None = None
    scale: Scale = "image"
    n_frequencies: Frequencies = 112
    centre_bias: bool = True
    pad: Annotated[float, Field(ge=0, le=1)] = 0.0
    weight_by_duration: bool = False
    min_fixations: Annotated[int, Field(ge=1)] = 10
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.05
