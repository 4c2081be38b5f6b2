"""The study as a `job.Job`."""

from collections.abc import Iterator

from gazeconv_flows.analysis.figures.glance import picture
from gazeconv_flows.job import Results, Summary, View
from gazeconv_flows.study.kinds import answers
from gazeconv_flows.study.planning import plan

__all__ = ["picture", "plan", "summary", "views"]


def views(results: Results) -> Iterator[View]:
    return (view for answer in answers(results) if answer.status == "ok" for view in answer.views())


def summary(results: Results) -> Summary:
    parts = [answer.summary() for answer in answers(results)]
    tables = {caption: table for part in parts for caption, table in part.tables.items()}
    return Summary(tables, [note for part in parts for note in part.notes])
