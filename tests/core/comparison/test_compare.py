"""Whole comparisons, on simulated groups."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import simulated_study as simulated
from gazeconv import GazeconvWarning, LogConvolution, Simulator, compare, plots
from gazeconv.comparison.compare import Comparison, PermutationOptions
from gazeconv.comparison.estimates import Pool
from gazeconv.comparison.permutation import Layout
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.patterns import Needs, observe
from gazeconv.shapes.measures import Kernel, differences
from gazeconv.uncertainty.two_way import mean_errors

K, QUICK = 40, PermutationOptions(199)
IMAGES = [gaussian_filter(np.random.default_rng(n).normal(size=(48, 64)), 2.5, mode="wrap") for n in range(8)]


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
        patterns.append(observe(np.concatenate(points), image, Needs(K, cells=4000)))
    return patterns, owners


def pool_of(patterns, owners, lam=0.01):
    return Pool(LogConvolution(K, "smooth", lam=lam), patterns, owners)


def effects(contrast):
    return {row["measure"]: row for row in contrast["effects"]}


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.slow
def test_a_wider_kernel_is_found_and_measured(within):
    pool = pool_of(*simulate([(3, 0, 200)] * 8 + [(4.5, 0, 200)] * 8), lam=0.002)
    comparison = Comparison(pool, Layout((8, 8), within), QUICK, [1])
    (contrast,) = comparison.contrasts(np.array([6.4, 4.8]))
    found = effects(contrast)
    assert max(contrast["p"], comparison.p_these_images) <= 0.02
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
    comparison = Comparison(pool, Layout((6, 6, 6), False), PermutationOptions(999))
    same, *others = comparison.contrasts()
    assert comparison.p_these_images < 0.01
    assert same["p"] > 0.05
    for contrast in others:
        assert contrast["p"] < 0.05
        assert effects(contrast)["peak_x_px"]["difference"] == pytest.approx(3, abs=0.7)


@pytest.mark.slow
def test_less_data_is_not_shrunk_more():
    """Three subjects with few fixations against twelve with many, under a penalty that halves β."""
    ratios, p_values = [], []
    for seed in range(20):
        pool = pool_of(*simulate([(3, 0, 40)] * 3 + [(3, 0, 160)] * 12, seed), lam=0.15)
        comparison = Comparison(pool, Layout((3, 12), False), QUICK)
        ratios.append(np.divide(*comparison.kernels[:, 0, 24, 24]))
        p_values.append(comparison.p_these_images)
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


def hot_spots(seed, n_images=16):
    """Each task has its own hot spots on each image, and the covariate knows of none."""
    rng, frames = np.random.default_rng(seed), []
    for task in "ab":
        hidden = [2 * simulated.noise(rng, sigma=3) for _ in range(n_images)]
        frames.append(simulated.study(rng, 8, n_images, {}, maps=hidden)[0].assign(task=task))
    return pd.concat(frames), {f"{m:03}": simulated.noise(rng) for m in range(n_images)}


@pytest.mark.slow
def test_noise_as_the_covariate_differs_on_these_images_and_not_in_beta():
    results = [compare(*hot_spots(seed), "task", n_frequencies=24, permutations=199) for seed in range(8)]
    tests = pd.concat(each.comparisons for each in results)
    assert (tests["p_these_images"] <= 0.05).all()
    assert (tests["p"] <= 0.05).sum() <= 1
    assert (tests["kernel_share_differing"] > 0).sum() <= 1
    quiet = max(results, key=lambda each: each.record["p"])
    assert quiet.verdict.startswith("No evidence that β differs")
    assert quiet.effects.dropna(subset="difference")["measure"].tolist() == ["slope"]


def test_with_six_images_only_these_pictures_are_spoken_of():
    with pytest.warns(GazeconvWarning, match="needs 8 of them"):
        result = compare(*hot_spots(0, 6), "task", n_frequencies=24)
    assert np.isnan(result.comparisons["p"][0])
    assert result.verdict.startswith("These people look at these 6 pictures differently")
    assert "β" not in result.verdict


@pytest.mark.slow
def test_kinds_of_image_are_compared_and_a_centre_bias_is_no_difference():
    rng = np.random.default_rng(0)
    maps = [simulated.noise(rng) + simulated.hill(0.3) for _ in range(24)]
    rows, maps = simulated.study(rng, 16, 24, {"kind[b]": 0.6}, maps=maps, spreads=(0.5, 0.17))
    kinds, groups = (compare(rows, maps, by, n_frequencies=40, scale="study") for by in ("kind", "group"))
    slope = kinds.effects.set_index("measure").loc["slope"]
    assert kinds.record["p"] < 0.01
    assert slope["lower"] < 0.6 < slope["upper"]
    assert slope["upper"] - slope["lower"] > slope["upper_these_images"] - slope["lower_these_images"]
    assert groups.record["p"] > 0.05
    assert plots.comparison(kinds, ax=Figure().subplots()).get_title() == "b − a"


def test_orientations_are_compared_round_the_half_turn():
    errors = mean_errors(
        np.arange(50), np.zeros(50, int), np.ones(50), np.random.default_rng(0).normal(0, 0.1, (50, 12))
    )
    first, second = (
        Kernel(np.r_[0, 0, 9, 0.4 * np.cos(turn), -0.4 * np.sin(turn), 1], slopes)
        for turn, slopes in zip(np.radians([176, -174]), np.vsplit(np.eye(12), 2), strict=True)
    )
    change, lower, upper = dict(differences(first, second, errors, 0.95))["orientation"]
    assert 0 < lower < change == pytest.approx(5)
    assert upper < 10
