"""A study file with `scanpath`, from `init` to the predicted maps."""

import numpy as np
import pandas as pd
import pytest

import simulated_scanpaths as simulated
from gazeconv import InputError
from gazeconv_flows.engine import run_direct
from gazeconv_flows.inputs import unfinished
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results
from gazeconv_service.intake.draft import write_study
from gazeconv_service.predict import predict

STUDY = """[data]
fixations = "fixations.csv"
images = "images"
covariate = "values"

[data.filters]
drop_first_fixation = true

[[regression]]
name = "groups"
formula = "group"
scale = "study"
shape = false
scanpath = true
"""

pytestmark = pytest.mark.slow


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(unfinished, "QUIET_SECONDS", 0)
    rows, maps = simulated.study(np.random.default_rng(0), 10, 6)
    rows.to_csv(tmp_path / "fixations.csv", index=False)
    (tmp_path / "images").mkdir()
    for name, values in maps.items():
        np.save(tmp_path / "images" / f"{name}.npy", values)
    return tmp_path


def test_init_offers_scanpath_only_where_the_order_is_known(lab):
    def drafted():
        write_study([str(lab / "fixations.csv")], str(lab / "images"), lab / "study.toml", replace=True)
        return (lab / "study.toml").read_text()

    assert "scanpath = true" in drafted()
    rows = pd.read_csv(lab / "fixations.csv", dtype=str).drop(columns="fixation_index")
    rows.sample(frac=1, random_state=0).to_csv(lab / "fixations.csv", index=False)
    assert "scanpath" not in drafted()


def test_a_run_scores_checks_and_predicts(lab):
    (lab / "study.toml").write_text(STUDY)
    run_direct("study", lab / "study.toml", store := lab / "results.zarr", workers=0)
    (answer,) = RegressionAnswer.stored(open_results(store))
    # The first fixations are filtered out, and still serve as the past of the second ones.
    assert answer.record["n_fixations"] == 10 * 6 * 10
    assert (answer.model_tables["regression_scores"]["gain_lower"][1:] > 0).all()
    check = answer.model_tables["simulation_check"]
    assert check["simulated"].to_numpy() == pytest.approx(check["real"].to_numpy(), rel=0.25)
    assert all(chart.draw().axes for chart in answer.charts())

    table = predict(str(store), lab / "images" / "000.npy", lab / "maps", by={}, regression="groups")
    assert table[["regression", "group", "status"]].to_numpy().tolist() == [
        ["groups", "a", "ok"],
        ["groups", "b", "ok"],
    ]
    expected = answer.result.predict({"new": np.load(lab / "images" / "000.npy")}, {"group": "b"})["new"]
    np.testing.assert_allclose(np.load(lab / "maps" / table["file"][1]), expected, rtol=1e-3)
    with pytest.raises(InputError, match=r"no regression 'other'.*groups"):
        predict(str(store), lab / "images", lab / "maps", by={}, regression="other")
    with pytest.raises(InputError, match="'c'"):
        predict(str(store), lab / "images", lab / "maps", by={"group": "c"}, regression="groups")
