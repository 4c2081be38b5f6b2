"""Kernels with a known shape."""

import pickle

import numpy as np
import pytest
from scipy import ndimage, optimize
from sklearn.base import clone

from gazeconv import ConstrainedConvolution, GazeconvWarning, InputError, LogConvolution, Simulator
from gazeconv.estimators.state import estimator_from
from gazeconv.fits.plain import to_state

SHAPE = (90, 120)


def texture(seed, shape=SHAPE):
    return np.exp(
        5 * ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2.0, mode="wrap")
    )


def distances(shape=SHAPE):
    return np.sqrt(sum(np.ix_(*[(np.arange(size) - size // 2) ** 2 for size in shape])))


def bell(sigma, total, shape=SHAPE):
    values = np.exp(-0.5 * (distances(shape) / sigma) ** 2)
    return total * values / values.mean()


def draw(kernel, seed, expected=1500):
    image = texture(seed)
    return Simulator(image, expected, kernel=kernel, n_frequencies=480).poisson(seed), image


def error(model, truth):
    """Without the means, which only a constrained fit has."""
    return np.var(model.kernel() - truth) / np.var(truth)


SURROUND = bell(6, 5.0) - np.roll(bell(8, 4.0), 9, axis=1)


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("constraint", [{}, {"nonnegative": True}, {"decreasing": True}], ids=str)
@pytest.mark.slow
def test_the_constraints_hold_even_against_the_data(constraint, smooth):
    model = ConstrainedConvolution(32, smooth=smooth, n_frequencies=220, **constraint).fit(*draw(SURROUND, 0))
    for factor in (1, 3):
        shape = (90 * factor, 120 * factor)
        kernel, distance = model.kernel(shape), distances(shape) / factor
        assert kernel.max() > 0 and not kernel[distance >= 32].any()
        assert (kernel.min() >= 0) == bool(constraint)
        if "decreasing" in constraint:
            assert np.diff(kernel.ravel()[distance.argsort(axis=None)]).max() <= 1e-12 * kernel.max()
    # Twice differentiable: second differences fall with the square of the step.
    bends = [np.abs(np.diff(model.kernel((90, 120 * factor))[45], 2)).max() for factor in (4, 8)]
    assert bends[0] / bends[1] == pytest.approx(4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("pad", [0.0, 1.0])
def test_the_returned_kernel_is_the_one_that_makes_the_intensity(pad):
    points, image = draw(np.roll(bell(7, 2.5), 5, axis=0), 1)
    model = ConstrainedConvolution(40, nonnegative=True, n_frequencies=480, pad=pad).fit(points, image)
    kernel = model.kernel()[5:86, 20:101]
    field = (
        ndimage.convolve(image / image.mean() - 1, kernel, mode="constant" if pad else "wrap") / image.size
    )
    assert np.std(np.log(model.intensity()) - field) < 0.02 * field.std()


def test_a_gaussian_is_recovered_better_than_by_the_lasso():
    truth, errors = bell(7, 2.5), []
    for seed in range(2):
        data = draw(truth, seed)
        constrained = ConstrainedConvolution(decreasing=True, n_frequencies=220).fit(*data)
        assert 12 <= constrained.radius_ <= 45
        errors.append([error(constrained, truth), error(LogConvolution().fit(*data), truth)])
    ours, lasso = np.mean(errors, axis=0)
    assert ours < 0.05 and ours < lasso / 3


def test_the_solution_is_the_constrained_optimum():
    """Against SciPy's bounded optimiser, on the same splines convolved with the pixels by FFT."""
    points, image = draw(SURROUND, 2, 800)
    model = ConstrainedConvolution(30, nonnegative=True, n_frequencies=144, lam=0).fit(points, image)
    splines, lags = model.fit_.surface.splines, [np.arange(size) - size // 2 for size in SHAPE]
    ky, kx = np.meshgrid(*[np.fft.fftfreq(size, 1 / size) for size in SHAPE], indexing="ij")
    kept = np.maximum(abs(kx), abs(ky)) <= 8
    spectra = np.array(
        [np.fft.fft2(np.fft.ifftshift(splines.kernel(row, lags))) for row in np.eye(len(splines))]
    )
    spectra *= kept * np.fft.fft2(image / image.mean() - 1) / image.size
    phases = np.outer((points[:, 0] - 0.5) / 120, kx[kept]) + np.outer((points[:, 1] - 0.5) / 90, ky[kept])
    target = (spectra[:, kept] @ np.exp(2j * np.pi * phases).mean(axis=0)).real / image.size
    fields = np.fft.ifft2(spectra).real.reshape(len(spectra), -1)

    def loss(c):
        rho = np.exp(c @ fields)
        return np.log(rho.mean()) - c @ target, fields @ rho / rho.sum() - target

    options = {"ftol": 1e-15, "gtol": 1e-12}
    best = optimize.minimize(loss, 0 * target, jac=True, bounds=[(0, None)] * len(target), options=options).x
    assert 0 < np.count_nonzero(best) < len(best)
    np.testing.assert_allclose(model.kernel(), splines.kernel(best, lags), atol=2e-3 * model.kernel().max())


@pytest.mark.slow
def test_a_shared_kernel_with_a_centre_bias_improves_with_images_and_predicts():
    truth = bell(7, 2.5)
    points, images = map(list, zip(*(draw(truth, seed, 40) for seed in range(40)), strict=True))
    model = ConstrainedConvolution(28, decreasing=True, n_frequencies=144, centre_bias=True)
    few, many = (clone(model).fit(points[:n], images[:n]) for n in (3, 39))
    assert error(many, truth) < min(0.03, error(few, truth))
    assert many.score(*draw(truth, 39, 3000)) > 0.05
    for copy in (pickle.loads(pickle.dumps(many)), estimator_from(to_state(many.fit_))):
        np.testing.assert_array_equal(copy.kernel(), many.kernel())
        np.testing.assert_allclose(copy.intensity(images[39]), many.intensity(images[39]))
        assert copy.radius_ == 28


def test_each_channel_gets_its_own_kernel():
    image, truth = np.dstack([texture(0), texture(1)]), np.dstack([bell(6, 2.0), 0 * bell(6, 1.0)])
    points = Simulator(image, 4000, kernel=truth, n_frequencies=144).poisson(0)
    model = ConstrainedConvolution(25, decreasing=True, n_frequencies=144).fit(points, image)
    assert np.abs(model.kernel() - truth).max() < 0.2 * truth.max()
    with pytest.warns(GazeconvWarning, match="repeats others"):
        model.fit(points, image[..., [0, 0]])


@pytest.mark.parametrize(
    ("domain", "shape", "size", "radius"),
    [("line", (200,), 24, 30), ("circle", (200,), 24, 0.9), ("volume", (24,) * 3, 171, 12)],
)
def test_other_domains(domain, shape, size, radius):
    image, truth = (
        texture(0, shape),
        bell(3.5 if domain == "volume" else 8, 6.0 if domain == "volume" else 0.5, shape),
    )
    points = Simulator(image, 5000, kernel=truth, n_frequencies=size, domain=domain).poisson(0)
    model = ConstrainedConvolution(radius, decreasing=True, n_frequencies=size).fit(
        points, image, domain=domain
    )
    assert error(model, truth) < 0.1
    assert model.radius_ == pytest.approx(radius)
    assert not model.kernel()[
        distances(shape) >= (radius * 200 / (2 * np.pi) if domain == "circle" else radius)
    ].any()


def test_a_repelling_or_flat_covariate_gives_no_kernel():
    points, image = draw(bell(7, -2.5), 0)
    model = ConstrainedConvolution(decreasing=True, n_frequencies=60)
    assert not model.fit(points, image).kernel().any()
    with pytest.warns(GazeconvWarning, match="no content"):
        assert not model.fit(points, np.ones(SHAPE)).kernel().any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"radius": 46}, "at most 45"), ({"radius": -1}, "above 0"), ({"radius": 6}, "needs n_frequencies=840")],
)
def test_bad_radii_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ConstrainedConvolution(**settings).fit(*draw(SURROUND, 0, 50))
