"""The study as a `job.Job`."""

from collections.abc import Iterator

from gazeconv_flows.analysis.figures.glance import picture
from gazeconv_flows.job import Results, Summary, View
from gazeconv_flows.study.kinds import answers
from gazeconv_flows.study.overview import Overview
from gazeconv_flows.study.planning import plan

__all__ = ["picture", "plan", "summary", "views"]


def views(results: Results) -> Iterator[View]:
    return (view for answer in answers(results) if answer.status == "ok" for view in answer.views())


def summary(results: Results) -> Summary:
    return Overview(results).summary()
