"""Intervals after the lasso."""

import numpy as np
import pytest
from scipy.stats import norm

import simulated_study as simulated
from gazeconv import InputError, LogConvolution, Simulator
from gazeconv.inference.selection import selective_ends


@pytest.mark.parametrize("mean", [0.0, 1.5, -3.0])
def test_intervals_cover_given_that_the_estimate_passed_its_threshold(mean):
    draws = np.random.default_rng(0).normal(mean, 1, 200_000)
    passed = draws[np.abs(draws) > 2.5][:2000]
    lower, upper = selective_ends(passed, np.ones(len(passed)), np.full(len(passed), 2.5), 0.95)
    assert np.mean((lower <= mean) & (mean <= upper)) == pytest.approx(0.95, abs=0.015)


def test_far_from_the_threshold_the_interval_is_the_usual_one():
    ends = selective_ends(np.array([-20.0]), np.array([2.0]), np.array([3.0]), 0.95)
    np.testing.assert_allclose(ends[:, 0], norm.interval(0.95, -20, 2), atol=1e-6)


@pytest.mark.slow
def test_the_lassos_selection_is_covered():
    image, coef = simulated.noise(np.random.default_rng(0)), np.zeros(80)
    coef[:10] = 0.13
    truth, covered = Simulator(image, 600, coef=coef), {True: [], False: []}
    for seed in range(80):
        model = LogConvolution(40).fit(truth.poisson(seed), image)
        for selective, found in covered.items():
            errors = model.inference(selective=selective)
            found += ((errors.lower <= coef) & (coef <= errors.upper))[model.coef_ != 0].tolist()
    assert np.mean(covered[False]) < 0.9 < np.mean(covered[True]) < 0.98
    with pytest.raises(InputError, match="penalty that selects"):
        LogConvolution(12, "ridge").fit(truth.poisson(0), image).inference(selective=True)
