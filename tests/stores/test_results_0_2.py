"""A simulated study as version 0.2 stored it, with the tables that it exported then."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gazeconv import LogConvolution
from gazeconv_flows import load_fit
from gazeconv_flows.engine import run_direct
from gazeconv_service.export import Extras, export
from gazeconv_service.report import write_report

pytestmark = pytest.mark.slow


@pytest.fixture
def lab(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("results-0.2.zip"), tmp_path)
    return tmp_path


def then(lab, name):
    return pd.read_csv(lab / "results-export" / f"{name}.csv")


def test_it_exports_what_it_did(lab):
    export(str(lab / "results.zarr"), lab / "now", Extras())
    names = {path.stem for path in (lab / "results-export").glob("[!.]*.csv")}
    assert names >= {"slopes", "shapes", "terms", "subjects", "reliability", "effects", "differences"}
    for name in names:
        old = then(lab, name)
        assert len(old)
        pd.testing.assert_frame_equal(pd.read_csv(lab / "now" / f"{name}.csv")[old.columns], old, atol=1e-6)


def test_it_opens_in_xarray_as_estimators_and_as_a_report(lab):
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(lab / "results.zarr", engine="zarr").load()
    assert tree.attrs["format_version"] == 1
    assert set(tree.children) >= {"whole_study", "per_image", "comparison_group", "regression_age"}
    stored = tree["whole_study"].to_dataset().sel(unit="all", estimator="smooth")
    assert (stored["kernel_lower"] <= stored["kernel_upper"]).all()
    model = load_fit(lab / "results.zarr", "whole_study", "smooth")
    assert isinstance(model, LogConvolution)
    np.testing.assert_allclose(model.slope_, stored["slopes"])
    bandwidth = load_fit(lab / "results.zarr", "per_image", image="0.png").bandwidth_
    assert bandwidth == tree["per_image"]["bandwidth"].sel(unit="0.png").item()
    page = write_report(lab / "results.zarr").read_text("utf-8")
    assert "For each unit of age, the rate ratio of luminance, for" in page
    assert "Not all can be shown" not in page


def test_a_run_reuses_what_is_unchanged_and_gives_its_effects_with_the_shared_centre_bias(lab):
    outcome = run_direct("study", lab / "study.toml", workers=0)
    assert (outcome.failed, outcome.computed) == (0, 5 + 1)  # The last is the region alone.
    export(str(lab / "results.zarr"), lab / "now", Extras())
    now, old = pd.read_csv(lab / "now" / "terms.csv"), then(lab, "terms")
    assert (abs(now["estimate"] - old["estimate"]) < 0.3 * old["std_error"]).all()
    np.testing.assert_allclose(now["std_error"], old["std_error"], rtol=0.1)
