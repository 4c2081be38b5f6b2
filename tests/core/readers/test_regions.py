"""Regions from tables and .ias files, and their maps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path

from gazeconv import InputError
from gazeconv.readers.drawings.interest_areas import read_interest_areas
from gazeconv.readers.drawings.regions import read_regions
from gazeconv.regions import Outline, rasterise

BOX, TRIANGLE = ((10, 20), (50, 40)), ((1, 2), (30, 2), (15.5, 25))
CENTRES = np.indices((30, 40))[::-1].reshape(2, -1).T + 0.5


@pytest.fixture
def read(tmp_path):
    def read(text, name="regions.csv", encoding="utf-8"):
        (path := tmp_path / name).write_text(text, encoding)
        read.warnings = []
        if path.suffix == ".ias":
            return read_interest_areas(path, "a", read.warnings)
        return read_regions(path, read.warnings)

    return read


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 9))
def test_a_polygon_covers_the_pixels_whose_centres_matplotlib_finds_in_it(seed, count):
    vertices = np.random.default_rng(seed).uniform(-15, 55, (count, 2))
    found = rasterise([Outline("polygon", tuple(map(tuple, vertices)))], (30, 40))
    np.testing.assert_array_equal(found.ravel(), Path(vertices).contains_points(CENTRES))


def test_rectangles_and_ellipses_are_exact_and_overlaps_count_once():
    box, oval = Outline("rectangle", ((-5, 3), (12, 9))), Outline("ellipse", ((5, 2), (45, 22)))
    in_oval = (((CENTRES - [25, 12]) / [20, 10]) ** 2).sum(axis=1).reshape(30, 40) < 1
    in_box = np.zeros((30, 40), bool)
    in_box[3:9, :12] = True
    np.testing.assert_array_equal(rasterise([box, oval], (30, 40)), in_box | in_oval)
    assert not rasterise([Outline("ellipse", ((50, 0), (70, 9)))], (30, 40)).any()


def test_polygons_that_share_an_edge_through_pixel_centres_share_no_pixel():
    halves = [Outline("polygon", ((0, 0), corner, (30, 30))) for corner in ((30, 0), (0, 30))]
    assert (sum(rasterise([half], (30, 30)) for half in halves) == 1).all()


@pytest.mark.parametrize(
    ("text", "kind", "points"),
    [
        ("image,left,top,right,bottom\na,10,20,50,40", "rectangle", BOX),
        ("Stimulus;X1;Y1;X2;Y2\na;50,0;40;10;20", "rectangle", BOX),
        ("image\tshape\tleft\ttop\twidth\theight\na\tOval\t10\t20\t40\t20", "ellipse", BOX),
        ("image,center_x,center_y,width (px),height (px)\na,30,30,40,20", "rectangle", BOX),
        ("image,cx,cy,rx,ry\na,30,30,20,10", "ellipse", BOX),
        ("image,x,y,radius\na,30,30,5", "ellipse", ((25, 25), (35, 35))),
        ('image,points\na,"1,2 30,2 15.5,25"', "polygon", TRIANGLE),
        ('image,shape,vertices\na,freehand,"[[1, 2], [30, 2], [15.5, 25]]"', "polygon", TRIANGLE),
        ("image\tpoints\na\t1 2; 30 2; 15,5 25", "polygon", TRIANGLE),
        ("image,left,top,right,bottom,points\nb,,,,,NA\na,10,20,50,40,NA", "rectangle", BOX),
    ],
)
def test_the_forms_of_a_table(read, text, kind, points):
    assert [(each.image, each.outline) for each in read(text + "\n")] == [("a", Outline(kind, points))]
    assert read.warnings == []


def test_x_and_y_beside_a_width_are_the_corner_and_that_is_said(read):
    assert read("image,x,y,w,h\na,10,20,40,20\n")[0].outline.points == BOX
    assert "top-left corner" in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("left,top,right,bottom\n1,2,3,4", "has a column called image"),
        ("image,left,top,right,bottom\na,1,2,30,", "line 2: .* along y"),
        ("image,left,top,right,bottom\na,1,2,wide,40", "line 2: 'wide'"),
        ("image,left,top,right,bottom\na,1,2,30,40\n,1,2,30,40", "line 3 names no image"),
        ("image,left,top,right,bottom\na,5,2,5,40", "no width"),
        ("image,left,top,right,bottom\na,1,2,1e30,40", "too large"),
        ("image,left,top,width,height\na,50,2,-30,40", "negative"),
        ("image,left,top,left,bottom\na,1,2,30,40", "two columns called 'left'"),
        ("image,shape,left,top,right,bottom\na,star,1,2,30,40", "'star' is unknown"),
        ("image,shape,x,y\na,polygon,1,2", "three points or more"),
        ("image,points\na,1 2 30 2 15", "has 5 numbers"),
        ("image,points\na,1 2 30 2 15 z", "'z' among the points"),
    ],
)
def test_a_faulty_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text + "\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_interest_areas(read, encoding):
    text = (
        "# made by hand\r\n\r\nRECTANGLE\t1\t10\t20\t50\t40\tleft eye\t\r\nellipse 2 10 20 50 40\r\n"
        "FREEHAND 3 1,2 30, 2 15.5,25 3rd word\r\n0 -900 RECTANGLE 4 10 20 50 40 12\r\n"
    )
    assert [(each.label, each.outline) for each in read(text, "a.ias", encoding)] == [
        ("left eye", Outline("rectangle", BOX)),
        ("2", Outline("ellipse", BOX)),
        ("3rd word", Outline("polygon", TRIANGLE)),
        ("12", Outline("rectangle", BOX)),
    ]
    assert "whole trial" in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RECTANGLE 1 10 20 50 face", "line 1: .* is not an interest area"),
        ("FREEHAND 1 1,2 30,2 15,25 7,8,9 tail", "is not an interest area"),
        ("0 10 ELLIPSE 1 1 2 30 40 ball\n11 20 ELLIPSE 1 5 2 34 40 ball", "line 2: the area 1 moves"),
    ],
)
def test_faulty_interest_areas_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "a.ias")
