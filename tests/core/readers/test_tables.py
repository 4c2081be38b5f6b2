"""Plain tables, as people save them."""

import gc
import gzip
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gazeconv import GazeconvWarning, InputError, limits, read_fixations

CLEAN = "subject,image,x,y,duration_ms,group\n007,forêt.jpg,1024.5,20,1250,a b\nNA,b.jpg,-3.25,4.5,80,NA\n"
ROWS = [["007", "forêt.jpg", 1024.5, 20, 1250, "a b", 1], ["NA", "b.jpg", -3.25, 4.5, 80, "NA", 1]]
HEADER, ONE, TWO = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25")


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_fixations(tmp_path / name, **options)

    return read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "tabs, trailing": CLEAN.replace(",", "\t").replace("\n", "\t\n"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("1024", "1.024").replace("1250", "1.250"),
    "thousands spaces": EUROPEAN.replace("1024", "1\u202f024"),
    "thousands commas": CLEAN.replace("1024.5", '"1,024.5"').replace("1250", '"1,250"'),
    "quoted decimal commas": CLEAN.replace("1024.5", '"1024,5"').replace("-3.25,4.5", '"-3,25","4,5"'),
    "titles": "Study 2, x, y\n\n,,,\nexported; by me\n" + CLEAN,
    "empty rows": f"\n{HEADER}\n\n{ONE}\n,,,,,\n  \n{TWO}\n\n\x1a",
    "padding": CLEAN.replace(",", " , "),
    "quotes": '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "other names": CLEAN.replace(HEADER, "Participant ID,STIMULUS,Fix_X [px],fix y (px),Duration,group"),
    "seconds": CLEAN.replace("duration_ms", "duration [s]").replace("1250", "1.25").replace("80", "0.08"),
    "joined files": f"\ufeff{HEADER}\n{ONE}\n\ufeff{HEADER}\n{TWO}",
    "units, comment and total": f"{HEADER}\n,,px,px,(ms),\n{ONE}\n# break\n{TWO}\nTotal,,1021.25,24.5,1330,",
    "typed": CLEAN.replace("-3", "−３")
    .replace("80", "80 ms")
    .replace("a b", "a\xa0b")
    .replace("ê", "e\u0302"),
    "exponents": CLEAN.replace("1024.5", "1.0245E+03"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_rows(read, content):
    frame = read(content)
    assert list(frame) == [*HEADER.split(","), "fixation_index"]
    assert frame.to_numpy().tolist() == ROWS


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman"])
def test_a_legacy_code_page_is_read_and_named(read, encoding):
    with pytest.warns(GazeconvWarning, match=f"read as {encoding}, which gives 'forêt.jpg'"):
        assert read(CLEAN.encode(encoding)).to_numpy().tolist() == ROWS


def test_one_stray_byte_does_not_spoil_the_rest_of_utf8(read):
    with pytest.warns(GazeconvWarning):
        frame = read(CLEAN.encode().replace(b"b.jpg", b"\xe9.jpg"))
    assert list(frame["image"]) == ["forêt.jpg", "é.jpg"]


def test_a_named_code_page(read):
    assert read("subject,x,y\nЖеня,1,2\n".encode("cp1251"), encoding="cp1251")["subject"][0] == "Женя"


def test_r_row_names_and_spaces(read):
    frame = read('"subject" "x" "y"\n"1" "a b" 1.5 2\n"2" "c" 3 4\n')
    assert frame[["subject", "x", "y"]].to_numpy().tolist() == [["a b", 1.5, 2], ["c", 3, 4]]


@pytest.mark.parametrize("missing", ["", ".", "-", "NA", "nan", "#N/A"])
def test_missing_values_are_counted(read, missing):
    frame = read(f"x,y,duration\n1,2,{missing}\n{missing},3,100\n")
    assert len(frame) == 1 and np.isnan(frame["duration_ms"][0])
    assert frame.attrs["dropped"] == {"no coordinates": 1}


def test_a_cell_may_span_lines_but_a_stray_quote_swallows_nothing(read):
    assert list(read('x,y,note\n1,2,"two\nlines"\n3,4,z\n')["note"]) == ["two\nlines", "z"]
    assert list(read('x\ty\tkey\n1\t2\t"\n3\t4\ta\n5\t6\t"\n')["x"]) == [1, 3, 5]


REFUSED = {
    "is empty": "\n\n",
    "only a header": HEADER,
    "no column for the fixations' y.*'height'": "x,height\n1,2\n",
    "line 3: 'left' in column 'x' is not a number": "x,y\n1,2\nleft,2\n",
    "'1e999' in column 'y' is not a number": "x,y\n1,1e999\n",
    "line 2: '1,024' in column 'x' could hold decimals or thousands": "x;y\n1,024;2\n3;4\n",
    "line 3: '1,258' in column 'x' could hold": "x;y\n955;2,5\n1,258;4\n",
    "line 2: '1.024' in column 'x' could hold": "x;y\n1.024;2\n3;4\n",
    "line 4: '5,5'.*where '.' is the decimal mark": "x;y\n1.5;2\n2.5;2\n5,5;4\n",
    "line 2 has 4 cells.*semicolons": "x,y\n1,5,2,5\n",
    "several columns that could be x": "fix_x,gaze_x,y\n1,2,3\n",
    "several columns that could be the subject": "subject,Subject,x,y\na,b,2,3\n",
    "edf2asc": b"SR_RESEARCH_1000FILE\nDATE:",
    "Save it as .xlsx": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "damaged gzip": gzip.compress(CLEAN.encode())[:-12],
    "xlsx workbook": b"PK\x03\x04 and no more",
    "binary or damaged": CLEAN + "\0\0\0",
    "several exports joined": "Subject: a\nn,x,y\n0,1,2\nSubject: b\nn,x,y\n0,3,4\n",
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=range(len(REFUSED)))
def test_bad_tables_are_refused_by_name(read, message, content):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content)


def test_the_decimal_option_settles_a_doubt(read):
    assert [read("x;y\n1,024;2\n", decimal=mark)["x"][0] for mark in ",."] == [1.024, 1024]


def test_a_short_line_is_remarked_on(read):
    with pytest.warns(GazeconvWarning, match="fewer cells.*line 4"):
        read(CLEAN + "s,b.jpg,395,26")


def test_chosen_columns_override_and_displace(read):
    frame = read("who,x,across,down\na,0,1,2\n", columns={"subject": "WHO", "x": "across", "y": "down"})
    assert frame.iloc[0].drop(["duration_ms", "fixation_index"]).to_dict() == {
        "subject": "a",
        "image": "",
        "x": 1,
        "y": 2,
        "x_2": "0",
    }
    with pytest.raises(InputError, match="Did you mean 'Across'"):
        read("Across,y\n1,2\n", columns={"x": "acros"})


def test_durations_in_an_unstated_unit(read):
    with pytest.warns(GazeconvWarning, match="taken to be s"):
        assert read("x,y,duration\n1,2,0.25\n")["duration_ms"][0] == 250
    assert read("x,y,duration\n1,2,0.25\n", duration_unit="s")["duration_ms"][0] == 250
    assert read("x,y,start,end\n1,2,1000,1250\n")["duration_ms"][0] == 250


def test_the_subject_comes_from_above_the_header_or_the_name(read):
    assert read("Participant: 012,,\nx,y,z\n1,2,3\n")["subject"][0] == "012"
    assert read(gzip.compress(b"x,y\n1,2\n"), "P.03.csv.gz")["subject"][0] == "P.03"
    assert list(read("x,y\n1,2\n", "run_P3_cat.csv", file_pattern="*_{subject}_{image}").iloc[0, :2]) == [
        "P3",
        "cat",
    ]


def test_the_image_column_is_found_by_its_content_or_left_to_the_user(read):
    assert read("stimulus,shown,x,y\nface,a.png,1,2\nface,b.png,1,2\n")["image"][1] == "b.png"
    with pytest.warns(GazeconvWarning, match="'prime', 'target' could name the image"):
        assert read("prime,target,x,y\na.png,b.png,1,2\nc.png,d.png,1,2\n")["image"][0] == ""


def test_saccades_go_and_repeated_points_stay(read):
    frame = read("type,x,y\nfixation,1,2\nSaccade,5,5\nfixation,1,2\nface,3,4\n")
    assert list(frame["x"]) == [1, 1, 3]


def test_samples_are_joined_once_their_fixation_column_is_named(read):
    frame = read("trial,n,x,y\n1,1,1,2\n1,1,2,2\n1,1,9,2\n1,,7,7\n2,1,5,6\n", columns={"fixation": "n"})
    assert frame[["x", "y"]].to_numpy().tolist() == [[2, 2], [5, 6]]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("data")
    sheet.append(["subject", "image", "x", "y"])
    sheet.append([7, 1001.0, 1.024, "2.5"])
    sheet["A2"].number_format = "000"
    book.save(tmp_path / "book.xls")
    assert list(read_fixations(tmp_path / "book.xls").iloc[0, :4]) == ["007", "1001", 1.024, 2.5]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="several sheets: data, data Copy"):
        read_fixations(tmp_path / "two.xlsx")
    assert len(read_fixations(tmp_path / "two.xlsx", sheet="data")) == 1


def test_gzipped_parquet_keeps_every_digit(read):
    table = pd.DataFrame({"subject": [7, 8], "x": [0.1 + 0.2, None], "y": [1e-7, 2], "tags": [["a"], []]})
    frame = read(gzip.compress(table.to_parquet()))
    assert list(frame.iloc[0, :4]) == ["7", "", 0.1 + 0.2, 1e-7] and len(frame) == 1


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_the_unzipped_content(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2000)
    with pytest.raises(InputError, match="more than the limit"):
        read(pack(b"x,y\n" + b"1,2\n" * 1000))


LABELS = st.text("ab07é日,;\"' -.", min_size=1, max_size=5).map(lambda text: f"{text.strip()}z")
NUMBERS = st.floats(-5000, 5000).map(lambda value: round(value, 2))


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(LABELS, LABELS, NUMBERS, NUMBERS), min_size=1, max_size=6),
    order=st.permutations(["subject", "image", "x", "y"]),
    marks=st.sampled_from([(",", "."), (",", ","), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_what_pandas_writes_reads_back(tmp_path_factory, rows, order, marks, encoding, end):
    table = pd.DataFrame(rows, columns=["subject", "image", "x", "y"])
    path = tmp_path_factory.getbasetemp() / "round_trip.txt"
    table[order].to_csv(
        path, sep=marks[0], decimal=marks[1], encoding=encoding, lineterminator=end, index=False
    )
    assert read_fixations(path).iloc[:, :4].to_numpy().tolist() == table.to_numpy().tolist()


@pytest.mark.slow
def test_no_file_is_left_open(tmp_path):
    (tmp_path / "f.csv").write_text(CLEAN)
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_fixations(tmp_path / "f.csv")
        gc.collect()
    assert [each for each in caught if "f.csv" in str(each.message)] == []
