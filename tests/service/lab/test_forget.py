"""`forget` on real studies. Prefect's database is in test_unattended.py and test_deploy.py."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from gazeconv.errors import InputError
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.history import recorded_log, recorded_runs
from gazeconv_flows.engine.request import Request
from gazeconv_flows.engine.run import Run
from gazeconv_flows.store import open_results
from gazeconv_flows.store.journal import Journal
from gazeconv_flows.store.writer import HeldStore
from gazeconv_service.commands import store as commands
from gazeconv_service.commands.report import report
from gazeconv_service.lab import forget as forgetting
from toy import faults
from toy.exports import Exports, files_with, without_groups

pytestmark = pytest.mark.slow

GONE, STAYING = "Pz-withdrawn", ["ann", "bob", "cy"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, request):
    if "leaves_what" not in request.node.name:
        without_groups(monkeypatch)
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def run(lab, **options):
    return run_direct("study", lab.file, workers=0, **options)


def forget(study, label, force=False, confirm=lambda: None):
    request = Request.of("study", study, None, options={"force": True}, workers=0)
    return forgetting.forget(request, label, confirm, force=force, database=None)


def studied(folder, subjects, **settings):
    lab = Exports(folder, subjects, **settings)
    run(lab)
    return lab


def test_it_leaves_what_a_study_without_them_would_have(tmp_path, home, capsys):
    lab = studied(tmp_path / "study", [*STAYING, GONE])
    lab.export(GONE, each=25)
    run(lab)
    report(str(lab.store), tmp_path / "copy.html", workers=0)
    shutil.copy(tmp_path / "copy.html", lab.report)
    (lab.folder / ".results.html.123").write_text(GONE)
    before, everywhere = lab.shown(), (lab.store, lab.report, tmp_path / "copy.html", home)
    assert all(files_with(GONE, place) for place in everywhere)

    assert forget(lab.file, GONE) == 0
    assert files_with(GONE, *everywhere, *lab.folder.glob(".*")) == []
    assert f"{lab.path(GONE)}, which holds their fixations" in capsys.readouterr().out
    never = studied(tmp_path / "never", STAYING)
    assert lab.shown() == never.shown()
    assert faults.journalled(lab.store) == faults.journalled(never.store)
    assert all(lab.shown()[subject] == before[subject] for subject in STAYING)
    assert lab.shown()["all"] != before["all"]
    assert "ann" in (tmp_path / "copy.html").read_text("utf-8")

    with Run(Request.of("study", lab.file, None, workers=0), scheduled=True) as night:
        assert night.all_stages().computed == 0
    assert not night.notices
    assert any("who withdrew" in text for text in open_results(lab.store).warnings)
    run(lab, out=tmp_path / "elsewhere.zarr")
    assert files_with(GONE, *everywhere, tmp_path / "elsewhere.zarr") == []


def test_their_export_may_be_deleted_first(tmp_path, home):
    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    lab.path(GONE).unlink()
    for _ in range(3):
        run(lab)
    assert files_with(GONE, home)
    for _ in range(2):
        assert forget(lab.file, GONE) == 0
        assert files_with(GONE, lab.store, home) == []
    never = studied(tmp_path / "never", STAYING, method="kde")
    assert faults.journalled(lab.store) == faults.journalled(never.store)


@pytest.mark.parametrize(("label", "others"), [("s1", ["s10", "s1-b", "S1x"]), ("7", ["17", "70", "8"])])
def test_a_short_label_takes_nothing_else_with_it(tmp_path, label, others):
    settings = {"images": (f"{label}.png", "b.png"), "method": "kde"}
    lab = studied(tmp_path / "study", [label, *others], **settings)
    assert forget(lab.file, label) == 0
    never = studied(tmp_path / "never", others, **settings)
    assert faults.records(lab.store) == faults.records(never.store)
    ours, theirs = open_results(lab.store), open_results(never.store)
    assert ours.provenance["input_hashes"] == theirs.provenance["input_hashes"]
    assert ours.details["ledger"]["files"] == theirs.details["ledger"]["files"]
    assert ours.details["images"] == theirs.details["images"]


def test_their_files_name_and_the_studys_filter_go_too(tmp_path, home):
    lab = Exports(tmp_path / "study", STAYING, method="kde")
    lab.export(GONE, path=lab.path(f"lab2{GONE}task"))
    run(lab)
    lab.write(data=f'filters.drop.subject = ["{GONE}"]')
    run(lab)
    assert forget(lab.file, GONE) == 0
    assert files_with(GONE, lab.store, home) == []


def test_the_same_label_in_another_study_is_left_and_listed(tmp_path, capsys):
    labs = [studied(tmp_path / name, [*STAYING, GONE], method="kde") for name in ("one", "two")]
    for lab in labs:
        lab.export(GONE, each=29)
    names = [run(lab).name for lab in labs]
    shutil.copytree(labs[1].store, labs[0].folder / "pilot.zarr")
    forget(labs[0].file, GONE)
    assert [GONE in str(recorded_log(name)) for name in names] == [False, True]
    said = capsys.readouterr().out
    assert f"The history of {labs[1].file}" in said
    assert "pilot.zarr, if its study has the same person" in said
    assert run(labs[1]).reused == 5


def test_it_refuses_a_slip_and_changes_nothing(tmp_path, monkeypatch):
    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    before = {file: file.read_bytes() for file in lab.store.rglob("*") if file.is_file()}
    with pytest.raises(InputError, match="Did you mean 'bob'"):
        forget(lab.file, "bobb")
    with monkeypatch.context() as patch, pytest.raises(InputError, match="Add --yes"):
        patch.setattr("sys.stdin", type("Closed", (), {"readline": lambda _: ""})())
        commands.forget(lab.file, GONE)
    with (
        closing(HeldStore(tmp_path / "study" / "results.zarr", "study", "night")),
        pytest.raises(InputError, match="in use"),
    ):
        forget(lab.file, GONE)
    lab.path("ann").unlink()
    with pytest.raises(InputError, match=r"Other subjects' results .*exports/ann.csv"):
        forget(lab.file, GONE)
    assert {file: file.read_bytes() for file in lab.store.rglob("*") if file.is_file()} == before
    assert run(lab).reused == 3


def test_an_interrupted_erasure_says_so_until_it_is_finished(tmp_path, home, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "keep_only", interrupt)
        assert forget(lab.file, GONE) == 130
    lab.path(GONE).unlink()
    name = run(lab).name
    assert "not erased yet" in next(info.message for info in recorded_runs() if info.name == name)
    assert "not erased yet" in open_results(lab.store).warnings[-1]
    assert forget(lab.file, GONE) == 0
    assert not open_results(lab.store).warnings
    assert len(faults.journalled(lab.store)) == 4


def test_a_run_that_was_waiting_does_not_bring_them_back(tmp_path, home, monkeypatch):
    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    with Run(Request.of("study", lab.file, None, workers=0)) as waiting:
        take = waiting._take_store
        monkeypatch.setattr(waiting, "_take_store", lambda wait: forget(lab.file, GONE) or take(wait))
        assert waiting.all_stages().computed == 0
    assert files_with(GONE, lab.store, home) == []


def test_a_label_can_be_readmitted(tmp_path):
    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    before = faults.records(lab.store)
    forget(lab.file, GONE)
    commands.forget(lab.file, GONE, readmit=True)
    assert run(lab).computed == 2
    assert faults.records(lab.store) == before


def test_without_its_input_the_store_must_be_deleted(tmp_path, home):
    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    lab.export(GONE, each=29)
    run(lab)
    report(str(lab.store), workers=0)
    shutil.rmtree(lab.folder / "exports")
    with pytest.raises(InputError, match="Nothing was erased"):
        forget(lab.file, GONE)
    shutil.rmtree(lab.store)
    assert forget(lab.file, GONE) == 0
    assert files_with(GONE, lab.folder, home) == []


def test_a_store_of_the_release(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "stores" / "format-1.zip", tmp_path / "old")
    study, store = tmp_path / "old" / "study.toml", tmp_path / "old" / "results.zarr"
    old = faults.journalled(store)
    assert forget(study, "s1") == 0
    results = open_results(store)
    assert "s1" not in results.details["subjects"]
    assert set(results.statuses()) == {"ok"}
    assert not old & faults.journalled(store)  # All of its analyses pool the subjects.


def test_a_study_file_that_still_asks_for_them_is_pointed_out(tmp_path, capsys):
    lab = studied(tmp_path / "study", [*STAYING, GONE], method="kde")
    lab.file.write_text(f'{lab.file.read_text()}[[comparison]]\nby = "image"\nkeep.subject = ["{GONE}"]\n')
    forget(lab.file, GONE)
    beyond = capsys.readouterr().out.partition("Beyond")[2]
    assert f"{lab.file}, which has the label" in beyond
    assert f"the study itself has it: keep.subject has '{GONE}'" in beyond
