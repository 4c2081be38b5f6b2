"""`export` and `predict`, through the command line."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import brute_force as slow
from gazeconv import InputError, LogConvolution, read_image
from gazeconv_flows import load_fit
from gazeconv_flows.engine import run_direct
from gazeconv_service.cli import build_app
from gazeconv_service.output import file_name

pytestmark = pytest.mark.slow


def gazeconv(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def test_exported_tables_and_maps_hold_the_fit(study, tmp_path):
    study.run('methods = ["lasso", "loglinear"]\nstandard_errors = "poisson"')
    assert gazeconv("export", study.store, "--out", tmp_path / "out", "--maps").exit_code == 0
    model = LogConvolution(12).fit(study.points("image == 'd.png'"), study.images["d.png"])
    fit, spectra, maps = (
        pd.read_csv(tmp_path / "out" / name).query("image == 'd.png' and method == 'lasso'")
        for name in ("fits.csv", "spectra.csv", "maps.csv")
    )
    assert (fit["lambda"].item(), fit.n_nonzero.item()) == pytest.approx(
        (model.lambda_, np.count_nonzero(model.coef_))
    )
    np.testing.assert_allclose(spectra.beta_real + 1j * spectra.beta_imag, model.spectrum_, atol=1e-5)
    np.testing.assert_allclose(np.r_[spectra.se_cos, spectra.se_sin], model.inference().std_error, rtol=1e-4)
    np.testing.assert_array_equal(spectra[["kx", "ky"]], model.frequencies_)
    files = maps[maps.file.str.endswith(".npy")].set_index("map").file
    np.testing.assert_allclose(np.load(tmp_path / "out" / files["intensity"]), model.intensity(), rtol=1e-4)
    np.testing.assert_allclose(np.load(tmp_path / "out" / files["kernel"]), model.kernel(), atol=1e-4)


def test_labels_stay_text_and_inside_the_folder(study, tmp_path):
    names = ["=1+1", "../../up", "-3", "a", "A", "@x"]
    study.rows["subject"] = study.rows["subject"].map({f"s{i}": name for i, name in enumerate(names)})
    study.run('by = ["subject"]\nmethods = ["ridge"]')
    gazeconv("export", study.store, "--out", tmp_path / "out", "--maps")
    assert set(pd.read_csv(tmp_path / "out/fits.csv").subject) == {"'=1+1", "../../up", "-3", "a", "A", "'@x"}
    assert len({str(path).casefold() for path in (tmp_path / "out/maps").rglob("*.npy")}) == 6
    assert (
        len({file_name(label) for label in ("a/b", "a:b", "a_b", "", ".", "..", "x" * 300, "x" * 301)}) == 8
    )


def test_an_export_replaces_its_own_files_and_no_others(study, tmp_path):
    out = tmp_path / "out"
    study.run("")
    gazeconv("export", study.store, "--out", out, "--maps")
    (out / "notes.txt").write_text("mine")
    study.rows = study.rows.query("image != 'a.png'")
    study.run("")
    gazeconv("export", study.store, "--out", out, "--maps")
    assert sorted(path.name for path in (out / "maps/per_image").iterdir()) == ["b.png", "c.png", "d.png"]
    assert (out / "notes.txt").read_text() == "mine"
    (tmp_path / "fits.csv").write_text("mine")
    with pytest.raises(InputError, match="not written by this command"):
        gazeconv("export", study.store, "--out", tmp_path)
    assert (tmp_path / "fits.csv").read_text() == "mine"


def test_a_simulation_exports_its_summary_and_figures(tmp_path):
    (tmp_path / "spec.toml").write_text(
        "window = [64, 48]\nspread = 2\nn_frequencies = 12\nexpected_points = 300\nreplicates = 2"
    )
    outcome = run_direct("simulation", tmp_path / "spec.toml", workers=0)
    gazeconv("export", outcome.location, "--out", tmp_path / "out")
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert list(summary)[:7] == [
        "scenario",
        "process",
        "expected_points",
        "n_frequencies",
        "method",
        "mse_intercept",
        "mse_intercept_se",
    ]
    assert len(summary) == 12
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {
        "measures_a.png",
        "measures_b.png",
        "kernels.png",
    }


def test_predictions_for_new_images(study, tmp_path):
    study.run('by = ["group"]\nmethods = ["ridge", "kde"]', 'methods = ["ridge"]')
    (tmp_path / "new").mkdir()
    Image.fromarray((slow.smooth_noise(9, (70, 90)) * 40).clip(0, 255).astype(np.uint8)).save(
        tmp_path / "new/e.png"
    )
    (tmp_path / "new/broken.jpg").write_text("no picture")
    assert (
        gazeconv(
            "predict", study.store, tmp_path / "new", "--out", tmp_path / "out", "--by", "group=B"
        ).exit_code
        == 1
    )
    table = pd.read_csv(tmp_path / "out/predictions.csv").set_index("image")
    assert table.status.to_dict() == {"broken.jpg": "failed", "e.png": "ok"}
    expected = load_fit(study.store, method="ridge", group="B").intensity(read_image(tmp_path / "new/e.png"))
    np.testing.assert_allclose(np.load(tmp_path / "out" / table.file["e.png"]), expected, rtol=1e-6)
    assert expected.sum() == pytest.approx(60)
    with pytest.raises(InputError, match="shares its β"):
        gazeconv(
            "predict", study.store, tmp_path / "new", "--out", tmp_path / "out", "--analysis", "per_image"
        )


def test_sixteen_bit_maps_decode_to_the_fit(study, tmp_path):
    study.run('methods = ["ridge"]')
    gazeconv("export", study.store, "--out", tmp_path / "out", "--map-format", "png")
    model = LogConvolution(12, "ridge").fit(study.points("image == 'd.png'"), study.images["d.png"])
    maps = pd.read_csv(tmp_path / "out/maps.csv").query("image == 'd.png'").set_index("map")
    for name, expected in (("intensity", model.intensity()), ("kernel", model.kernel())):
        row, grey = maps.loc[name], np.asarray(Image.open(tmp_path / "out" / maps.file[name]))
        assert grey.dtype == np.uint16
        np.testing.assert_allclose(
            row.black + (row.white - row.black) * (grey / 65535), expected, atol=row.white / 1e4
        )


def test_figures_as_files(study, tmp_path):
    study.run('by = ["group"]\nmethods = ["lasso"]', comparisons=['by = "group"\nimages = ["a.png"]'])
    assert gazeconv("export", study.store, "--out", tmp_path, "--figures", "pdf").exit_code == 0
    files = list((tmp_path / "figures").rglob("*.pdf"))
    assert {file.relative_to(tmp_path / "figures").with_suffix("").as_posix() for file in files} == {
        *(f"per_group/{name}" for name in ("panels/A", "panels/B", "roc", "kernels_lasso_luminance")),
        *(f"comparison_group/A/B/{name}" for name in ("kernel", "effects", "intensity")),
        "comparison_group/rate ratios",
        "per_group/kernels, lasso, luminance",
    }
    assert all(file.read_bytes().startswith(b"%PDF") for file in files)
    assert gazeconv("export", study.store, "--out", tmp_path, "--figures", "gif").exit_code == 2
