"""Each compiled loop and fast transform against its slow, obvious twin."""

from itertools import product

import numpy as np
import pytest

import brute_force as slow
from gazeconv.designs.fourier import FourierDesign
from gazeconv.fitting import compiled as loops
from gazeconv.fitting.solver import triangular_inverse
from gazeconv.harmonics.fourier import point_sums, point_values
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.likelihoods.compiled import weighted_exp
from gazeconv.likelihoods.fourier import FourierLikelihood
from gazeconv.patterns import Needs, Pattern, make_scene


def test_frequencies_go_ring_by_ring():
    assert frequencies(4).tolist() == [[1, 0], [1, 1], [0, 1], [-1, 1]]
    np.testing.assert_array_equal(frequencies(220), slow.ring_frequencies(220))


def test_weighted_exp():
    rng = np.random.default_rng(0)
    values, weights = rng.uniform(-300, 250, 1001), rng.random(1001)
    values[7], weights[7] = 5000, 0
    top, result = np.delete(values, 7).max(), values.copy()
    assert weighted_exp(result, weights, np.empty(1001, np.int64)) == top
    np.testing.assert_allclose(result, weights * np.exp(np.minimum(values - top, 0)), rtol=1e-12)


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
    step = loops.quasi_newton_step(factor if with_factor else np.empty((0, 0)), l2, *ring, count, slope)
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


@pytest.mark.parametrize("size", [1, 61, 230])
def test_triangular_inverse(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    upper = np.linalg.cholesky(root @ root.T).T
    np.testing.assert_allclose(triangular_inverse(upper), np.linalg.inv(upper), atol=1e-12)
