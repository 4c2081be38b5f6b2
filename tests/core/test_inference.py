"""Standard errors, the clustering-aware criterion and the checks of a fit."""

import warnings

import numpy as np
import pytest

import brute_force as slow
from gazeconv import (
    GazeconvWarning,
    InputError,
    KernelIntensity,
    LogConvolution,
    LogLinear,
    Simulator,
    inhomogeneous_k,
    residual_map,
)
from gazeconv.simulation.checks import k_function

SPATSTAT = slow.reference("spatstat")
PICTURE = slow.reference_picture()
POINTS = np.array(SPATSTAT["unpenalised"]["points"])
COEF = np.r_[np.full(12, 0.3), np.zeros(12)]
TRUTH = Simulator(PICTURE, 1800, coef=COEF)


def clustered(seed):
    return TRUTH.thomas(seed, spread=2.6)


def covered(inference, truth=COEF):
    return ((inference.lower < truth) & (truth < inference.upper)).mean()


def test_poisson_standard_errors_agree_with_spatstat():
    inference = LogConvolution(12, "none").fit(POINTS, PICTURE).inference()
    np.testing.assert_allclose(inference.estimate, SPATSTAT["unpenalised"]["coef"], atol=1e-5)
    np.testing.assert_allclose(inference.std_error, SPATSTAT["unpenalised"]["std_error"], rtol=1e-4)
    np.testing.assert_allclose(
        inference.upper - inference.estimate, 1.959964 * inference.std_error, rtol=1e-6
    )


def test_after_the_lasso_only_the_selected_have_errors():
    model = LogConvolution(24).fit(POINTS, PICTURE)
    inference, chosen = model.inference(), model.coef_ != 0
    curvature = slow.likelihood(model, [POINTS], [PICTURE])[2][np.ix_(chosen, chosen)]
    np.testing.assert_allclose(inference.covariance, np.linalg.inv(len(POINTS) * curvature), atol=1e-7)
    np.testing.assert_array_equal(np.isfinite(inference.std_error), chosen)
    model.coef_ = model.inference(refit=True).estimate
    model.fit_.surface.log_integrals[:] += np.log(
        slow.likelihood(model, [POINTS], [PICTURE])[3] / len(POINTS)
    )
    assert np.abs(slow.likelihood(model, [POINTS], [PICTURE])[1][chosen]).max() < 1e-6
    assert not model.coef_[~chosen].any()


def test_the_kernel_band_is_the_delta_method():
    images = [slow.smooth_noise(m, channels=(2,)) for m in range(4)]
    model = LogConvolution(12, lam=0.002, centre_bias=True).fit(
        [slow.draw(z[..., 0] - z[..., 1], 400, 0) for z in images], images
    )
    inference, chosen = model.inference("poisson", 0.9), model.coef_.ravel() != 0
    lower, upper = inference.kernel_band((8, 10))
    np.testing.assert_allclose((lower + upper) / 2, model.kernel((8, 10)), atol=1e-9)
    for channel in range(2):
        scale = np.sqrt(
            np.mean([np.abs(slow.spectrum(z[..., channel], model.frequencies_)) ** 2 for z in images], axis=0)
        )
        loadings = np.outer(np.eye(2)[channel], 1 / scale)
        rows = slow.design(slow.centres(8, 10) - [0.55, 0.5625], loadings, model.frequencies_)[:, chosen]
        error = np.sqrt(np.einsum("ij,jk,ik->i", rows, inference.covariance, rows))
        np.testing.assert_allclose((upper - lower)[..., channel].ravel(), 2 * 1.644854 * error, rtol=1e-5)


@pytest.mark.slow
def test_the_pair_correlation_restores_coverage_under_clustering():
    models = [LogConvolution(12, "none").fit(clustered(seed), PICTURE) for seed in range(40)]
    corrected = [model.inference("pair_correlation") for model in models]
    assert np.mean([covered(model.inference()) for model in models]) < 0.55
    assert 0.89 < np.mean([covered(inference) for inference in corrected]) < 0.98
    assert np.median([i.pair_correlation.spread for i in corrected]) == pytest.approx(2.6, rel=0.2)
    assert np.median([i.pair_correlation.n_parents for i in corrected]) == pytest.approx(100, rel=0.3)


def test_subjects_as_clusters_restore_coverage():
    truth, found = Simulator(PICTURE, 60, coef=COEF / 2), []
    for seed in range(30):
        people = [truth.thomas([seed, person], n_parents=10, spread=3) for person in range(25)]
        subjects = np.repeat(np.arange(25), [len(points) for points in people])
        model = LogConvolution(12, "none").fit(np.concatenate(people), PICTURE, subjects=subjects)
        found.append([covered(model.inference(kind), COEF / 2) for kind in ("poisson", "subjects")])
    naive, corrected = np.mean(found, axis=0)
    assert naive < 0.75
    assert 0.91 < corrected < 0.98


@pytest.mark.slow
def test_the_clustering_aware_criterion_cuts_false_positives_and_leaves_poisson_alone():
    def false_positives(points, clustering):
        return np.count_nonzero(LogConvolution(60, clustering=clustering).fit(points, PICTURE).coef_[12:])

    plain, aware = np.sum(
        [[false_positives(clustered(s), c) for c in (None, "pair_correlation")] for s in range(8)], axis=0
    )
    assert aware < plain / 2
    assert false_positives(TRUTH.poisson(0), "pair_correlation") == false_positives(TRUTH.poisson(0), None)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_copying_every_point_doubles_the_size_that_subjects_imply(penalty):
    subjects = np.tile(np.arange(500) % 100, 2)
    model = LogConvolution(12, penalty, clustering="subjects").fit(
        np.tile(POINTS, (2, 1)), PICTURE, subjects=subjects
    )
    plain = LogConvolution(12, penalty, lam=model.lambda_).fit(np.tile(POINTS, (2, 1)), PICTURE)
    assert model.path_.df[model.path_.selected] == pytest.approx(2 * plain.path_.df[0], rel=0.15)


def test_the_k_function_agrees_with_spatstat():
    case = {name: np.array(values) for name, values in SPATSTAT["k_function"].items()}
    found = k_function(POINTS, case["intensities"], (64, 96), case["radii"])
    np.testing.assert_allclose(found, case["values"], rtol=1e-3)
    masked = k_function(POINTS, case["intensities"], (64, 96), case["radii"], np.ones((64, 96)))
    np.testing.assert_allclose(masked, case["values"], rtol=0.01)


def test_the_envelope_tells_clusters_from_poisson():
    truth = Simulator(PICTURE, 500, coef=COEF / 2)
    thomas, *poisson = (
        inhomogeneous_k(LogConvolution(12, "none").fit(points, PICTURE), n_simulations=19, seed=99)
        for points in (truth.thomas(0, spread=1.5), *map(truth.poisson, range(8)))
    )
    assert thomas.p_value == 0.05
    assert 0.25 < np.mean([check.p_value for check in poisson]) < 0.8
    assert (thomas.observed > thomas.upper)[2:10].all()
    assert (
        np.mean([(check.lower <= check.observed) & (check.observed <= check.upper) for check in poisson])
        > 0.8
    )


def test_the_residual_map_finds_what_a_fit_missed():
    extra = np.random.default_rng(0).normal([80, 12], 2, (60, 2))
    model = LogLinear().fit(np.r_[slow.draw(2 * PICTURE, 600, 0), extra], PICTURE)
    residuals = residual_map(model, sigma=3)
    np.testing.assert_allclose(np.unravel_index(residuals.argmax(), residuals.shape), (12, 80), atol=2)
    assert abs(residuals.sum()) < 10
    assert residual_map(KernelIntensity().fit(POINTS, PICTURE), shape=(5, 7)).shape == (5, 7)


def test_refusals():
    model = LogConvolution(12).fit(POINTS, PICTURE)
    with pytest.raises(InputError, match="subjects="):
        model.inference("subjects")
    with pytest.raises(InputError, match="level"):
        model.inference(level=95)
    with pytest.raises(InputError, match="radii"):
        inhomogeneous_k(model, [3, 2])


@pytest.mark.parametrize("seed", range(6))
def test_allowing_for_clustering_never_selects_more_and_flags_its_own_choice(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(np.tile(rng.uniform(12, 52, (5, 2)), (8, 1)), 2.5)
    with warnings.catch_warnings(action="ignore", category=GazeconvWarning):
        plain, aware = (
            LogConvolution(clustering=kind).fit(points, PICTURE, subjects=np.arange(40) // 5)
            for kind in (None, "subjects")
        )
    assert aware.lambda_ >= plain.lambda_
    at_end = aware.lambda_ == plain.path_.lambdas[-1]
    assert ("saturated" in aware.flags_) == (at_end and plain.path_.end == "saturated")


def test_an_unpenalised_fit_that_empties_the_window_is_flagged():
    points = np.random.default_rng(0).normal([48, 32], [8, 5], (150, 2))
    with pytest.warns(GazeconvWarning, match="next to zero"):
        model = LogConvolution(12, "none").fit(points, PICTURE)
    assert model.intensity().min() < 1e-16
