"""An analysis, a regression and a comparison give one answer, and a regression's model can be stored."""

import os

import numpy as np
import pandas as pd
import pytest

import simulated_study as simulated
import winograd
from gazeconv import LogLinear, compare, regress
from gazeconv.regression.result import Regression
from gazeconv.uncertainty.two_way import mean_errors
from gazeconv_flows.store.packing import pack, unpack


def analysis_slope(rows, maps):
    trials = dict(list(rows.groupby("image")))
    points = [own[["x", "y"]] for own in trials.values()]
    return LogLinear(centre_bias=True).fit(points, [maps[name] for name in trials]).slope_


def assert_one_answer(rows, maps, by):
    slope = regress(rows, maps, "1", shape=False).terms["estimate"].item()
    assert slope == pytest.approx(analysis_slope(rows, maps), abs=0.03)
    term = regress(rows, maps, by, shape=False).terms.iloc[1]
    effect = compare(rows, maps, by, n_frequencies=8, lam=0.1, permutations=99).effects.iloc[-1]
    ends = ["lower", "upper"]
    np.testing.assert_allclose(
        list(effect[["difference", *ends]]), list(term[["estimate", *ends]]), atol=1e-6
    )


def test_a_region_in_a_lumpy_centre_bias_has_one_slope():
    """Everyone favours two places, where the region tends to be. Seven terms alone credit the region."""
    rng, (y, x) = np.random.default_rng(0), np.indices(simulated.SHAPE)
    lumps, frames, maps = 0.7 * np.cos(4 * np.pi * x / 48), [], {}
    for image in map(str, range(16)):
        across, down = rng.choice([3, 24, 45]) + rng.normal(0, 3), rng.uniform(5, 31)
        maps[image] = 1.0 * (np.hypot(x - across, y - down) < 6)
        who, *points = simulated.draw(np.tile(lumps + maps[image], (12, 1, 1)), rng.poisson(30, 12), rng)
        frames.append(pd.DataFrame({"subject": who, "image": image, "x": points[0], "y": points[1]}))
    rows = pd.concat(frames).assign(group=lambda rows: np.where(rows["subject"] % 2, "a", "b"))
    assert analysis_slope(rows, maps) == pytest.approx(1, abs=0.08)
    assert_one_answer(rows, maps, "group")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The images differ in size")
@pytest.mark.skipif("GAZECONV_DATA" not in os.environ, reason="GAZECONV_DATA is not set")
def test_people_on_winograd_have_one_slope():
    assert_one_answer(*winograd.study(shrink=4), "task")


@pytest.mark.slow
@pytest.mark.skipif("GAZECONV_DATA" not in os.environ, reason="GAZECONV_DATA is not set")
def test_the_error_by_image_is_the_jackknifes_although_the_shared_centre_bias_is_fitted_first():
    rows, maps = winograd.study(shrink=24)
    rows = rows[rows["task"] == "free"]
    (effect,) = regress(rows, maps, "1", shape=False).effects
    rows = rows.assign(subject=rows.index % 2)  # the estimate is the same, and far sooner found
    without = [
        regress(rows[rows["image"] != name], maps, "1", shape=False).effects[0].estimate for name in maps
    ]
    assert np.sqrt(effect.components[1]) == pytest.approx(np.sqrt(35 * np.var(without)), rel=0.07)


def test_a_comparisons_width_and_peak_are_the_regressions():
    people = pd.DataFrame({"group": ["a", "b"] * 5, "width": [2.5, 4.0] * 5, "shift": 0.0})
    study = simulated.blurred_study(np.random.default_rng(0), people, 8, 30)
    terms = regress(*study, "group", n_frequencies=24).terms.query("term != 'Intercept'").set_index("measure")
    effects = compare(*study, "group", n_frequencies=24, lam=0.1, permutations=99).effects.set_index(
        "measure"
    )
    assert len(terms) == 4
    compared = effects.loc[terms.index, ["difference", "lower", "upper"]]
    np.testing.assert_allclose(compared, terms[["estimate", "lower", "upper"]], atol=1e-5)


def test_marginal_errors_give_the_joint_errors_intervals():
    rng = np.random.default_rng(0)
    errors = mean_errors(
        np.arange(60) % 6, np.arange(60) // 6, rng.uniform(1, 9, 60), rng.normal(size=(60, 5))
    )
    functionals, mixes = rng.normal(size=(3, 5)), rng.normal(size=(4, 3))
    marginal = errors.marginal(functionals).interval(np.ones(4), mixes)
    np.testing.assert_allclose(marginal, errors.interval(np.ones(4), mixes @ functionals))


def test_a_stored_model_gives_the_terms_and_contrasts_that_were_not_fitted():
    rows, maps = simulated.study(np.random.default_rng(0), 12, 8)
    rows["third"] = "level " + (rows["subject"] % 3).astype(str)
    fitted = regress(rows, maps, "third + age", shape=False)
    stored = Regression("third + age", "third + age", 0.05, fitted.channels, unpack(pack(fitted.record)))
    pd.testing.assert_frame_equal(stored.terms, fitted.terms)
    x = stored.model.design.matrix(pd.DataFrame({"third": ["level 1", "level 2"], "age": 30}))
    (contrast,) = stored.model.measures[0].effects(np.diff(x, axis=0), [""], 0.95)
    refitted = regress(rows, maps, "third + age", levels={"third": ["level 1", "level 2"]}, shape=False)
    expected = refitted.terms.iloc[1][["estimate", "lower", "upper", "df"]].tolist()
    assert [contrast.estimate, contrast.lower, contrast.upper, contrast.df] == pytest.approx(
        expected, abs=2e-3
    )
