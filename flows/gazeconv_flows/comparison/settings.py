"""A `[[comparison]]` table of the study file."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from gazeconv.limits import MAX_FREQUENCIES
from gazeconv_flows.inputs.settings import Labels, Positive, Settings, Text

MOST_LEVELS = 8


def group_name(title: str) -> str:
    """What a comparison is called among the analyses, in the store and in exported folders."""
    return f"comparison_{title}"


def _one_column(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 1:
        raise ValueError(
            'must be one column, as in by = "group". To compare within part of the data, use keep'
        )
    return value[0] if isinstance(value, list | tuple) else value


class ComparisonSettings(Settings):
    by: Annotated[Text, BeforeValidator(_one_column)]
    name: Annotated[str, Field(max_length=60)] = ""
    levels: Labels | None = None
    within: bool | None = None
    keep: dict[str, Labels] = Field(default_factory=dict)
    covariate: Labels | None = None
    n_frequencies: Annotated[int, Field(ge=1, le=MAX_FREQUENCIES, strict=True)] = 112
    centre_bias: bool = True
    pad: Annotated[float, Field(ge=0, le=1)] = 0.0
    lam: Positive | None = None
    weight_by_duration: bool = False
    min_fixations: Annotated[int, Field(ge=1)] = 10
    images: Annotated[Labels, Field(max_length=24)] | None = None
    permutations: Annotated[int, Field(ge=99, le=100_000)] = 1999
    bootstraps: Annotated[int, Field(ge=100, le=20_000)] = 500
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.05
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("levels", "covariate", "images"):
            values = getattr(self, name) or ()
            if len(set(values)) < len(values):
                raise ValueError(f"{name} has a value twice; remove one")
        if self.levels is not None and not 2 <= len(self.levels) <= MOST_LEVELS:
            raise ValueError(f"levels must list from 2 to {MOST_LEVELS} values")
        return self

    @property
    def title(self) -> str:
        return self.name or self.by
