"""A picture's place and size, from columns."""

import pytest
from pydantic import ValidationError

from gazeconv import InputError

# On a screen of 1000 × 800, a.png stands at (100, 50) in its own size, and then at (200, 100) in twice that.
# Both fixations are on its pixel (40, 30).
ROWS = "subject,image,x,y,{}\ns1,a.png,140,80,{}\ns2,a.png,280,160,{}\n"
ON_THE_PIXEL = [pytest.approx([40, 30])] * 2


def points(data):
    return data.fixations[["x", "y"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("cells", "columns"),
    [
        (("at,size", '"(300, 200)",400x300', '"[600 400]","800,0; 600,0"'), {"centre": "at"}),
        (("L,T,size", "100,50,400 300", "200px,100.0,800 × 600"), {"offset": ["l", "t"]}),
        (("at,size", ".3 .25,.4 .375", ".6 .5,.8 .75"), {"centre": "at", "units": "fractions"}),
        (("at,size", "-.25 .25,.5 .375", ".125 0,1 .75"), {"centre": "at", "units": "height"}),
        (("at,size", "-200 200,400 300", "100 0,800 600"), {"centre": "at", "origin": "centre"}),
    ],
)
def test_columns_of_the_fixations(load, cells, columns):
    geometry = {"screen": [1000, 800], "columns": columns | {"shown_size": "size"}}
    data = load(ROWS.format(*cells), geometry=geometry)
    assert points(data) == ON_THE_PIXEL and data.warnings == []


def test_a_thousands_mark_in_a_place(load):
    table = 'subject,image,x,y,left\ns1,a.png,140,30,100\ns1,a.png,1064,30,"1,024"\n'
    assert points(load(table, geometry={"columns": {"offset": ["left", 0]}})) == ON_THE_PIXEL


def test_each_persons_screen(load, tmp_path):
    (tmp_path / "people.csv").write_text("subject,window_width,window_height\ns1,800,600\ns2,1600,900\n")
    table = "subject,image,x,y\ns1,a.png,80,60\ns2,a.png,320,90\n"
    geometry = {"placement": "fitted", "screen": [800, 600]}
    (warning,) = load(table, participants="people.csv", geometry=geometry).warnings
    assert 'screen = ["window_width", "window_height"]' in warning
    geometry = {"placement": "fitted", "columns": {"screen": ["window_width", "window_height"]}}
    data = load(table, participants="people.csv", geometry=geometry)
    assert points(data) == ON_THE_PIXEL and data.warnings == []


def test_each_pictures_place_along_one_axis(load, tmp_path):
    (tmp_path / "stimuli.csv").write_text("file,left\na.png,100\nb.png,500\n")
    table = "subject,image,x,y\ns1,a.png,140,80\ns1,b.png,540,80\n"
    data = load(table, stimuli="stimuli.csv", geometry={"columns": {"offset": ["left", 50]}})
    assert points(data) == ON_THE_PIXEL


@pytest.mark.parametrize("cell", ["", "left", "100", "1 2 3"])
@pytest.mark.slow
def test_a_row_without_a_place_stops_the_study_unless_it_is_dropped(load, cell):
    table, geometry = ROWS.format("at", "100 50", cell), {"columns": {"offset": "at"}}
    with pytest.raises(InputError, match=f"f.csv, line 3 .*'at' is '{cell}', which gives no offset"):
        load(table, geometry=geometry)
    assert points(load(table, geometry=geometry, filters={"drop": {"subject": "s2"}})) == [[40, 30]]


def test_what_is_in_doubt_is_asked(load):
    table = ROWS.format("place", "100 50", "200 100")
    with pytest.raises(InputError, match="Did you mean 'place'"):
        load(table, geometry={"columns": {"offset": "plaec"}})
    with pytest.raises(InputError, match="not pixels from the top left"):
        load(table, geometry={"origin": "centre", "screen": [1000, 800], "columns": {"centre": "place"}})


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"placement": "centred", "columns": {"centre": "at"}}, 'remove placement = "centred"'),
        ({"offset": [1, 2], "columns": {"centre": "at"}}, "offset contradicts columns.centre"),
        ({"columns": {"centre": "at", "offset": "at"}}, "remove one of them"),
        ({"columns": {"centre": [1, 2]}}, "must name a column"),
    ],
)
def test_contradictions(load, geometry, message):
    with pytest.raises(ValidationError, match=message):
        load(geometry=geometry)
