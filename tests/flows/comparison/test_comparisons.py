"""Comparisons and kernel shapes, from the study file to the store."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gazeconv import InputError, LogConvolution, kernel_shape
from gazeconv_flows.comparison.answer import ComparisonAnswer

CHEAP = 'by = []\nmethods = ["covariate"]'
# A pixel is 0.05 cm, seen from 57.3 cm: 20 pixels a degree.
SCREEN = """[data.geometry]
screen = [100, 100]
placement = "image"
screen_width_cm = 5
viewing_distance_cm = 57.3"""


def compare(study, *tables, **options):
    study.run(CHEAP, comparisons=tables, **options)
    return [answer.result for answer in ComparisonAnswer.stored(study.results)]


def in_conditions(study, names):
    study.rows["condition"] = np.resize(names, len(study.rows))


@pytest.mark.slow
def test_shapes_in_the_table_and_the_store_are_the_librarys(study):
    data = f'covariate = ["luminance", "saliency"]\n{SCREEN}'
    fits = study.run(
        'methods = ["ridge", "kde"]\ncovariate = "luminance"', 'by = []\nmethods = "ridge"', data=data
    )
    model = LogConvolution(12, "ridge").fit(study.points("image == 'd.png'"), study.images["d.png"])
    shape, fit = kernel_shape(model), fits.query("image == 'd.png' and method == 'ridge'").iloc[0]
    for name in ("peak_x", "peak_y", "dispersion"):
        assert fit[f"{name}_px"] == pytest.approx(shape[name], abs=0.01)
        assert fit[f"{name}_deg"] == pytest.approx(shape[name] / 20, rel=0.01, abs=1e-3)
    assert (fit.anisotropy, fit.strength) == pytest.approx((shape["anisotropy"], shape["strength"]), rel=0.01)
    assert fits.query("method == 'kde'").dispersion_px.isna().all()
    stored = xr.open_zarr(study.store, group="whole_study")["peak_x_px"].squeeze()
    assert fits.iloc[-1].shape_channel == "luminance"
    assert stored.sel(channel="luminance") == pytest.approx(fits.iloc[-1].peak_x_px)
    assert stored.sel(channel="saliency") != pytest.approx(fits.iloc[-1].peak_x_px)


@pytest.mark.slow
def test_degrees_are_empty_when_the_geometry_is_unknown(study):
    fits = study.run('by = []\nmethods = "ridge"')
    assert fits.dispersion_px.notna().all()
    assert fits.dispersion_deg.isna().all()


@pytest.mark.slow
def test_a_shift_within_subjects_is_found_with_its_sign(study):
    study.rows = study.rows.query("image != 'd.png'").copy()
    in_conditions(study, ["still", "moved"])
    study.shift("condition == 'moved'", 10)
    table = 'by = "condition"\nlevels = ["still", "moved"]\ncentre_bias = false'
    (stored,) = compare(study, table, data=f'covariate = "luminance"\n{SCREEN}')
    assert (stored.design, stored.record["p_these_images"]) == ("within subjects", pytest.approx(2 / 2**6))
    effects = stored.effects.set_index("measure")
    assert 0 < effects.lower_these_images["peak_x_px"] < 10 < effects.upper_these_images["peak_x_px"]
    assert np.isnan([stored.record["p"], effects.lower["peak_x_px"]]).all()
    assert effects.difference["peak_x_deg"] == pytest.approx(effects.difference["peak_x_px"] / 20, rel=0.01)
    assert "These people look at these 3 pictures differently (p = 0.031)." in " ".join(
        study.outcome.summary.notes
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        group = xr.open_datatree(study.store, engine="zarr")["comparison_condition"].load()
    kernels = group["kernel"].squeeze()
    expected = kernels.sel(level="moved") - kernels.sel(level="still")
    np.testing.assert_allclose(group["kernel_difference"].squeeze(), expected)
    assert group["difference"].sel(measure="peak_x_px").item() == effects.difference["peak_x_px"]
    assert (group["first"].item(), group["second"].item(), group.attrs["p_these_images"]) == (
        "still",
        "moved",
        2 / 2**6,
    )


@pytest.mark.slow
def test_a_design_too_small_for_significance_says_so(study):
    study.shift("group == 'B'", 15)
    (stored,) = compare(study, 'by = "group"')
    assert (stored.design, stored.record["smallest_p"]) == ("between subjects", 0.1)
    assert "Too few participants" in " ".join(study.outcome.summary.notes)
    assert "Add subjects" in " ".join(study.outcome.summary.notes)


@pytest.mark.slow
def test_three_levels_get_one_test_and_then_each_pair(study):
    in_conditions(study, ["a", "b", "c"])
    table = compare(study, 'by = "condition"\npermutations = 199\nimages = []')[0].comparisons
    assert table[["first", "second"]].to_numpy().tolist() == [["", ""], ["a", "b"], ["a", "c"], ["b", "c"]]
    assert (table.p_these_images > 0.05).all()


@pytest.mark.slow
def test_who_is_left_out_is_said(study):
    study.rows.loc[study.rows.subject == "s5", "group"] = ""
    study.rows.loc[9999] = ["late", "a.png", 5, 5, 100, "A"]
    kept, alone = compare(
        study,
        'by = "group"\nkeep = { image = ["a.png", "b.png"] }',
        'name = "one"\nby = "group"\nkeep = { subject = ["s0", "s1", "s2"] }',
    )
    assert (kept.record["n_subjects"], kept.record["n_fixations"]) == ([3, 2], 200)
    assert "no value of 'group' (empty): 1 subject (s5), with 40 fixations" in kept.record["message"]
    assert "(min_fixations): late" in kept.record["message"]
    assert alone.record["status"] == "skipped"
    assert "'B' has 1" in alone.record["message"]


@pytest.mark.slow
def test_a_rerun_compares_again_only_when_the_labels_or_settings_change(study):
    (first,) = compare(study, 'by = "group"')
    study.rows = study.rows.sample(frac=1, random_state=0)
    (renamed,) = compare(study, 'by = "group"\nname = "other"')
    assert study.outcome.computed == 0
    pd.testing.assert_series_equal(renamed.effects.lower_these_images, first.effects.lower_these_images)
    study.rows.loc[study.rows.subject == "s0", "group"] = "B"
    (moved,) = compare(study, 'by = "group"')
    assert (study.outcome.computed, moved.record["n_subjects"]) == (1, [2, 4])


@pytest.mark.slow
def test_comparisons_that_the_data_do_not_allow_fail_and_the_rest_go_on(study):
    study.rows["mixed"] = study.rows.group.mask(study.rows.index == 0, "B")
    study.rows["same"] = "x"
    cases = {
        'by = "grup"': "Did you mean 'group'",
        'by = "group"\nlevels = ["A", "C"]': "levels has 'C'",
        'by = "group"\nwithin = true': "no subject has more than one level",
        'by = "group"\nimages = ["a.pn"]': "Did you mean 'a.png'",
        'by = "mixed"': "more than one for s0",
        'by = "same"': "'same' has 1",
    }
    found = compare(study, *(f'name = "{i}"\n{table}' for i, table in enumerate(cases)))
    for stored, warning, message in zip(found, study.results.warnings, cases.values(), strict=True):
        assert stored.record["status"] == "failed"
        assert message in stored.record["message"]
        assert f"study.toml, comparison '{stored.name}'" in warning
    assert study.results.statuses().count("ok") == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('by = ["group", "image"]', "must be one column"),
        ('by = "group"\nlevels = ["A"]', "from 2 to 8"),
        ('by = "group"\npermutatons = 999', "Did you mean 'permutations'"),
        ('by = "group"\n[[comparison]]\nby = "group"', "comparison names has 'group' twice"),
        ('by = "group"\ncovariate = "salience"', "Did you mean 'saliency'"),
    ],
)
def test_a_bad_comparison_is_refused_before_any_work(study, table, message):
    with pytest.raises(InputError, match=message):
        compare(study, table)
    assert not study.store.exists()
