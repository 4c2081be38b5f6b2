"""The Monte Carlo study: its measures, its seeds and its refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import brute_force as slow
from gazeconv import InputError, LogConvolution
from gazeconv_flows import load_fit
from gazeconv_flows.engine import run_direct
from gazeconv_flows.simulation import job
from gazeconv_flows.simulation.replicate import covariate_of, draw, world
from gazeconv_flows.simulation.summary import digest
from gazeconv_flows.store import open_results
from small_study import SmallStudy

SMALL = 'window = [96, 64]\nspread = 3\nscenarios = ["b"]\nexpected_points = [300]\nn_frequencies = [8, 18]\n'


def simulate(folder, spec, replicates, name="results", workers=0):
    (folder / "spec.toml").write_text(spec)
    outcome = run_direct(
        "simulation", folder / "spec.toml", folder / f"{name}.zarr", {"replicates": replicates}, workers
    )
    return outcome, digest(open_results(outcome.location)).table


def test_the_default_is_the_papers_design():
    plan = job.plan(None, {})
    assert sum(task.fits for task in plan.tasks) == 300_000
    assert len({task.key for task in plan.tasks}) == 12_000
    assert tuple(plan.details["window"]) == (1024, 786)
    assert [k for method, k in plan.details["estimators"] if method == "none"] == [12, 18, 24]
    assert plan.details["truths"]["b"]["sin"][0][:4] == [0, 0.15, 0.15, 0.15]


@pytest.mark.parametrize("scale", ["standardised", "raw"])
@pytest.mark.slow
def test_the_measures_follow_the_papers_definitions(tmp_path, scale):
    _, table = simulate(tmp_path, f'{SMALL}scale = "{scale}"\nmethods = ["lasso"]\nprocesses = "thomas"', 5)
    cell = job.plan(tmp_path / "spec.toml", {"replicates": 1}).tasks[0].compute.args[0]
    image, beta = covariate_of(cell.picture)[..., 0], np.zeros(18, complex)
    beta[:12] = 0.3 + 0.15j * slow.ring_frequencies(12)[:, 1]
    for size, row in zip((8, 18), table.to_dict("records"), strict=True):
        found = []
        for replicate in range(5):
            model, estimate = LogConvolution(size).fit(draw(cell, replicate), image), np.zeros(18, complex)
            estimate[:size] = (
                model.spectrum_ if scale == "raw" else model.coef_[:size] + 1j * model.coef_[size:]
            )
            chosen, real = estimate.view(float) != 0, beta.view(float) != 0
            errors = (model.intercept_ - world(cell)[0].intercept) ** 2, (np.abs(estimate - beta) ** 2).sum()
            found.append([*errors, chosen[real].mean(), chosen[~real].sum() / (~real[: 2 * size]).sum()])
        for name, values in zip(("mse_intercept", "imse", "tpr", "fpr"), np.transpose(found), strict=True):
            assert (row[name], row[f"{name}_se"]) == pytest.approx(
                (values.mean(), values.std(ddof=1) / 5**0.5), rel=1e-5
            )


@pytest.mark.slow
def test_results_do_not_depend_on_workers_resuming_or_other_cells(tmp_path):
    simulate(tmp_path, SMALL, 2)
    outcome, grown = simulate(tmp_path, SMALL, 5)
    assert outcome.computed == 2 * 3 * 6
    pd.testing.assert_frame_equal(simulate(tmp_path, SMALL, 5, "at_once", workers=2)[1], grown, rtol=1e-9)
    wider = simulate(tmp_path, SMALL.replace('["b"]', '["a", "b"]'), 5, "wider")[1]
    pd.testing.assert_frame_equal(wider.query("scenario == 'b'").reset_index(drop=True), grown)
    stored = xr.open_zarr(tmp_path / "results.zarr", group="replicates")
    mean = stored["tpr"].sel(process="thomas", estimator="lasso", n_frequencies=18).mean().values
    assert mean == pytest.approx(grown.query("process == 'thomas' and method == 'lasso'")["tpr"].iloc[-1])


@pytest.mark.slow
def test_estimates_that_do_not_exist_are_counted(tmp_path):
    outcome, table = simulate(tmp_path, SMALL.replace("[300]", "[1, 14]") + 'processes = "poisson"', 6)
    assert (table["n_estimates"] + table["n_no_estimate"] == 6).all()
    hopeless = table.query("method == 'none' and expected_points == 1")
    assert (hopeless["n_no_estimate"] == 6).all()
    assert hopeless["imse"].isna().all()
    assert "have no estimate" in outcome.summary.notes[0]
    assert job.picture(open_results(outcome.location)).startswith(b"\x89PNG")


@pytest.mark.slow
def test_beta_from_a_stored_fit_on_the_labs_image(tmp_path):
    study = SmallStudy(tmp_path / "study")
    study.run('by = ["subject"]\nmethods = ["ridge"]')
    spec = (
        'image = "study/images/a.png"\nexpected_points = [400, 40000]\nprocesses = "poisson"\n'
        'n_frequencies = 12\nmethods = "none"\n'
        '[beta.mine]\nresults = "study/results.zarr"\nmethod = "ridge"\nby = { subject = "s2" }'
    )
    outcome, table = simulate(tmp_path, spec, 3)
    truth = digest(open_results(outcome.location)).true_spectra["mine"][0]
    np.testing.assert_allclose(truth, load_fit(study.store, subject="s2").spectrum_)
    assert table["imse"][1] < table["imse"][0] / 20
    with pytest.raises(InputError, match="was fitted on covariate"):
        simulate(tmp_path, 'covariate = "saliency"\n' + spec, 3)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("expected_points = [0]", "expected_points"),
        ("expected_points = []", "at least one"),
        ("spread = -3", "spread"),
        ("spread = 1e9", "spread"),
        ("window = [12, 10]", "resolves 40 frequencies"),
        ('scenarios = ["c"]', "scenario"),
        ("replicate = 3", "replicates"),
        ('image = "flat.png"', "no content"),
        ('image = "absent.png"', "absent.png"),
        ("[beta.mine]\ncoef = [1, 2, 3]", "even"),
    ],
)
def test_bad_specs_are_refused_before_any_work(tmp_path, spec, message):
    Image.new("L", (50, 50), 9).save(tmp_path / "flat.png")
    with pytest.raises(InputError, match=message):
        simulate(tmp_path, spec, 1)
    assert not (tmp_path / "results.zarr").exists()
