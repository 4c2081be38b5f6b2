"""Regressions in which each fixation is modelled given the ones before it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulated_scanpaths as simulated
from gazeconv import InputError, regress
from gazeconv.fixations.frames import fixations_of, place_on_maps
from gazeconv.patterns import Needs
from gazeconv.regression import predictions
from gazeconv.regression.applied import scene_for
from gazeconv.scanpaths.past import Pasts, with_past
from reference import clogit

SETTINGS = {"scale": "study", "shape": False}
MAPS = {"a": np.random.default_rng(0).random((50, 50))}


def viewing(n=5, **columns):
    """Fixation i is at x = 10 i − 5, and 250 ms after the one before."""
    index = np.arange(1, n + 1)
    own = {"x": 10.0 * index - 5, "y": 20.0, "onset_ms": 250.0 * index, "duration_ms": 200.0}
    return pd.DataFrame({"subject": "s", "image": "a", "fixation_index": index} | own | columns)


def saccades(rows):
    """The x at which each modelled saccade starts and ends, and the account of the other fixations."""
    sample, notes = with_past(place_on_maps(fixations_of(rows), MAPS, Needs(cells=2500), None)[0])
    fixations = sample.fixations
    return sorted(zip(fixations.previous[:, 0], fixations.points[:, 0], strict=True)), " ".join(notes)


@pytest.mark.parametrize(
    ("rows", "expected", "account"),
    [
        (viewing().iloc[[3, 0, 4, 2, 1]], [(5, 15), (15, 25), (25, 35), (35, 45)], "1 as the first"),
        (pd.concat([viewing(2), viewing(1, subject="t")]), [(5, 15)], "2 as the first"),
        (viewing().drop(2), [(5, 15), (35, 45)], "1 since the one before is missing"),
        (viewing(x=[5, 15, 70, 35, 45]), [(5, 15), (35, 45)], "1 since the one before is off the image"),
        (viewing(x=[5, 15, np.nan, 35, 45]), [(5, 15), (35, 45)], "has no position"),
        (viewing(onset_ms=[0, 250, 1500, 1750, 2000]), [(5, 15), (25, 35), (35, 45)], "1 since over 300 ms"),
        (pd.concat([viewing(2, trial=1), viewing(2, trial=2, x=[30, 40])]), [(5, 15), (30, 40)], "2 as the"),
        (pd.concat([viewing(2, eye="L"), viewing(2, eye="R", x=[6, 16])]), [(5, 15), (6, 16)], "2 as the"),
    ],
    ids=["unsorted", "one fixation", "filtered", "off the image", "lost", "gap", "two viewings", "two eyes"],
)
@pytest.mark.filterwarnings("ignore::gazeconv.GazeconvWarning")
def test_no_row_makes_a_false_saccade(rows, expected, account):
    found, notes = saccades(rows)
    assert found == expected
    assert account in notes


def test_rows_that_are_no_scanpaths_are_refused():
    rows, maps = simulated.study(np.random.default_rng(0), 6, 4)
    bare = rows.drop(columns="fixation_index")
    for messy, cause in (
        (bare.sample(frac=1, random_state=0), "no known order"),
        (bare.sort_values(["subject", "image", "x"]), "sorted by x"),
        (pd.concat([rows, rows.assign(x=rows["x"] * 0.99)]).sort_index(), "both eyes"),
        (rows[rows["fixation_index"] == 3], "directly follows"),
    ):
        with pytest.raises(InputError, match=cause):
            regress(messy, maps, "1", scanpath=True, **SETTINGS)


@pytest.fixture(scope="module")
def study():
    return simulated.study(np.random.default_rng(3), 16, 10, shorter=0.4)


@pytest.fixture(scope="module")
def fitted(study):
    return regress(*study, "group", scanpath=True, **SETTINGS)


@pytest.mark.slow
def test_the_slope_and_the_saccades_are_told_apart(study, fitted):
    values = fitted.estimates(by="group").set_index(["measure", "group"])["estimate"]
    assert values["slope"].to_numpy() == pytest.approx(simulated.SLOPE, abs=0.1)
    rows = study[0].set_index(["group", "subject", "image"])[["x", "y"]]
    lengths = (rows.groupby(["subject", "image"]).diff().dropna() ** 2).sum(axis=1) ** 0.5
    real = lengths.groupby("group").median().to_numpy()
    assert values["saccade_length_px"].to_numpy() == pytest.approx(real, rel=0.1)
    assert values["horizontal_bias"].to_numpy() == pytest.approx(0.33, abs=0.17)
    p = fitted.tests.set_index("measure")["p"]
    assert p["saccade_length_px"] < 1e-4 < 0.05 < p["slope"]
    assert fitted.subjects.query("measure == 'saccade_length_px'")["estimate"].notna().sum() == 16
    assert "160 as the first of their viewing" in " ".join(fitted.notes)


@pytest.mark.slow
def test_every_run_gives_the_same_result(study, fitted):
    pd.testing.assert_frame_equal(regress(*study, "group", scanpath=True, **SETTINGS).terms, fitted.terms)
    assert pickle.loads(pickle.dumps(fitted)).score(*study) == fitted.score(*study)


@pytest.mark.slow
def test_without_the_past_there_are_cautions_and_fewer_bits(study, fitted):
    plain = regress(*study, "group + fixation_index", **SETTINGS)
    notes = " ".join(plain.notes)
    assert "A trend in fixation_index can arise" in notes
    assert "Saccades differ in length with group" in notes
    rows, maps = simulated.study(np.random.default_rng(4), 16, 4, shorter=0.4)
    assert fitted.score(rows, maps) > plain.score(rows[rows["fixation_index"] > 1], maps) + 1


@pytest.mark.slow
def test_the_integral_is_that_of_a_fine_grid(study, fitted):
    rows, maps = study
    model, name = fitted.model, "000"
    sample, _ = place_on_maps(fixations_of(rows[rows["image"] == name][:33]), maps, Needs(cells=10**6), None)
    sample, _ = with_past(sample)
    (pattern,), pasts = model.scaling.patterns(list(sample.patterns.values())), Pasts.of(sample.fixations)
    phi = np.tile(predictions.parameters_at(model, {"group": "b"}), (len(pattern), 1))
    grid = (np.indices((192, 256)).reshape(2, -1).T[:, ::-1] + 0.5) / 4
    scene, exact = scene_for(model, maps[name][..., None], np.inf), []
    for i, point in enumerate(pattern.points):
        places = np.vstack([point, grid])
        values = maps[name][places[:, 1].astype(int), places[:, 0].astype(int)]
        logs = model.intensity.at(scene, places[None], values[None, :, None], phi[:1], pasts.take([i]))[0]
        exact.append((logs[0] - np.log(np.exp(logs[1:]).mean())) / np.log(2))
    errors = predictions.bits(model.intensity, pattern, phi, pasts) - exact
    assert abs(errors.mean()) < 0.01
    assert np.abs(errors).max() < 0.1


@pytest.mark.slow
def test_simulated_viewings_are_like_the_real_ones_and_land_on_the_predicted_map(study, fitted):
    rows, maps = study

    def median_length(table):
        return np.hypot(*table.groupby(["subject", "image"])[["x", "y"]].diff().dropna().to_numpy().T)

    for group, real in rows.groupby("group"):
        drawn = fitted.simulate(maps, 8, at={"group": group})
        assert np.median(median_length(drawn)) == pytest.approx(np.median(median_length(real)), rel=0.12)
    one = {"new": maps["000"]}
    drawn = fitted.simulate(one, 300).query("fixation_index > 1")
    counts = np.histogram2d(drawn["y"], drawn["x"], (6, 8), [[0, 48], [0, 64]])[0] / len(drawn)
    predicted = fitted.predict(one)["new"].reshape(6, 8, 8, 8).sum(axis=(1, 3))
    assert np.abs(counts - predicted).sum() < 0.25
    assert fitted.predict(one, past=[(30, 20), (8, 8)])["new"][:24, :24].sum() > 0.6


@pytest.mark.slow
def test_a_planted_kernels_width_is_found_among_short_saccades():
    rows, maps = simulated.study(np.random.default_rng(0), 16, 16, length=3, shorter=0, blur=3)
    terms = regress(rows, maps, "1", scale="study", n_frequencies=60, scanpath=True).terms
    assert terms.set_index("measure")["estimate"]["dispersion_px"] == pytest.approx(3, abs=0.5)


@pytest.mark.slow
def test_coefficients_agree_with_clogit_on_every_pixel():
    reference = json.loads(Path(clogit.__file__).with_suffix(".json").read_text())
    ours = clogit.fitted()[2].coefficients["slopes"][0]
    assert np.abs((ours - reference["coef"]) / reference["std_error"]).max() < 0.15
    assert ours[0] == pytest.approx(reference["coef"][0], abs=0.005)
