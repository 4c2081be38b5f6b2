"""The fit against glmnet, and against a dense likelihood."""

import numpy as np
import pytest

import brute_force as slow
from gazeconv import EstimateError, GazeconvWarning, LogConvolution, Simulator
from gazeconv.likelihoods.fourier import FourierLikelihood

GLMNET = slow.reference("glmnet")
PICTURE = slow.reference_picture()
POINTS = np.array(GLMNET["points"])  # with duplicates, and with points on every border and two corners


def assert_solves(model, point_sets, images, **options):
    value, gradient, _, integrals = slow.likelihood(model, point_sets, images, **options)
    assert slow.optimality_gap(model, gradient) < 1e-5
    counts = [w.sum() for w in options["weights"]] if "weights" in options else list(map(len, point_sets))
    np.testing.assert_allclose(integrals, counts, rtol=1e-6)
    return value


@pytest.mark.parametrize("case", GLMNET["fits"], ids=lambda case: f"{case['penalty']}-{case['lam']}")
def test_coefficients_agree_with_glmnet(case):
    model = LogConvolution(24, case["penalty"], adaptive=case["adaptive"], lam=case["lam"]).fit(
        POINTS, PICTURE
    )
    np.testing.assert_allclose(model.coef_, case["coef"], atol=2e-5)
    assert model.intercept_ == pytest.approx(case["intercept"], abs=2e-5)
    np.testing.assert_array_equal(model.coef_ == 0, np.array(case["coef"]) == 0)


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "elastic_net", "scad", "mcp", "smooth", "none"])
@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.slow
def test_the_selected_fit_is_optimal(penalty, adaptive):
    model = LogConvolution(24 if penalty == "none" else 50, penalty, adaptive=adaptive)
    model.fit(POINTS, PICTURE, subjects=np.arange(len(POINTS)) % 5)
    value = assert_solves(model, [POINTS], [PICTURE])
    assert model.path_.log_likelihood[model.path_.selected] == pytest.approx(value, abs=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_are_solved(seed):
    rng = np.random.default_rng(seed)
    n_images, n_channels = [(1, 1), (3, 1), (4, 2)][seed % 3]
    images = [
        slow.smooth_noise([seed, m], tuple(rng.integers(17, 50, 2)), (n_channels,)) for m in range(n_images)
    ]
    images[0] = images[0] - (seed % 2) * 1.5
    point_sets = [slow.draw(1.5 * np.tanh(z[..., 0]), rng.integers(40, 200), seed) for z in images]
    weights = [rng.uniform(0.3, 3, len(points)) for points in point_sets]
    weights = [w / np.concatenate(weights).mean() for w in weights]
    model = LogConvolution(
        int(rng.integers(3, 30)), ["lasso", "ridge"][seed // 6], lam=0.01, pad=[0, 0.4][seed % 4 == 1]
    )
    model.fit(point_sets, images, weights=[250 * w for w in weights])
    assert_solves(model, point_sets, images, weights=weights, cells=(90, 100))


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_a_mask_and_an_offset_are_integrated_exactly(penalty):
    y, x = np.indices(PICTURE.shape) + 0.5
    mask, offset = (
        ((x - 48) / 45) ** 2 + ((y - 32) / 28) ** 2 < 1,
        np.log(slow.smooth_noise(1, PICTURE.shape)),
    )
    points = POINTS[:400][mask[POINTS[:400, 1].astype(int), POINTS[:400, 0].astype(int)]]
    model = LogConvolution(24, penalty).fit(points, PICTURE, mask=mask, offset=offset)
    assert_solves(model, [points], [PICTURE], base=mask * np.exp(offset))
    assert not model.intensity()[~mask].any()
    assert model.intensity().sum() == pytest.approx(len(points), rel=2e-3)


def test_an_asymmetric_kernel_is_recovered_the_right_way_round():
    image = slow.smooth_noise(0)
    truth = 2.5 * slow.gaussian_kernel(image.shape, 4.0, shift=(9, -5))
    kernel = LogConvolution(24).fit(slow.draw(slow.convolve(truth, image), 30_000, 0), image).kernel()

    def agreement(other):
        return np.corrcoef(kernel.ravel(), other.ravel())[0, 1]

    assert agreement(truth) > 0.9
    assert max(agreement(truth[::-1]), agreement(truth[:, ::-1]), agreement(truth[::-1, ::-1])) < 0.3
    assert np.abs(np.subtract(np.unravel_index(kernel.argmax(), kernel.shape), (24 - 5, 32 + 9))).max() <= 1


@pytest.mark.parametrize("shape", [(48, 64), (33, 51)])
def test_the_kernel_convolves_to_the_intensity(shape):
    image = slow.smooth_noise(2, shape)
    model = LogConvolution(40, "ridge").fit(slow.draw(image, 500, 0), image)
    log_intensity = model.intercept_ + slow.convolve(model.kernel(), image) - np.log(image.size)
    np.testing.assert_allclose(np.log(model.intensity()), log_intensity, atol=1e-6)
    strength = np.sqrt(2) * np.abs(slow.spectrum(image, slow.ring_frequencies(40)))
    np.testing.assert_allclose(
        model.spectrum_ * strength, model.coef_[:40] + 1j * model.coef_[40:], atol=1e-12
    )


def test_a_padded_kernel_does_not_wrap_round():
    image = np.ones((40, 60))
    image[18:22, :3] = 30
    image += 0.01 * slow.smooth_noise(0, image.shape)
    maps = {}
    for pad in (0, 1):
        spectrum = np.exp(
            -2 * (np.pi * 0.07 / (1 + pad)) ** 2 * (slow.ring_frequencies(312) ** 2).sum(axis=1)
        )
        maps[pad] = np.log(Simulator(image, 100, spectrum=spectrum / 10, pad=pad).intensity())
    rise = {pad: values[20, [0, -1]] - values[20, 30] for pad, values in maps.items()}
    assert rise[0][1] > 0.8 * rise[0][0]
    assert abs(rise[1][1]) < 0.05 * rise[1][0]


def test_the_ridge_degrees_of_freedom_are_the_trace():
    model = LogConvolution(24, "ridge").fit(POINTS, PICTURE)
    curvature = slow.likelihood(model, [POINTS], [PICTURE])[2]
    trace = np.trace(np.linalg.solve(curvature + model.lambda_ * np.diag(model.penalty_weights_), curvature))
    path = model.path_
    assert path.df[path.selected] == pytest.approx(trace, abs=1e-3)
    assert path.df[0] < 0.6
    assert 0 < path.selected < len(path) - 1


def test_the_lasso_path_follows_its_definition():
    model = LogConvolution(24, full_path=True).fit(POINTS, PICTURE)
    pilot, path = LogConvolution(24, "ridge", adaptive=False, lam=0.1).fit(POINTS, PICTURE), model.path_
    np.testing.assert_allclose(model.penalty_weights_, 1 / np.abs(pilot.coef_), rtol=1e-4)
    np.testing.assert_allclose(path.lambdas, np.geomspace(path.lambdas[0], path.lambdas[0] / 1e4, 100))
    np.testing.assert_array_equal(path.df, np.count_nonzero(path.coefs, axis=1))
    np.testing.assert_allclose(path.cbic, -2 * path.log_likelihood + path.df * np.log(len(POINTS)))
    assert (path.df[0], path.df[1] > 0, model.lambda_) == (0, True, path.lambdas[path.cbic.argmin()])


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize("n", [60, 400, 20_000])
def test_stopping_early_changes_nothing(penalty, n):
    points = slow.draw(2 * PICTURE, n, n)
    early, full = (LogConvolution(60, penalty, full_path=full).fit(points, PICTURE) for full in (False, True))
    assert early.lambda_ == full.lambda_
    np.testing.assert_allclose(early.coef_, full.coef_, atol=1e-6)


def test_the_interpreted_solver_is_the_compiled_one(monkeypatch):
    class Interpreted:
        tables = None

        def __init__(self, inner):
            self.inner = inner

        def __getattr__(self, name):
            value = getattr(self.inner, name)
            return Interpreted(value) if name == "finer" else value

    compiled = LogConvolution(24, "scad").fit(POINTS, PICTURE)
    make = FourierLikelihood.of
    monkeypatch.setattr(FourierLikelihood, "of", lambda *arguments: Interpreted(make(*arguments)))
    np.testing.assert_allclose(
        LogConvolution(24, "scad").fit(POINTS, PICTURE).coef_, compiled.coef_, atol=1e-9
    )


@pytest.mark.parametrize("level", [0.0, 0.4, -3.0])
@pytest.mark.parametrize("penalty", ["lasso", "ridge", "none", "smooth"])
def test_a_flat_image_gives_the_uniform_map_and_says_so(level, penalty):
    with pytest.warns(GazeconvWarning, match="no content at 12 of 12"):
        model = LogConvolution(12, penalty).fit(POINTS, np.full((64, 96), level))
    np.testing.assert_allclose(model.intensity(), len(POINTS) / (64 * 96))
    assert not model.kernel().any()
    assert not model.identified_.any()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_grating_identifies_its_own_frequency_alone(dtype):
    x, y = slow.centres(64, 96).T
    grating = (1.5 + np.cos(2 * np.pi * (2 * x + y))).reshape(64, 96).astype(dtype)
    with pytest.warns(GazeconvWarning, match="no content at 23 of 24"):
        model = LogConvolution(24).fit(slow.draw(grating.astype(float), 2000, 0), grating)
    assert model.frequencies_[model.identified_].tolist() == [[2, 1]]
    assert model.spectrum_[model.identified_] == pytest.approx(1.5, abs=0.15)


@pytest.mark.filterwarnings("ignore::gazeconv.errors.GazeconvWarning")
@pytest.mark.parametrize("spread", [0.3, 1.0])
def test_tight_clusters_cannot_hide_between_nodes(spread):
    rng = np.random.default_rng(0)
    points = np.repeat([[20.0, 15], [70, 40], [45, 55]], 50, axis=0) + rng.normal(0, spread, (150, 2))
    model = LogConvolution(24).fit(points, PICTURE)
    assert_solves(model, [points], [PICTURE], cells=(300, 330))


@pytest.mark.filterwarnings("ignore::gazeconv.errors.GazeconvWarning")
def test_few_points_end_the_path_at_half_of_them_and_are_flagged_there():
    flagged = 0
    for seed, n in enumerate(range(4, 36, 2)):
        model = LogConvolution().fit(slow.draw(4 * PICTURE, n, seed), PICTURE)
        path = model.path_
        assert path.df.max() <= n / 2
        if path.selected == len(path) - 1 > 0:
            assert model.flags_.keys() & {"saturated", "path_cut"}
            flagged += 1
    assert flagged >= 3


@pytest.mark.parametrize("points", [POINTS[:6], np.tile([[30.0, 20.0]], (50, 1))], ids=["few", "identical"])
def test_an_estimate_that_does_not_exist_is_refused(points):
    with pytest.raises(EstimateError, match="does not exist"):
        LogConvolution(24, "none").fit(points, PICTURE)


def test_identical_points_are_flagged():
    with pytest.warns(GazeconvWarning):
        model = LogConvolution(12).fit(np.tile([[30.0, 20.0]], (50, 1)), PICTURE)
    assert np.isfinite(model.intensity()).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", ["lasso", "ridge", "smooth"])
@pytest.mark.slow
def test_tight_clusters_at_a_masks_edge_are_solved(penalty, seed):
    """On a coarse grid the weights there are negative, and the objective has no minimum."""
    rng, (y, x) = np.random.default_rng(seed), np.indices(PICTURE.shape) + 0.5
    mask = np.hypot(x - 48, y - 32) < 30
    angles = np.tile(rng.uniform(0, 2 * np.pi, 4), 30)
    points = rng.normal(np.column_stack([48 + 24 * np.cos(angles), 32 + 24 * np.sin(angles)]), 1.5)
    points = points[np.hypot(*(points - [48, 32]).T) < 29]
    model = LogConvolution(24, penalty).fit(points, PICTURE, mask=mask, subjects=np.arange(len(points)) % 5)
    assert_solves(model, [points], [PICTURE], base=mask * 1.0)
