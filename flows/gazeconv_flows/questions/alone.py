"""A region's effect with no control, which is fitted and shown beside its adjusted one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.job import Record, Results, Task
from gazeconv_flows.questions.kind import Inputs, Planned
from gazeconv_flows.questions.settings import Question

_MOST_REGIONS = 3  # of one question


def _if_possible(compute: Callable[[], Record]) -> Record:
    """Nobody asked for this fit, so it does not fail a run."""
    record = compute()
    return (
        record if record["status"] == "ok" else {"status": "ok", "message": record["message"], "empty": True}
    )


def alone_tasks(
    question: Question, inputs: Inputs, regions: Sequence[str], plan: Callable[[Any, Inputs], Planned]
) -> Iterator[Task]:
    """The question once more for each of its regions, without its other covariates."""
    wanted = [name for name in inputs.covariates if name in regions] if len(inputs.covariates) > 1 else []
    for region in wanted[:_MOST_REGIONS]:
        if not (changes := question.for_rate_ratio_alone()):
            return
        position = inputs.covariates.index(region)
        sources = {
            name: replace(source, layers=source.layers[position : position + 1])
            for name, source in inputs.sources.items()
        }
        simpler = question.model_copy(update=changes | {"covariate": (region,), "scale": "image"})
        try:
            planned = plan(simpler, replace(inputs, covariates=(region,), sources=sources))
        except InputError:  # The question itself was refused too.
            return
        for task in planned.tasks:
            labels = {"alone": question.group, "covariate": region, "by": task.labels.get("by", {})}
            yield replace(
                task,
                labels=labels,
                ingredients={**task.ingredients, "role": "alone"},
                compute=partial(_if_possible, task.compute),
            )


def alone_records(results: Results, group: str) -> dict[str, dict[tuple[str, ...], Record]]:
    """For each region, the records that have an estimate, by the values of an analysis's `by` columns."""
    found: dict[str, dict[tuple[str, ...], Record]] = {}
    for labels, record in results.records(lambda labels: labels.get("alone") == group):
        if record and record["status"] == "ok" and "empty" not in record:
            found.setdefault(labels["covariate"], {})[tuple(labels["by"].values())] = record
    return found
