"""Small simulated inputs that invite a misreading, modelled on labs' files and vendors' documentation."""

import shutil
import warnings
from pathlib import Path

import pytest

from gazeconv import InputError, read_fixations
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.study.settings import load_study

CASES = Path(__file__).parent / "cases"


def study(name, root=CASES, **changes):
    path = root / (name if name.endswith(".toml") else f"{name}/study.toml")
    return load_data(DataSettings(**load_study(path).data.model_dump() | changes), path.parent)


def points(frame):
    return [(image, round(x, 1), round(y, 1)) for image, x, y in frame[["image", "x", "y"]].to_numpy()]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("asc-background", [("face.png", 150, 100), ("face.png", 250, 170)]),
        ("asc-fill-first-trial", [("a.png", 100, 50), ("b.png", 100, 50)]),
        ("draw-list", [("kite.png", 300, 220), ("pier.png", 340, 250)]),
        ("opensesame-var", [("kite.png", 340, 280), ("pier.png", 380, 310)]),
        ("tobii-event-metrics", [("a.png", 100, 150), ("a.png", 300, 30)]),
        (
            "tobii-glasses-scene-camera",
            [("aisle.png", 210, 150), ("aisle.png", 1700, 240), ("aisle.png", 820, 990)],
        ),
    ],
)
@pytest.mark.slow
def test_places(name, expected):
    data = study(name)
    assert points(data.fixations) == expected and data.warnings == []


@pytest.mark.parametrize(
    ("name", "column", "counts", "warning"),
    [
        ("asc-late-imgload", "image", {"a.png": 3, "b.png": 3, "c.png": 4}, "just before recording stops"),
        ("asc-before-onset", "image", {"a.png": 4}, 'onset = "DISPLAY_IMAGE"'),
        ("event-labels-kept/remodnav.toml", "label", {"FIXA": 3}, ""),
        ("event-labels-kept/smi.toml", "Index Binocular", {"11": 1, "12": 1, "13": 1}, "screen coordinates"),
        ("exif-not-mentioned", "image", {"turned.jpg": 12}, "'turned.jpg' was turned"),
        ("gazepoint-folder", "subject", {"User 0": 6}, "Each counts once"),
        ("opensesame-var", "subject_nr", {"41": 2}, ""),
        ("pupil-core-000", "subject", {"ann": 2, "bob": 2, "cy": 2}, ""),
    ],
)
@pytest.mark.slow
def test_counts(name, column, counts, warning):
    data = study(name)
    assert data.fixations[column].value_counts().to_dict() == counts
    assert [warning in text for text in data.warnings] == [True] * bool(warning)


def test_the_onset_leaves_out_the_cross_and_the_blank():
    data = study("asc-before-onset", onset="DISPLAY_IMAGE", filters={"drop_first_fixation": True})
    assert points(data.fixations) == [("a.png", 120, 90)] and data.warnings == []
    assert data.fixations[["fixation_index", "onset_ms"]].to_numpy().tolist() == [["1", "23"]]


def test_percentages():
    assert points(study("realeye-percent-as-tobii").fixations)[0] == ("kite.png", 320, 240)
    data = study("realeye-percent-as-tobii", geometry={"units": "pixels"})
    assert 'units = "percent"' in data.warnings[0]


def test_missing_draw_lists_are_named(tmp_path):
    shutil.copytree(CASES / "draw-list", tmp_path / "moved", ignore=shutil.ignore_patterns("runtime"))
    with pytest.raises(InputError, match=r"draw lists.*VC_1.vcl"):
        study("moved", tmp_path)


@pytest.mark.parametrize("fixations", ["recordings", "recordings/*"])
def test_a_folder_of_recordings_with_much_else(tmp_path, fixations):
    shutil.copytree(CASES / "folder-of-recordings", tmp_path, dirs_exist_ok=True)
    day = tmp_path / "recordings" / "mon"
    (day / "blinks.csv").write_text("blink id,duration [ms]\n1,120\n")
    (day / "fixations.csv").write_text("start timestamp [ns],fixation x [px],fixation y [px]\n1,2,3\n")
    data = load_data(DataSettings(fixations=fixations, images="im"), tmp_path)
    assert data.fixations["subject"].value_counts().to_dict() == {"mon": 3, "tue": 3}
    assert "Passed over: 'blinks.csv', 'fixations.csv'" in data.warnings[0]


@pytest.mark.parametrize(
    ("name", "subjects", "first_xs", "count"),
    [
        ("event-labels-kept/pymovements.csv", ["pymovements"], [247.2, 165.9, 530.9], 3),
        ("event-labels-kept/saccades_r.csv", ["saccades_r"], [380.2, 263.9, 323.8], 3),
        ("imotions/resp.txt", ["v1"], [120, 400, 250], 3),
        ("json/paths.json", ["1", "2"], [314.2, 489.7, 354.9], 6),
        ("left-eye-subject-lost/fix.csv", ["anke", "bruno", "carla"], [484.7, 328.3, 79.1], 12),
        ("quoted-lines/resaved.csv", ["v1"], [235.2, 84.2, 397.4], 4),
        ("smi-visual-intake/stats.txt", ["v1"], [118.5, 367, 127.7], 3),
        ("subject-column-missed/one_each.tsv", ["u7", "u8", "u9"], [192, 160, 247], 3),
        ("subject-column-missed/plain.csv", ["u7", "u8", "u9"], [359.1, 446.7, 371.7], 9),
        ("subject-column-missed/studio.tsv", ["u7", "u8", "u9"], [404, 251, 87], 9),
    ],
)
def test_tables(name, subjects, first_xs, count):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'name' was taken to name the subjects")
        frame = read_fixations(CASES / name)
    assert (list(frame["subject"].unique()), list(frame["x"][:3]), len(frame)) == (subjects, first_xs, count)


@pytest.mark.parametrize("name", ["load.asc", "var.asc"])
def test_images_that_are_announced_before_their_trial(name):
    assert list(read_fixations(CASES / "asc-next-trials-image" / name)["image"]) == [
        "a.png",
        "b.png",
        "c.png",
    ]


@pytest.mark.parametrize(
    ("name", "message", "cure", "count"),
    [
        ("no-header/kite/v1.csv", "has no header", {"columns": {"x": 2, "y": 3, "duration": 4}}, 5),
        (
            "raw-samples-as-fixations/gaze.csv",
            "raw gaze samples",
            {"detect": "velocity", "pixels_per_degree": 40},
            3,
        ),
        (
            "studio-no-media/studio.tsv",
            "3 fixations.*on no medium.*ADCS",
            {
                "columns": {
                    "x": "GazePointX (ADCSpx)",
                    "y": "GazePointY (ADCSpx)",
                    "fixation": "FixationIndex",
                }
            },
            3,
        ),
    ],
)
def test_refusals_and_their_cures(name, message, cure, count):
    with pytest.raises(InputError, match=message):
        read_fixations(CASES / name)
    assert len(read_fixations(CASES / name, **cure)) == count
