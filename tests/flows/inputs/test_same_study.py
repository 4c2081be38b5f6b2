"""One simulated study gives the same points, and the same fit, in every format and geometry."""

import json

import numpy as np
import pytest

import gazeconv
from core.readers import programs, vendors
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings

STUDY = vendors.simulate(per_trial=30)
W, H = vendors.SCREEN


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images")
    vendors.write_images(folder)
    return folder


def fit(fixations, images):
    points = [rows[["x", "y"]].to_numpy() for _, rows in fixations.groupby("image")]
    pictures = [gazeconv.read_image(images / name) for name in sorted(vendors.SIZES)]
    return gazeconv.LogConvolution(n_frequencies=12, penalty="ridge").fit(points, pictures).coef_


@pytest.fixture(scope="module")
def reference(images):
    coefficients = fit(STUDY, images)
    flipped = STUDY.assign(y=[vendors.SIZES[row.image][1] - row.y for row in STUDY.itertuples()])
    assert np.abs(fit(flipped, images) - coefficients).max() > 0.1 * np.abs(coefficients).max() > 0
    return coefficients


def assert_same(data, images, reference):
    found = data.fixations.sort_values(["subject", "image"], kind="stable")
    assert found[["subject", "image"]].to_numpy().tolist() == STUDY[["subject", "image"]].to_numpy().tolist()
    np.testing.assert_allclose(found[vendors.FIRST[2:]], STUDY[vendors.FIRST[2:]], atol=1e-6, rtol=0)
    np.testing.assert_allclose(fit(found, images), reference, atol=1e-6 * np.abs(reference).max(), rtol=0)
    assert data.warnings == []


@pytest.mark.parametrize("write", vendors.WRITERS, ids=lambda write: write.__name__)
@pytest.mark.slow
def test_each_format(tmp_path, images, reference, write):
    data = load_data(DataSettings(images=str(images), **write(STUDY, tmp_path)), tmp_path)
    assert_same(data, images, reference)
    for entry in json.loads(json.dumps(data.ledger))["files"]:
        assert entry["format"] == vendors.WRITERS[write]
        assert entry["rows"] == entry["kept"] + sum(entry["dropped"].values())


@pytest.mark.parametrize("write", programs.WRITERS, ids=lambda write: write.__name__)
@pytest.mark.slow
def test_each_other_program(tmp_path, images, write):
    study = vendors.simulate(per_trial=4)
    data = load_data(DataSettings(images=str(images), **write(study, tmp_path)), tmp_path)
    found = data.fixations.sort_values(["subject", "image"], kind="stable")
    assert found[["subject", "image"]].to_numpy().tolist() == study[["subject", "image"]].to_numpy().tolist()
    np.testing.assert_allclose(found[vendors.FIRST[2:]], study[vendors.FIRST[2:]], atol=1e-6, rtol=0)
    assert list(found["fixation_index"]) == list("1234") * 4 and data.warnings == []
    assert {entry["format"] for entry in data.ledger["files"]} == {programs.WRITERS[write]}
    assert data.ledger["rows"] == len(study) + sum(data.ledger["dropped"].values())


@pytest.mark.parametrize("write", [vendors.pro_lab, vendors.studio, vendors.gazepoint, vendors.pupil_core])
def test_the_ledger_counts_the_files_own_lines(tmp_path, images, write):
    data = load_data(DataSettings(images=str(images), **write(STUDY, tmp_path)), tmp_path)
    for entry in data.ledger["files"]:
        assert entry["rows"] == (tmp_path / entry["file"]).read_bytes().count(b"\n") - 1


def box(placement, w, h):
    """Left, top, width and height of the image, then the extent of the coordinates."""
    scale = min(W / w, H / h)
    return {
        "image": (0, 0, w, h, w, h),
        "centred": ((W - w) / 2, (H - h) / 2, w, h, W, H),
        "fitted": ((W - w * scale) / 2, (H - h * scale) / 2, w * scale, h * scale, W, H),
        "stretched": (0, 0, W, H, W, H),
        "offset": (30, 70, 900, 600, W, H),
    }[placement]


@pytest.mark.slow
@pytest.mark.parametrize("placement", ["image", "centred", "fitted", "stretched", "offset"])
@pytest.mark.parametrize(
    ("units", "origin", "first_pixel"),
    [
        *(
            (units, origin, 0)
            for units in ("pixels", "fractions")
            for origin in ("top_left", "bottom_left", "centre", "centre_y_down")
        ),
        ("pixels", "top_left", 1),
        ("pixels", "bottom_left", 1),
    ],
)
def test_each_geometry(tmp_path, images, reference, placement, units, origin, first_pixel):
    written = []
    for row in STUDY.itertuples():
        w, h = vendors.SIZES[row.image]
        left, top, width, height, across, down = box(placement, w, h)
        x, y = left + row.x * width / w, top + row.y * height / h
        x, y = {
            "top_left": (x, y),
            "bottom_left": (x, down - y),
            "centre": (x - across / 2, down / 2 - y),
            "centre_y_down": (x - across / 2, y - down / 2),
        }[origin]
        written.append(
            (x / across, y / down) if units == "fractions" else (x + first_pixel / 2, y + first_pixel / 2)
        )
    STUDY.assign(x=np.array(written)[:, 0], y=np.array(written)[:, 1]).to_csv(tmp_path / "f.csv", index=False)
    geometry = {
        "screen": (W, H),
        "placement": placement,
        "units": units,
        "origin": origin,
        "first_pixel": first_pixel,
    }
    if placement == "offset":
        geometry |= {"offset": (30, 70), "shown_size": (900, 600)}
    data = load_data(DataSettings(fixations="f.csv", images=str(images), geometry=geometry), tmp_path)
    assert_same(data, images, reference)
