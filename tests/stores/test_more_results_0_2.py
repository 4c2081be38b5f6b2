"""Every method, comparison and regression that version 0.2 could store, and a simulation."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gazeconv_flows import load_fit
from gazeconv_service.export import Extras, export
from gazeconv_service.report import write_report
from stores.make_more_results import POWER, power

pytestmark = pytest.mark.slow


@pytest.fixture
def lab(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("more-results-0.2.zip"), tmp_path)
    return tmp_path


def assert_same_table(now, path):
    then = pd.read_csv(path)
    assert len(then)
    pd.testing.assert_frame_equal(now[then.columns], then, atol=1e-6, obj=path.name)


@pytest.mark.parametrize(("name", "n_tables"), [("results", 13), ("spec", 1)])
def test_it_exports_what_it_did(lab, name, n_tables):
    export(str(lab / f"{name}.zarr"), lab / "now", Extras())
    tables = list((lab / f"{name}-export").glob("*.csv"))
    assert len(tables) == n_tables
    for path in tables:
        assert_same_table(pd.read_csv(lab / "now" / path.name), path)


def test_it_exports_the_figures_that_it_did_and_warns_as_it_did(lab):
    files, notes = export(str(lab / "results.zarr"), lab / "now", Extras(figures="png"))
    figures = (lab / "figures.txt").read_text().splitlines()
    assert len(figures) > 30
    assert {lab / "now" / name for name in figures} <= set(files)
    assert any("months is collinear with age" in note for note in notes)
    assert any("s11 may be badly calibrated" in note for note in notes)


@pytest.mark.parametrize("name", POWER)
def test_it_gives_the_power_that_it_did(lab, name):
    assert_same_table(power(lab, POWER[name], lab / "now"), lab / f"{name}.csv")


def test_the_study_gives_a_report(lab):
    page = write_report(lab / "results.zarr").read_text("utf-8")
    for shown in ("recall", "log(rank)", "dose 20", "age × group patient", "<td>deg"):
        assert shown in page
    for trouble in ("months is collinear with age", "too small to test", "bad for 1 participant (s11)"):
        assert trouble in page
    assert "Not all can be shown" not in page


def test_the_simulation_gives_a_report(lab):
    page = write_report(lab / "spec.zarr").read_text("utf-8")
    assert "<img" in page
    assert "thomas" in page.lower()


def test_it_opens_in_xarray_and_every_method_as_an_estimator(lab):
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(lab / "results.zarr", engine="zarr").load()
    assert set(tree.children) >= {"comparison_tasks", "regression_shapes", "regression_slopes"}
    methods = tree["every_method"]["estimator"].values
    assert len(methods) == 12
    image = np.random.default_rng(0).random((48, 64))
    for method in methods:
        assert load_fit(lab / "results.zarr", "every_method", method).intensity(image).sum() > 0
    for method in ("kde", "gold_standard"):
        stored = tree["per_image"]["bandwidth"].sel(unit="0.png", estimator=method).item()
        assert load_fit(lab / "results.zarr", "per_image", method, image="0.png").bandwidth_ == stored
