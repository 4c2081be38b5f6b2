"""Shape measures on kernels whose shape is known."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from gazeconv import LogConvolution, Simulator
from gazeconv.arrays import typical
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.shapes.closest import closest_gaussians
from gazeconv.shapes.of_fits import kernel_shape

KAPPA, EXTENT = frequencies(112), np.array([400.0, 300.0])
SCALE = 0.2 / np.linalg.norm(KAPPA, axis=1) ** 1.5


def drawn(x0=0.0, y0=0.0, long=20.0, short=20.0, angle=0.0, mass=1.0):
    """A Gaussian on pixels, turned anticlockwise as a picture shows it."""
    y, x = np.mgrid[-150:150, -200:200]
    right, up, turn = x - x0, y0 - y, np.radians(angle)
    along, across = right * np.cos(turn) + up * np.sin(turn), up * np.cos(turn) - right * np.sin(turn)
    values = np.exp(-((along / long) ** 2 + (across / short) ** 2) / 2)
    return mass * values / values.mean()


def spectrum(kernel):
    return np.fft.fft2(np.fft.ifftshift(kernel), norm="forward")[KAPPA[:, 1], KAPPA[:, 0]]


def measured(spectra, scale=SCALE):
    return closest_gaussians(np.atleast_2d(spectra), scale, KAPPA, EXTENT).measures(EXTENT)


@pytest.mark.parametrize("seed", range(12))
def test_any_gaussian_is_recovered(seed):
    rng = np.random.default_rng(seed)
    (x, y), short, angle = rng.uniform(-30, 30, 2), rng.uniform(7, 14), rng.uniform(-85, 85)
    long, mass = short * rng.uniform(1.2, 2.2), rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 2)
    found = {
        name: values[0] for name, values in measured(spectrum(drawn(x, y, long, short, angle, mass))).items()
    }
    assert found == pytest.approx(
        {
            "peak_x": x,
            "peak_y": y,
            "peak_offset": np.hypot(x, y),
            "dispersion": np.sqrt((long**2 + short**2) / 2),
            "anisotropy": (long - short) / (long + short),
            "orientation": angle,
            "strength": mass,
            "gaussian_share": 1,
        },
        rel=5e-3,
    )


def test_a_negative_surround_leaves_the_main_lobe_in_charge():
    found = measured(
        [spectrum(drawn(12, -8, w, w) - drawn(12, -8, 3 * w, 3 * w, mass=0.7)) for w in (12, 18)]
    )
    np.testing.assert_allclose([found["peak_x"], found["peak_y"]], [[12, 12], [-8, -8]], atol=0.1)
    np.testing.assert_allclose(found["dispersion"], [12, 18], rtol=0.25)
    assert found["dispersion"][1] > 1.4 * found["dispersion"][0]
    assert (found["anisotropy"] < 0.08).all()


def test_noise_where_the_covariate_is_faint_hardly_moves_the_measures():
    rng, scale = np.random.default_rng(0), SCALE.copy()
    scale[rng.choice(112, 10, replace=False)] *= 1e-3
    truth = spectrum(drawn(10, 5, 24, 12, 40))
    noise = (rng.normal(size=(40, 112)) + 1j * rng.normal(size=(40, 112))) * 5e-4 / scale
    assert np.median(np.linalg.norm(noise, axis=1)) > 20 * np.linalg.norm(truth)
    found = measured(truth + noise, scale)
    np.testing.assert_allclose(found["dispersion"], np.sqrt(360), rtol=0.1)
    np.testing.assert_allclose(found["orientation"], 40, atol=8)
    np.testing.assert_allclose(found["peak_x"], 10, atol=2)


def test_pure_noise_has_a_small_gaussian_share():
    rng = np.random.default_rng(0)
    shares = measured((rng.normal(size=(100, 112)) + 1j * rng.normal(size=(100, 112))) / SCALE)[
        "gaussian_share"
    ]
    assert np.median(shares) < 0.1
    assert shares.max() < 0.2


def test_a_zero_kernel_has_no_shape_and_does_not_disturb_its_neighbours():
    one = spectrum(drawn(long=25))
    found, alone = measured([0 * one, one]), measured(one)
    assert all(np.isnan(values[0]) for values in found.values())
    assert found["dispersion"][1] == pytest.approx(alone["dispersion"][0])


def test_one_ring_or_a_flat_image_gives_no_shape():
    assert np.isnan(closest_gaussians(np.ones((1, 4), complex), np.ones(4), KAPPA[:4], EXTENT).strength).all()
    assert np.isnan(measured(np.zeros(112, complex), np.zeros(112))["dispersion"]).all()


def test_a_point_gets_the_least_width_that_the_frequencies_resolve():
    found = measured(np.ones(112, complex))
    assert found["dispersion"][0] == pytest.approx(300 / (4 * np.pi * 7), rel=0.02)
    assert found["anisotropy"][0] < 0.02


@pytest.mark.parametrize("dimensions", [1, 3])
def test_lines_and_volumes_are_measured_too(dimensions):
    kappa, extent = frequencies(8 if dimensions == 1 else 171, dimensions), np.full(dimensions, 100.0)
    turns = 2 * np.pi * kappa / 100
    values = np.exp(-32 * (turns**2).sum(axis=1) - 5j * turns[:, 0])
    found = closest_gaussians(values[None], np.ones(len(kappa)), kappa, extent).measures(extent)
    assert [found["peak_x"][0], found["dispersion"][0]] == pytest.approx([5, 8], rel=1e-3)


def test_the_typical_size_is_a_real_one_and_unknown_if_any_is():
    assert typical([[800, 600], [60, 80], [600, 900]]).tolist() == [800, 600]
    assert np.isnan(typical([[8, 6], [8, 6], [np.nan, np.nan]])).all()


@pytest.mark.parametrize("pad", [0, 0.25])
@pytest.mark.slow
def test_a_fit_to_simulated_points_has_the_true_shape(pad):
    rng = np.random.default_rng(1)
    images = [gaussian_filter(rng.normal(size=(150, 200)), 4, mode="wrap") for _ in range(4)]
    turns = 2 * np.pi * KAPPA / (EXTENT / 2 * (1 + pad))
    truth = np.exp(-((turns * [14, 8]) ** 2).sum(axis=1) / 2 - 1j * turns @ [9, -6])
    points = [Simulator(image, 8000, spectrum=truth, pad=pad).poisson(rng) for image in images]
    model = LogConvolution(penalty="ridge", adaptive=False, lam=0.01, pad=pad).fit(points, images)
    found = kernel_shape(model)
    assert [found["peak_x"], found["peak_y"], found["dispersion"]] == pytest.approx([9, -6, 130**0.5], abs=1)
    assert abs(found["orientation"]) < 8
    assert kernel_shape(model, pixels_per_degree=20)["dispersion"] == pytest.approx(found["dispersion"] / 20)
