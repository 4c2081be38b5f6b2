"""Lines, circles and volumes, against NumPy's FFT and a dense likelihood."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

from gazeconv import (
    CentreBias,
    InputError,
    KernelIntensity,
    LogConvolution,
    LogLinear,
    RhoHat,
    Simulator,
    metrics,
)
from gazeconv.estimators.state import estimator_from
from gazeconv.fits.plain import to_state
from gazeconv.harmonics.frequencies import frequencies

CASES = {"line": ((300,), 8), "circle": ((360,), 8), "volume": ((14, 18, 22), 13)}


def world(name, expected_points):
    shape, size = CASES[name]
    rng = np.random.default_rng(len(shape))
    covariate = rng.random(shape)
    coef = rng.normal(0, 0.25, 2 * size) * (rng.random(2 * size) < 0.6)
    return covariate, Simulator(covariate, expected_points, coef=coef, domain=name), size


def test_frequencies_go_shell_by_shell():
    assert frequencies(3, 1).tolist() == [[1], [2], [3]]
    for size, reach in ((13, 1), (62, 2)):
        kappa = frequencies(size, 3)
        assert np.abs(kappa).max() == reach
        assert len({tuple(k) for k in (*kappa, *-kappa)}) == (2 * reach + 1) ** 3 - 1


@pytest.mark.parametrize("name", CASES)
def test_a_known_kernel_is_recovered_with_a_falling_error(name):
    errors = []
    for expected in (300, 3000, 30_000):
        covariate, truth, size = world(name, expected)
        domain = name if name == "circle" else None
        fits = [LogConvolution(size).fit(truth.poisson(seed), covariate, domain=domain) for seed in range(3)]
        errors.append(np.mean([((fit.coef_ - truth.coef) ** 2).sum() for fit in fits]))
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 0.01 * (truth.coef**2).sum()


@pytest.mark.parametrize("name", ["line", "volume"])
def test_the_intensity_is_the_kernel_convolved_with_the_covariate(name):
    covariate, truth, size = world(name, 2000)
    points = truth.poisson(0)
    model = LogConvolution(size, "ridge").fit(points, covariate)
    product = np.fft.fftn(np.fft.ifftshift(model.kernel())) * np.fft.fftn(covariate / covariate.mean())
    expected = np.exp(model.intercept_ + np.fft.ifftn(product).real / covariate.size) / covariate.size
    np.testing.assert_allclose(model.intensity(), expected, rtol=1e-9)
    assert model.intensity().sum() == pytest.approx(len(points), rel=1e-5)


def test_a_volume_has_its_axes_in_reverse_order():
    points = np.random.default_rng(0).normal([17.5, 4.5, 10.5], 2.0, (1500, 3)) % [22, 18, 14]
    intensity = LogConvolution(13).fit(points, np.random.default_rng(1).random((14, 18, 22))).intensity()
    assert np.unravel_index(intensity.argmax(), intensity.shape) == (10, 4, 17)
    assert metrics.auc(intensity, points) > 0.9


def test_the_unpenalised_fit_in_a_volume_matches_its_points_moments():
    covariate, truth, size = world("volume", 1000)
    points = truth.poisson(0)
    model = LogConvolution(size, "none").fit(points, covariate)
    density = model.intensity(shape=(32,) * 3)
    nodes = (np.indices(density.shape).reshape(3, -1).T[:, ::-1] + 0.5) / 32
    fitted = np.average(np.exp(2j * np.pi * nodes @ model.frequencies_.T), axis=0, weights=density.ravel())
    observed = np.exp(2j * np.pi * (points / [22, 18, 14]) @ model.frequencies_.T).mean(axis=0)
    np.testing.assert_allclose(fitted, observed, atol=1e-6)


def test_the_circle_is_the_periodic_line_with_angles():
    covariate, truth, size = world("circle", 800)
    angles = truth.poisson(0)[:, 0]
    circle = LogConvolution(size).fit(np.angle(np.exp(1j * angles)), covariate, domain="circle")
    line = LogConvolution(size).fit(np.degrees(angles), covariate)
    np.testing.assert_allclose(circle.coef_, line.coef_, atol=1e-7)
    assert circle.intensity().mean() * 2 * np.pi == pytest.approx(len(angles))
    assert circle.score(angles) == pytest.approx(line.score(np.degrees(angles)))
    turned = LogConvolution(size).fit(
        (angles + np.pi / 2) % (2 * np.pi), np.roll(covariate, 90), domain="circle"
    )
    np.testing.assert_allclose(turned.intensity(), np.roll(circle.intensity(), 90), rtol=1e-6)
    scores = [
        metrics.cc(
            np.roll(circle.intensity(), shift),
            np.angle(np.exp(1j * (angles + np.radians(shift)))),
            domain="circle",
        )
        for shift in (0, 133)
    ]
    assert scores[0] == pytest.approx(scores[1])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("process", ["poisson", "thomas"])
@pytest.mark.slow
def test_the_simulators_have_the_right_intensity(name, process):
    _, truth, _ = world(name, 2000)
    settings = {"n_parents": 2000, "spread": 0.1 if name == "circle" else 2.0} if process == "thomas" else {}
    points = np.concatenate([getattr(truth, process)(seed, **settings) for seed in range(20)])
    width = 2 * np.pi if name == "circle" else CASES[name][0][-1]
    fine = truth.intensity((60,) * points.shape[1]).reshape(-1, 6, 10).sum(axis=(0, 2))
    counts = np.histogram(points[:, 0], 6, (0, width))[0]
    np.testing.assert_allclose(counts, 40_000 * fine / fine.sum(), rtol=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "model",
    [LogConvolution(8, "smooth", centre_bias=True), LogLinear(centre_bias=True), RhoHat(), CentreBias()],
    ids=repr,
)
def test_pooled_fits_masks_and_stored_models(name, model):
    covariate, truth, _ = world(name, 300)
    covariates, mask = [covariate, covariate[::-1]], np.ones(covariate.shape, bool)
    mask[..., :2] = False
    least = 2 * (2 * np.pi / 360 if name == "circle" else 1)
    points = [each[each[:, 0] > least] for each in map(truth.poisson, (0, 1))]
    model = clone(model).fit(points, covariates, mask=mask, domain=name)
    first, cell = model.intensity()[0], 2 * np.pi / 360 if name == "circle" else 1
    assert first.sum() * cell == pytest.approx(
        len(points[0]), rel=0.05 if isinstance(model, RhoHat) else 0.003
    )
    assert not first[..., :2].any()
    for copy in (pickle.loads(pickle.dumps(model)), estimator_from(to_state(model.fit_))):
        np.testing.assert_allclose(copy.intensity(covariate, mask=mask), first, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "points", "shape", "domain", "message"),
    [
        (LogConvolution(4), [[1.0], [301.0]], (300,), None, "outside the image of 300"),
        (LogConvolution(4), [[1, 1, 1], [1, 1, 15]], (14, 18, 22), None, "x then y then z"),
        (LogConvolution(4), [1.0, 90.0], (300,), "circle", "radians"),
        (LogConvolution(4), [[1.0], [2.0]], (30, 40), None, "must have 1 axes"),
        (LogConvolution(4), [[1, 1], [2, 2]], (16, 16, 16), None, "must have 2 axes"),
        (LogConvolution(4), [[1, 1, 1], [2, 2, 2]], (30, 40), None, "must have 3 axes"),
        (LogConvolution(4), [[1, 1], [2, 2]], (300,), "circle", r"shape \(n, 1\)"),
        (LogConvolution(4), np.ones((5, 4)), (9, 9, 9, 9), None, "4 columns"),
        (LogConvolution(4), [1.0, 2.0], (300,), "circel", "Did you mean 'circle'"),
        (LogConvolution(600), [1.0, 2.0], (3000,), None, "at most 512"),
        (LogConvolution(4, pad=0.5), [1.0, 2.0], (300,), "circle", "no border"),
        (LogConvolution(4, clustering="pair_correlation"), np.arange(50.0), (300,), None, "for the plane"),
        (KernelIntensity(), [1.0, 2.0], (300,), None, "does not support the line"),
    ],
)
def test_bad_input_is_refused(model, points, shape, domain, message):
    with pytest.raises(InputError, match=message):
        model.fit(points, np.random.default_rng(0).random(shape), domain=domain)
