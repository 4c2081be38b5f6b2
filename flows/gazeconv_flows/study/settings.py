"""The study file as a whole."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.settings import Analysis, as_list
from gazeconv_flows.comparison.settings import ComparisonSettings
from gazeconv_flows.inputs.settings import DataSettings, Settings, read_settings
from gazeconv_flows.questions.settings import Output, Question, distinct
from gazeconv_flows.regression.settings import RegressionSettings

_EVERY_METHOD = ("lasso", "ridge", "covariate", "loglinear", "rhohat", "kde", "centre_bias")


class Study(Settings):
    data: DataSettings
    analysis: tuple[Analysis, ...] = ()
    comparison: tuple[ComparisonSettings, ...] = ()
    regression: tuple[RegressionSettings, ...] = ()
    labels: dict[str, Annotated[str, Field(min_length=1, max_length=200)]] = Field(default_factory=dict)
    output: Output = Output()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for kind in dict.fromkeys(question.kind for question in self.questions):
            titles = [question.title.casefold() for question in self.questions if question.kind == kind]
            distinct(titles, f"the list of {kind} names")
        distinct([question.group.casefold() for question in self.questions], "the list of analysis names")
        distinct(as_list(self.data.covariate), "covariate")
        for question in (*self.analysis, *self.comparison, *self.regression):
            if stray := question.unsupported(self.data.domain):
                raise ValueError(f'domain = "{self.data.domain}" does not support {stray[0]}; remove it')
        return self

    @property
    def questions(self) -> tuple[Question, ...]:
        return *self.analyses, *self.comparison, *self.regression

    @property
    def analyses(self) -> tuple[Analysis, ...]:
        methods = tuple(name for name in _EVERY_METHOD if METHODS[name].supports(self.data.domain))
        defaults: tuple[Analysis, ...] = (
            Analysis(by=("image",), methods=methods, folds="auto"),
            Analysis(by=("subject",), methods=methods, folds="auto", centre_bias=True),
        )
        if self.regression:  # the two that a study gets by default would take far longer than its question
            defaults = (
                Analysis(by=(), methods=("loglinear", "centre_bias"), folds="auto", centre_bias=True),
            )
        return tuple(each.in_domain(self.data) for each in self.analysis or defaults)

    def covariates(self, question: Question) -> tuple[str, ...]:
        return question.covariate or tuple(as_list(self.data.covariate))


def load_study(path: Path, warnings: list[str] | None = None) -> Study:
    return read_settings(path, Study, warnings)
