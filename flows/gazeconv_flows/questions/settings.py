"""The keys that every kind of question has."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, field_validator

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


def distinct(values: Sequence[Any], name: str) -> None:
    if repeated := [value for i, value in enumerate(values) if value in values[:i]]:
        raise ValueError(f"{name} has {repeated[0]!r} twice; remove or rename one")


class Output(Settings):
    resolution: Annotated[int, Field(ge=8, le=1024)] = 64
    score_cells: Annotated[int, Field(ge=1000)] = 40_000
    note: str = ""


class Question(Settings):
    """An analysis, a comparison or a regression."""

    kind: ClassVar[str]

    name: Annotated[str, Field(max_length=60)] = ""
    covariate: Labels | None = None
    scale: Annotated[Any, AfterValidator(_scale)] = "image"
    n_frequencies: Frequencies = 112
    pad: Annotated[float, Field(ge=0, le=1)] = 0.0
    weight_by_duration: bool = False

    @field_validator("covariate")
    @classmethod
    def _each_once(cls, covariates: tuple[str, ...] | None) -> tuple[str, ...] | None:
        distinct(covariates or (), "covariate")
        return covariates

    @property
    def title(self) -> str:
        raise NotImplementedError

    @property
    def group(self) -> str:
        """What it is called in the store and in exported folders."""
        return f"{self.kind}_{self.title}"

    def unsupported(self, name: str) -> list[str]:
        """The settings that a domain has no use for."""
        return [] if name == "plane" else [f"[[{self.kind}]]"]

    def for_rate_ratio_alone(self) -> dict[str, Any]:
        """The changes that leave little but the rate ratios to fit. Empty if its headline has none."""
        raise NotImplementedError

    def refused_labels(self) -> list[dict[str, Any]]:
        """The labels of the results that stand for it, if the data do not allow it."""
        return [{self.kind: self.title}]


class SampleQuestion(Question):
    """A question that is asked of one sample of the fixations, and tested."""

    keep: dict[str, Labels] = Field(default_factory=dict)
    centre_bias: bool = True
    min_fixations: Annotated[int, Field(ge=1)] = 10
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.05
