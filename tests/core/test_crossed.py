"""Errors over subjects and images, and the shape of a shared kernel."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp, ttest_ind

import simulated_study as simulated
from gazeconv import InputError, LogConvolution, compare, kernel_shape
from gazeconv.patterns import Needs, observe
from gazeconv.shapes.likelihood import GaussianLikelihood
from gazeconv.uncertainty.clusters import Rows, sums_by
from gazeconv.uncertainty.two_way import JointErrors, mean_errors
from gazeconv.varying.grouping import Grouping

ONE = np.ones((1, 1))


def test_the_variance_of_a_mean_is_that_of_the_analysis_of_variance():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(9, 14)) + rng.normal(size=(9, 1)) + rng.normal(size=14)
    subjects, images = np.indices(table.shape).reshape(2, -1)
    errors = mean_errors(subjects, images, np.ones(table.size), table.reshape(-1, 1))
    rows, columns = table.mean(axis=1), table.mean(axis=0)
    residual = ((table - rows[:, None] - columns + table.mean()) ** 2).sum() / (8 * 13)
    expected = [rows.var(ddof=1) / 9, columns.var(ddof=1) / 14, residual / table.size, 8, 13]
    np.testing.assert_allclose(errors.components(ONE)[0], expected, rtol=1e-3)


def test_with_one_image_it_is_students_test():
    values = np.random.default_rng(0).normal(0.5, 1, 7)
    errors = mean_errors(np.arange(7), np.zeros(7, int), np.ones(7), values[:, None])
    assert errors.interval(values.mean(keepdims=True), ONE).p == pytest.approx(
        ttest_1samp(values, 0).pvalue, rel=1e-3
    )


def test_two_groups_get_welchs_error_and_few_degrees_of_freedom_if_one_is_small():
    values, x = np.random.default_rng(0).normal(size=15), np.eye(2)[[0] * 3 + [1] * 12]
    means, rows = values @ x / x.sum(axis=0), Rows(np.arange(15), np.zeros(15, int), np.ones(15), x)
    errors = JointErrors.of(
        rows, (values - x @ means)[:, None], np.diag([1 / 3, 1 / 12]), lambda _: [x[..., None] * x[:, None]]
    )
    found = errors.interval(np.diff(means), np.array([[-1.0, 1]]))
    welch = ttest_ind(values[3:], values[:3], equal_var=False)
    assert found.estimate / found.std_error == pytest.approx(welch.statistic, rel=1e-3)
    assert found.df == pytest.approx(3.09, abs=0.01)


def test_the_gaussian_models_derivatives_are_those_of_its_likelihood():
    rng = np.random.default_rng(0)
    pattern = observe(
        rng.random((40, 2)) * (48, 36), np.dstack([simulated.noise(rng) for _ in "ab"]), Needs(24)
    )
    model = GaussianLikelihood(
        [pattern], np.arange(2), 24, extent=pattern.scene.extent, period=1.0, centre_bias=True
    )
    group = Grouping.of([pattern]).gathered(model, np.zeros(1, int))
    phi = np.r_[1, 0.02, -0.03, 0.06, 1e-3, -5e-4, -0.5, 0, 0.05, 0.01, 0, 0, rng.normal(0, 0.2, 7)]

    def at(phi):
        local = model.derivatives(group, phi[None])
        return (
            local.log_likelihood[0],
            model.at_points(group, phi[None])[0] - 40 * local.means[0],
            local,
        )

    _, gradient, local = at(phi)
    changes = [
        [(a - b) / 2e-7 for a, b in zip(at(phi + h)[:2], at(phi - h)[:2], strict=True)]
        for h in 1e-7 * np.eye(19)
    ]
    np.testing.assert_allclose(gradient, [each[0] for each in changes], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(
        40 * local.fisher[0] + local.hessian_correction[0],
        [-each[1] for each in changes],
        rtol=1e-4,
        atol=1e-3,
    )


def fitted(rows, maps, penalty="smooth", lam=0.01):
    trials = [own for _, own in rows.groupby("image")]
    model = LogConvolution(112, penalty, lam=lam, centre_bias=True, scale="study")
    return model.fit(
        [own[["x", "y"]] for own in trials], list(maps.values()), subjects=[own["subject"] for own in trials]
    )


@pytest.fixture(scope="module")
def blurred():
    return simulated.blurred_study(
        np.random.default_rng(0), pd.DataFrame({"width": [3.0] * 10, "shift": 2.0}), 16, 25
    )


@pytest.mark.slow
def test_the_shape_covers_the_truth_and_does_not_depend_on_lambda(blurred):
    weak, strong = fitted(*blurred), fitted(*blurred, lam=1.0)
    assert np.abs(strong.kernel()).max() < 0.2 * np.abs(weak.kernel()).max()
    table = weak.inference("subjects_and_images", 0.999).shape_intervals().set_index("measure")
    for measure, truth in {
        "peak_x": 2,
        "peak_y": 0,
        "dispersion": 3,
        "anisotropy": 0,
        "strength": 2.5,
    }.items():
        assert table["lower"][measure] <= truth <= table["upper"][measure] < truth + 0.8
        assert kernel_shape(strong)[measure] == pytest.approx(table["estimate"][measure])
    assert np.isnan(table["lower"]["orientation"])


def test_a_covariate_that_predicts_nothing_has_no_shape(blurred):
    rows, maps = blurred
    model = fitted(rows, dict(zip(maps, reversed(maps.values()), strict=True)))
    assert np.isnan(list(kernel_shape(model).values())).all()
    assert "no evidence" in model.inference("subjects_and_images").shape_intervals()["note"][0]


@pytest.mark.slow
def test_bands_allow_for_what_each_image_has_of_its_own():
    """Everyone is drawn to the same spots, of which the covariate knows nothing."""
    rng, outside = np.random.default_rng(0), {"subjects": [], "subjects_and_images": []}
    for _ in range(4):
        hidden = {f"{m:03}": 2 * simulated.noise(rng, sigma=3) for m in range(20)}
        rows = simulated.study(rng, 12, 20, {}, maps=list(hidden.values()))[0]
        model = fitted(rows, {name: simulated.noise(rng) for name in hidden}, lam=0.1)
        for covariance, found in outside.items():
            lower, upper = model.inference(covariance).kernel_band()
            found.append(np.mean((lower > 0) | (upper < 0)))
    assert 0.01 < np.mean(outside["subjects_and_images"]) < 0.05 < np.mean(outside["subjects"])


def test_the_radial_profile_is_the_kernels_mean_over_directions(blurred):
    model = fitted(*blurred)
    radii, profile, lower, upper = model.inference("subjects_and_images").radial_profile()
    kernel = model.kernel((480, 640))
    rings = (
        np.rint(np.hypot(*(np.indices(kernel.shape) - np.array([240, 320])[:, None, None])))
        .astype(int)
        .ravel()
    )
    means = sums_by(rings, kernel.ravel()) / np.bincount(rings)
    np.testing.assert_allclose(profile, means[np.rint(10 * radii).astype(int)], atol=0.01 * kernel.max())
    assert ((lower < profile) & (profile < upper)).all()


def test_crossed_errors_need_subjects_and_images(blurred):
    rows, maps = blurred
    points = [own[["x", "y"]] for _, own in rows.groupby("image")]
    with pytest.raises(InputError, match="Pass subjects="):
        LogConvolution(12).fit(points, list(maps.values())).inference("subjects_and_images")
    with pytest.raises(InputError, match="at least 3 images, but has 2"):
        fitted(rows[rows["image"] < "002"], dict(list(maps.items())[:2])).inference("subjects_and_images")


@pytest.mark.parametrize("n_images", [5, 8])
@pytest.mark.slow
def test_a_difference_in_dispersion_takes_eight_images_a_level(blurred, n_images):
    rows, maps = blurred
    rows = rows[rows["image"].astype(int) < 2 * n_images]
    rows = rows.assign(kind=np.where(rows["image"].astype(int) % 2, "odd", "even"))
    effects = compare(rows, maps, "kind", lam=0.01).effects.set_index("measure")
    assert np.isfinite(effects["lower"]["strength"])
    assert np.isfinite(effects["lower"].filter(like="dispersion").iloc[0]) == (n_images == 8)
