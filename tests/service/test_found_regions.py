"""From pictures and fixations to a region's rate ratio, alone and adjusted, with nothing drawn by hand."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gazeconv import InputError, covariate, find_regions, read_image, regress
from gazeconv.covariates.learned.network import Network
from gazeconv_flows.engine import run_direct
from gazeconv_flows.store import open_results
from gazeconv_flows.study.overview import Overview
from gazeconv_flows.study.planning import plan
from gazeconv_service.cli import build_app
from gazeconv_service.demo import write_demo
from gazeconv_service.export import Extras, export

pytestmark = pytest.mark.slow


def gazeconv(*words):
    return CliRunner().invoke(build_app(), words, catch_exceptions=False)


@pytest.mark.skipif("GAZECONV_DATA" not in os.environ, reason="Needs the OSIE data, in GAZECONV_DATA.")
def test_four_commands_give_the_rate_ratio_of_faces_beyond_saliency(tmp_path, monkeypatch):
    osie, names = (
        Path(os.environ["GAZECONV_DATA"]) / "osie",
        [f"{number}.jpg" for number in range(1001, 1011)],
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GAZECONV_CACHE", str(tmp_path / ".cache"))
    Path("images").mkdir()
    for name in names:
        shutil.copyfile(osie / "images" / name, f"images/{name}")
    rows = pd.read_csv(osie / "fixations.csv").query("image in @names and 0 <= x < 800 and 0 <= y < 600")
    rows.to_csv("fixations.csv", index=False)
    assert "face: " in gazeconv("regions", "images", "--find", "face", "--labelme", "labels").stdout
    assert Path("regions-sheet.png").stat().st_size > 100_000
    assert json.loads(Path("labels/1001.json").read_text())["imagePath"] == "../images/1001.jpg"
    with pytest.raises(InputError, match=r"regions\.csv is already there"):
        gazeconv("regions", "images")
    faces = {name: find_regions(read_image(f"images/{name}"), "face") for name in names}

    monkeypatch.setattr(Network, "features", lambda *_: pytest.fail("The network saw a picture twice."))
    assert "Regions: 'labels#face', 'regions.csv#face'" in gazeconv("init", "fixations.csv", "images").stdout
    assert not plan(Path("study.toml"), {}).groundwork.tasks
    study = Path("study.toml").read_text().partition("# One rate ratio")[0]
    study += '[[regression]]\nformula = "1"\ncovariate = ["regions.csv#face", "deep_saliency"]\nshape = false'
    Path("study.toml").write_text(study)
    overview = Overview(open_results(run_direct("study", Path("study.toml"), workers=0).location))
    corrected, found, beside_learned = (headline for _, headline in overview.headlines)
    maps = {name: np.dstack([faces[name], covariate(read_image(f"images/{name}"))]) for name in names}
    adjusted, alone = (
        regress(rows, each, "1", shape=False).estimates()["rate_ratio"][0] for each in (maps, faces)
    )
    assert found.table.rows == corrected.table.rows
    assert found.sentence.startswith("Beyond saliency, a spot on face regions (regions) drew the gaze")
    assert [float(cell.split()[0]) for cell in found.table.rows[0][1:]] == pytest.approx(
        [adjusted, alone], rel=0.06
    )
    assert "already predicts looks at faces" in beside_learned.verdicts[0]
    assert "marked as found by a model: the face model of gazeconv" in dict(overview.methods)["Covariates"]


def test_every_kind_of_question_gives_a_region_alone_too(tmp_path):
    study = write_demo(tmp_path)
    study.write_text(
        '[data]\nfixations = "fixations.csv"\nimages = "images"\n'
        'covariate = ["saliency", "regions.csv#target"]\n'
        "[output]\nscore_cells = 4000\n"
        '[[regression]]\nformula = "task"\nshape = false\nscale = { saliency = 2 }\n'
        '[[comparison]]\nby = "task"\nn_frequencies = 4\npermutations = 99\n'
        '[[analysis]]\nby = "task"\nmethods = "loglinear"\ncentre_bias = true\n'
        '[[regression]]\nname = "plain"\nformula = "task"\nshape = false\ncovariate = "regions.csv#target"'
    )
    location = run_direct("study", study, workers=0).location
    export(location, tmp_path / "out", Extras())
    alone, estimates = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("alone", "estimates"))
    expected = estimates.query("name == 'plain'").set_index("task")["estimate"]
    assert len(alone) == 6
    np.testing.assert_allclose(alone["estimate"], expected[alone["condition"]], atol=0.05)
    np.testing.assert_allclose(alone.query("kind == 'regression'")["estimate"], expected)
    for _, headline in Overview(open_results(location)).headlines:
        is_adjusted = headline.title != "Plain"
        assert headline.sentence.startswith("Beyond saliency, a spot on target regions") == is_adjusted
        assert (headline.table.headings[-1] == "Alone") == is_adjusted
        assert (
            bool(re.match(r"Alone, .* was [\d.]+ for task search and", headline.verdicts[-1])) == is_adjusted
        )
