"""Simulated exports of Pupil Cloud, I2MC, EyeLink and ioHub, each with the value that is right for it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from gazeconv import GazeconvWarning, read_fixations
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.study.settings import load_study
from gazeconv_service.intake.draft import write_study

CASES = Path(__file__).parent / "cases"
PLACES = [[200, 200], [600, 250], [900, 600], [300, 550], [700, 120], [500, 400]]


def study(path, **changes):
    return load_data(DataSettings(**load_study(path).data.model_dump() | changes), path.parent)


def subjects(data):
    return data.fixations["subject"].value_counts().to_dict()


@pytest.fixture
def cloud(tmp_path):
    shutil.copytree(CASES / "pupil-cloud-folder", tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.mark.parametrize("name", ["one-file.toml", "study.toml"])
def test_pupil_clouds_subjects_are_its_wearers(cloud, name):
    assert subjects(study(cloud / name)) == {"P1": 16, "P2": 16}


def test_init_takes_pupil_clouds_folder(cloud, monkeypatch):
    monkeypatch.chdir(cloud)
    write_study(["export"], "images", Path("new.toml"), replace=False)
    assert subjects(study(cloud / "new.toml", image="harbour.png")) == {"P1": 16, "P2": 16}


@pytest.mark.parametrize(
    ("old", "new", "expected", "warning"),
    [
        ("w2,P2", "w2,P1", {"P1 w1": 16, "P1 w2": 16}, ""),
        ("w2,P2", "w1,P1", {"P1": 32}, "all recordings have the wearer 'P1'"),
        ("rec4", "rec9", {"P1": 16, "P2": 8, "rec4": 8}, "no wearer for the recordings 'rec4'"),
        (",rec", ",other", {f"rec{number}": 8 for number in range(1, 5)}, "each of its 4 recordings"),
    ],
)
def test_doubtful_wearers(cloud, old, new, expected, warning):
    sections = cloud / "export" / "sections.csv"
    sections.write_text(sections.read_text().replace(old, new))
    data = study(cloud / "one-file.toml")
    assert subjects(data) == expected and warning in " ".join(data.warnings)


def test_recordings_can_be_named_as_the_subjects(cloud):
    assert len(subjects(study(cloud / "study.toml", columns={"subject": "recording id"}))) == 4


def test_i2mc_output_is_timed_by_its_times():
    data = study(CASES / "i2mc-output-start" / "study.toml")
    assert list(data.fixations["onset_ms"].astype(float)) == [0, 500, 1000] * 4


@pytest.mark.parametrize(("column", "warned"), [("onset_s", False), ("unknown", True)])
def test_a_start_that_counts_samples(load, column, warned):
    spans = [(0, 29), (36, 50), (60, 105), (120, 140)]  # at 120 Hz
    rows = [
        f"a,{start},{end},{(end - start + 1) / 0.12:.3f},{start / 120},{start + 9},{end}\n"
        for start, end in spans
    ]
    data = load(f"image,start,end,duration,{column},x,y\n" + "".join(rows))
    np.testing.assert_allclose(data.fixations["onset_ms"].astype(float), [0, 300, 500, 1000], atol=0.1)
    assert any("counts samples at 120 Hz" in message for message in data.warnings) == warned


@pytest.mark.parametrize(
    ("rate", "first", "hole", "loss"),
    [(2000, 0, 0, 0), (2000, 1, 0, 0), (2000, 0, 98, 0.05), (1500, 0, 0, 0)],
)
def test_samples_that_share_a_millisecond_are_not_lost(tmp_path, rate, first, hole, loss):
    numbers = np.delete(np.arange(1960), np.arange(200, 200 + hole))
    gaze = np.array(PLACES)[numbers // 654] + np.random.default_rng(0).normal(0, 0.5, (len(numbers), 2))
    times = 1000 + (numbers + first) * 1000 // rate
    lines = [f"{time}\t{x:.1f}\t{y:.1f}\t900.0\t...\n" for time, (x, y) in zip(times, gaze, strict=True)]
    path = tmp_path / "s01.asc"
    path.write_text(f"START\t1000 \tRIGHT\tSAMPLES\n{''.join(lines)}END\t2400 \tSAMPLES\tRES\t38.0\t38.0\n")
    frame = read_fixations(path, detect="velocity")
    [quality] = frame.attrs["quality"]
    assert (quality["samples"], quality["data_loss"]) == (1960, loss)
    assert quality["rate_hz"] == pytest.approx(rate, rel=0.01)
    np.testing.assert_allclose(frame[["x", "y"]], PLACES[:3], atol=0.5)


def test_href_events_give_their_gaze():
    frame = read_fixations(CASES / "eyelink-href-events" / "href.asc")
    assert frame[["x", "y"]].to_numpy().tolist() == PLACES


def test_iohubs_fixations():
    with pytest.warns(GazeconvWarning, match="units of PsychoPy's window"):
        frame = read_fixations(CASES / "iohub-fixation-events" / "events.csv")
    assert frame.attrs["coordinates"] == "pixels of the screen, from the centre"
    assert [[x + 512, 384 - y] for x, y in frame[["x", "y"]].to_numpy()] == PLACES
    assert list(frame["duration_ms"]) == [300] * 6


def test_iohub_stamps_a_fixations_end_and_numbers_the_eyes(load):
    rows = ["5.2,21,0.2,-50,20", "5.2,22,0.2,-40,20", "5.85,21,0.6,70,-30", "5.85,22,0.6,80,-30"]
    header = "image,logged_time,time,eye,duration,average_gaze_x,average_gaze_y\n"
    table = header + "".join(f"a,9,{row}\n" for row in rows)
    found = load(table, eye="left", geometry={"placement": "centred"}).fixations
    assert found[["x", "y", "onset_ms"]].astype(float).to_numpy().tolist() == [[150, 130, 0], [270, 180, 250]]
