"""The simulators against theory."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import brute_force as slow
from gazeconv import InputError, Simulator

PICTURE = slow.reference_picture()
KAPPA = slow.ring_frequencies(12)
COEF = np.r_[np.full(12, 0.3), 0.15 * KAPPA[:, 1]]


def true_probabilities(cells):
    y = slow.design(slow.centres(cells[0] * 20, cells[1] * 20), slow.loadings([PICTURE], KAPPA)[0], KAPPA)
    mass = np.exp(y @ COEF).reshape(cells[0], 20, cells[1], 20).sum(axis=(1, 3))
    return mass / mass.sum()


def counts(points, cells):
    return np.histogram2d(points[:, 1], points[:, 0], cells, [(0, 64), (0, 96)])[0]


def test_poisson_counts_and_intensity():
    truth = Simulator(PICTURE, 300, coef=COEF)
    patterns = [truth.poisson(seed) for seed in range(400)]
    sizes = np.array([len(points) for points in patterns])
    assert sizes.mean() == pytest.approx(300, abs=3 * np.sqrt(300 / 400))
    assert sizes.var() == pytest.approx(300, rel=0.2)
    observed = counts(np.concatenate(patterns), (10, 14)).ravel()
    assert stats.chisquare(observed, true_probabilities((10, 14)).ravel() * sizes.sum()).pvalue > 0.01
    assert truth.intensity().sum() == pytest.approx(300)


@pytest.mark.slow
def test_thomas_counts_and_intensity_hold_up_to_the_border():
    truth = Simulator(PICTURE, 150, coef=COEF)
    found = np.array([counts(truth.thomas(seed, n_parents=60, spread=6), (5, 7)) for seed in range(1000)])
    scores = (found.mean(axis=0) - 150 * true_probabilities((5, 7))) / stats.sem(found)
    assert np.abs(scores).max() < 3.7
    totals = found.sum(axis=(1, 2))
    assert totals.mean() == pytest.approx(150, abs=3 * stats.sem(totals))


@pytest.mark.slow
def test_thomas_has_its_theoretical_pair_correlation():
    truth, edges = Simulator(PICTURE, 250, coef=COEF / 4), np.arange(0, 15, 2.0)
    intensity, found = truth.intensity((640, 960)), []
    for seed in range(400):
        points = truth.thomas(seed, n_parents=40, spread=2.5)
        first, second = np.triu_indices(len(points), 1)
        rho = intensity[(10 * points[:, 1]).astype(int), (10 * points[:, 0]).astype(int)]
        overlaps = ([96, 64] - np.abs(points[first] - points[second])).prod(axis=1)
        found.append(np.histogram(pdist(points), edges, weights=2 / (rho[first] * rho[second] * overlaps))[0])
    k_function = np.pi * edges**2 + (1 - np.exp(-(edges**2) / (4 * 2.5**2))) * 96 * 64 / 40
    assert np.abs((np.mean(found, axis=0) - np.diff(k_function)) / stats.sem(found)).max() < 3.5
    np.testing.assert_allclose(np.mean(found, axis=0), np.diff(k_function), rtol=0.05)


@pytest.mark.parametrize("process", ["poisson", "thomas"])
def test_no_grid_shows(process):
    image = slow.smooth_noise(0, (6, 8))
    truth = Simulator(image, 60_000, coef=[1.5, 0])
    options = {"n_parents": 1e5, "spread": 0.5} if process == "thomas" else {}
    x = getattr(truth, process)(0, **options)[:, 0]
    phase = np.angle(slow.spectrum(image, KAPPA[:1]))[0]
    fine = np.linspace(0, 8, 8001)
    cumulative = np.exp(1.5 * np.sqrt(2) * np.cos(2 * np.pi * fine / 8 + phase)).cumsum()
    assert stats.kstest(x[::4], lambda v: np.interp(v, fine, cumulative / cumulative[-1])).pvalue > 0.001
    assert stats.kstest(x * 32 % 1, "uniform").pvalue > 0.001


def test_the_three_ways_to_give_beta_agree():
    kernel = slow.gaussian_kernel(PICTURE.shape, 9, (5, -3))
    truth = Simulator(PICTURE, 100, kernel=kernel)
    assert np.ptp(np.log(truth.intensity()) - slow.convolve(kernel, PICTURE)) < 1e-3
    for other in (Simulator(PICTURE, 100, coef=truth.coef), Simulator(PICTURE, 100, spectrum=truth.spectrum)):
        np.testing.assert_allclose(other.poisson(1), truth.poisson(1))


def test_refusals():
    with pytest.raises(InputError, match="expected_points"):
        Simulator(PICTURE, 0, coef=COEF)
    with pytest.raises(InputError, match="exactly one"):
        Simulator(PICTURE, 10)
    with pytest.raises(InputError, match="no content"):
        Simulator(np.ones((20, 20)), 10, coef=COEF)
    with pytest.raises(InputError, match="spread"):
        Simulator(PICTURE, 10, coef=COEF).thomas(spread=-1)
