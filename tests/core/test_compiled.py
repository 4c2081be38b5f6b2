"""Each compiled loop and fast transform against its slow, obvious twin."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import brute_force as slow
from gazeconv.designs.fourier import FourierDesign
from gazeconv.fitting import cholesky
from gazeconv.fitting import compiled as loops
from gazeconv.fitting.quadratic import NO_FACTOR
from gazeconv.harmonics.fourier import point_sums, point_values
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.likelihoods.compiled import cell_masses, weighted_exp
from gazeconv.likelihoods.fourier import FourierLikelihood
from gazeconv.metrics.formulas import Prediction, TwoMaps
from gazeconv.patterns import Needs, Pattern, make_scene


def test_frequencies_go_ring_by_ring():
    assert frequencies(4).tolist() == [[1, 0], [1, 1], [0, 1], [-1, 1]]
    np.testing.assert_array_equal(frequencies(220), slow.ring_frequencies(220))


def test_weighted_exp():
    rng = np.random.default_rng(0)
    values, weights = rng.uniform(-300, 250, 1001), rng.random(1001)
    values[7], weights[7] = 5000, 0
    top, result = np.delete(values, 7).max(), values.copy()
    weighted_exp(result, weights, top - 200)
    np.testing.assert_allclose(result, weights * np.exp(np.minimum(values - top, 0) + 200), rtol=1e-12)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_sums_and_values_at_points(dimensions):
    rng, kappa = np.random.default_rng(dimensions), frequencies(20, dimensions)
    units, weights, amplitudes = (
        rng.random((2500, dimensions)),
        rng.random(2500),
        rng.normal(size=40).view(complex),
    )
    waves = np.exp(2j * np.pi * units @ kappa.T)
    np.testing.assert_allclose(point_sums(units, weights, kappa), weights @ waves, atol=1e-9)
    np.testing.assert_allclose(point_values(units, amplitudes, kappa), (waves @ amplitudes).real, atol=1e-11)


@pytest.mark.parametrize(("shape", "size"), [((40,), 3), ((12, 15), 9), ((7, 8, 9), 13)])
def test_the_likelihood_and_its_derivatives(shape, size):
    rng, dimensions = np.random.default_rng(size), len(shape)
    scenes = [make_scene(rng.random((*shape, 2)), Needs(size)) for _ in range(3)]
    patterns = [
        Pattern(scene, rng.random((n, dimensions)) * scene.extent, np.ones(n), np.empty((n, 2)))
        for scene, n in zip(scenes, (10, 20, 30), strict=True)
    ]
    design = FourierDesign.of(scenes, size, centre_bias=False)
    coef, chosen = rng.normal(0, 0.05, 4 * size), np.sort(rng.choice(4 * size, 2 * size, replace=False))
    nodes = (np.array(list(product(range(24), repeat=dimensions))) + 0.3) / 24
    loss = gradient = hessian = 0
    for pattern, loadings in zip(patterns, design.loadings(scenes), strict=True):
        terms = [
            np.sqrt(2) * loadings * np.exp(2j * np.pi * u @ design.kappa.T) for u in (nodes, pattern.units)
        ]
        y, at_points = (np.hstack([term.real, -term.imag]) for term in terms)
        rho, share = np.exp(y @ coef), len(pattern) / 60
        loss += share * (np.log(rho.mean()) - at_points.mean(axis=0) @ coef)
        gradient += share * (np.average(y, axis=0, weights=rho) - at_points.mean(axis=0))
        hessian += share * np.cov(y.T, aweights=rho, ddof=0)
    likelihood = FourierLikelihood.of(design, patterns).finer
    at = likelihood.evaluate(coef)
    assert at.loss == pytest.approx(loss, abs=1e-7)
    np.testing.assert_allclose(at.gradient, gradient, atol=1e-6)
    np.testing.assert_allclose(likelihood.hessian(at, chosen), hessian[np.ix_(chosen, chosen)], atol=1e-5)


def terms_of(l1, l2, coupling=None, positive=None, flat=1.0, fold=0.0):
    coupling = np.empty((0, 0)) if coupling is None else coupling
    return loops.Terms(
        l1, l2, coupling, np.zeros(len(l1), bool) if positive is None else positive, flat, fold
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_sparse_step_is_the_best_of_all_sign_patterns(seed):
    rng = np.random.default_rng(seed)
    root, link = rng.normal(size=(5, 6)) * [1, 1, 1, 0.1, 0.1, 0.01], rng.normal(0, 0.1, (3, 3))
    hessian, positive = root @ root.T, rng.random(5) < 0.3
    l1, l2 = rng.random(5) * (rng.random(5) < 0.7), rng.random(5) * 0.01
    terms, added = terms_of(l1, l2, link @ link.T, positive), np.diag(l2) + np.pad(link @ link.T, (0, 2))
    model = loops.curvature(hessian.copy(), np.arange(5), terms)
    for _ in range(4):  # one factor, updated, serves them all
        gradient, coef = rng.normal(size=5), rng.normal(size=5) * (rng.random(5) < 0.6)
        coef[positive] = np.abs(coef[positive])
        candidates = []
        for signs in map(np.array, product((-1, 0, 1), repeat=5)):
            x, free = np.zeros(5), signs != 0
            right = hessian @ coef - gradient - l1 * signs
            x[free] = np.linalg.solve((hessian + added)[np.ix_(free, free)], right[free])
            move = x - coef
            value = gradient @ move + move @ hessian @ move / 2 + l1 @ np.abs(x) + x @ added @ x / 2
            candidates += [(value, x)] * bool((x[positive] >= 0).all())
        best = min(candidates, key=lambda pair: pair[0])[1]
        found = loops.sparse_step(model, loops.slopes(gradient, coef, terms), coef, l1, positive)
        np.testing.assert_allclose(found, best, atol=1e-8)
        slope = loops.slopes(gradient + hessian @ (best - coef), best, terms)
        assert loops.optimality(slope, best, l1, positive) < 1e-9
        assert loops.penalty_value(coef, l1, terms) == pytest.approx(
            l1 @ np.abs(coef) + coef @ added @ coef / 2
        )


@pytest.mark.parametrize("with_factor", [False, True])
@pytest.mark.parametrize("count", [0, 2, 7])
def test_the_quasi_newton_step_is_the_bfgs_formula(count, with_factor):
    rng = np.random.default_rng(count)
    root, l2, slope, moves = (
        rng.normal(size=(6, 9)),
        rng.random(6),
        rng.normal(size=6),
        rng.normal(size=(count, 6)),
    )
    changes, factor = moves @ root @ root.T, np.tril(rng.random((6, 6))) + np.eye(6)
    inverse = np.linalg.inv(factor @ factor.T) if with_factor else np.diag(1 / (1 + l2))
    if count and not with_factor:
        inverse *= moves[-1] @ changes[-1] / (changes[-1] @ inverse @ changes[-1])
    ring = np.zeros((2, 4, 6))
    for k in range(max(0, count - 4), count):
        ring[:, k % 4] = s, y = moves[k], changes[k]
        left = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    panels = cholesky.factorise(factor @ factor.T, np.zeros(6), 0.0) if with_factor else NO_FACTOR
    step = loops.quasi_newton_step(panels, l2, *ring, count, slope)
    np.testing.assert_allclose(step, inverse @ slope)


def test_the_small_loops():
    coef, ones, slope = np.array([0.0, 0.0, 2.0, -0.5]), np.ones(4), np.array([0.5, -1.25, -1.0, 1.1])
    assert loops.optimality(slope, coef, ones, ones < 0) == 0.25
    assert loops.optimality(np.array([np.nan, 0, 0, 0]), coef, ones, ones < 0) == np.inf
    assert loops.candidates(slope, coef, ones).tolist() == [1, 2, 3]
    assert loops.covers(np.array([1, 2, 3]), slope, coef, ones)
    assert not loops.covers(np.array([0, 2, 3]), slope, coef, ones)
    np.testing.assert_allclose(loops.tangent(coef, terms_of(ones, ones, flat=1.2, fold=1.0)), [1, 1, 0, 0.7])
    np.testing.assert_allclose(loops.toward(0 * ones, coef, 1.0)[0], coef / 2)
    terms = loops.scaled(terms_of(ones, 2 * ones, np.eye(2)), 3.0, ones)
    assert (terms.l1[0], terms.l2[0], terms.coupling.tolist()) == (3, 7, [[3, 0], [0, 3]])


@pytest.mark.parametrize("size", [1, 16, 61, 230])
def test_the_factor_in_panels(size):
    rng = np.random.default_rng(size)
    root, diagonal, right = rng.normal(size=(size, 2 * size)), rng.random(size), rng.normal(size=size)
    inverse = np.linalg.inv(root @ root.T + np.diag(diagonal + 0.5))
    panels, found = cholesky.factorise(root @ root.T, diagonal, 0.5), right.copy()
    cholesky.solve(panels, found)
    np.testing.assert_allclose(found, inverse @ right, atol=1e-12)
    np.testing.assert_allclose(cholesky.inverse_diagonal(panels, size), np.diag(inverse), atol=1e-12)
    for last in (-1e6, np.nan):
        assert not len(cholesky.factorise(root @ root.T, np.r_[diagonal[:-1], last], 0.0))


def test_many_images_with_large_coefficients_add_up_as_each_alone():
    """Past a block of images, and past where exp would overflow."""
    rng = np.random.default_rng(0)
    scenes = [make_scene(rng.random((12, 15, 1)), Needs(4)) for _ in range(40)]
    patterns = [Pattern(scene, rng.random((3, 2)) * 12, np.ones(3), np.empty((3, 1))) for scene in scenes]
    design, every = FourierDesign.of(scenes, 4, centre_bias=True), np.arange(56)
    nodes = (np.array(list(product(range(16), repeat=2))) + 0.5) / 16
    for coef in (rng.normal(0, 0.1, 56), rng.normal(0, 100, 56), rng.normal(size=56) * ~design.penalised):
        likelihood = FourierLikelihood.of(design, patterns)
        at, covariances = likelihood.evaluate(coef), []
        for m, scene in enumerate(scenes):
            y = design.covariates(scene, nodes)
            assert at.log_integrals[m] == pytest.approx(logsumexp(y @ coef, b=1 / 256))
            covariances.append(np.cov(y.T, aweights=softmax(y @ coef), ddof=0) / 40)
        np.testing.assert_allclose(likelihood.hessian(at, every), sum(covariances), atol=1e-9)
        np.testing.assert_allclose(likelihood.image_hessian(at, 35, every), covariances[35], atol=1e-9)


@pytest.mark.parametrize("level", [-2000, 0, 2000])
def test_cell_masses(level):
    rng = np.random.default_rng(0)
    logs, channels = rng.normal(level, 3, 501), rng.normal(size=(2, 501)).astype(np.float32)
    logs[7], factors, slopes, moments = -np.inf, rng.random(2), rng.normal(size=2), np.empty((2, 3))
    z, masses = channels * factors[:, None], logs.copy()
    expected = softmax(logs + slopes @ z)
    found = cell_masses(masses, channels, factors, slopes, moments)
    assert found == pytest.approx(logsumexp(logs + slopes @ z, b=1 / 501), rel=1e-12)
    np.testing.assert_allclose(masses, expected, rtol=1e-10)
    np.testing.assert_allclose(moments, np.column_stack([(z * expected) @ z.T, z @ expected]))


@pytest.mark.parametrize("seed", range(30))
def test_the_shares_of_a_map_below_some_values(seed):
    rng = np.random.default_rng(seed)
    pool = np.r_[0.0, -0.0, rng.normal(size=20) * 10.0 ** rng.integers(-seed * 10, seed * 10 + 1, 20)]
    pool = np.r_[pool, np.nextafter(pool, np.inf)]
    window, values = rng.choice(pool, 300), rng.choice(pool, 1 + seed)
    areas = rng.random(300) if seed % 2 else None
    found = Prediction(window, values, areas).shares_below(values)
    for shares, counted in zip(found, (window < values[:, None], window <= values[:, None]), strict=True):
        np.testing.assert_allclose(shares, np.average(counted, axis=1, weights=areas), atol=1e-12)


def test_the_scores_of_two_maps_on_unequal_cells():
    first, second, areas = np.random.default_rng(0).random((3, 200))
    a, b = first / (areas @ first), second / (areas @ second)
    maps, covariance = TwoMaps(first, second, areas), np.cov(a, b, aweights=areas)
    assert maps.cc == pytest.approx(covariance[0, 1] / np.sqrt(np.diag(covariance).prod()))
    assert (maps.kl, maps.sim) == pytest.approx((areas @ (b * np.log(b / a)), areas @ np.minimum(a, b)))
