"""Simulated BIDS data sets, laid out as the standard's own example and as eye2bids writes them."""

import gzip
import json
import math

import numpy as np
import pytest
from PIL import Image

from gazeconv import InputError
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings

TRACKER_MS = 1_500_000  # the tracker's clock at the first sample
PLACES = [(300, 200), (900, 700), (1500, 300), (500, 800), (1200, 500), (200, 600)]  # half a second each
IMAGES = ["a.png"] * 3 + ["b.png"] * 3
COLUMNS = ["timestamp", "x_coordinate", "y_coordinate", "pupil_size"]
SCREEN = {"ScreenResolution": [1919, 1079], "ScreenSize": [0.6, 0.34], "ScreenDistance": 60}
RUN = "set/sub-01/beh/sub-01_task-view"


def write_eye(folder, eye, shift=0, rate=250, absent=(), **sidecar):
    times = np.arange(0, 3000, 1000 / rate)
    gaze = np.array(PLACES)[times.astype(int) // 500] + [shift, 0]
    gaze = gaze + np.random.default_rng(0).normal(0, 0.1, gaze.shape)
    lines = [
        f"{TRACKER_MS + int(time)}\t{x:.1f}\t{y:.1f}\t900\n"
        for time, (x, y) in zip(times, gaze, strict=True)
        if time not in absent
    ]
    name = f"{RUN}_recording-eye{1 if eye == 'Left' else 2}_physio"
    (folder / f"{name}.tsv.gz").write_bytes(gzip.compress("".join(lines).encode()))
    own = {"Columns": COLUMNS, "SamplingFrequency": rate, "StartTime": TRACKER_MS, "RecordedEye": eye}
    (folder / f"{name}.json").write_text(json.dumps(own | sidecar))


def write_events(folder, *rows):
    lines = ["onset duration stim_file trial_type", *rows]
    (folder / f"{RUN}_events.tsv").write_text("".join("\t".join(line.split()) + "\n" for line in lines))


@pytest.fixture
def study(tmp_path):
    (tmp_path / RUN).parent.mkdir(parents=True)
    (tmp_path / "images").mkdir()
    for name in ("a.png", "b.png"):
        Image.new("L", (1920, 1080)).save(tmp_path / "images" / name)
    (tmp_path / "set/task-view_events.json").write_text(json.dumps({"StimulusPresentation": SCREEN}))
    write_events(tmp_path, "0 1.5 a.png view", "1.5 1.5 b.png view")
    settings = {"fixations": "set", "images": "images", "detection": {"method": "velocity"}}
    return lambda **more: load_data(DataSettings(**settings | more), tmp_path)


def assert_right(data, shift=0):
    assert list(data.fixations["image"]) == IMAGES
    np.testing.assert_allclose(data.fixations[["x", "y"]], np.add(PLACES, [shift, 0]), atol=0.5)
    np.testing.assert_allclose(data.fixations["onset_ms"].astype(float), [0, 500, 1000] * 2, atol=20)
    assert data.ledger["rows"] == len(data.fixations) + sum(data.ledger["dropped"].values())


@pytest.mark.parametrize(
    ("start_time", "onsets", "duration", "warning"),
    [
        (-2.5, (-2.5, -1), 1.5, None),
        (TRACKER_MS, (1500, 1501.5), 1.5, "as seconds on the tracker's clock"),
        (TRACKER_MS, (1500, 1501.5), 0, "as seconds on the tracker's clock"),
        (0, (1500, 1501.5), "n/a", "as seconds on the tracker's clock"),
        ([TRACKER_MS], (0, 1.5), 1.5, "as seconds from the first sample"),
        (TRACKER_MS, (0, 1.5), 0, "as seconds from the first sample"),
        (TRACKER_MS, (1_500_000, 1_501_500), 1.5, "as the tracker's timestamps"),
        (TRACKER_MS, (1_500_000, 1_501_500), 1500, "as the tracker's timestamps"),
    ],
)
@pytest.mark.slow
def test_onsets_on_each_clock(study, tmp_path, start_time, onsets, duration, warning):
    write_eye(tmp_path, "Left", StartTime=start_time)
    write_events(tmp_path, f"{onsets[0]} {duration} a.png view", f"{onsets[1]} {duration} b.png view")
    data = study()
    assert_right(data)
    assert warning in " ".join(data.warnings) if warning else data.warnings == []


def test_events_that_miss_the_recording(study, tmp_path):
    write_eye(tmp_path, "Left")
    write_events(tmp_path, "700 0 a.png view", "701.5 0 b.png view")
    with pytest.raises(InputError, match=r"No event of .*events.tsv falls within .* set StartTime"):
        study()
    write_events(tmp_path, "1500 1.5 a.png view", "1510 1.5 b.png view")
    assert "1 of 2 events lie outside the recording" in " ".join(study().warnings)


def test_a_cross_ends_an_image_without_duration_and_a_key_or_a_sound_does_not(study, tmp_path):
    write_eye(tmp_path, "Left", StartTime=0)
    events = ["0 0 a.png view", "0.2 0 n/a response", "0.3 0.1 beep.wav tone", "1 0 n/a fixation_cross"]
    write_events(tmp_path, *events, "1.5 0 b.png view")
    data = study()
    assert list(data.fixations["image"]) == ["a.png"] * 2 + ["b.png"] * 3
    assert "2 events have no duration" in data.warnings[0]


@pytest.mark.parametrize("distance", [0.6, 60, 600, [0, 0, 0.6]])
@pytest.mark.slow
def test_degrees_come_from_the_screen(study, tmp_path, distance):
    write_eye(tmp_path, "Left", StartTime=0)
    screen = {"StimulusPresentation": SCREEN | {"ScreenDistance": distance}}
    (tmp_path / "set/task-view_events.json").write_text(json.dumps(screen))
    expected = 1920 * 2 * math.tan(math.radians(0.5))  # the screen is as wide as it is far
    data = study()
    assert data.warnings == [] and data.images["a.png"].pixels_per_degree == pytest.approx((expected,) * 2)
    assert data.ledger["quality"][0]["precision_deg"] == pytest.approx(0.2 / expected, rel=0.1)


def test_the_study_file_overrides_the_screen(study, tmp_path):
    write_eye(tmp_path, "Left", StartTime=0)
    data = study(geometry={"screen_width_cm": 30, "viewing_distance_cm": 60})
    assert data.images["a.png"].pixels_per_degree[0] == pytest.approx(67.02, abs=0.01)


@pytest.mark.parametrize(("eye", "shift", "rate"), [(None, 0, 2000), ("left", -10, 250), ("right", 10, 250)])
@pytest.mark.slow
def test_two_eyes_are_averaged_unless_one_is_chosen(study, tmp_path, eye, shift, rate):
    write_eye(tmp_path, "Left", -10, rate, StartTime=0)
    write_eye(tmp_path, "Right", 10, rate, StartTime=0)
    data = study(eye=eye)
    assert_right(data, shift)
    [quality] = data.ledger["quality"]
    assert (quality["samples"], quality["data_loss"]) == (3 * rate, 0)
    assert data.ledger["rows"] == 6 * rate


def test_the_digest_covers_both_eyes(study, tmp_path):
    write_eye(tmp_path, "Left")
    write_eye(tmp_path, "Right")
    before = study().file_hashes
    write_eye(tmp_path, "Right", 1)
    assert list(before) == [f"{RUN}_recording-eye1_physio.tsv.gz"] and study().file_hashes != before


def test_an_eye_stands_in_where_the_other_has_no_rows(study, tmp_path):
    write_eye(tmp_path, "Left", -10, absent=range(400, 1100), StartTime=0)
    write_eye(tmp_path, "Right", 10, absent=range(2400, 3000), StartTime=0)
    assert_right(study())


def test_early_eye2bids_sidecars(study, tmp_path):
    sidecar = {"Columns": COLUMNS[1:] + COLUMNS[:1], "x_coordinate": {"Units": "a.u."}}
    write_eye(tmp_path, "Right", **sidecar)
    (tmp_path / "set/task-view_events.json").rename(tmp_path / "set/task-view_physioevents.json")
    data = study()
    assert_right(data)
    assert "taken as pixels" in data.warnings[0] and "timestamp in the first column" in data.warnings[1]
    assert data.images["a.png"].pixels_per_degree
