"""One β for several images and channels, the centre bias, and λ by cross-validation."""

import numpy as np
import pytest

import brute_force as slow
from gazeconv import CentreBias, GazeconvWarning, LogConvolution, LogLinear
from gazeconv.patterns import Needs, observe
from gazeconv.patterns.folds import make_folds

SHAPE = (48, 64)
KERNELS = [
    4 * slow.gaussian_kernel(SHAPE, 6),
    -4 * slow.gaussian_kernel(SHAPE, 7, (10, 0)),
    4 * slow.gaussian_kernel(SHAPE, 6, (-6, 8)),
]


def study(n_channels, n_points, n_images=12, extra=0):
    images = [slow.smooth_noise(m, SHAPE, (n_channels,)) for m in range(n_images)]
    fields = [sum(slow.convolve(KERNELS[c], z[..., c]) for c in range(n_channels)) + extra for z in images]
    return [slow.draw(field, n_points, [m, n_points]) for m, field in enumerate(fields)], images


def errors(model):
    kernels = np.moveaxis(np.atleast_3d(model.kernel()), -1, 0)
    return np.array([(k - truth).std() / truth.std() for k, truth in zip(kernels, KERNELS, strict=False)])


@pytest.mark.parametrize(("n_channels", "penalty"), [(1, "lasso"), (1, "smooth"), (3, "lasso"), (3, "ridge")])
@pytest.mark.slow
def test_shared_kernels_are_recovered_better_with_more_points(n_channels, penalty):
    found = [errors(LogConvolution(24, penalty).fit(*study(n_channels, n))) for n in (100, 1000, 10_000)]
    assert (found[1] < 0.75 * found[0]).all()
    assert (found[2] < 0.75 * found[1]).all()
    assert (found[2] < 0.15).all()


def test_the_centre_bias_is_kept_out_of_the_kernel():
    x, y = slow.centres(*SHAPE).T - 0.5
    bias = (-(x**2 + 1.5 * y**2) / (2 * 0.22**2)).reshape(SHAPE)
    points, images = study(1, 1500, extra=bias)
    with_term, without = (LogConvolution(24, centre_bias=on).fit(points, images) for on in (True, False))
    assert errors(with_term)[0] < 0.3 < errors(without)[0]
    new = slow.smooth_noise(99)
    fresh = slow.draw(slow.convolve(KERNELS[0], new) + bias, 5000, 0)
    rivals = LogLinear(centre_bias=True), CentreBias(), without
    assert with_term.score(fresh, new) > max(rival.fit(points, images).score(fresh, new) for rival in rivals)


def test_channels_that_cannot_be_told_apart_are_flagged():
    points, images = study(3, 200, n_images=4)
    with pytest.warns(GazeconvWarning, match="3 channels cannot be told apart on 2"):
        model = LogConvolution(12).fit(points[:2], images[:2])
    assert (model.coef_.shape, model.spectrum_.shape, model.kernel().shape) == ((3, 24), (3, 12), (*SHAPE, 3))
    with pytest.warns(GazeconvWarning, match="cannot be told apart on 4"):
        LogConvolution(12).fit(points, [z[..., [0, 0, 1]] for z in images])
    with pytest.warns(GazeconvWarning, match="centre bias cannot be told"):
        LogConvolution(12, centre_bias=True).fit(points[0], images[0][..., 0])


def test_on_one_image_the_plain_ridge_map_ignores_the_covariate():
    (points,), (image,) = study(1, 300, n_images=1)
    maps = [
        LogConvolution(24, "ridge", adaptive=False).fit(points, z).intensity()
        for z in (image, slow.smooth_noise(5))
    ]
    np.testing.assert_allclose(*maps, rtol=1e-6)


def test_the_cross_validation_score_is_that_of_separate_fits():
    (points,), (image,) = study(1, 200, n_images=1)
    subjects = np.arange(200) % 4
    model = LogConvolution(12, "smooth").fit(points, image, subjects=subjects)
    gains = []
    for held in range(4):
        part = LogConvolution(12, "smooth", lam=model.lambda_ * 200 / 150).fit(
            points[subjects != held], image
        )
        y = slow.design(
            points[subjects == held] / [64, 48],
            slow.loadings([image], part.frequencies_)[0],
            part.frequencies_,
        )
        gains.append((part.intercept_ + y @ part.coef_ - np.log(150)).mean() / np.log(2))
    assert model.path_.cv_score.max() == pytest.approx(np.mean(gains), abs=1e-5)
    np.testing.assert_array_equal(model.penalty_weights_[:12], 1 + (model.frequencies_**2).sum(axis=1))


def test_folds_over_subjects_see_through_clustering_within_them():
    rng, image = np.random.default_rng(0), slow.smooth_noise(0)
    points = np.repeat(rng.uniform(6, [58, 42], (20, 2)), 15, axis=0) + rng.normal(0, 1.2, (300, 2))
    by_subject = LogConvolution(40, "smooth").fit(points, image, subjects=np.arange(300) // 30)
    with pytest.warns(GazeconvWarning, match="random folds of points"):
        by_point = LogConvolution(40, "smooth").fit(points, image)
    assert by_subject.lambda_ > 100 * by_point.lambda_


def test_folds_keep_images_and_subjects_whole():
    points, images = study(1, 12, n_images=7)
    patterns = [
        observe(p, z, Needs(), subjects=list("aabbbcccccdd")) for p, z in zip(points, images, strict=True)
    ]
    for train, test in make_folds(patterns, 3).splits(patterns):
        assert {len(p) for p in train + test} == {12}
        assert len(train) + len(test) == 7
    held = [set(test[0].subjects) for _, test in make_folds(patterns[:1], 9).splits(patterns[:1])]
    assert held == [{"a"}, {"b"}, {"c"}, {"d"}]


def test_many_degrees_of_freedom_are_no_caveat_if_other_subjects_bear_them_out():
    rng = np.random.default_rng(0)
    points = rng.normal(np.tile(rng.uniform(15, 85, (6, 2)), (8, 1)), 2.5)
    model = LogConvolution(penalty="smooth").fit(points, rng.random((100, 100)), subjects=np.arange(48) // 6)
    assert model.path_.df[model.path_.selected] > 24
    assert model.flags_ == {}
