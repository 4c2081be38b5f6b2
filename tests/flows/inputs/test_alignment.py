"""The geometry check, on simulated people who look at simulated objects."""

import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageDraw

from gazeconv.covariates.learned import weights
from gazeconv_flows.alignment.check import check_alignment
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.study.settings import load_study

SIZE = np.array([400, 300])


class Lab:
    def __init__(self, folder, n_images=8):
        self.folder, rng, rows = folder, np.random.default_rng(0), []
        (folder / "images").mkdir()
        for m in range(n_images):
            picture, places = Image.new("RGB", (400, 300), "grey"), rng.uniform(0.1, 0.9, (3, 2)) * SIZE
            for place in places:
                ImageDraw.Draw(picture).ellipse([*(place - 12), *(place + 12)], "darkred")
            picture.save(folder / "images" / f"{m}.png")
            points = [*rng.normal(places.repeat(12, axis=0), 6), *rng.random((4, 2)) * SIZE]
            rows += [(f"s{i % 4}", f"{m}.png", *point) for i, point in enumerate(points)]
        self.rows = pd.DataFrame(rows, columns=["subject", "image", "x", "y"])
        self.truth = self.rows[["x", "y"]].to_numpy(copy=True)

    def check(self, recorded, geometry="", covariates=()):
        self.rows[["x", "y"]] = recorded
        self.rows.to_csv(self.folder / "fixations.csv", index=False)
        text = f'[data]\nfixations = "fixations.csv"\nimages = "images"\n[data.geometry]\n{geometry}'
        (self.folder / "study.toml").write_text(text)
        settings = load_study(self.folder / "study.toml").data
        self.data = load_data(settings, self.folder, force=True)
        return check_alignment(self.data, settings, covariates)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "shift", "kept", "wrong", "words"),
    [
        (1, (0, 300), "screen = [1024, 768]", "offset = [100, 300]", r"when shifted \d+ px right:"),
        (1, (50, 40), "screen = [500, 380]", 'placement = "image"', 'px up: .* placement = "centred"'),
        (0.85, (0, 0), "", "", r"scaled by 1\.1[6-9] .* shown_size"),
        (1.2, (10, 0), "screen = [500, 360]", 'placement = "centred"', 'placement = "fitted"'),
        ((1.6, 1.2), (0, 0), "screen = [640, 360]", 'placement = "fitted"', 'across .* = "stretched"'),
        ((1, -1), (0, 300), "", "", 'upside down: .* origin = "bottom_left"'),
        ((1, -1), (-170, 150), 'origin = "centre"', "", r"px left: .* screen = \[400, 300\]"),
        (1 / SIZE, (0.1, 0), 'units = "fractions"', "", r"px left: .* screen = \[400, 300\]"),
    ],
)
def test_the_setting_that_it_gives_puts_the_fixations_back(lab, scale, shift, kept, wrong, words):
    recorded = lab.truth * scale + shift
    (warning,) = lab.check(recorded, f"{kept}\n{wrong}")
    assert re.search(words, warning)
    keys = re.findall(r'\w+ = (?:"\w+"|\[.*?\])', warning)
    assert lab.check(recorded, "\n".join([kept, *keys])) == []
    found = lab.data.fixations[["x", "y"]].to_numpy()
    assert np.quantile(np.linalg.norm(found[:, None] - lab.truth, axis=-1).min(axis=1), 0.9) < 4
    assert len(found) > 0.97 * len(recorded)


@pytest.mark.slow
def test_it_is_silent_on_a_right_geometry_and_on_people_who_ignore_the_pictures(lab):
    assert lab.check(lab.truth) == []
    assert lab.check(lab.truth + np.array([3, -2])) == []
    for seed in range(4):
        assert lab.check(np.random.default_rng(seed).normal([170, 130], 60, lab.truth.shape)) == []


@pytest.mark.slow
def test_mirrored_pictures_are_named(lab):
    assert "mirrored left to right" in lab.check(lab.truth * [-1, 1] + [400, 0])[0]


def test_a_screen_smaller_than_the_one_picture_shows_in_how_far_fixations_reach(tmp_path):
    lab = Lab(tmp_path, 3)
    lab.rows["image"], anywhere = "0.png", np.random.default_rng(0).random(lab.truth.shape) * SIZE
    assert re.search(r"screen of about 3[12]\d × 2[34]\d", lab.check(0.8 * anywhere)[0])
    assert lab.check(0.8 * anywhere, "shown_size = [320, 240]") == []
    assert lab.check(0.6 * anywhere + 0.2 * SIZE) == []


@pytest.mark.slow
def test_the_learned_map_is_used_if_it_can_be_had(tmp_path, monkeypatch):
    lab, cache = Lab(tmp_path, 5), tmp_path / "cache"
    monkeypatch.setenv("GAZECONV_CACHE", str(cache))
    with monkeypatch.context() as offline:
        offline.setenv("GAZECONV_WEIGHTS", str(tmp_path))
        for words in ("need the weights", "is damaged"):
            lack, shifted = lab.check(lab.truth + np.array([0, 30]), covariates=["deep_saliency"])
            assert words in lack and "px up" in shifted and not cache.exists()
            (tmp_path / "model.safetensors").write_text("cut short")
    weights.fetch()  # with more patience than a check has
    (shifted,) = lab.check(lab.truth + np.array([0, 30]), covariates=["deep_saliency"])
    assert re.search(r"when shifted (2[89]|3[012]) px up", shifted) and len(list(cache.glob("maps/*"))) == 5
