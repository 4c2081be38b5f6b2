"""Each compiled loop and fast transform against its slow, obvious twin."""

from itertools import product

import numpy as np
import pytest

import brute_force as slow
from gazeconv.fitting.compiled import optimality, penalty_value, sparse_step, tangent, toward
from gazeconv.fitting.solver import inverse_diagonal
from gazeconv.fourier.compiled import weighted_exp
from gazeconv.fourier.design import Design
from gazeconv.fourier.frequencies import frequencies
from gazeconv.fourier.likelihood import FourierLikelihood
from gazeconv.fourier.transforms import point_sums, point_values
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
    design = Design.of(scenes, size, centre_bias=False)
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


@pytest.mark.parametrize("seed", range(20))
def test_the_sparse_step_is_the_best_of_all_sign_patterns(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 6)) * [1, 1, 1, 0.1, 0.1, 0.01]
    hessian, gradient, coef = root @ root.T, rng.normal(size=5), rng.normal(size=5) * (rng.random(5) < 0.6)
    l1, l2 = rng.random(5) * (rng.random(5) < 0.85), rng.random(5) * 0.01

    def model(x):
        return gradient @ (x - coef) + (x - coef) @ hessian @ (x - coef) / 2 + l1 @ np.abs(x) + l2 @ x**2 / 2

    candidates = []
    for signs in map(np.array, product((-1, 0, 1), repeat=5)):
        x, free = np.zeros(5), signs != 0
        right = hessian @ coef - gradient - l1 * signs
        x[free] = np.linalg.solve((hessian + np.diag(l2))[np.ix_(free, free)], right[free])
        candidates.append(x)
    best = min(candidates, key=model)
    np.testing.assert_allclose(
        sparse_step(hessian.copy(), np.arange(5), gradient, coef, l1, l2), best, atol=1e-8
    )
    assert optimality(gradient + hessian @ (best - coef), best, l1, l2)[0] < 1e-9
    assert penalty_value(coef, l1, l2) == pytest.approx(l1 @ np.abs(coef) + l2 @ coef**2 / 2)


def test_the_small_loops():
    coef, ones = np.array([0.0, 0.0, 2.0, -0.5]), np.ones(4)
    worst, working = optimality(np.array([0.5, -1.25, -1.0, 1.1]), coef, ones, 0 * ones)
    assert (worst, working.tolist()) == (0.25, [1, 2, 3])
    assert optimality(np.array([np.nan, 0, 0, 0]), coef, ones, ones)[0] == np.inf
    np.testing.assert_allclose(tangent(coef, ones, 1.2, 1.0), [1, 1, 0, 0.7])
    np.testing.assert_allclose(toward(0 * ones, coef, 1.0)[0], coef / 2)


@pytest.mark.parametrize("size", [1, 33, 230])
def test_inverse_diagonal(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    factor = np.asfortranarray(np.linalg.cholesky(root @ root.T))
    np.testing.assert_allclose(inverse_diagonal(factor), np.diag(np.linalg.inv(root @ root.T)))
