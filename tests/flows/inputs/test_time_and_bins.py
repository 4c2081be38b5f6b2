"""fixation_index and onset_ms, ranges and bins."""

import json

import pytest
from pydantic import ValidationError

from gazeconv import InputError
from gazeconv_flows.inputs.settings import DataSettings

TABLE = "subject,image,x,y,duration,age\n" + "".join(
    f"{subject},{image},{x},9,{100 * x},{age}\n"
    for subject, age in (("s", 8), ("t", 30))
    for image, xs in (("a", range(1, 7)), ("b", (1, 2)))
    for x in xs
)
PHASE = {"column": "fixation_index", "edges": [2, 5], "labels": ["first", "early", "late"]}


def column(data, name):
    return " ".join(data.fixations[name])


def test_fixations_are_counted_before_any_is_dropped(load):
    data = load(
        "image,x,y,duration\na,1,9,100\na,-5,9,200\na,.,9,50\na,4,9,300\nb,5,9,100\na,6,9,100\na,7,9,100\n",
        filters={"drop_first_fixation": True},
    )
    assert (column(data, "fixation_index"), column(data, "onset_ms")) == ("4 2", "350 100")


@pytest.mark.parametrize(
    ("heading", "times", "onsets"),
    [
        ("start", (120, 400, 90, 380), "120 400 90 380"),  # a clock that starts with each image
        ("start", (50120, 50400, 61090, 61380), "0 280 0 290"),
        ("onset", (0.12, 0.4, 0.09, 0.38), "120 400 90 380"),
        ("timestamp", (50_120_000, 50_400_000, 61_090_000, 61_380_000), "0 280 0 290"),
        ("start", (400, 120, 380, 90), "400 120 380 90"),
        ("start", ('"1,120"', '"1,400"', '"1,090"', '"1,380"'), "1120 1400 1090 1380"),
        ("time", ("am", "am", "pm", "pm"), "0 250 0 250"),
        ("t", (1, 2, 1, 2), "0 250 0 250"),
    ],
)
def test_onsets_from_a_tables_clock(load, heading, times, onsets):
    rows = "".join(f"{image},5.5,9,250,{time}\n" for image, time in zip("aabb", times, strict=True))
    assert column(load(f"image,x,y,duration,{heading}\n{rows}"), "onset_ms") == onsets


def test_a_clock_that_cannot_be_in_its_stated_unit(load):
    data = load("image,x,y,duration,start_ms\na,5,9,250,0.1\na,6,9,250,0.4\n")
    assert column(data, "onset_ms") == "100 400" and "taken to be s" in data.warnings[0]


def test_onsets_count_from_the_images_first_sample(load):
    header = "Recording timestamp [μs],Presented Media name,Eye movement type,Eye movement type index,"
    rows = [
        (0, "", "Fixation", 1, 5), (100, "a", "Fixation", 1, 5), (300, "a", "Fixation", 2, 6),
        (400, "", "Fixation", 2, 6), (500, "a", "Fixation", 3, 7), (900, "b", "Saccade", 3, ""),
        (930, "b", "Fixation", 4, 8),
    ]  # fmt: skip
    text = "".join(f"{1000 * ms},{image},{kind},{n},{x},{x}\n" for ms, image, kind, n, x in rows)
    data = load(f"{header}Fixation point X,Fixation point Y\n{text}", geometry={"placement": "image"})
    assert (column(data, "onset_ms"), column(data, "fixation_index")) == ("-100 200 400 30", "1 2 3 1")
    assert data.assumed == {}


def test_onsets_count_from_imgload(load):
    asc = "MSG 1000 TRIALID 1\nMSG 1210 10 !V IMGLOAD TOP_LEFT a.png 0 0\n"
    asc += "".join(f"EFIX {eye} {at} {at + 99} 100 5 5 9\n" for at in (1000, 1300, 1500) for eye in "LR")
    assert column(load(asc), "onset_ms") == "100 300"
    assert column(load(eye="both"), "fixation_index") == "1 1 2 2"


def test_an_index_that_starts_again_is_another_viewing(load):
    data = load("subject,image,fix_nr,x,y\n" + "".join(f"s,a,{n},{n},9\n" for n in (0, 1, 2, 0, 1)))
    assert column(data, "fixation_index") == "1 2 3 1 2"


def test_a_labs_own_column_stays(load):
    table = "image,fixation_index,x,y\na,7,1,9\na,8,2,9\n"
    data = load(table, filters={"range": {"fixation_index": [8, 9]}})
    assert (column(data, "fixation_index"), column(data, "gazeconv_fixation_index")) == ("8", "2")
    assert "use gazeconv_fixation_index" in data.warnings[0]
    data = load(table.replace("fixation_index", "FixationIndex"), filters={"keep": {"fixation_index": 7}})
    assert list(data.fixations["x"]) == [1] and "own column 'FixationIndex'" in data.warnings[0]


def test_ranges_include_their_ends_and_say_what_was_assumed(load):
    data = load(TABLE, filters={"range": {"onset_ms": [100, 600], "age": [18, float("inf")]}})
    assert (column(data, "subject"), column(data, "onset_ms")) == ("t t t t", "100 300 600 100")
    assert data.ledger["dropped"] == {"age outside 18 to inf": 4, "onset_ms outside 100 to 600": 8}
    assert "without the saccades" in data.warnings[0]


def test_an_open_range_survives_json():
    settings = DataSettings(fixations="f", images="i", filters={"range": {"age": [18, float("inf")]}})
    assert (
        DataSettings(**json.loads(json.dumps(settings.model_dump(mode="json"), allow_nan=False))) == settings
    )


def test_bins_are_columns_with_their_levels_in_order(load):
    data = load(TABLE, bins={"phase": PHASE, "old": {"column": "age", "edges": [18]}})
    assert column(data, "phase").startswith("first early early early late late first early first")
    assert data.levels == {"phase": ("first", "early", "late"), "old": ("under 18", "from 18")}
    assert list(load(bins={"phase": PHASE}, filters={"keep": {"phase": "late"}}).fixations["x"]) == [5, 6] * 2


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (TABLE, {"filters": {"range": {"onset": [0, 1]}}}, "Did you mean 'onset_ms'"),
        (
            "image,x,y\na,5,5\n",
            {"filters": {"range": {"onset_ms": [0, 1]}}},
            "needs start times or durations",
        ),
        (
            TABLE.replace(",30\n", ",old\n"),
            {"filters": {"range": {"age": [0, 9]}}},
            "for 't'.*'old'.*not a number",
        ),
        (TABLE, {"bins": {"age": PHASE}}, "already have a column 'age'"),
        (TABLE, {"filters": {"range": {"age": [9, 1]}}}, "lower value first"),
        (TABLE, {"bins": {"p": PHASE | {"edges": [1, 2, 5, 9]}}}, "4 edges make 5 bins"),
        (TABLE, {"bins": {"p": PHASE | {"edges": [5, 2]}}}, "must rise"),
    ],
)
def test_what_cannot_be_meant(load, table, settings, message):
    with pytest.raises((InputError, ValidationError), match=message):
        load(table, **settings)


def test_a_fixation_that_is_filtered_out_or_off_the_image_is_still_the_next_ones_past(load):
    text = "image,x,y,duration\na,105,109,50\na,110,103,200\na,20,104,200\na,115,108,200\n"
    geometry = {"screen": [400, 400], "offset": [100, 100]}
    table = load(text, filters={"min_duration_ms": 100}, geometry=geometry).table
    assert table.points.tolist() == [[10, 3], [15, 8]]
    assert table.previous.tolist() == [[5, 9], [-80, 4]]
    assert table.recorded.order[table.rows].tolist() == [2, 4]
