"""Each condition's value, curves and their bands, and what the intervals hold for. Simulated."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import f

import simulated_study as simulated
from gazeconv import GazeconvWarning, InputError, LogConvolution, LogLinear, compare, plots, regress
from gazeconv.uncertainty.joint import error_draws, joint_test, pointwise_level
from gazeconv.uncertainty.two_way import mean_errors

QUICK = {"scale": "study", "shape": False}
ENDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def study():
    return simulated.study(np.random.default_rng(0), 12, 8)


@pytest.fixture(scope="module")
def diverging():
    study = simulated.diverging_study(np.random.default_rng(0), 20, 8)
    return regress(*study, "task * bs(onset_ms, df=4)", channels=["map"], **QUICK)


def test_a_cells_value_is_the_intercept_with_that_cell_as_the_reference(study):
    result = regress(*study, "group * task + age", **QUICK)
    cells = result.estimates(by=["group", "task"])
    assert list(cells)[:7] == ["covariate", "measure", "group", "task", *ENDS]
    moved = regress(*study, "group * task + age", levels={"group": ["b"], "task": ["b"]}, **QUICK)
    np.testing.assert_allclose(cells[ENDS].iloc[-1], moved.terms[ENDS].iloc[0], atol=2e-3)
    groups = result.estimates(by="group")
    np.testing.assert_allclose(groups["estimate"], cells.groupby("group")["estimate"].mean())
    assert groups["averaged_over"][0] == "the levels of task equally; age as it is in the fixations"
    contrast, test = result.contrasts(by="group").iloc[0], result.tests.iloc[0]
    assert (contrast["first"], contrast["second"], test["term"]) == ("a", "b", "group")
    assert (contrast["estimate"], contrast["p"]) == pytest.approx((groups["estimate"].diff()[1], test["p"]))


def test_no_test_depends_on_the_reference_or_on_the_basis(study):
    rows, maps = study
    rows = rows.assign(third="level " + (rows["subject"] % 3).astype(str))
    first = regress(rows, maps, "third * task + poly(age, 3)", **QUICK).tests
    second = regress(rows, maps, "third * task + bs(age)", levels={"third": ["level 2"]}, **QUICK).tests
    assert first["df_term"].tolist() == [2, 1, 3, 2]
    np.testing.assert_allclose(first["statistic"], second["statistic"], rtol=0.05)


def test_the_joint_test_of_independent_rows_is_hotellings():
    values = np.random.default_rng(0).normal(0.3, 1, (15, 3))
    errors, means = mean_errors(np.arange(15), np.zeros(15, int), np.ones(15), values), values.mean(axis=0)
    statistic = 15 * means @ np.linalg.solve(np.cov(values.T), means) * 12 / (3 * 14)
    expected = statistic, 3, 12, f.sf(statistic, 3, 12)
    assert joint_test(errors, means, np.eye(3)) == pytest.approx(expected, rel=2e-3)


def test_a_band_is_sidaks_for_independent_estimates_and_no_wider_for_copies():
    values = np.linalg.qr(np.c_[np.ones(50), np.random.default_rng(0).normal(size=(50, 4))])[0][:, 1:]
    errors = mean_errors(np.arange(50), np.zeros(50, int), np.ones(50), values)
    assert pointwise_level(error_draws(errors, np.eye(4)), 0.95) == pytest.approx(0.95**0.25, abs=0.002)
    assert pointwise_level(error_draws(errors, np.ones((9, 4))), 0.95) == pytest.approx(0.95, abs=0.005)


def test_a_curved_effect_of_age_lies_in_its_band():
    rows, maps = simulated.curved_study(np.random.default_rng(0), 40, 10)
    result, ages = regress(rows, maps, "ns(age, df=3)", **QUICK), [10, 40, 70]
    curve = result.estimates(at={"age": ages})
    assert pd.Series(simulated.slope_at_age(ages)).between(curve["band_lower"], curve["band_upper"]).all()
    assert ((curve["band_lower"] < curve["lower"]) & (curve["upper"] < curve["band_upper"])).all()
    assert result.estimates(at={"age": 40})["band_lower"][0] == pytest.approx(
        curve["band_lower"][1], abs=2e-3
    )
    assert result.tests["p"].item() < 0.001
    assert "Along age its fitted rate ratio, for one SD of the map, is" in result.sentences[-1]


def test_tasks_differ_only_after_they_diverge(diverging):
    (span,) = diverging.spans.to_dict("records")
    assert simulated.DIVERGENCE_MS < span["start"] < 1300 < span["end"]
    assert span["start_lower"] < span["start"] < span["start_upper"]
    assert (span["higher"], span["from_the_start"]) == ("b", False)
    near = diverging.contrasts(at={"onset_ms": span["start"] + np.array([-20, 20])})
    assert near["band_lower"][0] < 0 < near["band_lower"][1]
    assert f"They can first be told apart at {span['start']:,.0f} ms" in " ".join(diverging.sentences)
    axes = plots.regression(diverging, "task:onset_ms", differences=True, ax=Figure().subplots())
    assert [span["start"], span["end"]] in [list(line.get_xdata()) for line in axes.lines]


def test_a_pickle_gives_the_same_tables_and_names_no_class_but_the_result(diverging):
    data = pickle.dumps(diverging)
    pd.testing.assert_frame_equal(pickle.loads(data).tests, diverging.tests)
    assert data.count(b"gazeconv.") == 1


def test_the_covariance_has_the_terms_variances_on_its_diagonal(diverging):
    matrix = diverging.covariance["covariance"].to_numpy().reshape(10, 10)
    np.testing.assert_allclose(np.sqrt(np.diag(matrix)), diverging.terms["std_error"])
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_effects_are_told_for_a_second_and_for_one_sd_whatever_the_units():
    rows, maps = simulated.diverging_study(np.random.default_rng(0), 10, 6)
    tiny = {name: 1e-4 * values for name, values in maps.items()}
    small, large = (regress(rows, each, "onset_ms", **QUICK) for each in (tiny, maps))
    assert small.sentences == large.sentences
    assert large.sentences[-1].startswith(
        "For each second of onset_ms, the rate ratio of covariate, for one SD of the map, is multiplied by 1."
    )
    assert small.terms["scaled_estimate"][1] == pytest.approx(1000 * large.terms["estimate"][1], rel=1e-4)
    assert small.terms["scaled_unit"][1] == "one SD of the map, for each second of onset_ms"


def test_one_or_two_pictures_hold_for_those_pictures_only():
    for count, words in ((1, "new subjects on this image"), (2, "new subjects on these images only")):
        rows, maps = simulated.curved_study(np.random.default_rng(0), 80, count, count=30)
        result = regress(rows, maps, "poly(age, 2)", scale="study")
        assert set(result.estimates()["holds_for"]) == set(result.tests["holds_for"]) == {words}
        assert result.tests["p"].item() < 0.001
        assert result.terms["df"].between(10, 79).all()
        assert result.subjects["lower"].isna().all()
        assert "on these images only" in result.notes[0]


@pytest.mark.slow
def test_copies_of_a_picture_count_once_when_they_are_clustered(study):
    rows, maps = study
    twice = pd.concat([rows.assign(image=rows["image"] + copy, pair=rows["image"]) for copy in "ab"])
    copies = {name + copy: values for name, values in maps.items() for copy in "ab"}
    options = QUICK | {"centre_bias": False}
    once, naive = regress(rows, maps, "kind", **options), regress(twice, copies, "kind", **options)
    clustered = regress(twice, copies, "kind", cluster="pair", **options)
    np.testing.assert_allclose(clustered.terms[ENDS], once.terms[ENDS], atol=0.01)
    assert naive.terms["std_error"][1] < 0.85 * once.terms["std_error"][1]
    tests = {"n_frequencies": 12, "lam": 0.1, "centre_bias": False, "scale": "study", "permutations": 199}
    p = [
        compare(*each, "task", cluster=by, **tests).record["p"]
        for *each, by in ((rows, maps, None), (twice, copies, "pair"))
    ]
    assert p[0] == pytest.approx(p[1], rel=0.05)
    with pytest.raises(InputError, match="'task', which has several values for 000"):
        regress(rows, maps, "kind", cluster="task")


def test_reliability_does_not_count_a_difference_between_groups():
    rng, frames = np.random.default_rng(0), []
    maps = {str(m): simulated.noise(rng) for m in range(12)}
    for name, values in maps.items():
        who, x, y = simulated.draw(np.resize([0.2, 1.2], 40)[:, None, None] * values, np.full(40, 10), rng)
        frames.append(pd.DataFrame({"subject": who, "image": name, "x": x, "y": y, "group": who % 2 * 1.0}))
    alike, apart = (
        regress(pd.concat(frames), maps, formula, **QUICK).reliability for formula in ("group", "1")
    )
    assert alike["reliability"].item() < 0.3
    assert apart["reliability"].item() > 0.9


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.slow
def test_identical_subjects_are_not_reliably_different_where_few_images_have_the_region(count):
    rng, frames = np.random.default_rng(0), []
    maps = {str(m): simulated.disc(rng, 8) * (m < count) for m in range(20)}
    for name, values in maps.items():
        who, x, y = simulated.draw(np.tile(1.5 * values, (60, 1, 1)), np.full(60, 12), rng)
        frames.append(pd.DataFrame({"subject": who, "image": name, "x": x, "y": y}))
    result = regress(pd.concat(frames), maps, "1", shape=False)
    reliability = result.reliability["reliability"].item()
    assert np.isnan(reliability) if count == 1 else reliability < 0.25
    assert any("No reliability is given" in note for note in result.notes) == (count == 1)
    # Its interval has the degrees of freedom of the images that have the region, or there is none.
    assert np.isnan(result.terms["df"][0]) if count == 1 else result.terms["df"][0] <= 2


@pytest.mark.parametrize("values", [(1, 1, 1, 0), (2019, 2021)])
def test_each_value_of_a_number_that_has_two_gets_its_line(study, values):
    rows, maps = study
    rows = rows.assign(wave=np.resize(values, 12)[rows["subject"]])
    axes = plots.regression(regress(rows, maps, "age * wave", **QUICK), "age:wave", ax=Figure().subplots())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        f"wave {v}" for v in sorted(set(values))
    ]
    assert all(len(points.get_offsets()) for points in axes.collections[::2])


def test_too_few_frequencies_for_a_shape_are_named(study):
    assert "n_frequencies of 12 or more, not 8" in regress(*study, "1", n_frequencies=8).notes[0]


@pytest.mark.parametrize("model", [LogConvolution(4, "ridge"), LogLinear()])
def test_poisson_errors_of_a_shared_fit_warn_unless_they_were_asked_for(study, model):
    rows, maps = study
    model.fit([own[["x", "y"]] for _, own in rows.groupby("image")], list(maps.values()))
    with pytest.warns(GazeconvWarning, match="far too small"):
        unasked = model.inference()
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(model.inference("poisson").std_error, unasked.std_error)
