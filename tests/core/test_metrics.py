"""Scores against pysaliency's values and by hand."""

import numpy as np
import pytest

import brute_force as slow
from gazeconv import InputError, LogLinear, metrics
from gazeconv.metrics.of_fits import ROC_AREAS, SCORES, evaluate
from gazeconv.patterns import Needs, observe

MAP = np.array([[1.0, 1, 2, 4], [0, 0, 0, 8]])


@pytest.mark.parametrize("case", slow.reference("pysaliency")["cases"], ids=["smooth", "tied", "negative"])
def test_scores_agree_with_pysaliency(case):
    values, points = np.array(case["map"]), case["points"]
    found = {name: getattr(metrics, name)(values, case["observed"]) for name in ("cc", "kl", "sim")}
    found |= {name: getattr(metrics, name)(values, points) for name in ("auc", "nss")}
    found["shuffled_auc"] = metrics.shuffled_auc(values, points, case["others"])
    assert found == pytest.approx(case["scores"], abs=1e-10)
    area, share = metrics.roc_curve(values, points)
    assert np.trapezoid(share, area) == pytest.approx(case["scores"]["auc"])


def test_scores_by_hand():
    assert metrics.auc(MAP, [[0, 0], [4, 2]]) == (4 / 8 + 7.5 / 8) / 2
    assert metrics.auc(MAP, [[39, 19]], image_shape=(20, 40)) == 7.5 / 8
    assert metrics.auc(MAP, [[0, 0]], mask=MAP > 0) == 1 / 5
    assert metrics.information_gain(MAP, [[3.5, 0.5], [3.5, 1.5]]) == 1.5
    assert metrics.information_gain(MAP, [[3.5, 0.5]], baseline=7 * MAP) == 0
    assert metrics.information_gain(MAP, [[0, 1]]) == -np.inf
    flat = np.full((2, 4), 0.1)
    assert (metrics.auc(flat, [[1, 1]]), metrics.nss(flat, [[1, 1]]), metrics.cc(flat, MAP)) == (0.5, 0, 0)


def test_points_are_blurred_into_a_map():
    y, x = np.indices((30, 40)) + 0.5
    bell = np.exp(-((x - 12) ** 2 + (y - 20) ** 2) / (2 * 3**2))
    assert metrics.sim(bell, [[12, 20]], sigma=3) == pytest.approx(1)
    assert metrics.kl(bell, [[24, 40]], sigma=6, image_shape=(60, 80)) == pytest.approx(0, abs=1e-9)


def test_a_studys_scores_are_the_public_ones():
    images = [slow.smooth_noise(m, (64, 64)) for m in range(2)]
    point_sets = [slow.draw(z, n, n) for z, n in zip(images, (150, 50), strict=True)]
    patterns = [observe(p, z, Needs(cells=10_000)) for p, z in zip(point_sets, images, strict=True)]
    model = LogLinear().fit(point_sets, images)
    expected = [
        [getattr(metrics, name)(values, own, *[other] * (name == "shuffled_auc")) for name in SCORES]
        for values, own, other in zip(model.intensity(), point_sets, point_sets[::-1], strict=True)
    ]
    scores = evaluate(model.fit_, patterns, patterns)
    np.testing.assert_allclose(scores.values, np.average(expected, axis=0, weights=[3, 1]), atol=1e-9)
    assert np.trapezoid(scores.roc, ROC_AREAS) == pytest.approx(scores.values[0], abs=0.003)


@pytest.mark.parametrize(
    ("values", "points", "message"),
    [
        (MAP, [[1, 3]], "outside"),
        (MAP, [], "no points"),
        (MAP * np.nan, [[1, 1]], "NaN"),
        (MAP - 1, [[1, 1]], "density"),
    ],
)
def test_what_cannot_be_scored_is_refused(values, points, message):
    with pytest.raises(InputError, match=message):
        metrics.information_gain(values, points)
