"""A simulated study and a simulation as format 1 stored them, with the tables that they exported then."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gazeconv_flows import load_fit
from gazeconv_flows.engine import run_direct
from gazeconv_service.export import Extras, export
from gazeconv_service.report import write_report

pytestmark = pytest.mark.slow


@pytest.fixture
def lab(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    return tmp_path


@pytest.mark.parametrize(("name", "n_tables"), [("results", 5), ("spec", 1)])
def test_it_exports_what_it_did(lab, name, n_tables):
    export(str(lab / f"{name}.zarr"), lab / "now", Extras())
    tables = list((lab / f"{name}-export").iterdir())
    assert len(tables) == n_tables
    for path in tables:
        then = pd.read_csv(path)
        now = pd.read_csv(lab / "now" / path.name)
        # What held only for the study's own images is now named so, and does not pass for more.
        for column in (column for column in then if f"{column}_these_images" in now):
            assert now[column].isna().all()
            now[column] = now[f"{column}_these_images"]
        pd.testing.assert_frame_equal(now[then.columns], then, atol=1e-3)


def test_it_opens_in_xarray_and_as_estimators(lab):
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(lab / "results.zarr", engine="zarr").load()
    assert tree.attrs["format_version"] == 1
    stored = tree["per_image"].to_dataset().sel(unit="a.png", estimator="ridge")
    model = load_fit(lab / "results.zarr", "per_image", "ridge", image="a.png")
    np.testing.assert_allclose(model.intensity(shape=(8, 8)), stored["intensity"], rtol=1e-5)
    image = np.random.default_rng(0).random((30, 40))
    for method in tree["whole_study"]["estimator"].values:
        assert load_fit(lab / "results.zarr", "whole_study", method).intensity(image).sum() > 0
    assert write_report(lab / "results.zarr").read_text("utf-8").count("<article ") == 5


@pytest.mark.parametrize(("kind", "source"), [("study", "study.toml"), ("simulation", "spec.toml")])
def test_a_run_reuses_the_simulation_and_corrects_the_study(lab, kind, source):
    outcome = run_direct(kind, lab / source, workers=0)
    assert not outcome.failed
    assert (outcome.computed if kind == "simulation" else outcome.reused) == 0
