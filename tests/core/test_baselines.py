"""The comparators against spatstat's values."""

import numpy as np
import pytest

import brute_force as slow
from gazeconv import (
    CentreBias,
    EstimateError,
    GazeconvWarning,
    InputError,
    KernelIntensity,
    LogLinear,
    RhoHat,
    metrics,
)
from gazeconv.estimators import kernel
from gazeconv.metrics.of_fits import SCORES, evaluate
from gazeconv.patterns import Needs, observe

PICTURE = slow.reference_picture()


@pytest.fixture(
    params=slow.reference("spatstat")["baselines"], ids=["log-linear", "sparse", "waves", "clustered"]
)
def case(request):
    return request.param | {"points": np.array(request.param["points"])}


def test_the_covariate(case):
    assert metrics.auc(PICTURE, case["points"]) == pytest.approx(case["auc"]["covariate"], abs=0.002)


def test_the_log_linear_model(case):
    model = LogLinear().fit(case["points"], PICTURE)
    assert model.coef_[0] == pytest.approx(case["slope"], rel=1e-4)
    assert metrics.auc(model.intensity(), case["points"]) == pytest.approx(
        case["auc"]["loglinear"], abs=0.002
    )


def test_rhohat(case):
    values = RhoHat().fit(case["points"], PICTURE).intensity()
    np.testing.assert_allclose(values[19], case["rhohat_row_20"], rtol=0.03, atol=0.002)
    assert metrics.auc(values, case["points"]) == pytest.approx(case["auc"]["rhohat"], abs=0.005)


def test_the_kernel_estimate(case):
    model = KernelIntensity().fit(case["points"], PICTURE)
    assert model.bandwidth_ == pytest.approx(case["bandwidth"], rel=1e-8)
    # spatstat moves each point to its pixel's centre.
    np.testing.assert_allclose(model.intensity()[19], case["kde_row_20"], atol=0.04 * max(case["kde_row_20"]))
    assert metrics.auc(model.intensity(), case["points"]) == pytest.approx(case["auc"]["kde"], abs=0.005)


def test_the_shortcuts_for_large_patterns_give_the_same_kernel_estimate(case, monkeypatch):
    pattern = observe(case["points"], PICTURE, Needs())
    exact = KernelIntensity().fit_patterns([pattern])
    at_points = exact.surface.at_points(pattern)
    monkeypatch.setattr(kernel, "_MOST_DENSE", 10)
    binned = KernelIntensity().fit_patterns([pattern])
    assert binned.surface.bandwidth == exact.surface.bandwidth
    np.testing.assert_allclose(binned.surface.at_points(pattern), at_points, atol=0.02)


def test_a_shared_slope_and_centre_bias_are_recovered():
    x, y = slow.centres(48, 64).T
    bias = (np.cos(2 * np.pi * (x - 0.5)) + 0.5 * np.cos(2 * np.pi * (y - 0.4))).reshape(48, 64)
    images = [slow.smooth_noise(m, channels=(2,)) for m in range(6)]
    images = [z / z.mean(axis=(0, 1)) for z in images]
    points = [slow.draw(z @ [0.8, -0.5] + bias, 1000 * (m + 1), m) for m, z in enumerate(images)]
    model = LogLinear(centre_bias=True).fit(points, images)
    np.testing.assert_allclose(model.coef_, [0.8, -0.5], atol=0.04)
    assert (np.log(model.intensity(images[0])) - images[0] @ [0.8, -0.5] - bias).std() < 0.1


def test_a_sample_of_the_pixels_is_not_fooled_by_stripes():
    stripes = 1.0 + np.tile([1, 0, 0, 0], (400, 100))
    points = slow.draw(stripes, 3000, 0)
    sampled = observe(points, stripes, Needs(cells=10_000))
    fit = LogLinear().fit_patterns([sampled])
    assert fit.surface.coef[0] == pytest.approx(LogLinear().fit(points, stripes).coef_[0], abs=0.06)
    assert evaluate(fit, [sampled]).values[SCORES.index("auc")] == pytest.approx(
        metrics.auc(stripes, points), abs=0.01
    )


@pytest.mark.parametrize("model", [LogLinear(), RhoHat()], ids=repr)
def test_a_flat_covariate_gives_the_uniform_map(model):
    with pytest.warns(GazeconvWarning, match="flat"):
        model.fit(slow.draw(PICTURE, 60, 0), np.full(PICTURE.shape, 0.3))
    np.testing.assert_allclose(model.intensity(), 60 / PICTURE.size)


def test_estimates_that_do_not_exist():
    region = (PICTURE > 1).astype(float)
    with pytest.raises(EstimateError, match="infinite"):
        LogLinear().fit(slow.draw(99 * region, 40, 0), region)
    with pytest.raises(EstimateError, match="bandwidth="):
        KernelIntensity().fit([[3, 4]] * 5, PICTURE)
    with pytest.raises(InputError, match="one channel"):
        RhoHat().fit([[3, 4]] * 5, np.dstack([PICTURE] * 3))


def test_the_centre_bias_of_a_few_images_is_not_their_hot_spots():
    rng, image = np.random.default_rng(0), np.ones((60, 80))
    spots = rng.normal([40, 30], [14, 10], (40, 3, 2)).clip(8, 52)
    point_sets = [rng.normal(np.repeat(own, 50, axis=0), 2).clip(0, 60) for own in spots]
    few, as_one = (
        CentreBias().fit(point_sets[:3], [image] * 3),
        CentreBias().fit(np.vstack(point_sets[:3]), image),
    )
    new = np.vstack(point_sets[3:])
    assert few.score(new, image) > max(0, as_one.score(new) + 1)
