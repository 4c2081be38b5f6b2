"""Placing fixations, and the warnings when the geometry looks wrong."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from core.readers import vendors
from gazeconv import InputError
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings

POINTS = np.random.default_rng(0).beta(1.5, 1.5, (300, 2)) * (400, 300)


def table(points, subject="s"):
    return pd.DataFrame(points, columns=["x", "y"]).assign(image="a", subject=subject).to_csv(index=False)


def points(data):
    return data.fixations[["x", "y"]].to_numpy().tolist()


@pytest.fixture
def shared():
    if "GAZECONV_DATA" not in os.environ:
        pytest.skip("GAZECONV_DATA is not set, so the real data are not at hand")
    return Path(os.environ["GAZECONV_DATA"])


def test_the_border_is_kept_and_beyond_it_is_counted(load):
    data = load(table([(0, 0), (400, 300), (1, 1), (400.01, 5), (5, -0.01)]))
    assert points(data) == [[0, 0], [400, 300], [1, 1]]
    assert data.images["a.png"].n_off_image == data.ledger["dropped"]["off the image"] == 2
    assert data.ledger["files"][0]["first_lines"] == {"off the image": 5}


def test_the_border_survives_scaling(load):
    geometry = {"screen": (1366, 768), "placement": "fitted", "units": "fractions"}
    assert points(load(table([(171 / 1366, 0), (1195 / 1366, 1)]), geometry=geometry)) == [[0, 0], [400, 300]]


def test_matlabs_first_and_last_pixel(load):
    assert points(load(table([(1, 1), (400, 300)]), geometry={"first_pixel": 1})) == [
        [0.5, 0.5],
        [399.5, 299.5],
    ]


def test_degrees_allow_for_the_images_scaling(load):
    # At 57.2943 cm a degree spans 1 cm, here 40 screen pixels.
    geometry = {"screen": (1600, 900), "screen_width_cm": 40, "viewing_distance_cm": 57.2943}
    for placement, expected in [
        ("centred", (40, 40)),
        ("fitted", (40 / 3, 40 / 3)),
        ("stretched", (10, 40 / 3)),
    ]:
        data = load(table([(800, 450)]), geometry=geometry | {"placement": placement})
        assert data.images["a.png"].pixels_per_degree == pytest.approx(expected, rel=1e-5)
    assert load(table([(8, 4)])).images["a.png"].pixels_per_degree is None


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"placement": "centred"}, "needs the screen's size"),
        ({"offset": (1, 1), "origin": "bottom_left"}, "needs the screen's size"),
        ({"placement": "export"}, "does not say where the image stood"),
        ({"screen_width_cm": 50, "viewing_distance_cm": 60}, "Degrees need the screen"),
    ],
)
def test_geometry_that_lacks_something(load, geometry, message):
    with pytest.raises(InputError, match=message):
        load(table([(5, 5)]), geometry=geometry)


def test_centre_coordinates_need_no_screen(load):
    assert points(load(table([(-10, 50)]), geometry={"placement": "centered", "origin": "center"})) == [
        [190, 100]
    ]


def test_a_guessed_placement_is_announced(load):
    asc = "MSG 0 DISPLAY_COORDS 0 0 {} {}\nMSG 1 !V TRIAL_VAR pic a.png\nEFIX R 1 99 100 210 160 5\n"
    for screen, expected in [
        ((599, 399), [[110, 110]]),
        ((600, 400), [[110, 110]]),
        ((319, 239), [[262.5, 200]]),
    ]:
        data = load(asc.format(*screen))
        assert points(data) == expected and "taken as centred" in data.warnings[0]
    assert load(asc.format(399, 299)).warnings == []
    data = load("MEDIA_NAME,FPOGX,FPOGY\na.png,0.5,0.25\n")
    assert points(data) == [[200, 75]] and "taken as relative to the image" in data.warnings[0]


def test_pro_labs_fractions_stand_in_for_a_removed_position(tmp_path):
    study = vendors.simulate()
    vendors.write_images(tmp_path / "images")
    settings = DataSettings(images="images", **vendors.pro_lab(study, tmp_path))
    export = pd.read_csv(tmp_path / "export.tsv", sep="\t", dtype=str, keep_default_na=False)
    export.drop(columns=vendors.PRO_LAB[6:8]).to_csv(tmp_path / "export.tsv", sep="\t", index=False)
    data = load_data(settings, tmp_path)
    np.testing.assert_allclose(points(data), study[["x", "y"]])
    assert data.warnings == []


def test_the_real_pro_lab_export_lands_where_tobii_says(shared, tmp_path):
    Image.new("L", (555, 433)).save(tmp_path / "Chimsky.PNG")
    data = load_data(
        DataSettings(fixations=str(shared / "exports" / "tobii_pro_lab.tsv"), images="."), tmp_path
    )
    own = data.fixations[[f"Fixation point {axis} [MCS norm]" for axis in "XY"]]
    fractions = own.map(lambda text: float(text.replace(",", "."))).to_numpy()
    assert len(fractions) == 4
    np.testing.assert_allclose(points(data), fractions * (555, 433), atol=0.3)


@pytest.mark.parametrize(
    ("written", "geometry", "message"),
    [
        (POINTS / (400, 300), {}, "within 0..1"),
        (POINTS[:, ::-1], {}, "x and y swapped"),
        (POINTS + np.array([312, 234]), {}, 'screen = [1024, 768] with placement = "centred"'),
        (POINTS * 3.6 + (240, 0), {}, 'with placement = "fitted"'),
        (POINTS - (200, 150), {}, 'origin = "centre"'),
        (POINTS, {"units": "fractions"}, "too large to be fractions"),
        (POINTS / 2, {}, "keep to the left"),
    ],
)
def test_wrong_geometry_is_diagnosed(load, written, geometry, message):
    assert message in " ".join(load(table(written), force=True, geometry=geometry).warnings)


def test_right_geometry_with_a_few_misses_passes_quietly(load):
    assert load(table(np.vstack([POINTS, [(-5, 10), (900, 20), (30, 301)]]))).warnings == []


def test_one_subjects_drift_is_named(load):
    subjects = ["drifter"] * 25 + ["steady"] * 275
    shifted = POINTS + np.outer(np.arange(300) < 25, (0, -900))
    assert "'drifter' are off the image" in " ".join(load(table(shifted, subjects)).warnings)


def test_losing_most_fixations_stops_unless_told_to_go_on(load):
    text = table([(5, 5), (-1, 5), (5, 999)])
    with pytest.raises(InputError, match=r"(?s)of 3, 2 are off the image.*--force"):
        load(text)
    for data in (load(text, force=True), load(text, allow_losses=True)):
        assert len(data.fixations) == 1 and "Most fixations are lost" in data.warnings[0]


@pytest.mark.parametrize(("origin", "n_warnings"), [("top_left", 0), ("bottom_left", 1)])
@pytest.mark.slow
def test_a_flipped_axis_is_noticed_in_real_viewing(shared, origin, n_warnings):
    settings = DataSettings(fixations="fixations.csv", images="images", geometry={"origin": origin})
    data = load_data(settings, shared / "osie")
    assert len(data.fixations) == 41_800
    assert ["y axis may be flipped" in message for message in data.warnings] == [True] * n_warnings
