"""`forget` and the copies of a person's files, where a file's name is all that says whose it is."""

import json
import shutil

import pytest

from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.request import Request
from gazeconv_flows.inputs.copy_names import originals, without_copy_marks
from gazeconv_flows.store import open_results
from gazeconv_service.commands import store as commands
from gazeconv_service.lab import forget as forgetting
from toy import faults
from toy.exports import Exports, files_with, settle, without_groups

GONE, STAYING = "Pz-withdrawn", ["ann", "bob", "cy"]


class NamedByFile(Exports):
    def rows(self, subject, each=30):
        return super().rows(subject, each).drop(columns="subject").assign(group=f"group of {subject}")

    def copy(self, name, resaved=False):
        text = self.path(GONE).read_text()
        self.path(name).write_text(f"{text}a.png,,,\n" if resaved else text)
        settle(self.path(name))

    def run(self):
        run_direct("study", self.file, workers=0)
        return open_results(self.store)

    def forget(self, label=GONE):
        request = Request.of("study", self.file, None, options={"force": True}, workers=0)
        assert forgetting.forget(request, label, lambda: None, force=False, database=None) == 0
        return open_results(self.store)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    without_groups(monkeypatch)
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path / "home"))
    return NamedByFile(tmp_path / "study", [*STAYING, GONE], method="kde", by="group")


@pytest.mark.parametrize(
    "name",
    [
        *("s01 - Copy", "s01 - Copy (2)", "s01 - Copy - Copy", "s01 copy 2", "s01_copy", "Copy of s01"),
        *("s01 (copy)", "s01 (3rd copy)", "s01 - Kopie", "s01 — копия", "s01.edf"),
        "s01 (Ann's conflicted copy 2024-01-31)",
    ],
)
def test_the_names_of_copies(name):
    assert originals(name)[-1] == without_copy_marks(name) == "s01"


def test_other_names_are_not_those_of_copies():
    assert not any(map(originals, ["s01 (2)", "copy", "endoscopy", "s01-b", "s01 2"]))
    assert without_copy_marks("s01 (2)") == "s01"


@pytest.mark.slow
@pytest.mark.parametrize("deleted", ["before", "before a run", "after"])
def test_copies_go_with_them(lab, tmp_path, capsys, deleted):
    copies = {f"{GONE} - Copy": True, f"{GONE} (2)": True, "backup": False}
    for name, resaved in copies.items():
        lab.copy(name, resaved)
    shutil.copy(lab.path(GONE), spare := lab.path(GONE).with_suffix(".bak"))
    before = lab.run().details
    assert GONE in json.dumps(before["conditions"]) and GONE in json.dumps(before["gallery"])
    if deleted != "after":
        lab.path(GONE).unlink()
    if deleted == "before a run":
        lab.run()
    lab.forget()
    said = capsys.readouterr().out
    assert all(f"{lab.path(name)}, which holds their fixations" in said for name in copies)
    assert f"{spare}, which has the label in its name" in said
    lab.path(GONE).unlink(missing_ok=True)
    details = lab.run().details

    never = NamedByFile(tmp_path / "never", STAYING, **lab.settings)
    right = never.run().details
    assert faults.journalled(lab.store) == faults.journalled(never.store)
    assert files_with(GONE, lab.store, tmp_path / "home") == []
    for part in ("subjects", "conditions", "negatives"):
        assert details[part] == right[part]
    for part in ("participants", "files", "quality"):
        assert details["ledger"][part] == right["ledger"][part]
    galleries = (json.dumps(each["gallery"]) for each in (details, right))
    assert next(galleries).replace(str(lab.folder), "") == next(galleries).replace(str(never.folder), "")


@pytest.mark.slow
def test_a_namesake_stays_and_is_pointed_out(lab, capsys):
    lab.export(f"{GONE} (2)")
    lab.run()
    lab.path(GONE).unlink()
    for _ in range(2):
        assert set(lab.forget().details["subjects"]) == {*STAYING, f"{GONE} (2)"}
        assert f"The subject '{GONE} (2)', who is still fitted" in capsys.readouterr().out


@pytest.mark.slow
def test_a_later_copy_stays_out_until_they_are_readmitted(lab, tmp_path):
    lab.run()
    lab.forget()
    lab.copy(f"{GONE} (2)", resaved=True)
    lab.run()
    lab.path(GONE).rename(lab.path("renamed"))
    assert list(lab.run().details["subjects"]) == STAYING
    commands.forget(lab.file, GONE, readmit=True)
    assert set(lab.run().details["subjects"]) == {*STAYING, "renamed", f"{GONE} (2)"}


@pytest.mark.slow
def test_a_lost_root_brings_nobody_back(lab, tmp_path, monkeypatch):
    lab.run()
    lab.forget()
    (lab.store / "zarr.json").unlink()
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path / "a colleague's"))
    assert list(lab.run().details["subjects"]) == STAYING
