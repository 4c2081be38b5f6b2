"""Regions as a study's covariates."""

import numpy as np
import pytest
from PIL import Image

from gazeconv import InputError, LogLinear
from gazeconv_flows import load_fit
from gazeconv_flows.analysis.stored import read_inputs
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.study.planning import plan
from gazeconv_service.predict import predict

TABLE = """image,label,left,top,right,bottom
a.png,Face 1,4,6,20,30
A,face 2,30,6,40,16
b,face 1,0,0,10,10
a,text,0,40,64,48
*,logo,0,0,3,3
zebra.png,face 1,0,0,9,9
"""
POOLED = 'by = []\nmethods = ["loglinear"]'


def boxes(*sides, shape=(48, 64)):
    values = np.zeros(shape)
    for left, top, right, bottom in sides:
        values[top:bottom, left:right] = 1
    return values


def planned(study, covariate, more=""):
    """Each image's covariate, or its problem, as a store would give them back; and the warnings."""
    made = plan(study.write(POOLED, data=f"covariate = {covariate}\n{more}"), {})
    (analysis,) = made.details["analyses"].values()
    sources = {name: Source.from_json(name, entry) for name, entry in analysis["sources"].items()}
    maps = {name: source.problem or read_inputs(source)[0] for name, source in sources.items()}
    return maps, " ".join(made.warnings)


def test_each_label_is_a_channel_and_absences_are_counted(study):
    (study.folder / "aoi#1.csv").write_text(TABLE)
    maps, warnings = planned(study, '["aoi#1.csv#face*", "aoi#1.csv#TEXT", "aoi#1.csv"]')
    faces, text = boxes((4, 6, 20, 30), (30, 6, 40, 16)), boxes((0, 40, 64, 48))
    np.testing.assert_array_equal(maps["a.png"], np.dstack([faces, text, faces + text + boxes((0, 0, 3, 3))]))
    assert maps["d.png"].sum(axis=(0, 1)).tolist() == [0, 0, 9]
    assert "aoi#1.csv#face* has no region for 2 of the 4 images" in warnings
    assert (
        "1 of the regions in aoi#1.csv#face* match no image of the study. They name 'zebra.png'" in warnings
    )
    with pytest.raises(InputError, match=r"no region with the label 'texts'. Did you mean 'text'"):
        planned(study, '"aoi#1.csv#texts"')
    (study.folder / "aoi#1.csv").write_text(TABLE + "b,text.,0,0,9,9\nc,,0,0,9,9\n")
    assert "2 of the regions in aoi#1.csv have no label, or" in planned(study, '"aoi#1.csv#text"')[1]


@pytest.mark.slow
def test_a_table_is_fitted_as_its_masks_and_an_edit_touches_one_image(study):
    (study.folder / "regions.csv").write_text(TABLE)
    analyses, data = (POOLED, 'name = "each"\nmethods = ["loglinear"]'), 'covariate = "regions.csv#face*"'
    study.run(*analyses, data=data)
    masks = [boxes((4, 6, 20, 30), (30, 6, 40, 16)), boxes((0, 0, 10, 10)), boxes(), boxes(shape=(60, 50))]
    points = [study.points(f"image == '{name}'") for name in study.images]
    stored = load_fit(study.store, next(iter(study.results.details["analyses"])))
    np.testing.assert_allclose(stored.coef_, LogLinear().fit(points, masks).coef_, rtol=1e-4)
    table = predict(
        str(study.store), study.folder / "images", study.folder / "out", method="loglinear", by={}
    )
    assert set(table["status"]) == {"ok"} and "no region for 2 of the 4 images" in table.attrs["warnings"][0]
    (study.folder / "regions.csv").write_text(TABLE.replace("0,0,10,10", "0,0,30,30"))
    study.run(*analyses, data=data)
    assert (study.outcome.computed, study.outcome.reused) == (2, 3)


def test_regions_that_fit_no_image_or_two_are_refused_and_those_off_it_are_named(study):
    table, header = study.folder / "regions.csv", "image,left,top,right,bottom\n"
    table.write_text(header + "1,0,0,9,9\n")
    with pytest.raises(InputError, match="a region for none of the images"):
        planned(study, '"regions.csv"')
    table.write_text(header + "a,0,0,9,9\nb,500,300,600,400\n")
    assert "off their image, such as that of" in planned(study, '"regions.csv"')[1]
    Image.open(study.folder / "images" / "b.png").save(study.folder / "images" / "a.bmp")
    study.rows["image"] = study.rows["image"].replace("b.png", "a.bmp")
    with pytest.raises(InputError, match="line 2: 'a' fits more than one image"):
        planned(study, '"regions.csv"')


def test_interest_areas_are_taken_from_the_screen_to_the_image(study):
    (folder := study.folder / "areas").mkdir()
    (folder / "a.ias").write_text("RECTANGLE 1 108 212 140 260 face\nRECTANGLE 2 100 200 228 296 picture\n")
    (folder / "B.png.IAS").write_text("FREEHAND 1 100,200 120,200 120,220 100,220 face\n")
    study.rows = study.rows.query("image != 'd.png'").eval("x = 2 * x + 100\ny = 2 * y + 200")
    maps, _ = planned(study, '"areas#face"', "[data.geometry]\noffset = [100, 200]\nshown_size = [128, 96]")
    for name, expected in {"a.png": [(4, 6, 20, 30)], "b.png": [(0, 0, 10, 10)], "c.png": []}.items():
        np.testing.assert_array_equal(maps[name][..., 0], boxes(*expected))
    finder = SourceFinder(study.folder, None, None, "plane")
    finder.open(["areas"])
    assert "no known place" in finder.find("a.png", study.folder / "images" / "a.png", ["areas"]).problem


def test_masks_stay_0_and_1_at_any_size_and_may_be_absent(study):
    (folder := study.folder / "faces").mkdir()
    for name, mask in {
        "a": boxes((2, 3, 10, 15), shape=(24, 32)),
        "b": boxes((13, 0, 31, 31), shape=(144, 192)),
        "cc": boxes(),
    }.items():
        Image.fromarray((255 * mask).astype(np.uint8)).save(folder / f"{name}.png")
    maps, warnings = planned(study, '"faces"')
    for name, expected in {"a.png": [(4, 6, 20, 30)], "b.png": [(4, 0, 10, 10)], "c.png": []}.items():
        np.testing.assert_array_equal(maps[name][..., 0], boxes(*expected))
    assert (
        "no region for 2 of the 4 images" in warnings and "match no image of the study: 'cc.png'" in warnings
    )
    np.save(folder / "d.npy", study.images["d.png"])
    assert "has no map for c.png" in planned(study, '"faces"')[0]["c.png"]


@pytest.mark.slow
def test_interest_areas_predict_a_new_picture_of_a_known_size(study):
    (study.folder / "layout.ias").write_text("0 RECTANGLE 1 108 212 140 260 face")
    study.rows = study.rows.query("image != 'd.png'").eval("x = 2 * x + 100\ny = 2 * y + 200")
    geometry = "[data.geometry]\noffset = [100, 200]\nshown_size = [128, 96]"
    study.run(POOLED, data=f'covariate = "layout.ias#face"\n{geometry}')
    (new := study.folder / "new").mkdir()
    Image.new("L", (64, 48)).save(new / "same.png")
    Image.new("L", (50, 50)).save(new / "square.png")
    (areas := study.folder / "new.ias").write_text(
        "RECTANGLE 1 100 200 120 220 face\nELLIPSE 2 150 250 190 290 b"
    )
    table = predict(str(study.store), new, study.folder / "out", by={}, maps=[areas]).set_index("image")
    assert "no known place" in table.loc["square.png", "message"]
    values = np.load(study.folder / "out" / table.loc["same.png", "file"])
    np.testing.assert_array_equal(~np.isclose(values, values[-1, -1]), boxes((0, 0, 10, 10)))
