"""The sphere, against functions written in x, y and z and integrals over a Fibonacci lattice."""

import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy.spatial.transform import Rotation

from gazeconv import (
    CentreBias,
    ConstrainedConvolution,
    GazeconvWarning,
    InputError,
    LogConvolution,
    LogLinear,
    RhoHat,
    Simulator,
    covariate,
    metrics,
)
from gazeconv.estimators.state import estimator_from
from gazeconv.fits.plain import to_state
from gazeconv.metrics.of_fits import SCORES, evaluate
from gazeconv.patterns import Needs, observe

DEGREE, HEIGHT = 6, 90
RNG = np.random.default_rng(0)
AXES = Rotation.random(5, random_state=1).apply([0, 0, 1])
WEIGHTS = RNG.normal(0, 0.08, (5, DEGREE))
COEF = np.array([0.5, -0.3, 0.4, 0.0, 0.3, 0.0])


def directions(degrees):
    longitude, latitude = np.radians(np.moveaxis(degrees, -1, 0))
    return np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1
    )


def degrees_of(vectors):
    return np.degrees(np.column_stack([np.arctan2(vectors[:, 1], vectors[:, 0]), np.arcsin(vectors[:, 2])]))


def pixels(height=HEIGHT):
    longitude, latitude = (
        (np.arange(2 * height) + 0.5) * 180 / height - 180,
        90 - (np.arange(height) + 0.5) * 180 / height,
    )
    return directions(np.stack(np.meshgrid(longitude, latitude), axis=-1))


def parts(vectors, axes=AXES):
    """The covariate's part of each degree: a Legendre polynomial about any axis is of one degree alone."""
    return np.stack(
        [legval(vectors @ axes.T, np.eye(DEGREE + 1)[n + 1]) @ WEIGHTS[:, n] for n in range(DEGREE)], -1
    )


def lattice(n=60_000):
    z, turn = 1 - (2 * np.arange(n) + 1) / n, np.pi * (1 + 5**0.5) * np.arange(n)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


PANORAMA = 1 + parts(pixels()).sum(axis=-1)


def truth(expected_points):
    return Simulator(PANORAMA, expected_points, coef=COEF, domain="sphere")


def test_a_known_kernel_is_recovered_with_a_falling_error():
    errors = []
    for expected in (200, 2000, 20_000):
        patterns = map(truth(expected).poisson, range(4))
        fits = [LogConvolution(degree=DEGREE).fit(points, PANORAMA, domain="sphere") for points in patterns]
        errors.append(np.mean([((fit.coef_ - COEF) ** 2).sum() for fit in fits]))
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 1e-3


@pytest.mark.parametrize("masked", [False, True])
def test_the_fit_solves_the_likelihood_equations_by_area(masked):
    points, nodes, mask = truth(1500).poisson(0), lattice(), None
    if masked:
        points, nodes = points[points[:, 1] > -30], nodes[nodes[:, 2] > -0.5]
        mask = pixels()[..., 2] > -0.5
    model = LogConvolution(penalty="none", degree=DEGREE).fit(points, PANORAMA, domain="sphere", mask=mask)
    rho = np.exp(model.intercept_ + parts(nodes) @ model.spectrum_)
    assert rho.sum() / 60_000 == pytest.approx(len(points), rel=1e-4)
    expected = np.average(parts(nodes), axis=0, weights=rho)
    np.testing.assert_allclose(expected, parts(directions(points)).mean(axis=0), atol=2e-5)
    on_pixels = np.exp(model.intercept_ + parts(pixels()) @ model.spectrum_) / (4 * np.pi)
    np.testing.assert_allclose(model.intensity(), on_pixels * (1 if mask is None else mask), rtol=1e-6)
    information = len(points) * np.cov(parts(nodes).T, aweights=rho, ddof=0)
    errors = np.sqrt(np.diag(np.linalg.inv(information))) * model.coef_ / model.spectrum_
    np.testing.assert_allclose(model.inference().std_error, errors, rtol=1e-3)


def test_the_kernel_convolves_to_the_fitted_intensity():
    model = LogConvolution(penalty="ridge", degree=DEGREE).fit(
        truth(800).poisson(0), PANORAMA, domain="sphere"
    )
    nodes, profile = lattice(), model.kernel((2001,))
    for row, column in ((0, 0), (45, 179), (70, 31)):
        angles = np.arccos(np.clip(nodes @ pixels()[row, column], -1, 1))
        convolved = np.mean(
            np.interp(angles, np.linspace(0, np.pi, 2001), profile) * (1 + parts(nodes).sum(axis=1))
        )
        assert np.log(4 * np.pi * model.intensity()[row, column]) == pytest.approx(
            model.intercept_ + convolved, abs=1e-3
        )
    again = Simulator(PANORAMA, 1, kernel=model.kernel(), degree=DEGREE, domain="sphere")
    np.testing.assert_allclose(again.spectrum, model.spectrum_, atol=1e-4)
    lower, upper = model.inference().kernel_band()
    assert ((lower < model.kernel()) & (model.kernel() < upper)).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_rotating_image_and_points_rotates_the_fit(seed, penalty):
    points = truth(600).poisson(seed)
    model = LogConvolution(penalty=penalty, degree=DEGREE).fit(points, PANORAMA, domain="sphere")
    # The first two put the peak on a pole and on the seam.
    peak = pixels().reshape(-1, 3)[model.intensity().argmax()]
    turn = Rotation.align_vectors([[0, 0, 1], [-1, 0, 0], [0.6, 0, -0.8]][seed], peak)[0]
    panorama = 1 + parts(pixels(), turn.apply(AXES)).sum(axis=-1)
    turned = LogConvolution(penalty=penalty, degree=DEGREE)
    turned.fit(degrees_of(turn.apply(directions(points))), panorama, domain="sphere")
    np.testing.assert_allclose(turned.coef_, model.coef_, atol=1e-5)
    expected = np.exp(model.intercept_ + parts(pixels(), turn.apply(AXES)) @ model.spectrum_) / (4 * np.pi)
    np.testing.assert_allclose(turned.intensity(), expected, rtol=1e-5)


def test_pixels_and_both_conventions_of_longitude_give_one_fit():
    points = np.vstack([truth(400).poisson(0), [[180, 90], [-180, -90], [0, 0]]])
    fits = [
        LogConvolution(degree=DEGREE).fit(each, PANORAMA, domain=domain).coef_
        for each, domain in (
            (points, "sphere"),
            (np.column_stack([points[:, 0] % 360, points[:, 1]]), "sphere"),
            (np.column_stack([points[:, 0] + 180, 90 - points[:, 1]]) * HEIGHT / 180, "panorama"),
        )
    ]
    np.testing.assert_allclose(fits[1:], [fits[0]] * 2, atol=1e-8)


@pytest.mark.parametrize("process", ["poisson", "thomas"])
def test_the_simulators_have_the_right_intensity_at_the_poles_and_the_seam(process):
    simulator, nodes = truth(3000), lattice()
    settings = {"n_parents": 5000, "spread": 8.0} if process == "thomas" else {}
    points = directions(np.concatenate([getattr(simulator, process)(seed, **settings) for seed in range(20)]))
    rho = np.exp(simulator.intercept + parts(nodes) @ simulator.spectrum)
    for centre in ([0, 0, 1], [0, 0, -1], [-1, 0, 0], [0, 1, 0]):
        expected = 20 * rho[nodes @ centre > 0.9].sum() / len(nodes)
        assert np.count_nonzero(points @ centre > 0.9) == pytest.approx(expected, abs=5 * np.sqrt(expected))


def test_scores_weigh_by_area():
    height = 360
    z, points = pixels(height)[..., 2], np.array([[10.0, 30.25], [-170.0, 60.25]])
    at = np.sin(np.radians(points[:, 1]))  # z is uniform on −1..1 by area
    assert metrics.auc(z, points, domain="sphere") == pytest.approx(np.mean((at + 1) / 2), abs=1e-4)
    assert np.trapezoid(*metrics.roc_curve(z, points, domain="sphere")[::-1]) == pytest.approx(
        np.mean((at + 1) / 2), abs=1e-4
    )
    assert metrics.nss(z, points, domain="sphere") == pytest.approx(np.mean(at) * np.sqrt(3), abs=1e-4)
    assert metrics.information_gain(z**2, points, domain="sphere") == pytest.approx(
        np.log2(3 * at**2).mean(), abs=1e-4
    )
    assert metrics.sim(1 + z, 1 - z, domain="sphere") == pytest.approx(0.5, abs=1e-4)
    assert metrics.kl(1 + 0 * z, 1 + z, domain="sphere") == pytest.approx(np.log(2) - 0.5, abs=1e-4)
    assert metrics.cc(z, z**3, domain="sphere") == pytest.approx(np.sqrt(21) / 5, abs=1e-4)
    for point in ([0.0, 90.0], [180.0, 0.0]):
        bell = np.exp((pixels(height) @ directions(np.array(point)) - 1) / np.radians(10) ** 2)
        assert metrics.cc(bell, [point], sigma=10, domain="sphere") > 0.995


def test_the_log_linear_slope_is_by_area():
    """With ρ ∝ exp(γz) the mean of z is coth γ − 1/γ."""
    points = Simulator(2 + pixels()[..., 2], 5000, spectrum=[4.0], domain="sphere").poisson(0)
    slope = LogLinear().fit(points, 2 + pixels()[..., 2], domain="sphere").coef_[0]
    assert 1 / np.tanh(slope) - 1 / slope == pytest.approx(directions(points)[:, 2].mean(), abs=1e-3)
    assert slope == pytest.approx(2.0, abs=0.1)


@pytest.mark.parametrize(
    "model",
    [
        LogConvolution(penalty="smooth", degree=4, centre_bias=True),
        LogLinear(centre_bias=True),
        RhoHat(),
        CentreBias(),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_pooled_fits_integrate_to_their_counts_and_score_by_area(model):
    panoramas, points = [PANORAMA, PANORAMA[::-1]], [truth(400).poisson(seed) for seed in (0, 1)]
    model.fit(points, panoramas, domain="sphere")
    intensity, areas = model.intensity()[0], np.hypot(pixels()[..., 0], pixels()[..., 1])
    assert np.average(intensity, weights=areas) * 4 * np.pi == pytest.approx(len(points[0]), rel=0.03)
    np.testing.assert_allclose(estimator_from(to_state(model.fit_)).intensity(PANORAMA), intensity, rtol=1e-6)
    sampled = observe(points[0], PANORAMA, Needs(cells=5000, degree=4), domain=model.fit_.domain)
    for name, value in zip(SCORES, evaluate(model.fit_, [sampled]).values, strict=True):
        if name != "shuffled_auc":
            assert value == pytest.approx(
                getattr(metrics, name)(intensity, points[0], domain="sphere"), abs=0.02
            )


def test_built_in_covariates_have_no_seam():
    picture = np.exp(3 * parts(pixels(128)).sum(axis=-1))[..., None] * RNG.uniform(0.7, 1, (128, 256, 3))
    for name in ("saliency", "edges"):
        values = covariate(picture / picture.max(), name, domain="sphere")
        steps = np.abs(values - np.roll(values, 1, axis=1)).mean(axis=0)
        assert steps[0] < steps[1:].max()
        turned = covariate(np.roll(picture, 128, axis=1) / picture.max(), name, domain="sphere")
        np.testing.assert_allclose(np.roll(turned, 128, axis=1), values, atol=1e-6)


def test_what_cannot_be_identified_is_flagged():
    points = truth(200).poisson(0)
    with pytest.warns(GazeconvWarning, match="no content at 2 of 8"):
        model = LogConvolution(degree=8).fit(points, PANORAMA, domain="sphere")
    assert not model.spectrum_[6:].any()
    with pytest.warns(GazeconvWarning, match="no content at 4 of 4"):
        flat = LogConvolution(degree=4).fit(points, np.ones((20, 40)), domain="sphere")
    np.testing.assert_allclose(flat.intensity(), len(points) / (4 * np.pi))
    with pytest.warns(GazeconvWarning, match="cannot be told apart"):
        LogConvolution(degree=4).fit(points, np.dstack([PANORAMA, 2 * PANORAMA]), domain="sphere")
    with pytest.warns(GazeconvWarning, match="twice as wide"):
        LogConvolution(degree=4).fit(points, PANORAMA[:, ::2], domain="sphere")


@pytest.mark.parametrize(
    ("model", "point", "message"),
    [
        (LogConvolution(), [10, 90.5], "latitude past 90°"),
        (LogConvolution(), [400, 0], "longitude outside"),
        (LogConvolution(), [np.nan, 0], "missing"),
        (LogConvolution(degree=50), [0, 0], "resolves degree 44"),
        (LogConvolution(degree=0), [0, 0], "degree must be"),
        (LogConvolution(pad=1), [0, 0], "no border"),
        (ConstrainedConvolution(), [0, 0], "does not support the sphere"),
    ],
)
def test_bad_input_is_refused(model, point, message):
    with pytest.raises(InputError, match=message):
        model.fit([[0, 0], [1, 1], point], PANORAMA, domain="sphere")
