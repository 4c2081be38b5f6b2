"""A `[[comparison]]` table of the study file."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from gazeconv.comparison import MOST_LEVELS
from gazeconv_flows.inputs.settings import Labels, Positive, Text
from gazeconv_flows.questions.settings import SampleQuestion, distinct


def _one_column(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 1:
        raise ValueError(
            'must be one column, as in by = "group". To compare within part of the data, use keep'
        )
    return value[0] if isinstance(value, list | tuple) else value


def _some_or_none(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    return () if value == [] or value == () else handler(value)


class ComparisonSettings(SampleQuestion):
    kind = "comparison"

    by: Annotated[Text, BeforeValidator(_one_column)]
    levels: Labels | None = None
    within: bool | None = None
    lam: Positive | None = None
    images: Annotated[Annotated[Labels, Field(max_length=24)] | None, WrapValidator(_some_or_none)] = None
    permutations: Annotated[int, Field(ge=99, le=100_000)] = 1999
    bootstraps: Annotated[int, Field(ge=100, le=20_000)] = 500  # accepted, since released files may set it
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        distinct(self.levels or (), "levels")
        distinct(self.images or (), "images")
        if self.levels is not None and not 2 <= len(self.levels) <= MOST_LEVELS:
            raise ValueError(f"levels must list from 2 to {MOST_LEVELS} values")
        return self

    @property
    def title(self) -> str:
        return self.name or self.by

    def for_rate_ratio_alone(self) -> dict[str, Any]:
        return {"n_frequencies": 4, "lam": 1.0, "permutations": 99, "images": ()}
