"""Estimates, comparisons and regressions in words."""

import numpy as np
import pytest

from gazeconv.comparison.result import Compared
from gazeconv.effects.record import Effect
from gazeconv.effects.wording import holds_for_words, ratio_words, with_interval
from gazeconv.regression.result import Regression


def test_rounding_never_hides_on_which_side_of_no_effect_an_interval_ends():
    assert with_interval(0.1325, 0.00107, 0.264) == "0.133 (95% interval 0.001 to 0.264)"
    assert with_interval(0.1325, -0.0004, 0.264) == "0.1325 (95% interval −0.0004 to 0.2640)"
    assert with_interval(-0.001, -0.2, 0.2) == "0.00 (95% interval −0.20 to 0.20)"
    ends = dict(zip(("estimate", "lower", "upper"), np.log([1.2, 1.003, 1.4]), strict=True))
    assert ratio_words(Effect(**ends)) == "1.200 (95% interval 1.003 to 1.400)"


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ((15, 8), "new subjects and new images"),
        ((15, 1), "new subjects on this image"),
        ((1, 20), "this subject on new images"),
    ],
)
def test_an_interval_holds_only_for_what_was_sampled(sizes, words):
    assert holds_for_words(*sizes) == words


def compared(p, lower):
    slope = {
        "channel": 0,
        "measure": "slope",
        "unit": "a step",
        "difference": 0.3,
        "lower": lower,
        "upper": 0.7,
    }
    record = {"status": "ok", "p": p, "p_these_images": 0.5, "smallest_p": 0.001, "n_images": 12}
    record |= {"levels": ["a", "b"], "contrasts": [{"first": 0, "second": 1, "effects": [slope]}]}
    return " ".join(Compared("group", "group", 0.05, ["map"], record).sentences)


def test_a_comparison_says_when_its_test_and_its_measures_disagree():
    assert "No single measure shows how" in compared(0.01, -0.1)
    assert "interval for the slope, but no test of β bears that out" in compared(0.2, 0.1)


def test_a_comparison_that_finds_nothing_says_how_large_the_difference_may_be():
    assert compared(0.2, -0.1).endswith("changes by 0.30 (95% interval −0.10 to 0.70), for a step.")


def regressed(*p_values):
    row = {"term": "age", "measure": "slope", "unit": "a step", "estimate": 0.3, "lower": -0.1, "upper": 0.7}
    terms = [row | {"channel": channel, "p": p, "p_holm": p} for channel, p in enumerate(p_values)]
    record = {"terms": terms, "n_tests": len(terms), "means": {"age": 40}, "references": {}}
    return Regression("ages", "age", 0.05, ["faces", "text"][: len(terms)], record).sentences


def test_a_regression_names_the_covariate_on_which_a_term_has_no_effect():
    assert regressed(0.01, 0.5)[1].startswith("There is no evidence of an effect of age on the pull of text")


def test_a_regression_that_finds_nothing_says_how_large_the_effect_may_be():
    assert regressed(0.5) == [
        "There is no evidence of an effect of age.",
        "For each unit of age, the slope of faces changes by 0.30 (95% interval −0.10 to 0.70), for a step.",
    ]
