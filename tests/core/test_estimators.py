"""What all estimators share: scikit-learn's conventions, maps, stored state and refusals."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import brute_force as slow
from gazeconv import CentreBias, InputError, KernelIntensity, LogConvolution, LogLinear, RhoHat, metrics
from gazeconv.estimators.state import estimator_from
from gazeconv.fits.plain import to_state

IMAGES = [slow.smooth_noise(0), slow.smooth_noise(1), slow.smooth_noise(2, (30, 50))]
POINT_SETS = [slow.draw(1.5 * np.log(image), n, n) for image, n in zip(IMAGES, (300, 200, 100), strict=True)]
IMAGE, POINTS = IMAGES[0], POINT_SETS[0]
MODELS = [
    LogConvolution(24),
    LogConvolution(12, "ridge", pad=0.5),
    LogLinear(centre_bias=True),
    RhoHat(),
    KernelIntensity(),
    CentreBias(),
]


@pytest.fixture(params=MODELS, ids=repr)
def model(request):
    return clone(request.param)


def test_a_fit_survives_pickling_and_storing(model):
    with pytest.raises(NotFittedError):
        model.intensity()
    points, image = POINTS.copy(), IMAGE.copy()
    expected = model.fit(points, image).intensity()
    np.testing.assert_array_equal(points, POINTS)
    np.testing.assert_array_equal(image, IMAGE)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).intensity(), expected)
    np.testing.assert_allclose(estimator_from(to_state(model.fit_)).intensity(IMAGE), expected)
    assert clone(model).get_params() == model.get_params()
    assert model.score(POINTS) == metrics.information_gain(expected, POINTS) > 0


def test_a_fit_keeps_its_own_copy_of_the_input(model):
    points, image = POINTS.copy(), IMAGE.copy()
    expected = model.fit(points, image).intensity()
    points[:], image[:] = 1, 1
    np.testing.assert_array_equal(model.intensity(), expected)


def test_intensity_is_in_points_per_square_pixel_on_any_grid(model):
    own = model.fit(POINTS, IMAGE).intensity()
    assert own.sum() == pytest.approx(300, rel=0.08 if isinstance(model, RhoHat | KernelIntensity) else 1e-3)
    np.testing.assert_allclose(model.intensity(shape=(144, 192))[1::3, 1::3], own, rtol=1e-9)


def test_one_image_is_the_smallest_case_of_several(model):
    (listed,) = clone(model).fit([POINTS], [IMAGE]).intensity()
    np.testing.assert_array_equal(listed, model.fit(POINTS.tolist(), IMAGE.tolist()).intensity())


def test_each_image_keeps_its_size_and_count_and_a_new_one_gets_the_mean(model):
    maps = model.fit([*POINT_SETS, np.empty((0, 2))], [*IMAGES, slow.smooth_noise(7)]).intensity()
    assert [each.shape for each in maps] == [(48, 64), (48, 64), (30, 50), (48, 64)]
    np.testing.assert_allclose([each.sum() for each in maps], [300, 200, 100, 0], rtol=0.1)
    np.testing.assert_allclose(model.intensity(IMAGES[1]), maps[1])
    assert model.intensity(slow.smooth_noise(9, (40, 40))).sum() == pytest.approx(150, rel=0.15)
    assert model.score(POINT_SETS, IMAGES) > 0


def test_a_mask_holds_all_the_intensity(model):
    mask = np.tri(48, 64, 20, dtype=bool)
    points = POINTS[mask[POINTS[:, 1].astype(int), POINTS[:, 0].astype(int)]]
    values = model.fit(points, IMAGE, mask=mask).intensity()
    assert not values[~mask].any()
    assert values.sum() == pytest.approx(len(points), rel=0.08)
    assert model.score(points) == metrics.information_gain(values, points, mask=mask)
    with pytest.raises(InputError, match="mask"):
        estimator_from(to_state(model.fit_)).intensity()


def test_whole_weights_act_as_repeated_points():
    weights = np.arange(300) % 3 + 1
    weighted = LogConvolution(12, lam=0.01).fit(POINTS, IMAGE, weights=weights)
    repeated = LogConvolution(12, lam=0.01).fit(np.repeat(POINTS, weights, axis=0), IMAGE)
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": POINTS[:, ::-1]}, "outside the image of 64 × 48"),
        ({"points": np.r_[POINTS, [[np.nan, 1]]]}, "row 300"),
        ({"points": POINTS.T}, r"shape \(n, 2\)"),
        ({"points": []}, "at least 2 points"),
        ({"points": [["a", "b"]]}, "real numbers"),
        ({"image": np.where(IMAGE > 2, np.nan, IMAGE)}, "NaN"),
        ({"image": IMAGE[0]}, "2 axes"),
        ({"subjects": ["a"]}, "one entry for each of 300"),
        ({"weights": np.zeros(300)}, "positive"),
        ({"mask": np.tri(48, 64)}, "outside the mask"),
        ({"mask": np.zeros((48, 64))}, "no pixel"),
        ({"offset": IMAGE.T}, "image's shape"),
        ({"points": POINT_SETS}, "list of 3"),
        ({"points": POINT_SETS, "image": IMAGES[::-1]}, "Image 0 of the list"),
        ({"points": POINT_SETS[:2], "image": [IMAGE, np.dstack([IMAGE] * 2)]}, "number of channels"),
    ],
)
def test_bad_input_is_refused_by_name(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.fit(**{"points": POINTS, "image": IMAGE} | arguments)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"penalty": "laso"}, "Did you mean 'lasso'"),
        ({"n_frequencies": 0}, "whole number"),
        ({"n_frequencies": 10**9}, "2,112"),
        ({"n_frequencies": 1200}, "resolves 1104"),
        ({"lam": -1}, "at least 0"),
        ({"lam": np.nan}, "at least 0"),
        ({"lam": 1, "penalty": "none"}, "no meaning"),
        ({"pad": 3}, "at most 1"),
        ({"clustering": "subjects"}, "subjects="),
        ({"clustering": "subjects", "penalty": "smooth"}, "does not choose"),
    ],
)
def test_bad_parameters_are_refused_by_name(parameters, message):
    with pytest.raises(InputError, match=message):
        LogConvolution(**parameters).fit(POINTS, IMAGE)


def test_a_failed_fit_does_not_pass_for_the_one_before():
    model = LogConvolution(12).fit(POINTS, IMAGE)
    with pytest.raises(InputError):
        model.fit(POINTS + 100, IMAGE)
    with pytest.raises(NotFittedError):
        model.intensity()


def test_new_parameters_leave_a_fit_as_it_was(model):
    before = model.fit(POINTS, IMAGE).intensity(IMAGES[1])
    changes = {"pad": 0.25, "n_frequencies": 4, "centre_bias": False, "bandwidth": 1.0}
    model.set_params(**{name: changes[name] for name in model.get_params() if name in changes})
    np.testing.assert_array_equal(model.intensity(IMAGES[1]), before)
    with pytest.raises(InputError, match="no points"):
        model.score([np.empty((0, 2))], [IMAGE])
