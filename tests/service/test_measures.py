"""A study's other outcomes and its measures, from the study file to `forget`."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import simulated_looks
import slow_count
from gazeconv import InputError
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.request import Request
from gazeconv_flows.inputs import unfinished
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results
from gazeconv_service.cli import build_app
from gazeconv_service.lab.forget import forget
from toy.exports import files_with

pytestmark = pytest.mark.slow
ROWS, MAPS = simulated_looks.study(n_subjects=8, n_images=5)
DATA = '[data]\nfixations = "fixations.csv"\nimages = "images"\ncovariate = ["face", "sign"]\n'
GEOMETRY = (
    '[data.geometry]\nscreen = [40, 30]\nplacement = "centred"\nscreen_width_cm = '
    "10.5\nviewing_distance_cm = 60\n"
)


def regression(outcome, more=""):
    return f'[[regression]]\nformula = "group"\noutcome = "{outcome}"\n{more}\n'


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(unfinished, "QUIET_SECONDS", 0)
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("fixations.csv", index=False)
    for image, regions in MAPS.items():
        for folder, mask in {"images": regions["face"], **regions}.items():
            (tmp_path / folder).mkdir(exist_ok=True)
            Image.fromarray(255 * mask.astype(np.uint8)).save(tmp_path / folder / image)
    (tmp_path / "study.toml").write_text(DATA)
    return tmp_path


def gazeconv(*words):
    done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def run(lab, text):
    (lab / "study.toml").write_text(text)
    run_direct("study", lab / "study.toml", workers=0)
    return {answer.name: answer for answer in RegressionAnswer.stored(open_results(lab / "results.zarr"))}


def test_the_tables_of_measures(lab):
    said = gazeconv("measures", "study.toml", "--out", "out", "--grid", "4x3", "--window-ms", "0,1500")
    assert "sign is absent from 2 images" in said
    trials, fixations, grid = (pd.read_csv(f"out/{name}.csv") for name in ("trials", "fixations", "grid"))
    pd.testing.assert_frame_equal(
        trials.set_index(["subject", "image", "region"])[
            ["dwell_ms", "visits", "first_look_ms"]
        ].sort_index(),
        slow_count.count(ROWS, MAPS, (0, 1500))[["dwell_ms", "visits", "first_look_ms"]].sort_index(),
        atol=0.01,
    )
    kept = ROWS[ROWS["onset_ms"] < 1500]
    assert len(fixations) == len(kept)
    assert all({"group", "age"} <= set(table) for table in (trials, fixations, grid))
    counts = kept.groupby(["subject", "image", kept["x"] // 10 + 1, kept["y"] // 10 + 1]).size()
    cells = grid.set_index(["subject", "image", "column", "row"])
    assert len(cells) == 8 * 5 * 12
    assert cells.query("fixated == 1")["n_fixations"].to_dict() == counts.to_dict()
    means = MAPS["3.png"]["face"].reshape(3, 10, 4, 10).mean(axis=(1, 3)).ravel()
    np.testing.assert_allclose(grid.query("subject == 's01' and image == '3.png'")["face"], means, atol=1e-6)


def test_a_margin_in_degrees_takes_the_geometry(lab):
    with pytest.raises(InputError, match="screen_width_cm"):
        gazeconv("measures", "study.toml", "--out", "out", "--margin-deg", "1")
    answers = run(
        lab, DATA + GEOMETRY + regression("dwell_share", "margin_deg = 0.8") + regression("amplitude")
    )
    gazeconv("measures", "study.toml", "--out", "degrees", "--margin-deg", "0.8")
    gazeconv("measures", "study.toml", "--out", "pixels", "--margin-px", "3.19")  # There are 4 to a degree.
    trials = pd.read_csv("degrees/trials.csv")
    pd.testing.assert_frame_equal(trials, pd.read_csv("pixels/trials.csv"))
    shares = answers["dwell_share by group"].model_tables["estimates"]["estimate"]
    np.testing.assert_allclose(shares, trials.groupby(["region", "group"])["dwell_share"].mean(), rtol=1e-3)
    amplitudes = answers["amplitude by group"].result.estimates().set_index("measure")["estimate"]
    assert amplitudes["amplitude_deg"] == pytest.approx(amplitudes["amplitude_px"] / 4, rel=0.01)
    assert amplitudes["amplitude_deg"] == pytest.approx(
        pd.read_csv("pixels/fixations.csv")["amplitude_deg"].mean(), rel=0.01
    )


def test_outcomes_are_stored_exported_planned_for_and_forgotten(lab):
    text = DATA + "".join(map(regression, ("dwell_share", "first_look", "duration")))
    before = run(lab, text)
    assert all(chart.draw().axes for answer in before.values() for chart in answer.charts())
    gazeconv("export", "results.zarr", "--out", "out")
    estimates = pd.read_csv("out/estimates.csv")
    assert set(estimates["measure"]) == {"dwell_share", "first_look_ms", "duration_ms", "duration_ratio"}
    assert set(pd.read_csv("out/time_course.csv")["condition"]) == {"a", "b"}
    gazeconv("power", "results.zarr", "--covariate", "face", "--subjects", "8,80", "--images", "20")
    power = pd.read_csv("power/power.csv").pivot(index="measure", columns="subjects", values="power")
    assert set(power.index) == {"dwell_share", "first_look_ms"}
    assert (power[80] >= power[8]).all()
    with pytest.raises(InputError, match="makes no maps"):
        gazeconv("predict", "results.zarr", "images", "--out", "maps", "--regression", "duration by group")

    # Durations and onsets are part of the key, although no slope depends on them.
    ROWS.assign(duration_ms=ROWS["duration_ms"] / 2, onset_ms=ROWS["onset_ms"] / 2).to_csv(
        "fixations.csv", index=False
    )
    for name, answer in run(lab, text).items():
        old, new = (each.result.estimates()["estimate"][0] for each in (before[name], answer))
        assert new == pytest.approx(old if name.startswith("dwell") else old / 2, rel=1e-3)

    assert files_with("s03", lab / "results.zarr")
    request = Request.of("study", lab / "study.toml", None, workers=0)
    assert forget(request, "s03", lambda: None, force=False, database=None) == 0
    assert files_with("s03", lab / "results.zarr") == []
    assert {answer.size[0] for answer in RegressionAnswer.stored(open_results(lab / "results.zarr"))} == {7}
    gazeconv("measures", "study.toml", "--out", "measures")
    assert files_with("s03", lab / "measures") == []


def test_an_outcome_that_the_data_cannot_give_fails_alone(lab):
    ROWS.drop(columns=["duration_ms", "onset_ms"]).to_csv("fixations.csv", index=False)
    answers = run(
        lab, DATA + regression("dwell_share") + regression("first_look") + regression("first_fixation")
    )
    assert "needs durations" in answers["dwell_share by group"].message
    assert "needs the fixations' onsets" in answers["first_look by group"].message
    assert answers["first_fixation by group"].status == "ok"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (regression("dwel_share"), "dwell_share"),
        (regression("duration", "scanpath = true"), "scanpath has no meaning"),
        (regression("location", "window_ms = [0, 500]"), "window_ms has no meaning"),
        (regression("dwell_share", "margin_px = 2\nmargin_deg = 1"), "contradicts"),
        (regression("dwell_share", "window_ms = [5, 5]"), "later end"),
    ],
)
def test_settings_that_do_not_suit_are_refused(lab, text, words):
    with pytest.raises(InputError, match=f"(?s)study.toml.*{words}"):
        run(lab, DATA + text)
