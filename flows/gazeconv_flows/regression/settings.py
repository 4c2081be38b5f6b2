"""A `[[regression]]` table of the study file."""

from pydantic import Field

from gazeconv_flows.inputs.settings import Labels, Text
from gazeconv_flows.questions.settings import SampleQuestion


class RegressionSettings(SampleQuestion):
    kind = "regression"

    formula: Text
    levels: dict[str, Labels] = Field(default_factory=dict)
    shape: bool = True
    scanpath: bool = False

    @property
    def title(self) -> str:
        return self.name or self.formula.strip()[:60]
