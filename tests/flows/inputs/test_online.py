"""Simulated files of online studies, webcams and older trackers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from gazeconv import GazeconvWarning, InputError, read_fixations
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.study.settings import load_study

CASES = Path(__file__).parent / "online_cases"
DETECTION = {"method": "velocity", "pixels_per_degree": 35}


@pytest.fixture
def case(tmp_path):
    """Loads a case against blank pictures of 400 × 300. `edit` changes the text of its trial.csv."""

    def case(name, edit=None, **changes):
        folder = shutil.copytree(CASES / name, tmp_path / name, dirs_exist_ok=True)
        (folder / "images").mkdir(exist_ok=True)
        for picture in ("harbour", "kitchen", "market", "meadow"):
            Image.new("L", (400, 300)).save(folder / "images" / f"{picture}.png")
        if edit:
            (folder / "trial.csv").write_text(edit((folder / "trial.csv").read_text()))
        return load_data(
            DataSettings(**load_study(folder / "study.toml").data.model_dump() | changes), folder
        )

    return case


def without_zones(text):
    return "".join(line for line in text.splitlines(keepends=True) if ",zone," not in line)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"edit": without_zones},
        {"geometry": {"placement": "fitted"}},
        {"geometry": {"placement": "stretched"}},
        {"geometry": {"offset": [240, 0], "shown_size": [1440, 1080]}},
        {"columns": {"x": "x_pred", "y": "y_pred"}},
    ],
)
@pytest.mark.slow
def test_gorillas_fractions_are_of_its_stage(case, changes):
    data = case("gorilla-stage", **changes)
    assert len(data.fixations) == 4 and data.warnings == []
    assert data.fixations["x"].agg(["min", "max"]).tolist() == pytest.approx([80, 320], abs=1)
    assert data.fixations["y"].iloc[0] == pytest.approx(60, abs=1)
    assert data.images["harbour.png"].boxes == ((240, 0, 1440, 1080),)


def test_a_picture_in_one_of_gorillas_zones(case):
    def with_a_zone(text):
        """The stage's upper left quarter, and 100 pixels more to each side."""
        header, *rows = text.splitlines(keepends=True)
        zone = rows[2].replace("gorilla,240,0,1440,1080", "Zone1,140,540,920,540")
        return "".join([header, *rows[:3], zone, *rows[3:]])

    (warning,) = case("gorilla-stage", with_a_zone).warnings
    assert 'centre = "Zone1 zone centre"' in warning
    columns = {"centre": "Zone1 zone centre", "fitted_to": "Zone1 zone size", "units": "pixels"}
    data = case("gorilla-stage", with_a_zone, geometry={"columns": columns}, allow_losses=True)
    assert data.images["harbour.png"].boxes == ((240, 0, 720, 540),)
    assert data.fixations[["x", "y"]].iloc[0].tolist() == pytest.approx([160, 120], abs=2)


def test_gorillas_zones_are_no_lost_samples():
    frame = read_fixations(CASES / "gorilla-stage/trial.csv", detect="velocity", pixels_per_degree=35)
    assert frame.attrs["quality"][0]["data_loss"] == 0
    assert frame.attrs["coordinates"] == "fractions of the stage, from the bottom left"


def test_gorillas_screens_are_told_apart(case):
    (warning,) = case("gorilla-two-screens").warnings
    assert "screens '1', '2'" in warning and "keep = { screen_index = 2 }" in warning
    data = case("gorilla-two-screens", filters={"keep": {"screen_index": 2}})
    assert data.fixations["fixation_index"].tolist() == ["1", "2", "3", "4"] and data.warnings == []
    with pytest.warns(GazeconvWarning, match="screens '1', '2'"):
        read_fixations(CASES / "gorilla-two-screens/trial.csv", detect="velocity", pixels_per_degree=35)


@pytest.mark.parametrize(
    ("name", "changes", "n_warnings"),
    [("jspsych-csv", {}, 0), ("jspsych-targets", {"geometry": {}}, 0), ("jspsych-targets", {}, 1)],
)
def test_jspsychs_targets_place_each_trial(case, name, changes, n_warnings):
    data = case(name, **changes)
    fixations = data.fixations
    assert (len(fixations), fixations["subject"].nunique(), fixations["image"].nunique()) == (48, 3, 4)
    first = fixations[fixations["image"].str.contains("harbour")].groupby("subject").head(1)
    assert first[["x", "y"]].to_numpy() == pytest.approx(np.tile([90, 70], (3, 1)), abs=2.5)
    assert ["where each image stood" in warning for warning in data.warnings] == [True] * n_warnings


def trial(targets, **others):
    """Gaze rests at (300, 250) of the window."""
    samples = [{"x": 300, "y": 250, "t": 40 + 33 * at} for at in range(15)]
    return {"stimulus": "a.png", "webgazer_data": samples, "webgazer_targets": targets} | others


def as_csv(trials):
    packed = [
        {name: json.dumps(value) if isinstance(value, list | dict) else value for name, value in one.items()}
        for one in trials
    ]
    return pd.DataFrame(packed).to_csv(index=False)


PICTURE = {"x": 100, "y": 100, "width": 800, "height": 600}
BUTTON = {"x": 0, "y": 0, "width": 50, "height": 20}


@pytest.mark.parametrize("write", [json.dumps, as_csv, lambda trials: json.dumps({"trials": trials})])
@pytest.mark.parametrize(
    "one",
    [
        trial({"#scene": PICTURE}, x=3, duration=500, confidence=0),
        trial({"#scene": PICTURE}, stimulus='<p>Look</p><img id="scene" src="img/a.png">'),
        trial({"#next": BUTTON, "#jspsych-image-button-response-stimulus": PICTURE}),
        trial({"#next": BUTTON, "#a": PICTURE}),
        trial([{"selector": "#scene", "left": 100, "top": 100, "right": 900, "bottom": 700}]),
    ],
)
@pytest.mark.slow
def test_jspsychs_forms(load, write, one):
    data = load(write([{"trial_type": "preload"}, one]), detection=DETECTION)
    assert data.fixations[["x", "y", "onset_ms"]].to_numpy().tolist() == [[100, 75, "40"]]
    assert data.warnings == []


def test_a_long_trial_fits_in_a_cell(load):
    samples = [{"x": 300 + 200 * (at // 10 % 2), "y": 250, "t": 33 * at} for at in range(5000)]
    text = as_csv([trial({"#scene": PICTURE}) | {"webgazer_data": samples}])
    assert load(text, detection=DETECTION).fixations["x"].tolist() == [100, 200] * 250


def test_a_target_in_doubt_is_chosen_by_the_user(load):
    text = json.dumps([trial({"#next": BUTTON, "#scene": PICTURE})])
    assert "any of the targets '#next', '#scene'" in load(text, detection=DETECTION).warnings[0]
    columns = {"offset": "#scene offset", "shown_size": "#scene size"}
    data = load(text, detection=DETECTION, geometry={"columns": columns})
    assert data.fixations[["x", "y"]].to_numpy().tolist() == [[100, 75]]


def test_a_target_without_size_is_not_used(load):
    data = load(json.dumps([trial({"#scene": PICTURE | {"height": 0}})]), detection=DETECTION)
    assert "has no size" in data.warnings[0] and "Set screen and placement" in data.warnings[1]


def test_a_cell_that_was_cut_short_is_named(load):
    text = as_csv([trial({"#scene": PICTURE}) | {"webgazer_data": '[{"x": 1, "y'}])
    with pytest.raises(InputError, match=r"f.csv, line 2: 'webgazer_data' is damaged"):
        load(text, detection=DETECTION)


def test_noisy_samples_do_not_pass_for_fixations(case, tmp_path):
    with pytest.raises(InputError, match="holds raw gaze samples"):
        case("webgazer-noisy-as-fixations")
    trials = json.loads((CASES / "webgazer-noisy-as-fixations/p1.json").read_text())
    plain = pd.concat(pd.DataFrame(one["webgazer_data"]).assign(image=one["stimulus"]) for one in trials)
    plain.to_csv(tmp_path / "plain.csv", index=False)
    with pytest.raises(InputError, match="a webcam's pace"):
        read_fixations(tmp_path / "plain.csv")
    assert len(read_fixations(tmp_path / "plain.csv", detect="none")) == 240


def test_i2mc_at_ten_hertz():
    with pytest.warns(GazeconvWarning, match="10 Hz, which is too slow for i2mc"):
        frame = read_fixations(CASES / "i2mc-slow-webcam/webcam.csv", detect="i2mc", pixels_per_degree=40)
    assert 18 <= len(frame) <= 20
    with pytest.warns(GazeconvWarning, match="under about 500 ms are missed"):
        read_fixations(CASES / "i2mc-slow-webcam/webcam.csv", detect="velocity", pixels_per_degree=40)


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [("s01.gazedata", "XGazePosLeftEye", "YGazePosLeftEye"), ("s01.tsv", "LGazePos2dx", "LGazePos2dy")],
)
@pytest.mark.filterwarnings("ignore:Over 30% of the samples")
@pytest.mark.slow
def test_tobiis_older_names(name, x, y):
    path = CASES / "tobii-old-sdk-names" / name
    for columns in (None, {"x": x, "y": y}):
        with pytest.raises(InputError, match="holds raw gaze samples"):
            read_fixations(path, columns=columns)
        frame = read_fixations(path, columns=columns, detect="i2mc", pixels_per_degree=38)
        assert len(frame) == 12 and frame.attrs["coordinates"].startswith("fractions of the screen")


def test_fractions_under_unknown_names_do_not_pass_for_pixels(tmp_path):
    text = (CASES / "tobii-old-sdk-names/s01.tsv").read_text()
    (tmp_path / "s.tsv").write_text(text.replace("GazePos2d", "look"))
    with pytest.warns(GazeconvWarning, match="lie within 0..1"):
        frame = read_fixations(
            tmp_path / "s.tsv", columns={"x": "Llookx", "y": "Llooky"}, detect="i2mc", pixels_per_degree=38
        )
    assert len(frame) == 12
    frame[["x", "y", "duration_ms"]].to_csv(tmp_path / "fixations.csv", index=False)
    with pytest.warns(GazeconvWarning, match="lie within 0..1"):
        read_fixations(tmp_path / "fixations.csv")


def test_pro_labs_eyetracker_timestamp():
    path = CASES / "prolab-eyetracker-timestamp/export.csv"
    assert len(read_fixations(path, detect="velocity", pixels_per_degree=38)) == 6
    with pytest.raises(InputError, match="holds raw gaze samples"):
        read_fixations(path)


def test_a_place_by_trial_is_pointed_to_and_used(case):
    assert 'centre = "picture_location"' in case("place-by-trial", allow_losses=True).warnings[1]
    data = case("place-by-trial", geometry={"columns": {"centre": "picture_location"}})
    assert len(data.fixations) == 160 and data.warnings == []
    assert data.fixations[["x", "y"]].iloc[0].tolist() == [204.5, 291]
