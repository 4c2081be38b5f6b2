"""A `[[regression]]` table of the study file."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from gazeconv.looks.record import check_window
from gazeconv.regression.fit import check_outcome
from gazeconv.regression.observations import LOCATION
from gazeconv_flows.inputs.settings import Choice, Labels, Number, Range, Text
from gazeconv_flows.questions.settings import SampleQuestion


class RegressionSettings(SampleQuestion):
    kind = "regression"

    formula: Text
    levels: dict[str, Labels] = Field(default_factory=dict)
    shape: bool = True
    scanpath: bool = False
    outcome: Annotated[str, Choice] = LOCATION
    window_ms: Range | None = None
    margin_px: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    margin_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0

    @model_validator(mode="after")
    def _suits_the_outcome(self) -> Self:
        check_outcome(
            self.outcome,
            of_location=self.model_dump(include={"scanpath", "weight_by_duration"}),
            of_others=self.model_dump(include={"window_ms", "margin_px", "margin_deg"}),
        )
        check_window(self.window_ms)
        if self.margin_px and self.margin_deg:
            raise ValueError("margin_px contradicts margin_deg; remove one of them")
        return self

    @property
    def title(self) -> str:
        formula = self.formula.strip()
        return self.name or (formula if self.outcome == LOCATION else f"{self.outcome} by {formula}")[:60]

    def for_rate_ratio_alone(self) -> dict[str, Any]:
        return {"shape": False} if self.outcome == LOCATION else {}
