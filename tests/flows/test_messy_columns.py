"""Tables of participants as labs keep them: marks for no answer, decimal commas, and capitals."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulated_study as simulated
from gazeconv import GazeconvWarning, compare, regress
from gazeconv_flows.comparison.answer import ComparisonAnswer
from gazeconv_flows.engine import run_direct
from gazeconv_flows.inputs import unfinished
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results
from gazeconv_flows.study.planning import plan

CASE = Path(__file__).parent / "inputs" / "cases" / "messy-columns"
GROUP_NA, AGE_999, DECIMAL_COMMA, HEADER_CASE = (
    (CASE / f"{name}.csv").read_text()
    for name in ("group-na", "age-999", "participants-decimal-comma", "participants-header-case")
)
CLEAN = AGE_999.replace("999", "23")
AGE_EFFECT = pytest.approx(0.049, abs=5e-4)
LEFT_OUT = "3 subjects (s01, s02, s06), with 240 fixations"
MARKS = ["NA", "n/a", "N/A", "#N/A", ".", ""]
STUDY = """[data]
fixations = "fixations.csv"
images = "images"
participants = "participants.csv"
covariate = "regions.csv"

[[analysis]]
by = []
methods = ["covariate"]
"""

pytestmark = pytest.mark.slow


class Lab:
    def __init__(self, folder):
        self.path = shutil.copytree(CASE, folder) / "study.toml"

    def check(self, participants, question):
        """The warnings that come before any fit."""
        self.path.with_name("participants.csv").write_text(participants, "utf-8")
        self.path.write_text(STUDY + question, "utf-8")
        return " ".join(plan(self.path, {}).warnings)

    def _answer(self, kind, participants, question):
        self.warnings = self.check(participants, question)
        run_direct("study", self.path, store := self.path.with_name("results.zarr"), workers=0)
        (answer,) = kind.stored(open_results(store))
        return answer.result

    def regress(self, participants, formula, more=""):
        question = f'[[regression]]\nformula = "{formula}"\nshape = false\n{more}'
        return self._answer(RegressionAnswer, participants, question)

    def compare(self, participants, more=""):
        question = f'[[comparison]]\nby = "group"\nn_frequencies = 12\nimages = []\n{more}'
        return self._answer(ComparisonAnswer, participants, question)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(unfinished, "QUIET_SECONDS", 0)
    return Lab(tmp_path / "lab")


def effects(result):
    return result.terms.set_index("term")["estimate"].drop("Intercept").to_dict()


def pairs(comparison):
    return comparison.comparisons[["first", "second"]].to_numpy().tolist()


@pytest.mark.parametrize("mark", MARKS)
def test_a_missing_group_is_no_level_of_a_regression(lab, mark):
    result = lab.regress(GROUP_NA.replace("NA", mark), "group")
    assert effects(result) == {"group[patient]": pytest.approx(0.285, abs=5e-3)}
    assert result.record["n_subjects"] == 9
    assert result.estimates("group")["group"].tolist() == ["control", "patient"]
    assert LEFT_OUT in lab.warnings and LEFT_OUT in " ".join(result.notes)


@pytest.mark.parametrize("mark", MARKS[::2])
def test_a_missing_group_is_no_level_of_a_comparison(lab, mark):
    result = lab.compare(GROUP_NA.replace("NA", mark))
    assert (pairs(result), result.record["n_subjects"]) == ([["control", "patient"]], [5, 4])
    assert LEFT_OUT in result.record["message"]


@pytest.mark.parametrize("mark", [*MARKS, " NA ", "NaN", "NULL", "-"])
def test_who_has_no_group_is_said_before_the_fit(lab, mark):
    assert LEFT_OUT in lab.check(GROUP_NA.replace("NA", mark), '[[regression]]\nformula = "group"')


def test_several_marks_in_one_column_are_all_named(lab):
    warnings = lab.check(
        GROUP_NA.replace("19,NA", "19,n/a").replace("23,NA", "23,"), '[[regression]]\nformula = "group"'
    )
    assert f"(empty, 'NA', 'n/a'): {LEFT_OUT}" in warnings


def test_a_missing_value_in_a_column_that_is_not_used_costs_nobody(lab):
    result = lab.regress(GROUP_NA, "age")
    assert (effects(result), result.record["n_subjects"], lab.warnings) == ({"age": AGE_EFFECT}, 12, "")


@pytest.mark.parametrize("level", ["none", "None"])
def test_none_is_a_level(lab, level):
    table = GROUP_NA.replace("NA", level)
    assert set(lab.regress(table, "group").estimates("group")["group"]) == {"control", "patient", level}
    assert lab.warnings == ""
    assert sorted(lab.compare(table).record["n_subjects"]) == [3, 4, 5]


def test_na_is_a_level_when_levels_names_it(lab):
    result = lab.regress(GROUP_NA, "group", 'levels = { group = ["control", "NA"] }')
    assert list(effects(result)) == ["group[NA]", "group[patient]"]
    assert (result.record["n_subjects"], lab.warnings) == (12, "")
    result = lab.compare(GROUP_NA, 'levels = ["NA", "patient"]')
    assert (pairs(result), result.record["n_subjects"]) == ([["NA", "patient"]], [3, 4])


@pytest.mark.parametrize("code", ["999", "-99", "-999", "9999", "-9", "-1", "888", "999.0", "230"])
def test_a_code_or_a_slip_among_the_ages_is_named_before_the_fit(lab, code):
    warnings = lab.check(AGE_999.replace("999", code), '[[regression]]\nformula = "age"')
    assert f"'age' is {float(code):g} for 1 subject (s02)" in warnings and "from 19 to 63" in warnings


@pytest.mark.parametrize("formula", ["poly(age, 2)", "ns(age, 2)", "scale(age)", "log(age)"])
def test_a_code_is_named_whatever_function_the_age_is_in(lab, formula):
    assert "'age' is 999 for 1 subject (s02)" in lab.check(AGE_999, f'[[regression]]\nformula = "{formula}"')


def test_a_code_at_each_end_is_named(lab):
    warnings = lab.check(AGE_999.replace("s05,35", "s05,-999"), '[[regression]]\nformula = "age"')
    assert "s02" in warnings and "s05" in warnings


def test_a_code_is_named_among_few_values(lab):
    doses = "".join(f"s{n:02},{999 if n == 2 else (0, 5, 10)[n % 3]}\n" for n in range(1, 13))
    assert "s02" in lab.check(f"subject,dose\n{doses}", '[[regression]]\nformula = "dose"')


def test_the_age_of_999_is_named_in_the_result_and_its_correction_gives_the_effect(lab):
    assert "'age' is 999 for 1 subject (s02)" in lab.regress(AGE_999, "age").notes[0]
    assert (effects(lab.regress(CLEAN, "age")), lab.warnings) == ({"age": AGE_EFFECT}, "")


@pytest.mark.parametrize("mark", ["NA", "#N/A", ".", "none"])
def test_a_missing_age_leaves_a_number(lab, mark):
    result = lab.regress(AGE_999.replace("999", mark), "age")
    assert (effects(result), result.record["n_subjects"]) == ({"age": pytest.approx(0.049, abs=0.01)}, 11)
    assert "1 subject (s02)" in lab.warnings


@pytest.mark.parametrize(
    "table",
    [
        DECIMAL_COMMA,
        DECIMAL_COMMA.replace(";", "\t"),
        DECIMAL_COMMA.replace(",5", ",50"),
        CLEAN.replace(",", ";").replace(";23;", ";23,01;"),
        pd.read_csv(io.StringIO(DECIMAL_COMMA), sep=";").to_csv(index=False),
    ],
    ids=["semicolons", "tabs", "two places", "one fraction", "quoted"],
)
def test_decimal_commas_are_read(lab, table):
    assert (effects(lab.regress(table, "age")), lab.warnings) == ({"age": AGE_EFFECT}, "")


@pytest.mark.parametrize("mark", ["NA", "."])
def test_decimal_commas_are_read_beside_a_missing_age(lab, mark):
    result = lab.regress(DECIMAL_COMMA.replace("23,5", mark), "age")
    assert (effects(result), result.record["n_subjects"]) == ({"age": pytest.approx(0.049, abs=0.01)}, 11)


def test_commas_that_may_be_thousands_are_not_guessed(lab):
    warnings = lab.check(DECIMAL_COMMA.replace(",5", ",500"), '[[regression]]\nformula = "age"')
    assert "'19,500'" in warnings and "decimal point" in warnings


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f"])
def test_spaces_between_thousands_do_not_make_a_factor(lab, space):
    incomes = "".join(f"s{n:02};{(1, 2, 3)[n % 3]}{space}500\n" for n in range(1, 13))
    result = lab.regress(f"subject;income\n{incomes}", "income")
    assert list(effects(result)) == ["income"] if result.ok else "holds numbers" in lab.warnings


@pytest.mark.parametrize("header", ["Age", "AGE"])
def test_a_header_in_another_case_is_suggested(lab, header):
    table = HEADER_CASE.replace("Age", header)
    assert f"Did you mean '{header}'?" in lab.check(table, '[[regression]]\nformula = "age"')
    assert effects(lab.regress(table, header)) == {header: AGE_EFFECT}


def test_a_comparison_suggests_the_header_too(lab):
    assert "Did you mean 'Group'?" in lab.check(HEADER_CASE, '[[comparison]]\nby = "group"')


def test_whole_levels_match_a_table_that_pandas_saved_as_floats(lab):
    table = GROUP_NA.replace("NA", "").replace("control", "1.0").replace("patient", "2.0")
    result = lab.regress(table, "group", "levels = { group = [2, 1] }")
    assert list(effects(result).values()) == [pytest.approx(-0.285, abs=5e-3)]
    assert result.estimates(at={"group": [1]})["estimate"].item() == pytest.approx(np.log(17), abs=0.05)
    assert lab.compare(table, "levels = [2, 1]").record["n_subjects"] == [4, 5]


@pytest.mark.parametrize("dtype", ["float64", "Int64", "category", "object"])
def test_whole_levels_match_a_frame_with_a_missing_value(dtype):
    rows, maps = simulated.study(np.random.default_rng(0), 9, 4)
    rows["code"] = rows["group"].map({"a": 1, "b": 2}).mask(rows["subject"] == 0).astype(dtype)
    settings = {"scale": "study", "centre_bias": False}
    with pytest.warns(GazeconvWarning, match=r"no value of 'code'.*1 subject \(0\)"):
        result = regress(rows, maps, "code", levels={"code": [2, 1]}, shape=False, **settings)
    expected = regress(rows.query("subject > 0"), maps, "group", shape=False, **settings)
    assert list(effects(result).values()) == [pytest.approx(-effects(expected)["group[b]"], abs=1e-4)]
    with pytest.warns(GazeconvWarning, match=r"no value of 'code'.*1 subject \(0\)"):
        compared = compare(rows, maps, "code", levels=[2, 1], n_frequencies=12, **settings)
    assert compared.record["n_subjects"] == [4, 4]
