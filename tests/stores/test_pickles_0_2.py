"""Estimators and results that version 0.2 pickled, with what they answered then."""

import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from stores.make_pickles_0_2 import ANSWERS, answers_of

ARCHIVE = zipfile.ZipFile(Path(__file__).with_name("pickles-0.2.zip"))
NAMES = [name.removesuffix(".pickle") for name in ARCHIVE.namelist() if name.endswith(".pickle")]
PROSE = ("sentences", "notes", "verdict")
# These are computed when asked for, and version 0.2 gave them too many degrees of freedom on a few images.
WIDER = {"shape_intervals.lower": -1, "shape_intervals.upper": 1}


def load(name):
    return pickle.loads(ARCHIVE.read(f"{name}.pickle"))


def answers_now_and_then(name, thing):
    return answers_of(name.partition("/")[0], thing), pickle.loads(ARCHIVE.read(f"{name}.answers"))


def assert_same(now, then, question):
    if isinstance(then, tuple):
        for part_now, part_then in zip(now, then, strict=True):
            assert_same(part_now, part_then, question)
    elif np.asarray(then).dtype.kind in "fc":
        np.testing.assert_allclose(now, then, rtol=1e-6, atol=1e-10, err_msg=question)
    else:
        np.testing.assert_equal(now, then, err_msg=question)


def test_the_archive_has_every_kind_of_object():
    assert {name.partition("/")[0] for name in NAMES} == ANSWERS.keys()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_it_gives_the_same_numbers_tables_and_plots_and_can_be_pickled_again(name):
    for thing in (load(name), pickle.loads(pickle.dumps(load(name)))):
        now, then = answers_now_and_then(name, thing)
        assert now.keys() >= then.keys()
        # A later version may add parameters.
        assert set(now.get("parameters", ())) >= set(then.pop("parameters", ()))
        for question in then.keys() - PROSE - WIDER.keys():
            assert_same(now[question], then[question], question)
        for question in then.keys() & WIDER.keys():
            np.testing.assert_equal(np.isnan(now[question]), np.isnan(then[question]))
            assert np.nanmin(WIDER[question] * (np.asarray(now[question]) - then[question])) > -1e-6


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith(("regression", "comparison"))])
def test_a_result_says_what_it_did(name):
    now, then = answers_now_and_then(name, load(name))
    assert "sentences" in then
    for question in then.keys() & PROSE:
        assert now[question] == then[question]


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("estimator")])
def test_an_estimator_can_be_cloned(name):
    model = load(name)
    assert clone(model).get_params() == model.get_params()
