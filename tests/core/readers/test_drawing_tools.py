"""Regions from LabelMe, COCO, VIA, Pascal VOC and EyeLink's messages."""

import base64
import csv
import io
import json

import numpy as np
import pytest
from PIL import Image

from gazeconv import InputError
from gazeconv.readers.drawings.formats import drawing_files, read_drawings
from gazeconv.readers.options import Options
from gazeconv.regions import rasterise, traced

SHAPE = (30, 40)
Y, X = np.indices(SHAPE) + 0.5
BOX = (X > 10) & (X < 30) & (Y > 5) & (Y < 20)
CIRCLE = (X - 20) ** 2 + (Y - 15) ** 2 < 100
CORNERS = [[10, 5], [30, 5], [30, 20], [10, 20]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.json"):
        path = tmp_path / name
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        read.warnings = []
        return read_drawings(path, [path], read.warnings, Options())

    return read


def pixels(regions):
    return rasterise([region.outline for region in regions], SHAPE) > 0


@pytest.mark.parametrize("density", [0.1, 0.5, 0.9, 1])
def test_traced_outlines_cover_the_same_pixels(density):
    inside = np.random.default_rng(0).random(SHAPE) < density
    np.testing.assert_array_equal(rasterise(traced(inside), SHAPE), inside)


def png(inside):
    Image.fromarray(inside.astype(np.uint8)).save(file := io.BytesIO(), "PNG")
    return base64.b64encode(file.getvalue()).decode()


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ({"shape_type": "rectangle", "points": [[30, 20], [10, 5]]}, BOX),
        ({"shape_type": "rectangle", "points": CORNERS}, BOX),
        ({"points": CORNERS}, BOX),
        ({"shape_type": "circle", "points": [[20, 15], [26, 23]]}, CIRCLE),
        ({"shape_type": "mask", "points": [[10, 5], [29, 24]], "mask": png(CIRCLE[5:25, 10:30])}, CIRCLE),
    ],
)
def test_labelme(read, shape, expected):
    drawn = shape | {"label": "face", "description": "found by a model"}
    point = {"label": "nose", "shape_type": "point", "points": [[3, 4]]}
    regions = read({"shapes": [drawn, point], "imagePath": "..\\b.png", "imageWidth": 40, "imageHeight": 30})
    np.testing.assert_array_equal(pixels(regions), expected)
    assert {(r.label, r.found_by, r.drawn_size) for r in regions} == {("face", "a model", (40, 30))}
    assert "(point: 1)" in read.warnings[0]


def coco(annotation):
    return {
        "images": [{"id": 7, "file_name": "a.png", "width": 40, "height": 30}],
        "categories": [{"id": 2, "name": "face"}],
        "annotations": [{"image_id": "7", "category_id": 2, "bbox": [0, 0, 3, 3]} | annotation],
    }


@pytest.mark.parametrize(
    "annotation",
    [
        {"bbox": [10, 5, 20, 15], "segmentation": []},
        {"segmentation": [[10, 5, 20, 5, 20, 20, 10, 20], [20, 5, 30, 5, 30, 20, 20, 20]]},
        {"segmentation": {"size": [30, 40], "counts": [305, *[15] * 39, 310]}},
        {"segmentation": {"size": [30, 40], "counts": "a9??" + "0" * 37 + "W9"}},
    ],
)
def test_coco(read, annotation):
    regions = read(coco(annotation))
    np.testing.assert_array_equal(pixels(regions), BOX)
    assert {(region.image, region.label) for region in regions} == {("a.png", "face")}


def via_forms(shape):
    attributes = {"name": "Ann", "type": "face", "quality": {"sharp": True}}
    region = {"shape_attributes": shape, "region_attributes": attributes}
    export = {"a.png9": {"filename": "a.png", "regions": [region]}}
    yield export, "via.json"
    yield {"_via_settings": {}, "_via_img_metadata": export}, "via.json"
    yield {"a.png9": {"filename": "a.png", "regions": {"0": region}}}, "via.json"
    for first in ("filename", "#filename"):
        header = [first, "file_size", "region_shape_attributes", "region_attributes"]
        rows = [header, ["a.png", 9, json.dumps(shape), json.dumps(attributes)], ["b.png", 9, "{}", "{}"]]
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        yield text.getvalue(), "via.csv"


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ({"name": "rect", "x": 10, "y": 5, "width": 20, "height": 15}, BOX),
        ({"name": "circle", "cx": 20, "cy": 15, "r": 10}, CIRCLE),
        ({"name": "polygon", "all_points_x": [10, 30, 30, 10], "all_points_y": [5, 5, 20, 20]}, BOX),
        (
            {"name": "ellipse", "cx": 20, "cy": 15, "rx": 12, "ry": 4, "theta": np.pi / 4},
            (X + Y - 35) ** 2 / 288 + (Y - X + 5) ** 2 / 32 < 1,
        ),
    ],
)
def test_via(read, shape, expected):
    for content, name in via_forms(shape):
        (region,) = read(content, name)
        np.testing.assert_array_equal(pixels([region]), expected)
        assert (region.image, region.label, region.other_labels) == ("a.png", "face", ("Ann", "sharp"))


VOC = """<annotation><filename>a.png</filename><size><width>40</width><height>30</height></size>
<object><name>face</name><bndbox><xmin>11</xmin><ymin>6</ymin><xmax>30</xmax><ymax>20</ymax></bndbox></object>
</annotation>"""


def test_pascal_voc_counts_from_one(read):
    np.testing.assert_array_equal(pixels(read('<?xml version="1.0" encoding="utf-8"?>' + VOC, "a.xml")), BOX)


def test_a_table_names_its_finder_and_the_size_that_it_was_drawn_on(read):
    (region,) = read(
        "filename,width,height,class,xmin,ymin,xmax,ymax,found_by\na,80,60,face,1,2,9,9,me", "a.csv"
    )
    assert (region.label, region.found_by, region.drawn_size) == ("face", "me", (80, 60))
    assert read("image,width,height,xmin,ymin,xmax,ymax\na,8,7,1,2,9,9", "a.csv")[0].drawn_size is None


@pytest.mark.parametrize("header", ["", "# Interest Area Set\n", "Start\tType\tID\tLeft\tTop\n"])
@pytest.mark.parametrize("times", ["0 ", "0\t", "0 0 "])
def test_experiment_builders_areas(read, header, times):
    np.testing.assert_array_equal(
        pixels(read(f"{header}{times}RECTANGLE\t1\t10\t5\t30\t20\tface\t", "a.ias")), BOX
    )
    assert not read.warnings


def recording(*trials, beforehand=False):
    lines = ["** CONVERTED FROM a.edf", "MSG 1 DISPLAY_COORDS 0 0 39 29"]
    for number, (image, area) in enumerate(trials, 1):
        time = 1000 * number
        start = [f"MSG {time} TRIALID {number}", f"START {time} RIGHT EVENTS"]
        message = [f"MSG {time} -2 !V IAREA {area}"]
        lines += message + start if beforehand else start + message
        lines += [
            f"MSG {time} !V IMGLOAD FILL {image}",
            f"EFIX R {time + 10} {time + 200} 190 20.0 15.0 900",
            f"END {time + 900} EVENTS",
        ]
    return "\n".join(lines)


@pytest.mark.parametrize("beforehand", [False, True])
def test_areas_in_messages_go_to_their_trials_image(read, tmp_path, beforehand):
    (tmp_path / "aoi").mkdir()
    (tmp_path / "aoi" / "IA_3.ias").write_text("0 FREEHAND 1 10,5 30,5 30,20 10,20 face")
    box = ("a.png", "RECTANGLE 1 10 5 30 20 face")
    trials = [box, ("b.png", "ELLIPSE 1 10 5 30 25 face"), ("c.png", "FILE aoi\\IA_3.ias"), box]
    regions = read(recording(*trials, beforehand=beforehand), "s1.asc")
    assert [region.image for region in regions] == ["a.png", "b.png", "c.png"]
    np.testing.assert_array_equal([pixels([region]) for region in regions], [BOX, CIRCLE, BOX])
    assert drawing_files(tmp_path) == [tmp_path / "s1.asc"]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ('{"shapes": [', "a.json", "cannot be read as JSON"),
        ({"shapes": [{"label": "a"}]}, "a.json", "shape 1 is not as LabelMe writes it .it lacks 'points'"),
        ({"shapes": [{"points": [[1, None], [2, 3], [4, 4]]}]}, "a.json", "not a number"),
        (coco({"image_id": 8}), "a.json", "annotation 1: its image_id 8"),
        (coco({"segmentation": {"size": [30, 40], "counts": [5]}}), "a.json", "do not fill 40 × 30"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + VOC, "a.xml", "declares entities"),
        ("<!DOCTYPE annotation>" + VOC, "a.xml", "has a DOCTYPE"),
        (VOC.replace("bndbox", "robndbox"), "a.xml", "object 1 .* lacks 'bndbox/xmin'"),
        ("0 ELLIPSE 1 1 2 30 40 ball\n-50 ELLIPSE 1 5 2 34 40 ball", "a.ias", "line 2: the area 1 moves"),
        (recording(("a.png", "FILE gone.ias")), "a.asc", "'gone.ias' was not found"),
        (recording(("a.png", "ELLIPSE 1 1 1 9 9"), ("a.png", "ELLIPSE 1 2 1 9 9")), "a.asc", "differ from"),
    ],
)
def test_faulty_files_are_refused(read, content, name, message):
    with pytest.raises(InputError, match=message):
        read(content, name)
