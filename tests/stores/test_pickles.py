"""Estimators that were pickled by the first release, and those that are pickled now."""

import pickle
import pickletools
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import gazeconv as gc
from stores.make_pickles import answers, estimators

ARCHIVE = zipfile.ZipFile(Path(__file__).with_name("pickles-1.zip"))


def assert_answers(model, expected):
    found = answers(model)
    assert found.keys() >= expected.keys()
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-7, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("name", ARCHIVE.namelist())
def test_a_released_pickle_answers_as_it_did_and_can_be_pickled_again(name):
    model, expected = pickle.loads(ARCHIVE.read(name))
    assert_answers(model, expected)
    assert_answers(pickle.loads(pickle.dumps(model)), expected)
    assert clone(model).get_params() == model.get_params()


@pytest.mark.slow
def test_a_released_pickle_opens_before_gazeconv_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[0].radius_)"
    data = ARCHIVE.read("constrained.pickle")
    assert float(subprocess.run([sys.executable, "-c", code], input=data, capture_output=True).stdout) == 12


def test_a_new_pickle_is_whole_and_names_nothing_of_the_library_but_its_estimator():
    with warnings.catch_warnings(action="ignore", category=gc.GazeconvWarning):
        models = estimators()
    for model in models.values():
        data = pickle.dumps(model)
        assert_answers(pickle.loads(data), answers(model))
        named = {word for _, word, _ in pickletools.genops(data) if str(word).startswith("gazeconv")}
        assert named == {type(model).__module__}


def test_a_state_from_a_later_version_is_refused():
    state = gc.CentreBias().fit([[1, 2], [3, 1]], np.ones((4, 4))).__getstate__()
    state["fit"]["format"] += 1
    with pytest.raises(gc.InputError, match="Upgrade gazeconv"):
        gc.CentreBias().__setstate__(state)
