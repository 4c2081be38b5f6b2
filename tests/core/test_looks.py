"""Dwell times, first looks and visits, against a slow count and cases worked by hand."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import simulated_looks
import slow_count
import winograd
from gazeconv import GazeconvWarning, InputError, fixation_measures, region_measures
from gazeconv.regions import widened

pytestmark = pytest.mark.filterwarnings("ignore::gazeconv.GazeconvWarning")
real_data = pytest.mark.skipif("GAZECONV_DATA" not in os.environ, reason="GAZECONV_DATA is not set")
LEFT = {"a.png": {"left": np.tile(np.arange(20) < 10, (10, 1))}}


def viewing(*fixations, **columns):
    """Each fixation is x, onset and duration. The region is x < 10."""
    return pd.DataFrame(fixations, columns=["x", "onset_ms", "duration_ms"]).assign(
        y=5, subject="s", image="a.png", **columns
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("window", [None, (300, 1100), (-200, np.inf)])
def test_measures_equal_a_slow_count(seed, window):
    rows, maps = simulated_looks.study(seed, 5, 4)
    rng = np.random.default_rng(seed)
    rows.loc[rng.random(len(rows)) < 0.15, "x"] = -3
    rows["onset_ms"] -= 400 * (seed % 2)
    counted = slow_count.count(rows, maps, window or (0, np.inf))
    slow_count.assert_equal(region_measures(rows, maps, window_ms=window), counted)
    shuffled = rows.assign(fixation_index=rows.groupby(["subject", "image"]).cumcount()).sample(
        frac=1, random_state=0
    )
    slow_count.assert_equal(region_measures(shuffled, maps, window_ms=window), counted)


@real_data
@pytest.mark.slow
def test_winograd_equals_a_slow_count():
    rows, (_, people), (_, targets) = (
        pd.read_csv(winograd.folder() / "fixations.csv"),
        *map(winograd.study, ("person", "target")),
    )
    maps = {name: {"person": people[name], "target": targets[name]} for name in people}
    measures = region_measures(rows, maps)
    slow_count.assert_equal(measures, slow_count.count(rows, maps))
    assert measures["subject"].nunique() == 99


@real_data
@pytest.mark.slow
def test_osie_equals_a_slow_count():
    folder = Path(os.environ["GAZECONV_DATA"]) / "osie"
    rows = pd.read_csv(folder / "fixations.csv")

    def mask(label, image):
        path = (folder / "masks" / label / image).with_suffix(".png")
        return np.array(Image.open(path).convert("L")) > 127 if path.exists() else np.zeros((600, 800), bool)

    maps = {
        image: {label: mask(label, image) for label in ("face", "text")} for image in rows["image"].unique()
    }
    measures = region_measures(rows, maps)
    slow_count.assert_equal(measures, slow_count.count(rows, maps))
    assert 0.2 < measures["dwell_share"].isna().mean() < 0.8


def test_a_fixation_from_before_the_image_is_cut_and_is_not_the_first():
    (row,) = region_measures(viewing((2, -150, 250), (15, 120, 100), (3, 240, 200)), LEFT).itertuples()
    assert (row.dwell_ms, row.dwell_share, row.first_fixation, row.first_look_ms, row.visits) == (
        300,
        0.75,
        0,
        0,
        2,
    )
    assert row.viewing_ms == 440


def test_a_window_that_holds_only_first_fixations_has_their_measures():
    rows = viewing((2, 0, 250), (15, 280, 100))
    (row,) = region_measures(rows, LEFT, window_ms=(0, 200)).itertuples()
    assert (row.first_fixation, row.visits, row.dwell_ms) == (1, 1, 200)


def test_two_viewings_of_an_image_stay_apart_with_their_own_columns():
    rows = viewing(
        *[(2, 100, 200), (15, 320, 200)], *[(15, 90, 200), (16, 300, 100)], trial=[1, 1, 2, 2], region="x"
    )
    measures = region_measures(rows.assign(pupil=[1, 2, 3, 4]), LEFT)
    assert measures[["viewing", "trial", "n_fixations", "own_region"]].to_numpy().tolist() == [
        [1, 1, 1, "x"],
        [2, 2, 0, "x"],
    ]
    assert "pupil" not in measures
    assert measures["first_look_ms"].isna().tolist() == [False, True]


def test_each_fixation_has_its_regions_values_and_saccade():
    maps = {"a.png": LEFT["a.png"] | {"all": np.ones((10, 20)), "ramp": np.tile(np.arange(20) / 2, (10, 1))}}
    rows = viewing((2, 0, 100), (14, 120, 100), (4, 240, 100), (9, 900, 100)).assign(y=[5, 0, 0, 0])
    table = fixation_measures(rows, maps)
    assert table["region"].tolist() == ["left & all", "all", "left & all", "left & all"]
    assert table["ramp"].tolist() == [1, 7, 2, 4.5]
    np.testing.assert_allclose(table["amplitude_px"], [np.nan, 13, 10, np.nan])
    np.testing.assert_allclose(table["direction_deg"], [np.nan, np.degrees(np.arctan2(5, 12)), 180, np.nan])


@pytest.mark.parametrize("margin", [(1, 1), (2.5, 2.5), (6, 3), (50, 50)])
def test_a_margin_takes_in_the_pixels_within_that_distance(margin):
    values = np.dstack([np.random.default_rng(0).random((25, 30)) < 0.01, np.full((25, 30), 0.5)])
    gaps = np.indices((25, 30)).transpose(1, 2, 0)[:, :, None] - np.argwhere(values[..., 0])
    expected = (np.linalg.norm(gaps / margin[::-1], axis=-1) <= 1).any(axis=-1)
    np.testing.assert_array_equal(widened(values, margin), np.dstack([expected, values[..., 1]]))


def test_a_margin_catches_a_near_miss():
    rows = viewing((12.5, 100, 200), (14.5, 320, 200))
    assert [region_measures(rows, LEFT, margin_px=px)["n_fixations"][0] for px in (0, 3, 5)] == [0, 1, 2]


def test_chance_follows_the_place_and_not_the_picture():
    rng, middle, corner = np.random.default_rng(0), *np.zeros((2, 64, 64))
    middle[24:40, 24:40], corner[:16, :16] = 1, 1
    rows = pd.DataFrame(rng.normal(32, 8, (8000, 2)), columns=["x", "y"]).assign(
        subject="s", image=np.repeat(range(8), 1000), duration_ms=200
    )
    rows.loc[:499, ["x", "y"]] = 8  # Something in the first picture's corner draws half of the looks.
    measures = region_measures(rows, {n: {"middle": middle, "corner": corner} for n in range(8)})[:2]
    np.testing.assert_allclose(measures["area_share"], 1 / 16)
    np.testing.assert_allclose(measures["chance_share"], [0.6827**2, 0], atol=0.015)
    assert measures["dwell_share"][1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("column", "empty", "words"),
    [("duration_ms", "dwell_share", "durations"), ("onset_ms", "first_look_ms", "onsets")],
)
def test_what_the_data_lack_is_empty_and_said(column, empty, words):
    with pytest.warns(GazeconvWarning, match=words):
        measures = region_measures(viewing((2, 100, 200), (15, 320, 200)).drop(columns=column), LEFT)
    assert measures[empty].isna().all()
    assert measures["n_fixations"].tolist() == [1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"window_ms": (500, 100)}, "a later end"),
        ({"window_ms": 500}, "a later end"),
        ({"window_ms": (5000, 6000)}, "No fixation lies in"),
        ({"margin_px": -1}, "margin_px"),
        ({"maps": {"a.png": 255 * LEFT["a.png"]["left"]}}, "only 0 and 1"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        region_measures(viewing((2, 100, 200), (15, 320, 200)), **{"maps": LEFT} | arguments)
