"""Files, images, filters and participants."""

import hashlib

import pytest

from gazeconv import InputError

TABLE = """subject,trial,image,x,y,duration,task,valid
007,1,a,1,9,300,free,True
007,1,a,2,9,79,free,True
007,1,a,3,9,80,free,False
007,2,B.PNG,-4,9,300,search,True
007,2,B.PNG,5,9,300,search,True
007,3,a,6,9,300,search,True
007,3,a,7,9,,search,True
NA,1,a,8,9,300,free,True
NA,1,a,9,9,300,free,True
"""


def xs(data):
    return data.fixations["x"].tolist()


def test_what_a_study_holds(load, tmp_path):
    data = load(TABLE)
    assert list(data.fixations)[:8] == ["subject", "image", "x", "y", "duration_ms", "trial", "task", "valid"]
    assert list(data.fixations)[8:] == ["fixation_index", "onset_ms"]
    assert list(data.fixations.iloc[3]) == ["007", "b.png", 5, 9, 300, "2", "search", "True", "2", "300"]
    assert {name: image.size for name, image in data.images.items()} == {
        "a.png": (300, 400),
        "b.png": (400, 200),
    }
    assert data.file_hashes == {"f.csv": hashlib.sha256((tmp_path / "f.csv").read_bytes()).hexdigest()}


def test_missing_and_unreadable_images_keep_their_rows(load, tmp_path):
    (tmp_path / "images" / "bad.png").write_text("not a picture")
    data = load(TABLE + "NA,2,aa.png,1,1,99,,\nNA,3,bad,1,1,99,,\nNA,4,.,1,1,99,,\n")
    assert list(data.fixations["image"][-2:]) == ["aa.png", "bad.png"]
    assert "no image 'aa.png'" in data.images["aa.png"].problem and data.images["aa.png"].path is None
    assert "cannot be read" in data.images["bad.png"].problem and data.images["bad.png"].size is None
    assert data.ledger["dropped"] == {
        "no image on screen": 1,
        "off the image": 1,
        "image missing or unreadable": 2,
    }
    assert data.ledger["kept"] == 8
    with pytest.raises(InputError, match=r"(?s)missing or unreadable.*Did you mean 'a.png'"):
        load("image,x,y\naa.png,5,5\n")


def test_an_image_that_loses_every_fixation_is_still_listed(load):
    assert load("image,x,y\na,5,5\nb,999,5\n").images["b.png"].n_off_image == 1


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ({"keep": {"task": "free"}}, [1, 2, 3, 8, 9]),
        ({"keep": {"Trial": [2, 3]}, "drop": {"image": "A"}}, [5]),
        ({"drop": {"subject": ["NA"], "valid": False}}, [1, 2, 5, 6, 7]),
        ({"min_duration_ms": 80}, [1, 3, 5, 6, 8, 9]),
        ({"drop_first_fixation": True}, [2, 3, 5, 7, 9]),
    ],
)
def test_filters(load, filters, kept):
    data = load(TABLE, filters=filters)
    assert xs(data) == kept
    assert sum(data.ledger["dropped"].values()) == 9 - len(kept)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("image,x,y\na,1,9\na,2,9\nb,3,9\nb,4,9\na,5,9\na,6,9\n", [2, 4, 6]),  # a is shown twice
        ("image,x,y\na,1,9\nb,2,9\na,3,9\nb,4,9\n", [3, 4]),  # sorted by fixation, not by trial
        ("image,onset,x,y\na,900,1,9\na,80,2,9\na,1000,3,9\n", [1, 3]),
        (  # the fixation on the cross runs on into the picture, and was that trial's first
            "MediaName,FixationIndex,MappedFixationPointX,MappedFixationPointY\n"
            "a,1,1,9\na,2,2,9\nb,2,2,9\nb,3,3,9\nb,4,4,9\n",
            [2, 3, 4],
        ),
    ],
)
def test_what_counts_as_a_trials_first_fixation(load, text, kept):
    assert xs(load(text, filters={"drop_first_fixation": True})) == kept


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"keep": {"tsak": "free"}}, "Did you mean 'task'"),
        ({"keep": {"task": "fre"}}, "Did you mean 'free'"),
        ({"min_duration_ms": 5000}, "No fixation is left.*8 shorter than 5000 ms"),
    ],
)
def test_filters_that_cannot_be_meant(load, filters, message):
    with pytest.raises(InputError, match=message):
        load(TABLE, filters=filters)


def test_dropping_a_subject_who_is_not_there_is_remarked_on(load):
    assert "no row has '7' in 'subject'" in load(TABLE, filters={"drop": {"subject": 7}}).warnings[0]


def test_a_filtered_practice_image_need_not_exist(load):
    data = load("image,x,y,block\npractice,1,9,0\npractice,2,9,0\na,3,9,1\n", filters={"drop": {"block": 0}})
    assert list(data.images) == ["a.png"] and data.warnings == []


def test_participants_join_and_can_be_filtered_on(load, tmp_path):
    (tmp_path / "p.tsv").write_text(
        "Our people\n\ngroup\tParticipant\nold\t007\nyoung\tNA\nold\tz\n", encoding="utf-16"
    )
    data = load(TABLE, participants="P.tsv", filters={"keep": {"group": "young"}})
    assert xs(data) == [8, 9] and set(data.fixations["group"]) == {"young"}
    assert set(data.file_hashes) == {"f.csv", "p.tsv"}


def test_participants_spelt_otherwise_or_absent_are_named(load, tmp_path):
    (tmp_path / "p.csv").write_text("subject;group\n7;old\n")
    data = load(TABLE, fixations="*.csv", participants="p.csv")
    assert dict(zip(data.fixations["subject"], data.fixations["group"], strict=True)) == {
        "007": "old",
        "NA": "",
    }
    assert "'7' was taken for '007'" in data.warnings[0] and "no row for 'NA'" in data.warnings[1]


@pytest.mark.parametrize(
    ("one", "other", "warned"),
    [
        ("old", "Old", 1),
        ("old", "old.", 1),
        ("old", "ｏｌｄ", 1),
        ("2", "2.0", 1),
        ("2", "20", 0),
        ("A+", "A-", 0),
    ],
)
@pytest.mark.slow
def test_a_group_spelt_in_two_ways_is_not_split_in_silence(load, tmp_path, one, other, warned):
    (tmp_path / "p.csv").write_text(f"subject,group\n007,{one}\nNA,{other}\n", encoding="utf-8")
    data = load(TABLE, participants="p.csv")
    assert set(data.fixations["group"]) == {one, other}
    assert sum("kept apart" in warning for warning in data.warnings) == warned


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("who,group\n007,a\n", "needs a column called subject"),
        ("subject,group\n007,a\n007,b\n", "line 3.*also on line 2"),
        ("subject,group\nq,a\n", "lists none of the subjects"),
        ("subject,group\n", "lists none of the subjects"),
        ("subject,task\n007,a\n", "both have a column 'task'"),
        ("subject,g,g\n007,a,b\n", "two columns called 'g'"),
    ],
)
def test_bad_participants(load, tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load(TABLE, participants="p.csv")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize("fixations", ["raw", "raw\\*.csv", ["raw/s1.csv", "raw/*.csv"]])
def test_many_files_with_different_columns(load, tmp_path, fixations):
    files = {"s1.csv": "image,x,y,k\na,1,9,u\n", "S2.CSV": "y;x;image\n9;2,5;b\n", "s3.csv": "image,x,y\n"}
    write(tmp_path / "raw", files | {"._s1.csv": "\0", "~$s1.csv": "\0"})
    data = load(fixations=fixations)
    rows = data.fixations.sort_values("x")[["subject", "x", "k"]]
    assert rows.to_numpy().tolist() == [["s1", 1, "u"], ["S2", 2.5, ""]]
    assert data.warnings == ["There are no fixations in 'raw/s3.csv'."]


def test_files_of_one_name_take_their_folders(load, tmp_path):
    write(tmp_path, {f"raw/p{n}/eye/gaze.csv": f"image,x,y\na,{n},9\n" for n in (1, 2)})
    assert list(load(fixations="raw/**/gaze.csv").fixations["subject"]) == ["p1", "p2"]


def test_a_recording_exported_twice_counts_once(load, tmp_path):
    rows = "image,x,y\na,1,9\na,2,9\na,3,9\n"
    write(
        tmp_path / "raw", {"s1 (2).csv": rows + "a,4,9\n", "s1.csv": rows, "s2.tsv": rows.replace(",", "\t")}
    )
    kept = load(fixations="raw").fixations["subject"].value_counts().to_dict()
    assert kept == {"s1": 4, "s2": 3}
    write(tmp_path, {"copy.csv": TABLE})
    data = load(TABLE, fixations="*.csv")
    assert data.ledger["dropped"]["exported twice"] == 9
    warnings = " ".join(data.warnings)
    assert "have the same content" in warnings and "9 of 18 fixations repeat" in warnings


@pytest.mark.parametrize(
    ("folders", "subjects", "warned"),
    [
        (["ann/surfaces", "bob/surfaces"], ["ann", "bob"], False),
        (["mon/000", "mon/001", "tue/000"], ["mon/000", "mon/001", "tue"], True),
        (["pre/ann", "pre/bob", "post/ann"], ["ann", "bob"], True),
    ],
)
def test_folders_of_one_name(load, tmp_path, folders, subjects, warned):
    rows = "fixation x [normalized],fixation y [normalized]\n0.5,0.{}\n"
    write(
        tmp_path, {f"raw/{name}/fixations_on_surface_a.csv": rows.format(n) for n, name in enumerate(folders)}
    )
    data = load(fixations="raw")
    assert sorted(set(data.fixations["subject"])) == subjects and bool(data.warnings) == warned


def test_a_table_that_names_no_image(load, tmp_path):
    with pytest.raises(InputError, match=r"does not say which image.*It could be 'item'"):
        load("item,x,y\na,5,5\n")
    assert list(load("x,y\n5,5\n", image="b").fixations.iloc[0, :2]) == ["f", "b.png"]
    with pytest.raises(InputError, match="would put all fixations on one image"):
        load(TABLE, image="b")
    (tmp_path / "images" / "b.png").unlink()
    assert list(load("x,y\n5,5\n").images) == ["a.png"]


def test_names_from_different_folders_that_meet_are_remarked_on(load):
    assert "different pictures" in load("image,x,y\ncats/a.png,5,5\ndogs/a.png,6,6\n").warnings[0]


def test_a_missing_table_gets_a_suggestion(load):
    with pytest.raises(InputError, match=r"no such file. Did you mean 'f.csv'"):
        load(TABLE, fixations="ff.csv")
