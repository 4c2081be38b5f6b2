import pickle

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from gazeconv import GazeconvWarning, InputError
from gazeconv.estimators.gold import GoldStandard, gold_gains
from gazeconv.metrics.of_fits import SCORES, evaluate
from gazeconv.patterns import Needs, observe

BLANK = np.ones((120, 160))
SPOTS = np.array([[50, 40], [110, 80]])


def simulated(seed, n_subjects=20, each=20):
    """Nine fixations in ten fall on one of two spots, with a spread of 6 pixels, and the rest anywhere."""
    rng, count = np.random.default_rng(seed), n_subjects * each
    points = rng.normal(SPOTS[rng.integers(2, size=count)], 6)
    points = np.where(rng.random((count, 1)) < 0.1, rng.random((count, 2)) * [160, 120], points)
    return points, np.repeat(np.arange(n_subjects), each)


def true_bits(points):
    spots = np.mean([multivariate_normal(spot, 36).pdf(points) for spot in SPOTS], axis=0)
    return np.log2(0.9 * spots * BLANK.size + 0.1)


def test_the_gains_come_close_to_those_of_the_true_density_from_below():
    points, subjects = simulated(0)
    gains = gold_gains(observe(points, BLANK, Needs(), subjects=subjects))
    assert -0.15 < gains.mean() - true_bits(points).mean() < 0
    assert np.corrcoef(gains, true_bits(points))[0, 1] > 0.95


def test_a_subject_s_own_habits_earn_nothing():
    rng = np.random.default_rng(1)
    points = np.repeat(rng.random((40, 2)) * [160, 120], 10, axis=0)  # each stares at a place of their own
    assert gold_gains(observe(points, BLANK, Needs(), subjects=np.repeat(np.arange(40), 10))).mean() < 0.05


def test_moving_one_fixation_changes_no_other_gain_of_that_subject():
    points, subjects = simulated(2, 8)
    moved = np.vstack([[[3, 3]], points[1:]])
    before, after = (gold_gains(observe(p, BLANK, Needs(), subjects=subjects)) for p in (points, moved))
    np.testing.assert_allclose(before[1:20], after[1:20], rtol=1e-12)
    assert not np.allclose(before[20:], after[20:])


@pytest.mark.parametrize("n_subjects", [0, 1, 2])
def test_too_few_subjects_give_no_ceiling(n_subjects):
    points, subjects = simulated(0, n_subjects)
    gains = gold_gains(observe(points, BLANK, Needs(), subjects=subjects))
    assert gains.shape == (len(points),) and np.isnan(gains).all()


def test_the_map_is_the_stated_mixture():
    points, subjects = simulated(3, 6)
    offset = np.add.outer(np.linspace(0, 1, 120), np.linspace(3, 0, 160))
    model = GoldStandard(centre_bias=False).fit(points, BLANK, subjects=subjects, offset=offset)
    down, across = (
        norm.pdf(np.arange(n)[:, None] + 0.5, at, model.bandwidth_)
        for n, at in zip((120, 160), points.T[::-1], strict=True)
    )
    kernels = (down / down.sum(axis=0)) @ (across / across.sum(axis=0)).T / len(points)
    parts = kernels, np.exp(offset) / np.exp(offset).sum(), BLANK / BLANK.size
    np.testing.assert_allclose(
        model.intensity(), len(points) * np.tensordot(model.shares_, parts, 1), rtol=5e-3
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).intensity(), model.intensity())


def test_a_mask_keeps_all_the_mass_and_both_ways_of_scoring_agree():
    (points, subjects), (new, _) = simulated(4), simulated(5)
    mask = np.broadcast_to(np.arange(160) < 110, BLANK.shape)  # through the middle of a spot
    keep, new = points[:, 0] < 110, new[new[:, 0] < 110]
    model = GoldStandard().fit(points[keep], BLANK, subjects=subjects[keep], mask=mask)
    assert model.intensity()[mask].sum() == pytest.approx(keep.sum(), rel=1e-3)
    assert not model.intensity()[~mask].any()
    scores = evaluate(model.fit_, [observe(new, BLANK, Needs(cells=5000), mask=mask)])
    assert scores.values[SCORES.index("information_gain")] == pytest.approx(model.score(new), abs=0.02)


def test_it_takes_one_image_and_wants_subjects():
    points, _ = simulated(0, 3)
    with pytest.raises(InputError, match="one image at a time"):
        GoldStandard().fit([points, points], [BLANK, BLANK])
    with pytest.warns(GazeconvWarning, match="no subjects to hold out"):
        GoldStandard().fit(points, BLANK)
