"""A simulated study with a region, from its study file to its tables, its findings and its power."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from typer.testing import CliRunner

import simulated_study as simulated
from gazeconv import InputError, LogConvolution, compare, kernel_shape, regress
from gazeconv_flows import load_fit
from gazeconv_flows.engine import run_direct
from gazeconv_flows.study.planning import plan
from gazeconv_service.cli import build_app
from gazeconv_service.export import Extras, export
from gazeconv_service.power import power_study
from gazeconv_service.predict import predict
from gazeconv_service.report import write_report

pytestmark = pytest.mark.slow
DATA = '[data]\nfixations = "fixations.csv"\nimages = "images"\ncovariate = "faces"\n'
STUDY = f"""{DATA}
[[analysis]]
by = []
covariate = ["noise", "faces"]
methods = ["smooth", "loglinear", "centre_bias"]
linear = true
linear_only = ["faces"]
scale = {{ noise = 2 }}
centre_bias = true
n_frequencies = 24
folds = 3

[[analysis]]
methods = ["gold_standard"]
folds = 3

[[comparison]]
by = "task"
n_frequencies = 24

[[regression]]
name = "ages"
formula = "age + task"
shape = false
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("answers"), np.random.default_rng(0)
    faces = [simulated.disc(rng, radius) for radius in (5, 7, 9, 11, 8) * 2 + (0,)]
    rows, faces = simulated.study(rng, 12, 11, {"age": 0.03, "task[b]": 0.9}, maps=faces, counts=(25, 25))
    rows = rows.assign(subject="s" + rows["subject"].astype(str), image=rows["image"] + ".png").round(3)
    for name in ("images", "faces", "noise"):
        (folder / name).mkdir()
    for name, values in faces.items():
        Image.fromarray(rng.integers(255, size=values.shape, dtype=np.uint8)).save(
            folder / f"images/{name}.png"
        )
        Image.fromarray(255 * values.astype(np.uint8)).save(folder / f"faces/{name}.png")
        np.save(folder / f"noise/{name}.npy", simulated.noise(rng))
    rows.to_csv(folder / "fixations.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    assert not run_direct("study", folder / "study.toml", workers=0).failed
    export(str(folder / "results.zarr"), folder / "out", Extras())
    return folder, rows, {f"{name}.png": values for name, values in faces.items()}


def table(lab, name):
    return pd.read_csv(lab[0] / f"out/{name}.csv")


def test_every_channels_slope_is_exported_with_its_unit(lab):
    slopes = table(lab, "slopes").set_index(["method", "covariate"])
    for method in ("smooth", "loglinear"):
        faces, noise = slopes.loc[method, "faces"], slopes.loc[method, "noise"]
        assert 0.5 < faces["lower"] < 1.25 < faces["upper"]
        assert noise["lower"] < 0 < noise["upper"]
        assert (faces["unit"], noise["unit"]) == (
            "inside against outside the region",
            "a step of 2 in the map",
        )
    stored = load_fit(lab[0] / "results.zarr", "whole_study", "smooth")
    np.testing.assert_allclose(stored.slope_, slopes.loc["smooth"]["estimate"])
    assert isinstance(stored, LogConvolution)
    assert np.isnan(kernel_shape(stored)["dispersion"]).all()
    assert "no evidence" in table(lab, "shapes")["note"][0]


def test_differences_are_the_paired_means_of_the_images_scores(lab):
    each = table(lab, "image_scores")
    bits = (each["heldout_information_gain"] * each["n_fixations"]).groupby(each["method"]).sum() / len(
        lab[1]
    )
    rows = table(lab, "differences").query("score == 'information_gain'").set_index(["first", "second"])
    row = rows.loc["whole_study / loglinear", "whole_study / centre_bias"]
    assert row["estimate"] == pytest.approx(bits["centre_bias"] - bits["loglinear"])
    assert row["lower"] < row["estimate"] < row["upper"] < 0
    assert len(rows) == 6
    share = table(lab, "scores").set_index(["method", "score"])["estimate"]["loglinear", "share_explained"]
    gains = bits - bits["centre_bias"]
    assert share == pytest.approx(gains["loglinear"] / gains["gold_standard"])


def test_a_study_gives_what_the_library_does(lab):
    _, rows, maps = lab
    result, numbers = regress(rows, maps, "age + task", shape=False), ["estimate", "lower", "upper"]
    np.testing.assert_allclose(table(lab, "terms")[[*numbers, "p"]], result.terms[[*numbers, "p"]], rtol=1e-5)
    np.testing.assert_allclose(table(lab, "subjects")[numbers], result.subjects[numbers], rtol=1e-5)
    tests = compare(rows, maps, "task", n_frequencies=24).comparisons[["p", "p_these_images"]]
    np.testing.assert_allclose(table(lab, "comparisons")[tests.columns], tests, rtol=1e-3)
    stored = xr.open_zarr(lab[0] / "results.zarr", group="regression_ages")
    assert stored["estimate"].sel(term="age").values.item() == pytest.approx(
        result.terms["estimate"][1], rel=1e-5
    )
    assert run_direct("study", lab[0] / "study.toml", workers=0).computed == 0


def test_the_report_opens_with_what_was_found(lab):
    page = write_report(lab[0] / "results.zarr").read_text("utf-8")
    opening = page.partition('<section id="findings">')[2].partition('<section id="doubts">')[0]
    for words in (
        "A spot on faces regions drew the gaze",
        "The rate ratio differs with age",
        "The kernel of faces regions (its effect at each distance) differs with task, for new participants "
        "and new pictures",
        "Beyond noise, a spot on faces regions",
        "From 12 participants and 11 pictures. Intervals hold for new participants and new pictures.",
        'alt="Rate ratio of faces regions, by age"',
    ):
        assert words in opening
    assert "so the covariates together predict where people look" in page


def test_power_rises_with_subjects_and_with_images(lab):
    options = ["--term", "task", "--effect", "0.2", "--subjects", "10,80", "--images", "10", "--images", "80"]
    done = CliRunner().invoke(
        build_app(), ["power", str(lab[0] / "results.zarr"), *options, "--out", str(lab[0] / "p")]
    )
    assert "task[b] changes the slope of faces by 0.2" in done.output
    least, *middle, most = pd.read_csv(lab[0] / "p/power.csv")["power"]
    assert least < min(middle) <= max(middle) < most
    assert Image.open(lab[0] / "p/power.png").width > 500
    with pytest.raises(InputError, match=r"--term cannot be 'sex'. The pilot has: Intercept, age, task\[b\]"):
        power_study(str(lab[0] / "results.zarr"), lab[0] / "p", {"term": "sex"}, None, (), ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[regression]]\nformula = "aeg"', "regression 'aeg': formula names the column 'aeg'"),
        ('[[regression]]\nformula = "age"\nlevels = { task = ["a"] }', "levels names 'task'"),
        ('[[analysis]]\n[[analysis]]\nname = "b"\nlinear_only = "face"', "linear_only names 'face'"),
    ],
)
def test_what_the_data_do_not_allow_is_said_when_planning(lab, text, message):
    (lab[0] / "bad.toml").write_text(DATA + text)
    assert message in " ".join(plan(lab[0] / "bad.toml", {}).warnings)


def test_a_by_that_makes_a_fit_of_each_fixation_is_stopped(lab):
    rows = pd.concat([lab[1]] * 4, ignore_index=True)
    rows.assign(x=rows["x"] * (1 - rows.index / 1e6), stamp=rows.index).to_csv(
        lab[0] / "many.csv", index=False
    )
    (lab[0] / "many.toml").write_text(
        DATA.replace("fixations.csv", "many.csv") + '[[analysis]]\nby = ["stamp"]'
    )
    with pytest.raises(InputError, match=f"by makes {len(rows):,} fits"):
        plan(lab[0] / "many.toml", {})


def test_each_conditions_value_is_exported_and_stored_as_the_library_gives_it(lab):
    _, rows, maps = lab
    result, numbers = regress(rows, maps, "age + task", shape=False), ["estimate", "lower", "upper"]
    estimates, contrasts = table(lab, "estimates").dropna(subset="task"), table(lab, "contrasts")
    assert list(estimates)[:8] == ["name", "covariate", "measure", "age", "task", *numbers]
    np.testing.assert_allclose(estimates[numbers], result.estimates(by="task")[numbers], rtol=1e-5)
    np.testing.assert_allclose(estimates["rate_ratio"], np.exp(estimates["estimate"]))
    np.testing.assert_allclose(contrasts[[*numbers, "p"]], result.contrasts()[[*numbers, "p"]], rtol=1e-5)
    np.testing.assert_allclose(table(lab, "tests")["p_holm"], result.tests["p_holm"], rtol=1e-5)
    assert len(table(lab, "covariance")) == 9
    assert table(lab, "curves")["band_lower"].count() == 101
    stored = xr.open_zarr(lab[0] / "results.zarr", group="regression_ages")
    np.testing.assert_allclose(stored["contrasts_estimate"], contrasts["estimate"])
    assert stored["tests_term"].values.tolist() == ["age", "task"]


def test_a_study_with_only_a_regression_predicts_and_one_with_only_a_comparison_says_what_else_runs(lab):
    (lab[0] / "only.toml").write_text(DATA + '[[regression]]\nformula = "task"\nshape = false')
    run_direct("study", lab[0] / "only.toml", workers=0)
    predicted = predict(str(lab[0] / "only.zarr"), lab[0] / "images", lab[0] / "predicted", by={})
    assert set(predicted["status"]) == {"ok"}
    (lab[0] / "only.toml").write_text(DATA + '[[comparison]]\nby = "task"')
    assert "two default ones run as well: 161 fits" in " ".join(plan(lab[0] / "only.toml", {}).warnings)


def test_a_studys_errors_and_folds_can_count_pairs_of_pictures(lab):
    pairs = pd.DataFrame({"file": list(lab[2]), "pair": np.arange(11) // 2})
    pairs.to_csv(lab[0] / "stimuli.csv", index=False)
    questions = '[[analysis]]\nby = []\nmethods = "loglinear"\nfolds = 9\n'
    questions += '[[regression]]\nformula = "1"\ncentre_bias = false'
    (lab[0] / "pairs.toml").write_text(f'{DATA}stimuli = "stimuli.csv"\ncluster = "pair"\n{questions}')
    run_direct("study", lab[0] / "pairs.toml", workers=0)
    export(str(lab[0] / "pairs.zarr"), lab[0] / "paired", Extras())
    fits, slopes, terms = (pd.read_csv(lab[0] / f"paired/{name}.csv") for name in ("fits", "slopes", "terms"))
    assert fits["n_folds"].item() == 6
    assert terms["df"].item() < 5
    np.testing.assert_allclose(slopes[["lower", "upper"]], terms[["lower", "upper"]], atol=0.03)
    assert "by participant and by pair" in write_report(lab[0] / "pairs.zarr").read_text("utf-8")
