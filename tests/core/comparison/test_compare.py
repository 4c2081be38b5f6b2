"""Whole comparisons, on simulated groups."""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from gazeconv import LogConvolution, Simulator
from gazeconv.comparison.compare import Comparison, Options
from gazeconv.comparison.effects import effect
from gazeconv.comparison.estimates import Pool
from gazeconv.comparison.permutation import Layout
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.patterns import Needs, observe

K, QUICK = 40, Options(199, 100)
IMAGES = [gaussian_filter(np.random.default_rng(n).normal(size=(48, 64)), 2.5, mode="wrap") for n in range(4)]


@cache
def simulators(width, shift, count):
    turns = 2 * np.pi * frequencies(K) / [64, 48]
    spectrum = np.exp(-(width**2) * (turns**2).sum(axis=1) / 2 - 1j * shift * turns[:, 0])
    return [Simulator(image, count, spectrum=spectrum) for image in IMAGES]


def simulate(rows, seed=0):
    """Each row is a kernel's width, its shift to the right, and the fixations on an image."""
    rng, patterns, owners = np.random.default_rng(seed), [], []
    for m, image in enumerate(IMAGES):
        points = [simulators(*row)[m].poisson(rng) for row in rows]
        owners.append(np.repeat(range(len(rows)), list(map(len, points))))
        patterns.append(observe(np.concatenate(points), image, Needs(K)))
    return patterns, owners


def pool_of(patterns, owners, lam=0.01):
    return Pool(LogConvolution(K, "smooth", lam=lam), patterns, owners)


def effects(contrast):
    return {row["measure"]: row for row in contrast["effects"]}


@pytest.mark.parametrize("within", [False, True])
def test_a_wider_kernel_is_found_and_measured(within):
    pool = pool_of(*simulate([(3, 0, 200)] * 8 + [(4.5, 0, 200)] * 8), lam=0.002)
    comparison = Comparison(pool, Layout((8, 8), within), QUICK, [1])
    (contrast,) = comparison.contrasts(np.array([6.4, 4.8]))
    found = effects(contrast)
    assert comparison.p <= 0.02
    assert 0 < found["dispersion_px"]["lower"] < 1.5 < found["dispersion_px"]["upper"]
    assert found["dispersion_deg"]["difference"] == pytest.approx(found["dispersion_px"]["difference"] / 10)
    assert np.isnan(found["orientation"]["lower"])
    assert contrast["kernel_p"][0, 24, 24] <= 0.05
    assert (comparison.kernels[1] - comparison.kernels[0])[0, 24, 24] < 0
    truth = simulators(4.5, 0, 200)[1].intensity((48, 48)) - simulators(3, 0, 200)[1].intensity((48, 48))
    marked = contrast["intensity_p"][1] <= 0.05
    assert marked.any()
    assert ((comparison.densities[1, 1] - comparison.densities[0, 1]) * truth > 0)[marked].all()


def test_of_three_groups_only_the_shifted_one_stands_out():
    pool = pool_of(*simulate([(3, 0, 100)] * 12 + [(3, 3, 100)] * 6))
    comparison = Comparison(pool, Layout((6, 6, 6), False), Options(999, 100))
    same, *others = comparison.contrasts()
    assert comparison.p < 0.01
    assert same["p"] > 0.05
    for contrast in others:
        assert contrast["p"] < 0.05
        assert effects(contrast)["peak_x_px"]["difference"] == pytest.approx(3, abs=0.7)


def test_less_data_is_not_shrunk_more():
    """Three subjects with few fixations against twelve with many, under a penalty that halves β."""
    ratios, p_values = [], []
    for seed in range(20):
        pool = pool_of(*simulate([(3, 0, 40)] * 3 + [(3, 0, 160)] * 12, seed), lam=0.15)
        comparison = Comparison(pool, Layout((3, 12), False), QUICK)
        ratios.append(np.divide(*comparison.kernels[:, 0, 24, 24]))
        p_values.append(comparison.p)
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)
    assert np.mean(np.array(p_values) <= 0.05) <= 0.15


def test_a_levels_estimate_is_the_plain_fit_with_equal_weight_for_each_subject():
    patterns, owners = simulate([(3, 0, 30), (3, 2, 300), (5, 0, 50), (5, 0, 50)])
    totals = np.bincount(np.concatenate(owners))
    plain = LogConvolution(K, "smooth", lam=0.01).fit(
        [pattern.points[own < 2] for pattern, own in zip(patterns, owners, strict=True)],
        IMAGES,
        weights=[1 / totals[own[own < 2]] for own in owners],
    )
    np.testing.assert_allclose(pool_of(patterns, owners).estimate(np.arange(2)).coef, plain.coef_, atol=1e-5)


def test_first_order_resamples_agree_with_refitting():
    pool = pool_of(*simulate([(3, 0, 60)] * 10))
    whole, refit = pool.everyone, pool.estimate(np.arange(1, 10)).coef
    error = whole.rows[1:].mean(axis=0) - refit
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(refit - whole.coef)


def test_intervals_cover_with_few_subjects():
    rng, layout, covered = np.random.default_rng(0), Layout((4, 9), False), []
    for _ in range(400):
        samples = rng.normal(0, 2, 4), rng.normal(1, 1, 9)
        draws = [
            {"strength": np.append(x.mean(), rng.choice(x, (200, len(x))).mean(axis=1))} for x in samples
        ]
        found = effect("strength", *draws, layout, 0.05)
        covered.append(found["lower"] <= 1 <= found["upper"])
    assert 0.91 < np.mean(covered) < 0.98


def test_orientations_are_compared_round_the_half_turn():
    noise = np.append(0, np.random.default_rng(0).normal(0, 2, 200))
    first, second = (
        {"orientation": 90 - (90 - angle - sign * noise) % 180, "anisotropy": np.full(201, 0.4)}
        for angle, sign in ((88, 1), (-87, -1))
    )
    found = effect("orientation", first, second, Layout((20, 20), False), 0.05)
    assert found["difference"] == pytest.approx(5)
    assert found["upper"] < 15
