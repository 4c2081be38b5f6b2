"""Files that are broken, unrelated, or not yet finished."""

import gzip
import os
import sys

import pytest

from gazeconv import InputError
from gazeconv_flows.inputs import unfinished

GOOD = b"image,x,y,duration\na,1,9,200\na,2,9,200\n"
BAD = {
    "empty.csv": b"",
    "half.csv": GOOD[:-7],
    "half.csv.gz": gzip.compress(GOOD)[:-9],
    "notes.txt": b"Remember to order more chin-rest paper.\n",
    "calibration.csv": b"x,y\n1,2\n",
}


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw" / "good.csv").write_bytes(GOOD)
    os.utime(tmp_path / "raw" / "good.csv", (0, 1e9))
    return tmp_path / "raw"


def test_each_bad_file_is_named_and_skipped(load, raw):
    for name, content in BAD.items():
        (raw / name).write_bytes(content)
    data = load(fixations="raw", bad_files="skip")
    assert set(data.fixations["subject"]) == {"good"} and list(data.file_hashes) == ["raw/good.csv"]
    assert {entry["file"] for entry in data.ledger["skipped"]} == {f"raw/{name}" for name in BAD}
    assert all(any(f"raw/{name} was skipped" in text for text in data.warnings) for name in BAD)
    with pytest.raises(InputError, match=r"empty.csv is empty.*bad_files"):
        load(fixations="raw")
    with pytest.raises(InputError, match=r"(?s)No file of fixations can be used.*is empty"):
        load(fixations="raw/empty.csv", bad_files="skip")


def test_what_systems_leave_behind_is_ignored(load, raw):
    for name in ("Thumbs.db", "desktop.ini", ".DS_Store"):
        (raw / name).write_bytes(b"\0\1")
        (raw.parent / "images" / name).write_bytes(b"\0\1")
    for fixations in ("raw/*", ["raw/Thumbs.db", "raw/good.csv"]):
        data = load(fixations=fixations)
        assert (data.ledger["kept"], data.ledger["skipped"], data.warnings) == (2, [], [])


def test_a_growing_file_is_left_for_the_next_run(load, raw, monkeypatch):
    def grow(seconds):
        assert seconds > 0
        (raw / "new.csv").write_bytes(GOOD.replace(b",9,", b",8,") + b"a,3,8,200\n")

    (raw / "new.csv").write_bytes(GOOD.replace(b",9,", b",8,"))
    with monkeypatch.context() as patch:
        patch.setattr(unfinished, "QUIET_SECONDS", 600)
        patch.setattr(unfinished.time, "sleep", grow)
        data = load(fixations="raw")
    assert data.ledger["kept"] == 2 and data.ledger["skipped"][0]["unfinished"]
    assert "raw/new.csv was skipped. It is still being written" in data.warnings[0]
    assert load(fixations="raw").ledger["kept"] == 5


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how a file was opened")
@pytest.mark.parametrize("mode", ["wb", "ab", "w+b", "r+b", "a+b"])
@pytest.mark.slow
def test_so_is_one_whose_writer_has_paused(load, raw, mode):
    (raw / "new.csv").touch()
    with (raw / "new.csv").open(mode, buffering=0) as file:
        file.write(GOOD)
        assert [entry["file"] for entry in load(fixations="raw").ledger["skipped"]] == ["raw/new.csv"]


def test_a_half_copied_image_keeps_no_fixations(load, tmp_path):
    picture = tmp_path / "images" / "b.png"
    picture.write_bytes(picture.read_bytes()[:60])
    data = load("image,x,y\na,1,9\nb,2,9\n")
    assert (data.ledger["kept"], data.ledger["dropped"]) == (1, {"image missing or unreadable": 1})
