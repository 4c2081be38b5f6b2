"""What a run publishes when its input or its fits have gone wrong."""

import pytest
from typer.testing import CliRunner

from gazeconv.errors import InputError
from gazeconv_flows.engine.history import recorded_log
from gazeconv_flows.engine.request import Request, RunHeldError
from gazeconv_flows.engine.run import Run
from gazeconv_flows.store import open_results
from gazeconv_service.cli import build_app
from gazeconv_service.report import REPORTER, write_report
from toy import faults, job
from toy.exports import Exports, without_groups

pytestmark = pytest.mark.slow

SUBJECTS = [f"s{number}" for number in range(1, 10)]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path / "home"))
    without_groups(monkeypatch)
    lab = Exports(tmp_path / "study", SUBJECTS, method="kde")
    run(lab.file)
    return lab


def run(study, reporter=None, **how):
    with Run(Request.of("study", study, None, workers=0), reporter=reporter, **how) as started:
        started.all_stages()
    return started


def gazeconv(*words, **options):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False, **options)


def test_a_run_from_a_timer_is_held_unless_it_is_called_manual(lab, monkeypatch):
    before = faults.records(lab.store)
    for subject in SUBJECTS[1:]:
        lab.path(subject).unlink()
    command = "run", lab.file, "--direct", "--no-report", "--workers", 1
    assert gazeconv(*command, "--scheduled").exit_code == 1
    monkeypatch.setenv("TRIGGER_UNIT", "nightly.timer")
    held = gazeconv(*command)
    assert held.exit_code == 1
    assert "someone must look" in held.output
    assert faults.records(lab.store) == before
    assert gazeconv(*command, "--manual").exit_code == 0
    assert len(faults.records(lab.store)) == 2


def test_a_scheduled_run_keeps_the_results_when_most_exports_vanish(lab):
    run(lab.file, REPORTER)
    before = faults.records(lab.store)
    for subject in SUBJECTS[1:]:
        lab.path(subject).unlink()
    with pytest.raises(RunHeldError, match=r"480 of the 540 .*exports/s2.csv.*exports/s9.csv.*gazeconv run"):
        run(lab.file, REPORTER, scheduled=True)
    assert faults.records(lab.store) == before
    assert "480 of the 540" in open_results(lab.store).warnings[-1]
    assert lab.report.read_text("utf-8").count("480 of the 540") == 1

    by_hand = run(lab.file)
    assert "gazeconv restore" in by_hand.ending()[1]
    assert len(faults.records(lab.store)) == 2
    assert "has since changed the results" in lab.report.read_text("utf-8")
    run(lab.file, scheduled=True)
    gazeconv("restore", lab.store)
    assert faults.records(lab.store) == before
    assert "later-run" not in lab.report.read_text("utf-8")
    with pytest.raises(InputError, match="nothing to restore"):
        gazeconv("restore", lab.store)


def test_a_small_loss_is_named_and_published(lab):
    lab.path("s2").unlink()
    lab.export("s3", each=20)
    started = run(lab.file, scheduled=True)
    state, message = started.ending()
    logged = "\n".join(line["text"] for line in recorded_log(started.name) if line["level"] == "WARNING")
    for text in (message, logged, "\n".join(open_results(lab.store).warnings)):
        assert "lacks: exports/s2.csv." in text
        assert "exports/s3.csv (from 60 to 40 fixations)" in text
    assert state == "completed"
    assert not run(lab.file, scheduled=True).notices


def test_newcomers_hide_no_loss(lab):
    for subject in SUBJECTS[:3]:
        lab.path(subject).unlink()
        lab.export(f"new-{subject}")
    with pytest.raises(RunHeldError, match="no fixations left: s1, s2, s3"):
        run(lab.file, scheduled=True)


def test_a_missing_image_counts_as_lost_fixations(lab):
    (lab.folder / "images" / "b.png").unlink()
    with pytest.raises(RunHeldError, match=r"270 of the 540 .*images/b.png"):
        run(lab.file, scheduled=True)


def test_renamed_files_are_no_loss(lab):
    for subject in SUBJECTS:
        lab.path(subject).rename(lab.path(f"2026-{subject}"))
    assert run(lab.file, scheduled=True).ending() == ("completed", "10 fits: 0 computed, 10 reused.")


def test_a_refused_analysis_leaves_the_good_results_within_reach(lab):
    good = faults.records(lab.store)
    lab.write(by="subjcet")
    with pytest.raises(RunHeldError, match=r"9 good earlier results.*Did you mean 'subject'"):
        run(lab.file, scheduled=True)
    assert faults.records(lab.store) == good
    assert run(lab.file).outcome.failed == 1
    run(lab.file)
    assert faults.records(lab.store) != good
    gazeconv("restore", lab.store)
    assert faults.records(lab.store) == good


def test_a_newcomers_failed_fit_holds_nothing_back(toy_study):
    items = {"a": {"value": 1}}
    run(job.write(toy_study, items))
    job.write(toy_study, items | {"b": {"value": 2}, "bad": {"value": 3, "raise": str(toy_study)}})
    state, message = run(toy_study, scheduled=True).ending()
    assert (state, job.published(toy_study.with_suffix(".zarr"))["b"]) == ("failed", 2)
    assert "item bad" in message


def test_the_report_says_that_a_later_run_could_not_even_start(lab):
    run(lab.file, REPORTER)
    lab.write(data='"<script>" = 1')
    for _ in range(2):
        with pytest.raises(InputError):
            run(lab.file)
    page = lab.report.read_text("utf-8")
    assert page.count("A later run failed") == 1
    assert "&lt;script&gt;" in page.partition('id="later-run"')[2].partition("</p>")[0]
    assert "A later run failed" in write_report(lab.store).read_text("utf-8")
    lab.write()
    run(lab.file, REPORTER)
    assert "A later run" not in lab.report.read_text("utf-8")


def test_restore_brings_back_the_groups_one_run_at_a_time(toy_study):
    store, bad = toy_study.with_suffix(".zarr"), {"value": 0, "raise": str(toy_study)}
    for items in (
        {"a": {"value": 1}, "b": {"value": 2}},
        {"a": {"value": 3}, "b": bad},
        {"a": bad, "b": bad},
    ):
        run(job.write(toy_study, items))
    gazeconv("restore", store)
    assert job.published(store)["a"] == 3
    gazeconv("restore", store)
    assert job.published(store) == {"a": 1, "b": 2}


def test_prune_drops_only_superseded_results_and_asks_first(toy_study):
    store, items = toy_study.with_suffix(".zarr"), {n: {"value": ord(n), "seconds": 0} for n in "abcdef"}
    run(job.write(toy_study, items))
    run(job.write(toy_study, items | {"b": {"value": 0, "seconds": 0}}))
    before = faults.records(store), faults.groups(store)
    assert gazeconv("prune", store, input="n\n").exit_code == 1
    assert len(faults.journalled(store)) == 7
    assert "Dropped 1 result." in gazeconv("prune", store, input="y\n").stdout
    assert len(faults.journalled(store)) == 6
    assert (faults.records(store), faults.groups(store)) == before
    assert run(toy_study).outcome.computed == 0
    assert run(job.write(toy_study, items)).outcome.computed == 1
