"""Fixations found in raw samples."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.readers import gaze
from gazeconv import GazeconvWarning, InputError, read_fixations
from gazeconv.detection import clustering
from gazeconv.readers.raw import blocks, samples

METHODS = pytest.mark.parametrize("method", ["velocity", "i2mc"])
HALF_A_DEGREE = gaze.PIXELS_PER_DEGREE / 2


@pytest.fixture
def detect(tmp_path):
    def detect(table, method="velocity", **options):
        table.to_csv(tmp_path / "p.csv", index=False)
        options = {"pixels_per_degree": gaze.PIXELS_PER_DEGREE} | options
        return gaze.timed(read_fixations(tmp_path / "p.csv", detect=method, **options), "time")

    return detect


@METHODS
@pytest.mark.parametrize("rate", [30, 60, 300, 1000])
def test_clean_samples_at_any_rate(detect, method, rate):
    table, truth = gaze.simulate(20, rate)
    found = detect(table, method)
    assert gaze.n_found(truth, found, HALF_A_DEGREE / 2) == len(found) == 20


@pytest.mark.filterwarnings("ignore:.*scatter by over")
def test_clustering_stands_an_infants_noise(detect):
    table, truth = gaze.simulate(100, 300, noise=1.0, loss=0.2)
    found = detect(table, "i2mc")
    assert gaze.n_found(truth, found, HALF_A_DEGREE) >= 85 and len(found) <= 110


@pytest.mark.filterwarnings("ignore")
def test_clustering_agrees_with_the_i2mc_package(detect):
    table, _ = gaze.simulate(15, 300, noise=0.3, loss=0.05)
    ours, theirs = detect(table, "i2mc"), gaze.by_the_package(table, 300)
    assert gaze.n_found(theirs, ours, HALF_A_DEGREE / 2) == len(theirs) == len(ours) == 15
    assert np.median(np.abs(ours["start"] - theirs["start"])) < 10


def test_one_clean_step_has_all_the_weight():
    points = np.repeat([[0.0, 0.0], [3.0, 1.0]], [7, 5], axis=0)
    weights = clustering.split_weights(points, np.ones(12, bool), 12, 1, np.array([1]))
    assert weights.tolist() == [0] * 6 + [1] + [0] * 5


@METHODS
@pytest.mark.parametrize("name", gaze.REAL)
@pytest.mark.slow
def test_a_trackers_own_fixations_are_found(tmp_path, name, method):
    if "GAZECONV_DATA" not in os.environ:
        pytest.skip("GAZECONV_DATA is not set, so the real exports are not at hand")
    found, own, detected = gaze.real_agreement(
        Path(os.environ["GAZECONV_DATA"], "exports", name), tmp_path, method
    )
    assert found >= 0.9 * max(own, detected)


def test_no_fixation_is_cut_or_lost_where_a_block_ends(detect, monkeypatch):
    table, _ = gaze.simulate(40)
    whole = detect(table)
    for module in (blocks, samples):
        monkeypatch.setattr(module, "BLOCK", 250)
    parts = detect(table)
    pd.testing.assert_frame_equal(parts, whole)
    assert parts.attrs == whole.attrs


def test_people_and_trials_are_never_joined(detect):
    still = pd.DataFrame({"time": np.arange(40) * 10.0, "x": 300, "y": 200})
    parts = [
        still.assign(user=who, trial=trial, time=still["time"] + 400 * trial)
        for who in "ab"
        for trial in (0, 1)
    ]
    found = detect(pd.concat(parts))
    assert found[["subject", "start", "duration_ms"]].to_numpy().tolist() == [
        [who, at, 400] for who in "ab" for at in (0, 400)
    ]
    assert [one["subject"] for one in found.attrs["quality"]] == ["a", "b"]


def test_a_short_gap_is_bridged_and_a_blink_is_not(detect):
    table = pd.DataFrame({"time": np.arange(100) * 10.0, "x": 300, "y": 200}).drop(
        [*range(20, 25), *range(60, 80)]
    )
    found = detect(table)
    assert list(found["duration_ms"]) == [600, 200] and found.attrs["quality"][0]["data_loss"] == 0.25


def test_losing_one_eye_makes_no_saccade(detect):
    table = pd.DataFrame(
        {"time": np.arange(60) * 10.0, "left_x": 280.0, "left_y": 9, "right_x": 340, "right_y": 9}
    )
    table.loc[20:39, "left_x"] = np.nan
    assert list(detect(table)["x"]) == [310] and list(detect(table, eye="right")["x"]) == [340]


def test_what_is_assumed_or_poor_is_said(detect):
    with pytest.warns(GazeconvWarning, match="a degree was taken to be 40 pixels"):
        detect(gaze.simulate()[0], pixels_per_degree=None)
    with pytest.warns(GazeconvWarning, match="Over 30% of the samples of 'p' are lost"):
        detect(gaze.simulate(loss=0.4)[0])


def test_fixations_are_not_searched_for_fixations(detect):
    with pytest.raises(InputError, match=r"rows are fixations\s+already"):
        detect(gaze.simulate(20)[1].rename(columns={"start": "time_ms"}))
    with pytest.raises(InputError, match="sample_rate_hz"):
        detect(gaze.simulate()[0].drop(columns="time"))


@pytest.mark.parametrize(
    ("rate", "noise", "unit"), [(30, 1.0, 1), (60, 0.1, 1e-3), (1000, 0.02, 1), (250, 0.3, 1e3)]
)
def test_samples_do_not_pass_for_fixations(tmp_path, rate, noise, unit):
    table, _ = gaze.simulate(rate=rate, noise=noise)
    table.assign(time=table["time"] * unit).to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(InputError, match="raw gaze samples"):
        read_fixations(tmp_path / "p.csv")
    assert len(read_fixations(tmp_path / "p.csv", detect="none")) == len(table)


def test_nor_do_they_without_a_clock(tmp_path):
    gaze.simulate()[0].drop(columns="time").to_csv(tmp_path / "p.csv", index=False)
    with pytest.warns(GazeconvWarning, match="may hold raw gaze samples"):
        read_fixations(tmp_path / "p.csv")


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 99),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ".")]),
    quoting=st.sampled_from([0, 1, 2]),
    unit=st.sampled_from([1e-3, 1, 1e3]),
)
def test_how_samples_are_saved_changes_nothing(tmp_path_factory, seed, marks, quoting, unit):
    table, truth = gaze.simulate(4, seed=seed)
    path = tmp_path_factory.getbasetemp() / "samples.txt"
    text = table.assign(time=table["time"] * unit).to_csv(
        sep=marks[0], decimal=marks[1], quoting=quoting, index=False
    )
    lines = text.splitlines(keepends=True)
    path.write_text("".join([*lines[:50], "\n", lines[0], *lines[50:]]))
    found = read_fixations(path, detect="velocity", pixels_per_degree=gaze.PIXELS_PER_DEGREE)
    np.testing.assert_allclose(found[["x", "y"]], truth[["x", "y"]], atol=2)
    assert len(found) + sum(found.attrs["dropped"].values()) == len(table) + 2
