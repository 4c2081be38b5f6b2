"""The kinds of question that a study file can ask."""

from collections.abc import Iterator

from gazeconv_flows.analysis.answer import analyses
from gazeconv_flows.analysis.planning import plan_analysis
from gazeconv_flows.comparison.answer import ComparisonAnswer
from gazeconv_flows.comparison.planning import plan_comparison
from gazeconv_flows.job import Results
from gazeconv_flows.questions.kind import Answer, Kind
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.regression.planning import plan_regression

KINDS = {
    "analysis": Kind("analyses", plan_analysis, analyses),
    "comparison": Kind("comparisons", plan_comparison, ComparisonAnswer.stored),
    "regression": Kind("regressions", plan_regression, RegressionAnswer.stored),
}


def answers(results: Results) -> Iterator[Answer]:
    """A study's answers, kind by kind."""
    for kind in KINDS.values():
        yield from kind.answers(results)
