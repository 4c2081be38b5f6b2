"""`regress`, on simulated studies."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import PoissonRegressor

import simulated_study as simulated
from gazeconv import GazeconvWarning, InputError, compare, plots, regress
from gazeconv.regression.power import power
from simulated_study import EFFECTS, FORMULA

QUICK = {"scale": "study", "shape": False}


@pytest.fixture(scope="module")
def study():
    return simulated.study(np.random.default_rng(0), 12, 8)


def test_the_terms_are_those_of_a_poisson_regression_on_the_pixels(study):
    rows, maps = study
    terms = regress(rows, maps, "group * task", centre_bias=False, **QUICK).terms
    x, counts, cells = [], [], rows.groupby(["image", "group", "task"])
    for number, ((image, group, task), own) in enumerate(cells):
        design = np.array([1, group == "b", task == "b", group == task == "b"])
        x.append(np.c_[np.outer(maps[image], design), np.tile(np.eye(len(cells))[number], (36 * 48, 1))])
        counts.append(np.histogram2d(own["y"], own["x"], (36, 48), [(0, 36), (0, 48)])[0].ravel())
    glm = PoissonRegressor(alpha=0, fit_intercept=False, solver="newton-cholesky", tol=1e-10)
    assert terms["term"].tolist() == ["Intercept", "group[b]", "task[b]", "group[b]:task[b]"]
    np.testing.assert_allclose(
        terms["estimate"], glm.fit(np.vstack(x), np.concatenate(counts)).coef_[:4], atol=2e-3
    )


def test_thinning_large_maps_to_nodes_changes_nothing_that_matters(study):
    rows, maps = study
    large = {name: np.kron(values, np.ones((4, 4))) for name, values in maps.items()}
    small, big = (
        regress(rows, maps, FORMULA, **QUICK),
        regress(rows.assign(x=4 * rows.x, y=4 * rows.y), large, FORMULA, **QUICK),
    )
    assert (abs(small.terms["estimate"] - big.terms["estimate"]) < 0.1 * small.terms["std_error"]).all()


@pytest.mark.slow
def test_intervals_cover_when_subjects_and_images_both_vary():
    covered = []
    for seed in range(16):
        terms = regress(*simulated.study(np.random.default_rng(seed), 12, 12), FORMULA, **QUICK).terms[1:]
        covered += terms["term"].map(EFFECTS).between(terms["lower"], terms["upper"]).tolist()
    assert 0.9 <= np.mean(covered) <= 0.995


@pytest.mark.slow
def test_a_difference_in_centre_bias_or_in_count_is_no_effect():
    rng = np.random.default_rng(0)
    maps = [0.5 * simulated.noise(rng) + simulated.hill(0.2) / 2 for _ in range(30)]
    rows, maps = simulated.study(rng, 40, 30, {}, maps=maps, spreads=(0.6, 0.16), counts=(15, 5))
    with_centre, without = (
        regress(rows, maps, "group", centre_bias=on, **QUICK).terms.iloc[1] for on in (True, False)
    )
    assert with_centre["p"] > 0.05
    assert without["p"] < 1e-4


@pytest.fixture(scope="module")
def kernels():
    people = pd.DataFrame({"age": np.linspace(20, 70, 16), "shift": 0.0})
    people.loc[5, "shift"] = 3.0
    rows, maps = simulated.blurred_study(
        np.random.default_rng(0), people.assign(width=1.5 + 0.03 * people.age), 16, 30
    )
    return regress(rows, maps, "age", scale="study", n_frequencies=60, channels=["map"])


def test_a_width_that_grows_with_age_is_measured_for_each_year(kernels):
    row = kernels.terms.set_index(["term", "measure"]).loc["age", "dispersion_px"]
    assert 0 < row["lower"] < 0.03 < row["upper"]
    assert row["p"] < row["p_holm"] <= 4 * row["p"]
    assert any(
        each.startswith("For each unit of age, the width of the kernel of map") for each in kernels.sentences
    )


def test_each_subject_has_their_own_values_and_the_shifted_one_is_named(kernels):
    own = kernels.subjects.set_index(["measure", "subject"])
    widths = own.loc["dispersion_px"]
    assert (
        pd.Series(1.5 + 0.03 * np.linspace(20, 70, 16), widths.index)
        .between(widths.lower, widths.upper)
        .mean()
        > 0.8
    )
    assert own.loc["peak_x_px", "s05"]["estimate"] == pytest.approx(3, abs=0.8)
    assert set(kernels.subjects.query("note != ''")["subject"]) == {"s05"}
    assert "s05 may be badly calibrated" in kernels.notes[-1]
    reliability = kernels.reliability.set_index("measure")["reliability"]
    assert reliability["peak_y_px"] < 0.5 < 0.7 < reliability["peak_x_px"]


def test_an_effect_is_drawn_over_the_subjects_own_points(kernels):
    axes = plots.regression(kernels, "age", "dispersion_px", ax=Figure().subplots())
    own = kernels.subjects.query("measure == 'dispersion_px'")["estimate"]
    np.testing.assert_allclose(axes.collections[0].get_offsets(), np.c_[np.linspace(20, 70, 16), own])
    with pytest.raises(InputError, match="This regression has slope by age"):
        plots.regression(kernels, "group")


def test_missing_values_are_left_out_by_name(study):
    rows, maps = study
    ages = rows["age"].astype(str).mask(rows.subject == 3, "n/a").mask(rows.subject == 4, "")
    with pytest.warns(GazeconvWarning, match=r"no value of 'age' \(empty, 'n/a'\): 2 subjects \(3, 4\)"):
        result = regress(rows.assign(age=ages), maps, "age", **QUICK)
    pd.testing.assert_frame_equal(
        result.terms, regress(rows[~rows.subject.isin([3, 4])], maps, "age", **QUICK).terms
    )


def test_factors_logs_and_odd_names(study):
    rows, maps = study
    rows = rows.assign(**{"age (y)": rows["age"], "dose": rows["subject"] % 3 * 5})
    result = regress(rows, maps, "log(`age (y)`) + C(dose) + task", levels={"task": ["b", "a"]}, **QUICK)
    assert result.terms["term"].tolist() == ["Intercept", "log(age (y))", "dose[5]", "dose[10]", "task[a]"]
    assert "write C(dose)" in regress(rows, maps, "dose", **QUICK).notes[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("aeg", "Did you mean 'age'"),
        ("same", "'same' is x throughout"),
        ("age + months", "months is collinear with age"),
        ("group * nested", "collinear with group"),
        ("comma", r"'3,5', for 1 subject \(2\).*decimal point"),
        ("lonely", "level 'c' of 'lonely' has one subject, 0"),
        ("age + (1 | subject)", "Leave out random effects"),
        ("y ~ age", "left side"),
        ("age - 1", "no intercept"),
        ("age +* (", "cannot be read"),
        ("(age + group) ** 99", "too many terms"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(study, formula, message):
    rows, maps = study
    rows = rows.assign(same="x", months=12 * rows.age, nested=rows.group + (rows.subject < 6).astype(str))
    rows = rows.assign(
        comma=rows.age.astype(str).mask(rows.subject == 2, "3,5"),
        lonely=rows.group.mask(rows.subject == 0, "c"),
    )
    with pytest.raises(InputError, match=message):
        regress(rows, maps, formula, **QUICK)


@pytest.mark.parametrize(
    "formula", ["open({!r}, 'w')", "{{open({!r}, 'w')}}", "C(open({!r}, 'w'))", "`open({!r}, 'w')`"]
)
def test_a_formula_runs_no_code(study, tmp_path, formula):
    with pytest.raises(InputError):
        regress(*study, formula.format(str(tmp_path / "made")))
    assert not any(tmp_path.iterdir())


def test_power_is_that_of_students_test_where_only_subjects_vary():
    from scipy.stats import nct, t

    expected = nct.sf(t.ppf(0.975, 29), 29, 0.5 * np.sqrt(30))
    assert power(0.5, [1 / 10, 0, 0, 9, 19], (10, 20), (30, 20), 0.05) == pytest.approx(expected, abs=0.01)
    assert (
        power(0.5, [0.01, 0.1, 0.005, 9, 19], (10, 20), (10_000, 20), 0.05) < 0.4
    )  # the images are the limit


@pytest.mark.slow
def test_a_region_that_a_level_lacks_or_never_fixates_has_no_effect_there():
    rng = np.random.default_rng(0)
    rows, maps = simulated.study(
        rng, 12, 16, {}, maps=[simulated.disc(rng, 5) * (m // 2 % 2) for m in range(16)]
    )
    inside = [
        maps[image][int(y), int(x)] for image, x, y in rows[["image", "x", "y"]].itertuples(index=False)
    ]
    never = rows[~(np.array(inside, bool) & (rows["group"] == "b"))]
    for table, column in ((rows, "kind"), (never, "group")):
        result = regress(table, maps, column, shape=False)
        assert result.terms.iloc[1][["estimate", "lower", "p"]].isna().all()
        (sentence,) = result.sentences
        assert sentence.endswith("for kind b." if column == "kind" else "for group a.")
        assert result.estimates(by=column)["estimate"].count() == 1
        assert "Some terms have no rate ratio" in result.notes[0]
    own = result.subjects.set_index("subject")["estimate"]
    assert own.isna().to_dict() == {str(subject): subject % 2 == 1 for subject in range(12)}
    assert compare(rows, maps, "kind", n_frequencies=12).effects["difference"].isna().all()


def test_no_shape_is_given_to_people_whom_the_covariate_does_not_guide():
    people = pd.DataFrame({"group": ["a", "b"] * 8, "width": [3.0, 1000.0] * 8, "shift": 0.0})
    result = regress(
        *simulated.blurred_study(np.random.default_rng(0), people, 12, 20), "group", n_frequencies=40
    )
    assert set(result.terms["measure"]) == {"slope"}
    assert not result.record["miscalibrated"]
    assert (
        result.subjects.query("measure == 'dispersion_px'")["estimate"].notna().tolist() == [True, False] * 8
    )


def test_images_of_different_sizes_do_not_pass_for_a_wider_kernel():
    rng, people = np.random.default_rng(0), pd.DataFrame({"width": [3.0] * 8, "shift": 0.0})
    (small, a), (large, b) = (
        simulated.blurred_study(rng, people, 6, 20, shape) for shape in ((48, 64), (72, 96))
    )
    rows = pd.concat([small.assign(kind="small"), large.assign(kind="large", image="L" + large["image"])])
    result = regress(rows, a | {f"L{name}": values for name, values in b.items()}, "kind", n_frequencies=40)
    assert set(result.terms["measure"]) == {"slope"}
    assert any("size goes with" in note for note in result.notes)


def test_neither_a_columns_unit_nor_the_order_of_named_maps_matters(study):
    rows, maps = study
    others = dict(zip(maps, reversed(maps.values()), strict=True))
    named = {
        name: dict([("own", maps[name]), ("other", others[name])][:: (-1) ** m])
        for m, name in enumerate(maps)
    }
    plain = regress(rows, {name: np.dstack([maps[name], others[name]]) for name in maps}, "age", **QUICK)
    found = regress(rows.assign(age=rows["age"] * 1e7), named, "age", **QUICK)
    np.testing.assert_allclose(found.terms["p"], plain.terms["p"], rtol=0.02)
    with pytest.raises(InputError, match=r"levels\.group has 'c'"):
        regress(rows, maps, "group", levels={"group": ["c"]})
