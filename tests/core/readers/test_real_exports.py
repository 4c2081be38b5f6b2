"""Exports as trackers wrote them. Each expected row was read off the raw line named beside it."""

import os
from pathlib import Path

import pytest

from gazeconv import read_fixations


@pytest.fixture
def exports():
    if "GAZECONV_DATA" not in os.environ:
        pytest.skip("GAZECONV_DATA is not set, so the real exports are not at hand")
    return Path(os.environ["GAZECONV_DATA"]) / "exports"


def row(frame, position):
    return tuple(frame.iloc[position, :5])


def test_data_viewer_report(exports):
    frame = read_fixations(exports / "eyelink_report.txt")
    assert (len(frame), frame["subject"].nunique()) == (9194, 12)
    assert row(frame, 0) == ("s05", "65_B_1_20.jpeg", 672.8, 413.1, 356)  # line 2
    assert row(frame, -1) == ("s16", "100_B_1_60.jpeg", 494.7, 382.4, 420)  # the last line
    assert (round(frame["y"].min()), round(frame["y"].max())) == (-1090, 1682)


@pytest.mark.parametrize(("eye", "first"), [(None, (248.5, 81.2)), ("left", (227.5, 75.4))])
def test_binocular_asc(exports, eye, first):
    frame = read_fixations(exports / "eyelink_binocular.asc", eye=eye)
    assert len(frame) == frame.attrs["dropped"]["the other eye"] == 593
    assert row(frame, 0) == ("eyelink_binocular", "story01.png", *first, 460)  # the first two EFIX lines
    assert list(frame["image"].unique()) == ["story01.png", "story02.png", "story03.png"]


def test_tobii_pro_lab(exports):
    frame = read_fixations(exports / "tobii_pro_lab.tsv")
    assert len(frame) == 32
    assert len(frame) + sum(frame.attrs["dropped"].values()) == 5000
    on_image = frame[frame["image"] == "chimsky.png"]
    assert list(on_image["Eye movement type index"]) == ["29", "30", "31", "32"]
    assert row(on_image, 0) == ("P01", "chimsky.png", 955, 506, 427)  # begins during calibration
    assert row(on_image, -1) == ("P01", "chimsky.png", 1280, 144, 570)


def test_old_tobii_studio(exports):
    frame = read_fixations(exports / "tobii_studio_old.tsv")
    assert len(frame) == 1482
    assert row(frame, 0) == ("P106", "", 550, 453, 550)  # line 20
    assert row(frame, -1) == ("P106", "", 100, 71, 0)  # the last line


@pytest.mark.parametrize(("eye", "count"), [(None, 5272), ("left", 5271), ("both", 10543)])
@pytest.mark.slow
def test_smi_events(exports, eye, count):
    frame = read_fixations(exports / "smi_begaze_events.txt", eye=eye)
    assert len(frame) == count
    assert row(frame, 0) == ("P01", "P01-scrrec.avi", 951.83, 791.4, 241.786)  # lines 25 and 26
