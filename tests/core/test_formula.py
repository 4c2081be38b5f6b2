"""The formula language, and what is said of a formula, `by` or `at` that cannot be used."""

import builtins
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulated_study as simulated
from gazeconv import GazeconvWarning, InputError, regress
from gazeconv.regression.columns import read_columns
from gazeconv.regression.design import Design
from gazeconv.regression.formula import parse

ALIASES = ("my age", "age.years", "âge", "年齢", "2back", "a-b", "age (y)", "df", "log", "class", "v0")


def _study():
    rng = np.random.default_rng(0)
    rows, maps = simulated.study(rng, 24, 4, maps=[simulated.noise(rng, (9, 12)) for _ in range(4)])
    age, count = 20.0 + 2 * rows["subject"], len(rows)
    columns = {"a": rows["group"].map({"a": "p", "b": "q"}), "b": rng.choice(list("pqr"), count)}
    columns |= {"age": age, "months": rng.uniform(1, 12, count), "k": rng.integers(1, 4, count)}
    return rows.assign(**columns, **dict.fromkeys(ALIASES, age)), maps


ROWS, MAPS = _study()


def fit(formula, rows=ROWS, **options):
    return regress(rows, MAPS, formula, scale="study", centre_bias=False, shape=False, **options)


def design(formula):
    """With no fit: the coefficients' names, and their columns."""
    terms = parse(formula)
    values = read_columns(ROWS.astype({"subject": str}), terms, {}, 1, len(MAPS)).values
    made = Design.of(terms, values)
    return pd.DataFrame(made.matrix(values), columns=made.names)


def curve(formula, column="age"):
    return fit(formula).estimates(at={column: [20, 33.3, 50, 66]})[["estimate", "lower", "upper"]]


@pytest.fixture(scope="module")
def fitted():
    return fit("a * b + age")


# What gazeconv 0.2.0 called each coefficient after the intercept.
RELEASED = {
    "1": "",
    "~ a": "a[q]",
    "1 + a": "a[q]",
    "a + a": "a[q]",
    "a\n+ age": "a[q], age",
    "b + a": "b[q], b[r], a[q]",
    "(a + b)**2": "a[q], b[q], b[r], a[q]:b[q], a[q]:b[r]",
    "(a + age + months)^2": "a[q], age, months, a[q]:age, a[q]:months, age:months",
    "a * (a + b)": "a[q], b[q], b[r], a[q]:b[q], a[q]:b[r]",
    "a*b - a:b": "a[q], b[q], b[r]",
    "a*b - b": "a[q], a[p]:b[q], a[q]:b[q], a[p]:b[r], a[q]:b[r]",
    "a*b - (a + b)": "b[q], b[r], a[q]:b[p], a[q]:b[q], a[q]:b[r]",
    "a + b - b": "a[q]",
    "a/b": "a[q], a[p]:b[q], a[q]:b[q], a[p]:b[r], a[q]:b[r]",
    "a/age": "a[q], a[p]:age, a[q]:age",
    "a:b": "b[q], b[r], a[q]:b[p], a[q]:b[q], a[q]:b[r]",
    "a %in% b": "b[q], b[r], b[p]:a[q], b[q]:a[q], b[r]:a[q]",
    "a + a:age": "a[q], a[p]:age, a[q]:age",
    "age + age:a": "age, age:a[q]",
    "age:months": "age:months",
    "log(age) * a": "log(age), a[q], log(age):a[q]",
    "log( age ) + log(`age`)": "log(age)",
    "log(`age (y)`)": "log(age (y))",
    "log(log)": "log(log)",
    "C(k) * a": "k[2], k[3], a[q], k[2]:a[q], k[3]:a[q]",
    "C(`k`):age": "k[1]:age, k[2]:age, k[3]:age",
    "`my age`:a": "my age:a[p], my age:a[q]",
    "age.years * a": "age.years, a[q], age.years:a[q]",
    "a + v0": "a[q], v0",
    "`a-b`": "a-b",
    "âge": "âge",
    "年齢": "年齢",
    "2back": "2back",
    "class": "class",
    "a--b": "a[q], b[q], b[r]",
    "a**1": "a[q]",
    "age**1": "age",
    "a^2 + a:a + a*a": "a[q]",
    "{log(age)}": "log(age)",
    "[a + months] * age": "a[q], months, age, a[q]:age, months:age",
}


@pytest.mark.parametrize(("formula", "names"), RELEASED.items())
def test_released_formulas_keep_their_terms(formula, names):
    assert ", ".join(design(formula).columns[1:]) == names


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(age**2)", ROWS.age**2),
        ("I(age^2)", ROWS.age**2),
        ("I(-age^2 / 10 + 1)", -(ROWS.age**2) / 10),
        ("I((age - 40)^2)", (ROWS.age - 40) ** 2),
        ("I(age^-.5)", ROWS.age**-0.5),
        ("I(age + months / 12)", ROWS.age + ROWS.months / 12),
        ("I(age - 2 * months - k)", ROWS.age - 2 * ROWS.months - ROWS.k),
        ("I(age * 1e-2)", ROWS.age / 100),
        ("I(`my age` * `a-b`)", ROWS.age**2),
        ("I(age.years / 2back + âge)", ROWS.age),
        ("log(age + 1)", np.log1p(ROWS.age)),
        ("log10(age)", np.log10(ROWS.age)),
        ("sqrt(abs(age - 40))", np.abs(ROWS.age - 40) ** 0.5),
        ("exp(-months)", np.exp(-ROWS.months)),
        ("scale(age)", ROWS.age / ROWS.age.std()),
        ("scale(log(age))", np.log(ROWS.age) / np.log(ROWS.age).std()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_arithmetic_gives_its_value_less_its_mean(formula, expected):
    np.testing.assert_allclose(design(formula).iloc[:, 1], expected - expected.mean(), atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("scale(age)", "age"),
        ("I(age / 10)", "age"),
        ("ns(age, 1)", "age"),
        ("poly(age, 2)", "age + I(age^2)"),
        ("poly(age, degree = 3)", "bs(age)"),
        ("bs(age, degree=1, knots=41)", "age + abs(age - 41)"),
        ("bs(age, knots=c(50, 30))", "bs(age, knots=[30, 50])"),
        ("bs(age, knots=c(young=30, old=50))", "bs(age, knots=(30, 50))"),
        ("bs(age, knots=c(30, c(40, 50)))", "bs(age, knots=c(30, 40, 50))"),
    ],
)
@pytest.mark.slow
def test_spellings_of_one_model_give_one_curve(formula, same):
    np.testing.assert_allclose(curve(formula), curve(same), atol=1e-3)


@pytest.mark.parametrize("name", ALIASES)
@pytest.mark.slow
def test_any_name_can_go_in_a_function(name):
    np.testing.assert_allclose(curve(f"bs(`{name}`, df = 4)", name), curve("bs(age, 4)"))


def test_a_spline_is_one_term():
    tests = fit("a * ns(age, df=3)").tests
    assert tests["term"].tolist() == ["a", "ns(age, df=3)", "a:ns(age, df=3)"]
    assert tests["df_term"].tolist() == [1, 3, 3]


@pytest.mark.parametrize("formula", ["I(age / months)", "age + I(age / months)"])
def test_a_number_that_is_not_given_is_averaged_over_the_fixations(formula):
    result = fit(formula)
    each = result.tables.model.design.matrix(ROWS[["months"]].assign(age=30.0))
    table = result.estimates(at={"age": 30})
    held = "months as it is in the fixations" not in table["averaged_over"].item()
    averaged = each.mean(axis=0) @ result.terms["estimate"]
    assert held or table["estimate"].item() == pytest.approx(averaged, abs=1e-3)


@pytest.mark.parametrize(
    "formula",
    [
        "age + age^2",
        "age + age**2",
        "age + (age ^ 2)",
        "age + age*age",
        "age + age:age",
        "age^0.5",
        "a * (age + age^2)",
        "log(age) + log(age)^2",
        "age + ((age))^2",
        "(age - 40)^2",
        "age + (age - 40)^2",
        "(a * age) * age",
        "age - months",
        "age - 40",
        "age - 2*months",
        "age - (months + k)",
        "age - months*k",
        "log(age) - log(months)",
        "age/10",
        "2*age",
        "age + 2",
        "age + [age]^2",
        "age^4",
        "(age - 1)^2",
        "(age + 1)^2",
        "age * (age + a)",
        "age %in% age",
        "a + (-age)",
        "age + months - months*k",
    ],
)
def test_arithmetic_outside_i_is_refused_with_the_cure(formula):
    with pytest.raises(InputError, match=r"I\("):
        fit(formula)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("bs(b)", "bs(b) needs numbers, and 'b' is a factor"),
        ("a * ns(b, 2)", "'b' is a factor"),
        ("poly(a, 2)", "'a' is a factor"),
        ("scale(a)", "'a' is a factor"),
        ("I(age * a)", "'a' is a factor"),
        ("C(k) + poly(k, 2)", "k both with and without C()"),
        ("bs(k)", "too few distinct values for them: 3"),
        ("poly(k, 3)", "too few distinct values for them: 3"),
        ("ns(age, df=24)", "too few distinct values for them: 24"),
        ("bs(age, degree=1, knots=c(30.5, 31, 31.5))", "none between two knots"),
        ("poly(age, 2.5)", "whole number from 1 to 5"),
        ("poly(age, 0)", "whole number from 1 to 5"),
        ("bs(age, df=2)", "3 or more"),
        ("bs(age, df=k)", "must be numbers"),
        ("bs(age, knots=70)", "between 20 and 66"),
        ("bs(age, knots=c(30, 30))", "distinct knots"),
        ("bs(age, df=4, knots=30)", "no df"),
        ("bs(age, df=100)", "too large"),
        ("ns(age, 3, degree=2)", "ns takes a column, df, knots"),
        ("poly(age, 2, raw=TRUE)", "poly takes a column, degree"),
        ("age + poly(age, 2)", "collinear with age"),
        ("age + scale(age)", "collinear with age"),
        ("a * b * bs(age, df=9)", "60 coefficients"),
        ("log(age - 20)", "no value for 1 subject (0)"),
        ("I(1 / (age - 22))", "no value for 1 subject (1)"),
        ("I(2)", "no column"),
        ("s(age)", "The functions are C, I, scale, poly, bs, ns"),
        ("factor(k)", "The functions are C,"),
        ("bs(Age)", "Did you mean 'age'?"),
        ("bs(my age)", "`backticks`"),
        ("bs(age", "bracket is not closed"),
        ("y ~ age", "left side"),
        ("age + (1 | subject)", "random effects"),
        ("age - 1", "no intercept"),
    ],
)
def test_a_formula_that_cannot_be_fitted_is_refused_with_the_cause(formula, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        fit(formula)


@pytest.mark.parametrize(
    "template", ["{}", "I({})", "I(age + {})", "C({})", "{{{}}}", "bs({})", "bs(age, df={})", "`{}`"]
)
@pytest.mark.parametrize(
    "code", ["probe()", "probe(age)", "(lambda: probe())()", "f'{probe()}'", "age.pipe(probe)"]
)
def test_no_code_runs(monkeypatch, template, code):
    calls = []
    monkeypatch.setattr(builtins, "probe", lambda *given: calls.append(given) or 4, raising=False)
    with pytest.raises(InputError):
        fit(template.format(code))
    assert not calls


def test_no_name_of_a_column_or_level_runs(monkeypatch):
    calls = []
    monkeypatch.setattr(builtins, "probe", lambda *given: calls.append(given) or 4, raising=False)
    rows = ROWS.assign(**{"probe(1)": ROWS["a"].replace("q", "probe(2)"), "probe(3)": ROWS["age"]})
    terms = fit("`probe(1)` + I(`probe(3)` / 2)", rows).terms["term"]
    assert (terms.tolist(), calls) == (["Intercept", "probe(1)[probe(2)]", "I(probe(3) / 2)"], [])


@pytest.mark.parametrize("levels", [["q"], "q", {"a": 1}, {"a": "qp"}, {"a": None}])
def test_levels_must_be_lists_by_factor(levels):
    with pytest.raises(InputError, match="a list for each factor"):
        fit("a", levels=levels)


@pytest.mark.parametrize("values", [(-1, 1), (-1, 0, 1), (0, 1, 10, 100)])
def test_contrast_codes_and_doses_are_no_strays(values):
    rows = ROWS.assign(dose=np.take(values, ROWS["subject"] % len(values))).astype({"subject": str})
    assert read_columns(rows, parse("dose"), {}, 1, len(MAPS)).cautions == []


def test_a_cell_with_no_data_is_named():
    rows = ROWS.query("a != 'q' or b != 'r'")
    with pytest.raises(InputError, match="No fixation has a 'q' and b 'r'"):
        fit("a * b", rows)
    with pytest.warns(GazeconvWarning, match="For 1 of the 6 rows: No fixations are in this cell"):
        cells = fit("a + b", rows).estimates(["a", "b"])
    assert cells.query("note != ''")[["a", "b"]].to_numpy().tolist() == [["q", "r"]]


def test_a_value_outside_one_levels_range_is_marked():
    result = fit("a * age", ROWS.query("a == 'p' or age < 45"))
    with pytest.warns(GazeconvWarning, match="For 1 of the 2 rows"):
        contrasts = result.contrasts("a", {"age": [30, 60]})
    assert contrasts.query("note != ''")["age"].tolist() == [60]


@pytest.mark.parametrize("table", ["estimates", "contrasts"])
@pytest.mark.parametrize(
    ("by", "at", "cause"),
    [
        ("a", {"age": [30, 70]}, "age = 70, outside the data, which run from 20 to 66"),
        ("a", {"age": 19.9}, "age = 19.9, outside"),
        ("a", {"age": np.nan}, "age = nan"),
        ("a", {"age": "30"}, "Give numbers"),
        ("a", {"age": [None]}, "Give numbers"),
        ("a", {"age": [[30, 40]]}, "Give numbers"),
        ("a", {"age": []}, "no value for age"),
        ("a", {"b": "R"}, "Did you mean 'r'"),
        ("a", {"months": 3}, "'months' is not a column of the formula"),
        ("a", [30], "at must give values by column"),
        ("A", None, "Did you mean 'a'"),
        ("a:b", None, "'a:b' is not a column"),
        ("age", None, "age, which is a number"),
        (1, None, "by|column"),
        ([["a", "b"]], None, "by|column"),
    ],
)
def test_by_and_at_are_refused_with_the_cause(fitted, table, by, at, cause):
    with pytest.raises(InputError, match=cause):
        getattr(fitted, table)(by, at)


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Index, pd.Series])
@pytest.mark.slow
def test_by_and_at_take_any_sequence(fitted, kind):
    expected = fitted.estimates(["a", "b"], {"age": [30, 50]})
    assert fitted.estimates(["a", "b"], {"age": kind([30, 50])}).equals(expected)
    assert fitted.estimates(kind(["a", "b"]), {"age": [30, 50]})["estimate"].equals(expected["estimate"])


def test_contrasts_need_a_factor_and_follow_the_order_of_at(fitted):
    for by, at in [(None, None), ("b", {"b": "q"})]:
        with pytest.raises(InputError, match="two levels or more"):
            fitted.contrasts(by, at)
    with pytest.raises(InputError, match="each, others"):
        fitted.contrasts("b", against="p")
    (backwards,) = fitted.contrasts("b", {"b": ["r", "p"]}).itertuples()
    assert (backwards.first, backwards.second) == ("r", "p")
    assert backwards.estimate == pytest.approx(-fitted.contrasts("b")["estimate"][1])


@pytest.mark.parametrize("name", ["first", "second", "measure", "name", "estimate", "term", "p", "channel"])
@pytest.mark.slow
def test_a_column_may_be_called_as_one_of_a_table(fitted, name):
    result = fit(f"a * {name} + age", ROWS.rename(columns={"b": name}))
    for table in ("estimates", "contrasts"):
        ours = getattr(result, table)("a", {name: ["r", "p"]})
        expected = getattr(fitted, table)("a", {"b": ["r", "p"]})
        renamed = ours.columns[expected.columns.get_loc("b")]
        assert ours.columns.is_unique and renamed in (name, f"by_{name}")
        words = ["by", "averaged_over"]
        assert ours.rename(columns={renamed: "b"}).drop(columns=words).equals(expected.drop(columns=words))
    assert result.tests["term"].tolist() == ["a", name, "age", f"a:{name}"]


_NAMES = st.sampled_from(["a", "b", "k", "age", "months", "`my age`", "df", "unknown"])
_NUMBERS = st.sampled_from(["0", "1", "2", "3", "5", "-1", "2.5", "40", "1e3"])
_SUMS = st.recursive(
    _NAMES | _NUMBERS,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["log", "sqrt", "abs", "I", "-"]), inner)
    ),
    max_leaves=3,
)
_ARGUMENTS = st.builds(
    ", {}{}".format,
    st.sampled_from(["", "df=", "knots=", "degree="]),
    _NUMBERS | st.builds("c({}, {})".format, _NUMBERS, _NUMBERS),
)
_CALLS = st.builds(
    "{}({}{})".format,
    st.sampled_from(["I", "C", "scale", "poly", "bs", "ns"]),
    _NAMES | _SUMS,
    st.lists(_ARGUMENTS, max_size=2).map("".join),
)
_SIGNS = st.sampled_from(["+", "+", "*", ":", "-", "/", " %in% "])
_FORMULAS = st.recursive(
    _NAMES | _CALLS, lambda inner: st.builds("({} {} {})".format, inner, _SIGNS, inner), max_leaves=4
)
_JUMBLES = st.lists(
    _NAMES | _NUMBERS | _CALLS | _SIGNS | st.sampled_from("()[]{}`'\",=~^|%#.\\ \né"), max_size=7
)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(_FORMULAS | _JUMBLES.map("".join) | st.text(max_size=12))
def test_any_text_gives_a_design_of_full_rank_or_an_input_error(formula):
    try:
        columns = design(formula)
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert columns.columns.is_unique
        assert np.linalg.matrix_rank(columns / np.abs(columns).max()) == columns.shape[1]
