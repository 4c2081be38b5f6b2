"""The `stimuli` table."""

import pytest

from gazeconv import InputError

BY_ID = "subject,image_id,x,y\ns,7,1,9\ns,12,2,9\n"


@pytest.mark.parametrize(
    ("rows", "table"),
    [
        (BY_ID, "imageid\tfilename\tcategory\n7\ta.png\tsky\n12\tb.png\tsea\n"),
        (BY_ID, "Our pictures\n\ncategory;n;File;ID\nsky;12;C:\\lab\\A.jpg;007\nsea;7;b;12.0\n"),
        (BY_ID.replace("image_id", "Bild"), "bild,datei,category\n7,a.png,sky\n12,b.png,sea\n"),
        ("image,x,y\nA,1,9\nb.png,2,9\n", "image,category\na.png,sky\nb.png,sea\n"),
        ("image,x,y\nA,1,9\nb,2,9\n", "image,category\na.png,sky\nb.png,sea\n"),
    ],
)
def test_ids_find_their_files_and_columns(load, tmp_path, rows, table):
    (tmp_path / "list.csv").write_text(table)
    data = load(rows, fixations="*.csv", stimuli="list.csv")
    assert data.fixations[["image", "category"]].to_numpy().tolist() == [["a.png", "sky"], ["b.png", "sea"]]
    assert data.warnings == [] and set(data.file_hashes) == {"f.csv", "list.csv"}


def test_an_id_without_a_row_is_named(load, tmp_path):
    (tmp_path / "list.csv").write_text("id,file\n7,a.png\n")
    data = load(BY_ID, stimuli="list.csv")
    assert "no row for '12'" in data.warnings[0] and data.ledger["kept"] == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,file\n7,a.png\n7,b.png\n", "line 3.*also on line 2"),
        ("id,file\n8,a.png\n", "lists none of the images"),
        ("id,file\n7,c.png\n", "No column.*names files"),
        ("id,prime,target\n7,a.png,b.png\n", "Any of 'prime', 'target'"),
        ("id,file,x\n7,a.png,3\n", "both have a column 'x'"),
    ],
)
def test_bad_tables(load, tmp_path, table, message):
    (tmp_path / "list.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        load(BY_ID, stimuli="list.csv")
