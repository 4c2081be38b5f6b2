"""A `[[regression]]` table of the study file."""

from pydantic import Field, field_validator

from gazeconv_flows.inputs.settings import Labels, Text
from gazeconv_flows.questions.settings import Question, distinct


def group_name(title: str) -> str:
    """What a regression is called among the analyses, in the store and in exported folders."""
    return f"regression_{title}"


class RegressionSettings(Question):
    formula: Text
    levels: dict[str, Labels] = Field(default_factory=dict)
    shape: bool = True

    @field_validator("covariate")
    @classmethod
    def _each_once(cls, covariates: tuple[str, ...] | None) -> tuple[str, ...] | None:
        distinct(covariates or (), "covariate")
        return covariates

    @property
    def title(self) -> str:
        return self.name or self.formula.strip()[:60]
