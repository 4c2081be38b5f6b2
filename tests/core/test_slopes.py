"""Regions, scales, and the log-linear term of the convolution."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from sklearn.linear_model import PoissonRegressor

import simulated_study as simulated
from gazeconv import (
    CentreBias,
    EstimateError,
    GazeconvWarning,
    InputError,
    LogConvolution,
    LogLinear,
    metrics,
)
from gazeconv.patterns import Needs, make_scene
from reference.two_way import regions_study


def points_on(logs, count, rng):
    return [np.column_stack(simulated.draw(each[None], [count], rng)[1:]) for each in logs]


@pytest.mark.parametrize("radii", [[20] * 12, [20] * 12 + [0], [10, 20, 40] * 4])
def test_a_region_has_its_rate_ratio_whatever_its_size(radii):
    rng = np.random.default_rng(len(set(radii)))
    maps = [simulated.disc(rng, radius, (150, 200)) for radius in radii]
    points = points_on(np.log(5) * np.array(maps), 1000, rng)
    model = LogLinear().fit(points, maps)
    assert abs(model.coef_[0] - np.log(5)) < 3 * model.inference("poisson").slope_error < 0.08
    assert (model.slope_, model.slope_unit_) == (model.coef_[0], "inside against outside the region")
    intensity = model.intensity(maps[2])
    assert intensity.max() / intensity.min() == pytest.approx(np.exp(model.slope_))


def test_a_slope_and_its_two_way_error_agree_with_r():
    expected = json.loads((Path(__file__).parents[1] / "reference/two_way.json").read_text())
    points, maps, subjects = regions_study()
    model = LogLinear().fit(points, maps, subjects=subjects)
    assert model.slope_ == pytest.approx(expected["slope"], rel=1e-6)
    assert model.inference("poisson").slope_error == pytest.approx(expected["poisson"], rel=1e-4)
    # R's does not correct for leverage, and counts the main effects among the trials' own variance.
    assert 1 < model.inference("subjects_and_images").slope_error / expected["two_way"] < 1.06


def test_sampled_cells_keep_the_area_of_the_smallest_region():
    values = np.zeros((600, 800, 2))
    values[301:303, 402:403, 0], values[100:350, 390:500, 1] = 1, 1
    cells = make_scene(values, Needs(cells=5000)).sample
    assert cells.areas.size <= 5000
    np.testing.assert_allclose(
        (cells.values * cells.areas[..., None]).mean(axis=(0, 1)), values.mean(axis=(0, 1))
    )


def test_one_scale_for_the_study_keeps_the_unit_of_the_maps():
    rng = np.random.default_rng(0)
    maps = [simulated.noise(rng) * size + 20 for size in (0.3, 1, 2, 0.5)]
    maps[0] += 40
    points = points_on(0.7 * np.array(maps), 2000, rng)
    own, halves = (LogLinear(scale=scale).fit(points, maps) for scale in ("study", 0.5))
    assert own.slope_ == pytest.approx(0.7, abs=0.03)
    assert (halves.slope_, halves.coef_[0]) == pytest.approx((own.slope_ / 2, own.slope_))
    assert halves.slope_unit_ == "a step of 0.5 in the map"
    assert halves.inference("poisson").std_error[0] == pytest.approx(own.inference("poisson").slope_error)
    assert "scaled to a mean of 30" in LogLinear().fit(points, maps).slope_unit_


def test_masks_that_are_not_quite_zero_and_one_are_flagged():
    rng = np.random.default_rng(0)
    maps = [255 * simulated.disc(rng, radius) for radius in (6, 9, 12)]
    with pytest.warns(GazeconvWarning, match="looks like regions"):
        LogLinear().fit(points_on(np.array(maps) / 255, 100, rng), maps)


@pytest.fixture(scope="module")
def faces():
    """A sharp region beside a blurred map."""
    rng = np.random.default_rng(1)
    maps = np.array([np.dstack([simulated.noise(rng, sigma=1), simulated.disc(rng, 6)]) for _ in range(8)])
    logs = (
        0.4 * maps[..., 0] + 1.5 * gaussian_filter(maps[..., 0], (0, 3, 3), mode="wrap") + 1.2 * maps[..., 1]
    )
    return points_on(logs, 1500, rng), list(maps)


def test_the_slopes_and_beta_are_those_of_a_poisson_regression_on_the_pixels(faces):
    points, maps = faces
    model = LogConvolution(12, "none", linear=True, linear_only=[1], scale="study").fit(points, maps)
    places = (np.indices(simulated.SHAPE).reshape(2, -1).T[:, ::-1] + 0.5) / (48, 36)
    rows, counts = [], []
    for m, (own, values) in enumerate(zip(points, maps, strict=True)):
        phases = np.exp(2j * np.pi * places @ model.frequencies_.T)
        waves = phases * (values[..., 0].ravel() @ phases.conj()) / len(places) * 30
        rows.append(
            np.c_[values.reshape(-1, 2), waves.real, waves.imag, np.tile(np.eye(8)[m], (len(places), 1))]
        )
        counts.append(np.histogram2d(own[:, 1], own[:, 0], simulated.SHAPE, [(0, 36), (0, 48)])[0].ravel())
    glm = PoissonRegressor(alpha=0, fit_intercept=False, solver="newton-cholesky", tol=1e-10)
    glm.fit(np.vstack(rows), np.concatenate(counts))
    np.testing.assert_allclose(model.slope_, glm.coef_[:2], rtol=1e-5)
    np.testing.assert_allclose(model.intensity()[3].ravel(), glm.predict(rows[3]), rtol=1e-4)
    assert not model.coef_[1].any()


@pytest.mark.parametrize("penalty", ["smooth", "lasso", "ridge"])
def test_both_terms_are_recovered_and_predict_better_than_the_slope_alone(faces, penalty):
    points, maps = faces
    model = LogConvolution(40, penalty, linear=True, linear_only=[1], scale="study").fit(points[:6], maps[:6])
    assert model.slope_ == pytest.approx([0.4, 1.2], abs=0.15)
    nested = LogLinear(scale="study").fit(points[:6], maps[:6])
    assert model.score(points[6:], maps[6:]) > nested.score(points[6:], maps[6:])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).intensity()[0], model.intensity()[0])


def test_a_strong_penalty_leaves_the_log_linear_model(faces):
    model = LogConvolution(12, "ridge", lam=1e6, linear=True, centre_bias=True).fit(*faces)
    np.testing.assert_allclose(model.slope_, LogLinear(centre_bias=True).fit(*faces).slope_, rtol=1e-5)


def test_bad_slopes_are_refused(faces):
    points, maps = faces
    with pytest.raises(InputError, match="linear_only must be a whole number from 0 to 1"):
        LogConvolution(linear_only=[2]).fit(points, maps)
    with pytest.raises(InputError, match="scale has 3 entries for 2 channels"):
        LogLinear(scale=[1, 1, 1]).fit(points, maps)
    never = points_on([-99 * each[..., 1] for each in maps], 50, np.random.default_rng(0))
    with pytest.raises(EstimateError, match="slope is infinite"):
        LogConvolution(12, linear=True).fit(never, maps)


def test_a_centre_bias_does_not_learn_the_hot_spots_of_few_images():
    rng, hill = np.random.default_rng(0), simulated.hill(0.25)
    logs = [hill + 1.2 * simulated.noise(rng, sigma=3) for _ in range(15)]
    points, truth = points_on(logs, 150, rng), np.exp(hill)
    chosen = CentreBias().fit(points, logs).intensity()[0]
    unsmoothed = (
        CentreBias().fit(np.vstack(points), hill).intensity()
    )  # as one image, it has no others to ask
    assert metrics.kl(chosen, truth) < 0.6 * metrics.kl(unsmoothed, truth)


def test_a_centre_bias_keeps_a_shape_that_many_images_share():
    rng = np.random.default_rng(0)
    y, x = (np.indices(simulated.SHAPE) + 0.5) / np.reshape(simulated.SHAPE, (2, 1, 1))
    truth = 0.6 * np.cos(2 * np.pi * (2 * x + y))
    fitted = np.log(CentreBias().fit(points_on([truth] * 40, 150, rng), [truth] * 40).intensity()[0])
    assert np.std(fitted - truth) < 0.1


def test_a_channel_that_repeats_another_gets_no_interval(faces):
    with pytest.warns(GazeconvWarning, match="repeats others"):
        model = LogLinear().fit(faces[0], [each[..., [0, 1, 1]] for each in faces[1]])
    assert np.isfinite(model.inference("poisson").slope_lower).tolist() == [True, False, False]
