"""Who, what, where and when, in files that could be taken for something else."""

import numpy as np
import pytest

from gazeconv import GazeconvWarning, InputError, read_fixations

POINTS = np.random.default_rng(0).uniform(50, 700, (40, 2)).round().tolist()


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "p.txt").write_text(text)
        return read_fixations(tmp_path / "p.txt", **options)

    return read


def table(header, *parts):
    """Four fixations for each part, in which {n} counts them, and {t} is their start."""
    rows = [part.format(n=n + 1, t=300 * n) for part in parts for n in range(4)]
    return f"{header},x,y\n" + "".join(f"{row},{x},{y}\n" for row, (x, y) in zip(rows, POINTS, strict=False))


@pytest.mark.parametrize("name", ["user", "ppID", "Participant Private ID", "child_nr", "Respondent"])
def test_less_usual_names_for_the_subject(read, name):
    assert list(read(table(f"{name},image", "u,a", "v,a"))["subject"].unique()) == ["u", "v"]
    assert list(read(table(f"{name},image", "operator,a"))["subject"].unique()) == ["p"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("wer,image", "u,a", "u,b", "v,a", "v,b"), "could be in 'wer'"),
        (table("image,start", "a,{t}", "a,{t}"), "starts again on line 6"),
        (table("k,image,fix_nr", "1,a,{n}", "2,a,{n}"), "starts again.*could be in 'k'"),
        (
            table("image,start", *(f"{name},{n % 3 + 1}0{{t:03}}" for n, name in enumerate("abcdef"))),
            "line 14",
        ),
    ],
)
def test_people_who_would_be_merged_are_noticed(read, text, message):
    with pytest.warns(GazeconvWarning, match=message):
        read(text)
    assert len(read(text, file_pattern="{subject}")) == text.count("\n") - 1


def test_one_persons_trials_are_not_taken_for_people(read):
    assert (
        len(read(table("block,trial,image,start", "1,1,a,{t}", "1,2,b,{t}", "2,3,a,{t}", "2,4,b,{t}"))) == 16
    )


def test_an_eye_is_dropped_only_while_the_other_is_there(read):
    assert (
        len(
            read(
                table("subject,eye,start,duration", "s,R,1{t:03},250", "s,L,52{t:03},250", "s,R,91{t:03},250")
            )
        )
        == 12
    )


@pytest.mark.filterwarnings("ignore:.*starts again")
@pytest.mark.parametrize("clock", ["start", "unknown"])
def test_eyes_that_look_apart_are_different_peoples(read, clock):
    with pytest.warns(GazeconvWarning, match="different people"):
        assert len(read(table(f"eye,{clock}", "R,{t}", "L,{t}"))) == 8


@pytest.mark.parametrize(
    ("name", "fixation", "other"),
    [
        ("class", "Fixation", "Smooth Pursuit"),
        ("q", "FIX", "PSO"),
        ("Event", "F", "S"),
        ("is_fixation", "1", "0"),
    ],
)
def test_other_events_are_dropped_and_counted(read, name, fixation, other):
    frame = read(f"{name},x,y\n" + f"{fixation},1,2\n{other},3,4\n" * 2)
    assert list(frame["x"]) == [1, 1] and frame.attrs["dropped"] == {"not a fixation": 2}


def test_unknown_events_and_tasks_stay_with_a_warning(read):
    for text in (
        table("subject,label", "s,fixation", "s,wobble"),
        table("subject,task", "s,fixation", "s,pursuit"),
    ):
        with pytest.warns(GazeconvWarning, match="beside 'fixation'"):
            assert len(read(text)) == 8


def test_a_format_that_rests_on_two_names_is_said_to(read):
    with pytest.warns(GazeconvWarning, match="Tobii Pro Lab by the names of its coordinates alone"):
        read("fixation_point_x,fixation_point_y\n1,2\n")
    with pytest.warns(GazeconvWarning, match="scene camera"):
        read("Gyro X,Eye movement type,Fixation point X,Fixation point Y\n,Fixation,1,2\n")
    assert read("x [%],y [%]\n1,2\n").attrs["coordinates"].startswith("percent")


def asc(*trials):
    """Each trial is a list of messages and of fixations' x, which follow each other at 400 ms."""
    lines, time = [], 1000
    for number, events in enumerate(trials):
        for event in (f"TRIALID {number}", "START", *events, "END"):
            time += 400
            if isinstance(event, str):
                lines += [f"{event} {time}" if event in ("START", "END") else f"MSG {time} {event}"]
            else:
                lines += [f"EFIX R {time} {time + 300} 300 {event} 5 9"]
    return "\n".join([*lines, ""])


PICTURE = "!V TRIAL_VAR picture a.png"


def test_an_onset_is_suggested_by_its_name_or_by_the_gaze_that_waits_for_it(read):
    for message in ("PicOn", "Bild kommt"):
        text = asc(*[["beep", 400, 401, f"{message} 7", 100, 700, 200, PICTURE]] * 2)
        with pytest.warns(GazeconvWarning, match=f'onset = "{message}"'):
            assert len(read(text)) == 10
        assert list(read(text, onset=message)["x"]) == [100, 700, 200] * 2


def test_a_trial_without_the_onset_is_dropped_and_a_wrong_onset_refused(read):
    text = asc([1, "GO", 2, "mask", 3, PICTURE], [4, PICTURE])
    with pytest.warns(GazeconvWarning, match="1 fixations are in trials without 'GO'"):
        assert list(read(text, onset="GO")["x"]) == [2]
    with pytest.raises(InputError, match="Did you mean 'GO'"):
        read(text, onset="GOO")


def test_an_onset_in_a_data_viewer_column(read):
    text = "CURRENT_FIX_START,CURRENT_FIX_DURATION,CURRENT_FIX_X,CURRENT_FIX_Y,"
    text += "DATA_FILE,TRIAL_START_TIME,IMAGE_ON\n"
    text += "".join(f"{start},200,{start},5,s,70000,70500\n" for start in (10, 400, 650))
    with pytest.warns(GazeconvWarning, match='onset = "IMAGE_ON"'):
        read(text)
    assert list(read(text, onset="IMAGE_ON")["x"]) == [650]


def test_a_trial_that_was_broken_off_keeps_the_cross_off_its_image(read):
    whole = [1, "!V IMGLOAD FILL a.png", 2, 3]
    assert list(read(asc(whole, whole, whole[:2]))["image"]) == ["", "a.png", "a.png"] * 2 + [""]


def test_images_without_sizes_are_a_guess_without_their_files(read):
    loads = "MSG 1 !V IMGLOAD FILL grey.png\nMSG 2 !V IMGLOAD TOP_LEFT a.png 100 0\n"
    with pytest.warns(GazeconvWarning, match="gives no sizes"):
        assert list(read(loads + "EFIX R 9 99 90 50 5 9\nEFIX R 200 290 90 150 5 9\n")["image"]) == [
            "grey.png",
            "a.png",
        ]


def test_a_recording_without_its_end_is_remarked_on(read):
    with pytest.warns(GazeconvWarning, match="half copied"):
        read(asc([1], [2]).rpartition("END")[0])


def test_a_first_row_of_data_is_never_a_header(read):
    with pytest.raises(InputError, match="has no header"):
        read("1,314.5,223.2\n2,230.8,94.2\n", columns={"x": "314.5", "y": "223.2"})
    assert list(read("# notes\n1 314.5 223.2\n2 230.8 94.2\n", columns={"x": 2, "y": 3})["x"]) == [
        314.5,
        230.8,
    ]
    assert list(read("n,a,b\n1,314.5,223.2\n", columns={"x": 2, "y": 3})["x"]) == [314.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": [1, 2]}', "is JSON, but no fixations"),
        ('[{"x": [1', "damaged JSON"),
        ('[{"x": [1, 2], "y": [3]}]', "differ in length"),
    ],
)
def test_json_that_cannot_be_used(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
