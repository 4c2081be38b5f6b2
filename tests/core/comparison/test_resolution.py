"""Fits, comparisons and regressions give a width by one rule."""

import numpy as np
import pandas as pd
import pytest

import simulated_study as simulated
from gazeconv import LogConvolution, compare, kernel_shape, regress
from gazeconv.shapes.measures import Kernel, differences
from gazeconv.uncertainty.two_way import mean_errors


@pytest.mark.parametrize(("narrow", "resolved"), [(0.0, False), (2.5, True)])
@pytest.mark.slow
def test_a_width_is_given_only_if_that_of_each_level_is_resolved(narrow, resolved):
    people = pd.DataFrame({"group": ["a", "b"] * 6, "width": [narrow, 4.0] * 6, "shift": 0.0})
    study = simulated.blurred_study(np.random.default_rng(0), people, 10, 30)
    compared = compare(*study, "group", n_frequencies=24, permutations=199)
    regressed, effects = regress(*study, "group", n_frequencies=24), compared.effects.set_index("measure")
    of_width = effects.loc[["dispersion_px", "anisotropy", "orientation"]]
    assert (of_width[["first_value", "second_value", "difference"]].notna() == resolved).all(axis=None)
    assert ("dispersion_px" in set(regressed.terms["measure"])) == resolved
    for note in (effects["note"]["dispersion_px"], " ".join(regressed.notes)):
        assert ("narrower than 1.6 px, the least that 24 frequencies resolve" in note) != resolved
    assert effects["lower"][["peak_x_px", "strength", "slope"]].notna().all()
    assert compared.record["p"] <= 0.05


@pytest.mark.parametrize(("width", "resolved"), [(0.0, False), (4.0, True)])
def test_a_shared_kernel_has_a_width_only_if_it_is_resolved(width, resolved):
    people = pd.DataFrame({"width": [width] * 6, "shift": 0.0})
    rows, maps = simulated.blurred_study(np.random.default_rng(0), people, 10, 30)
    own = [rows[rows["image"] == name] for name in maps]
    points, subjects = [each[["x", "y"]] for each in own], [each["subject"] for each in own]
    model = LogConvolution(24).fit(points, list(maps.values()), subjects=subjects)
    shape, table = kernel_shape(model), model.inference("subjects_and_images").shape_intervals()
    assert np.isfinite([shape["dispersion"], shape["anisotropy"]]).tolist() == [resolved] * 2
    assert np.isfinite(shape["peak_x"])
    assert table["note"].str.contains("the least that 24 frequencies resolve").all() != resolved


def test_anisotropies_cannot_differ_by_more_than_one():
    noise = np.random.default_rng(0).normal(0, 20, (50, 12))
    errors = mean_errors(np.arange(50), np.zeros(50, int), np.ones(50), noise)
    first, second = (Kernel(np.r_[0, 0, 9, 0.4, 0, 1], slopes) for slopes in np.vsplit(np.eye(12), 2))
    assert dict(differences(first, second, errors, 0.95))["anisotropy"] == (0, -1, 1)
