"""What is peculiar to each tracker's export."""

import pandas as pd
import pytest

from core.readers import vendors
from gazeconv import GazeconvWarning, InputError, read_fixations


@pytest.fixture
def read(tmp_path):
    def read(text, name="p1.txt", **options):
        (tmp_path / name).write_text(text)
        return read_fixations(tmp_path / name, **options)

    return read


def efix(start, x, eye="R", y=5):
    return f"EFIX {eye} {start}\t{start + 98}\t100\t{x}\t{y}\t900\n"


def test_asc_fixations_belong_to_the_first_image_they_touch(read):
    frame = read(
        "MSG 0 TRIALID 1\n"
        + efix(0, 1)
        + "MSG 250 !V IMGLOAD FILL cross.png\n"
        + efix(200, 2)
        + "MSG 600 150 !V IMGLOAD CENTER my scene.png 10 10\n"  # it came on at 450
        + efix(400, 3)
        + efix(500, 4)
        + "MSG 700 !V CLEAR 128 128 128\n"
        + efix(800, 5)
    )
    assert list(frame["image"]) == ["", "cross.png", "cross.png", "my scene.png", ""]


def test_asc_images_side_by_side_each_get_their_own(read):
    loads = "MSG 1 !V IMGLOAD TOP_LEFT a.png 0 0 400 300\nMSG 2 !V IMGLOAD TOP_LEFT b.png 400 0 400 300\n"
    assert list(read(loads + efix(10, 390) + efix(200, 410))["image"]) == ["a.png", "b.png"]


def test_asc_variables_and_late_images_apply_to_their_whole_trial(read):
    trial = "MSG {0} TRIALID t\n{1}MSG {2} !V IMGLOAD FILL {3}\n"
    trial += "MSG {2} TRIAL_RESULT 0\nMSG {2} !V TRIAL_VAR task {4}\n"
    frame = read(
        trial.format(0, efix(0, 1), 300, "a.png", "look for it")
        + trial.format(400, efix(400, 2), 700, "b.png", "")
    )
    assert frame[["image", "task"]].to_numpy().tolist() == [["a.png", "look for it"], ["b.png", ""]]


def test_asc_without_trial_ids_takes_each_recording_as_a_trial(read):
    block = (
        "MSG {0} !V IMGLOAD FILL {1}.png\nSTART {0} RIGHT\n{2}END {3} EVENTS\nMSG {3} !V TRIAL_VAR n {1}\n"
    )
    frame = read(block.format(0, "a", efix(0, 1), 300) + block.format(400, "b", efix(400, 2), 700))
    assert frame[["image", "n"]].to_numpy().tolist() == [["a.png", "a"], ["b.png", "b"]]


def test_asc_with_the_origin_in_the_middle_and_y_up(read):
    frame = read("MSG 0 GAZE_COORDS -400 300 400 -300\n" + efix(0, -100, y=250))
    assert (frame["x"][0], frame["y"][0]) == (300, 50)


def test_a_trial_recorded_with_only_the_other_eye_is_kept(read):
    both = efix(0, 1, "L") + efix(0, 2) + efix(200, 3) + efix(400, 4)
    frame = read(f"MSG 0 TRIALID 1\n{both}MSG 900 TRIALID 2\n{efix(900, 5, 'L')}{efix(1200, '.', 'L')}")
    assert list(frame["x"]) == [2, 3, 4, 5]
    assert frame.attrs["dropped"] == {"not a fixation": 2, "the other eye": 1, "no coordinates": 1}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("EFIX R 10 20 12 51", "line 2.*should give"),
        ("EVENTS HREF RIGHT\nEFIX R 10 20 12 -51 80 900", "line 3.*head-referenced"),
        ("EVENTS HREF RIGHT RES\nEFIX R 10 20 12 -51 80 900 38 38", "head-referenced"),
        ("MSG 1 !V IMGLOAD a.png", "FILL"),
    ],
)
def test_broken_asc_lines_are_named(read, line, message):
    with pytest.raises(InputError, match=message):
        read(f"MSG 0 TRIALID 1\n{line}\n")


STUDIO = "MediaName\tFixationIndex\tGazeEventType\tGazeEventDuration\t"
STUDIO += "FixationPointX(MCSpx)\tFixationPointY(MCSpx)\n"


def test_a_fixation_across_a_stimulus_change_counts_once(read):
    frame = read(
        STUDIO
        + "a.png\t1\tFixation\t200\t10\t10\nb.png\t1\tFixation\t200\t90\t90\nb.png\t2\tFixation\t200\t5\t5\n"
    )
    assert frame[["image", "x"]].to_numpy().tolist() == [["a.png", 10], ["b.png", 5]]


def test_stacked_recordings_may_reuse_a_number(read):
    rows = [(1, 10), (1, 10), (2, 20), (1, 30), (2, 40)]
    frame = read(STUDIO + "".join(f"a.png\t{index}\tFixation\t200\t{x}\t1\n" for index, x in rows))
    assert list(frame["x"]) == [10, 20, 30, 40]


@pytest.mark.parametrize(
    "removed",
    [
        [],
        ["Eye movement type"],
        ["Eye movement type index"],
        ["Recording name", "Eye movement type", "Eye movement type index"],
        ["Eye movement event duration [ms]", "Eye movement type index"],
        ["Fixation point X [DACS px]", "Fixation point Y [DACS px]"],
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_pro_lab_with_columns_removed_and_reordered(tmp_path, removed, shuffled):
    study = vendors.simulate()
    path = tmp_path / vendors.pro_lab(study, tmp_path)["fixations"]
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False).drop(columns=removed).iloc[:, ::-1]
    (table.sample(frac=1, random_state=0) if shuffled else table).to_csv(path, sep=";", index=False)
    frame = read_fixations(path)
    assert frame.groupby(["subject", "image"]).size().tolist() == [6] * 4
    assert "no coordinates" not in frame.attrs["dropped"]


def test_older_pro_lab_names(read):
    header = "Participant name\tEye movement type\tGaze event duration\tFixation point X\tFixation point Y\n"
    frame = read(header + "p\tFixation\t233\t10\t20\n" * 3 + "p\tSaccade\t33\t\t\n")
    assert frame.iloc[:, :5].to_numpy().tolist() == [["p", "", 10, 20, 233]]


def test_a_pupil_core_surface_may_be_empty(read):
    frame = read(
        "world_index,fixation_id,duration,norm_pos_x,norm_pos_y,on_surf\n", "fixations_on_surface_a.csv"
    )
    assert list(frame)[:5] == vendors.FIRST and frame.empty
    assert frame.attrs["coordinates"] == "fractions of the surface, from the bottom left"


@pytest.mark.parametrize(
    "header",
    [
        "id,start_frame_index,norm_pos_x,norm_pos_y",
        "fixation id,start timestamp [ns],fixation x [px],fixation y [px]",
    ],
)
def test_scene_camera_positions_are_flagged(read, header):
    with pytest.warns(GazeconvWarning, match="scene camera"):
        read(f"{header}\n1,2,0.5,0.5\n")


def test_a_vendors_missing_coordinate_is_named(read):
    with pytest.raises(InputError, match="no column for the fixations' y"):
        read("CURRENT_FIX_X\tCURRENT_FIX_DURATION\n1\t2\n")
