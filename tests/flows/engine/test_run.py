import os

import pytest

from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.history import recorded_log, recorded_runs
from gazeconv_flows.engine.request import Reporter, Request
from gazeconv_flows.engine.run import Run
from gazeconv_flows.store import open_results
from toy import job

NUMBA_THREADS = os.environ.get("NUMBA_NUM_THREADS")


def run(study, items, scale=1, workers=0):
    outcome = run_direct("study", job.write(study, items, scale), workers=workers)
    return outcome, "\n".join(line["text"] for line in recorded_log(outcome.name))


def records(outcome):
    return {labels["item"]: record for labels, record in open_results(outcome.location).records()}


def test_a_rerun_computes_only_what_changed_and_says_why(toy_study):
    items = {"a": {"value": 1}, "b": {"value": 2}, "c": {"value": 3}}
    run(toy_study, items)
    outcome, log = run(toy_study, items)
    assert (outcome.computed, outcome.reused) == (0, 3)
    assert "Nothing to compute" in log
    outcome, log = run(toy_study, {"a": {"value": 1}, "b": {"value": 20}, "d": {"value": 4}})
    assert (outcome.computed, outcome.reused) == (2, 1)
    assert all(text in log for text in ("1 whose data changed", "1 new", "Leaving out 1 earlier result"))
    assert job.published(outcome.location) == {"a": 1, "b": 20, "d": 4}
    assert list(records(outcome)) == ["a", "b", "d"]


def test_settings_a_then_b_then_a_give_a_without_computing(toy_study):
    run(toy_study, 3, scale=2)
    outcome, log = run(toy_study, 3, scale=5)
    assert "3 whose settings changed" in log
    assert job.published(outcome.location)["item2"] == 10
    outcome, _ = run(toy_study, 3, scale=2)
    assert (outcome.computed, job.published(outcome.location)["item2"]) == (0, 4)


def test_equal_tasks_are_computed_once(toy_study, monkeypatch):
    calls = []
    monkeypatch.setattr(job.time, "sleep", calls.append)
    outcome, _ = run(toy_study, {"a": {"value": 7, "sleep": 9}, "twin": {"value": 7, "sleep": 9}})
    assert calls.count(9) == 1
    assert job.published(outcome.location) == {"a": 7, "twin": 7}


def test_an_exception_fails_one_fit_and_the_next_run_tries_it_again(toy_study, tmp_path):
    (fault := tmp_path / "fault").touch()
    items = {"bad": {"value": 1, "raise": str(fault), "seconds": 0}, "good": {"value": 2, "seconds": 0}}
    outcome, log = run(toy_study, items)
    assert outcome.counts == {"ok": 1, "failed": 1}
    assert "Failed (item bad): ZeroDivisionError: as asked" in log
    assert [info.state for info in recorded_runs()] == ["failed"]
    fault.unlink()
    outcome, log = run(toy_study, items)
    assert (outcome.computed, outcome.failed) == (1, 0)
    assert "1 failed last time" in log


@pytest.mark.slow
def test_a_fit_that_keeps_killing_its_worker_fails_alone(toy_study):
    items = {f"item{i}": {"value": i, "seconds": 0.01, "die": i == 5} for i in range(40)}
    outcome, _ = run(toy_study, items, workers=2)
    found = records(outcome)
    assert "worker died" in found.pop("item5")["message"]
    assert all(record["product"] == int(name[4:]) for name, record in found.items())
    assert all(record["worker"] == {"prefect": False, "threads": "1"} for record in found.values())
    assert os.environ.get("NUMBA_NUM_THREADS") == NUMBA_THREADS  # a change stops the caller's compiling


def test_a_report_that_fails_loses_no_results(toy_study):
    def write(store, client):
        raise MemoryError("too many figures")

    reporter = Reporter(write, lambda results, client: None)
    with Run(Request.of("study", job.write(toy_study, 2), None, workers=0), reporter=reporter) as started:
        outcome = started.all_stages()
    assert outcome.report is None
    assert job.published(outcome.location) == {"item0": 0, "item1": 1}
    assert any("too many figures" in line["text"] for line in recorded_log(outcome.name))


def test_a_view_that_fails_leaves_the_earlier_results(toy_study, monkeypatch):
    outcome, _ = run(toy_study, 2)
    monkeypatch.setattr(job, "_block", lambda labels, record: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(toy_study, 2, scale=3)
    assert job.published(outcome.location) == {"item0": 0, "item1": 1}
    assert records(outcome)["item1"]["product"] == 1
