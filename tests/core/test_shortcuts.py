"""What saves time changes no result."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from gazeconv import EstimateError, LogConvolution, LogLinear
from gazeconv.estimators.kernel import cronie_van_lieshout
from gazeconv.fitting import solver
from gazeconv.likelihoods.pixels import PixelLikelihood
from gazeconv.patterns import Needs, observe
from gazeconv.patterns.sharing import sharing


def study(seed, n_images, shape=(40, 50)):
    rng = np.random.default_rng(seed)
    images = [np.exp(8 * ndimage.gaussian_filter(rng.normal(size=shape), 3)) for _ in range(n_images)]
    cells = [rng.choice(image.size, 150, p=image.ravel() / image.sum()) for image in images]
    return [np.column_stack(np.unravel_index(own, shape)[::-1]) + 0.5 for own in cells], images


def test_fits_that_share_work_are_those_that_do_not():
    points, images = study(0, 3)
    patterns = [observe(*pair, Needs(24, cells=2000)) for pair in zip(points, images, strict=True)]
    offset = np.linspace(0, 2, 2000, dtype=np.float32).reshape(40, 50)
    data = [
        patterns,
        patterns[:2],
        [each.subset(np.arange(100)) for each in patterns],
        [replace(each, weights=np.linspace(1, 2, 150)) for each in patterns],
        [replace(each, scene=replace(each.scene, log_base=offset)) for each in patterns],
    ]
    models = [LogConvolution(24, penalty, centre_bias=True) for penalty in ("lasso", "ridge")]
    models += [LogConvolution(12, centre_bias=True), LogConvolution(24), LogConvolution(24, scale="study")]
    memo, sizes = {}, []
    for own in data:
        for model in models:
            with sharing(memo):
                shared = model.fit_patterns(own)
            sizes.append(len(memo))
            np.testing.assert_array_equal(shared.surface.coef, model.fit_patterns(own).surface.coef)
    assert 0 < sizes[0] == sizes[1] < sizes[2]  # the ridge found the lasso's pilot


@pytest.mark.parametrize("rare", [False, True])
def test_a_start_from_few_cells_ends_at_the_same_slope(monkeypatch, rare):
    """In the rare case the points lie on a few bright pixels, which the few cells miss."""
    points, images = study(1, 4, (360, 400))
    for own, image in zip(points, images, strict=True) if rare else ():
        own[:] = own[0]
        own[-1] = 0.5
        image[int(own[0, 1]), int(own[0, 0])] = 50
    sketch, sketched = PixelLikelihood.sketch, []
    monkeypatch.setattr(PixelLikelihood, "sketch", lambda self: sketched.append(sketch(self)) or sketched[-1])
    fast = LogLinear(centre_bias=True).fit(points, images)
    assert sketched[0] is not None
    monkeypatch.setattr(PixelLikelihood, "sketch", lambda self: None)
    assert fast.slope_ == pytest.approx(LogLinear(centre_bias=True).fit(points, images).slope_, rel=1e-6)


def test_a_mask_that_the_few_cells_miss_does_not_stop_the_fit():
    (_, images), mask = study(1, 4, (360, 400)), np.zeros((360, 400), bool)
    mask[101:103, 101:103] = True
    points = [np.argwhere(mask)[:, ::-1] + 0.5] * 4
    assert LogLinear().fit(points, images, mask=mask).slope_ == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_bandwidths_that_are_skipped_would_have_lost(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(rng.uniform(100, 500, (1 + 3 * seed, 2)), 3 + 5 * seed, (12, 1 + 3 * seed, 2))
    points = points.reshape(-1, 2)
    squared = cdist(points, points, "sqeuclidean")
    sigmas = np.geomspace(np.sqrt(squared[squared > 0].min()), 500, 16)
    sums = [(2 * np.pi * s**2 / np.exp(-squared / (2 * s**2)).sum(axis=1)).sum() for s in sigmas]
    expected = sigmas[np.abs(np.array(sums) - 480_000).argmin()]
    assert cronie_van_lieshout(points, (600, 800), 480_000, 1000) == pytest.approx(expected)


def test_an_unpenalised_search_that_runs_away_stays_off_the_finest_grids(monkeypatch):
    points, images = study(2, 1)
    attempt, sizes = solver.Solver._quadratic, []

    def noted(self, *given):
        sizes.append(len(self.likelihood.tables.columns))
        return attempt(self, *given)

    monkeypatch.setattr(solver.Solver, "_quadratic", noted)
    with pytest.raises(EstimateError, match="does not exist"):
        LogConvolution(112, "none").fit(points[0][:20], images[0])
    assert max(sizes) <= 384


@pytest.mark.slow
def test_a_worker_fits_without_loading_scikit_learn_or_pandas():
    program = (
        "import sys, gazeconv_flows.analysis.fitting.fit, gazeconv.estimators.state; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True)
    assert not {"sklearn", "pandas", "prefect"} & set(loaded.stdout.split())
