import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from core.readers import gaze, programs, sample_writers, vendors
from gazeconv import InputError
from gazeconv_flows.alignment import check as alignment
from gazeconv_flows.study.settings import load_study
from gazeconv_service.cli import build_app


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vendors.write_images(tmp_path / "images")
    vendors.csv(vendors.simulate(), tmp_path)


def gazeconv(*arguments, refused=None):
    result = CliRunner().invoke(build_app(), arguments)
    if refused:
        assert isinstance(result.exception, InputError) and refused in str(result.exception)
    elif result.exception:
        raise result.exception
    return result


@pytest.mark.parametrize("write", [vendors.csv, vendors.asc, vendors.pro_lab])
@pytest.mark.slow
def test_what_init_writes_passes_check(tmp_path, write):
    pattern = write(vendors.simulate(), tmp_path)["fixations"]
    assert "Images: 2 found of 2" in gazeconv("init", pattern, "images", "--out", "sub/s.toml").stdout
    assert load_study(Path("sub/s.toml")).data.fixations == f"../{pattern}"
    found = json.loads(gazeconv("check", "sub/s.toml", "--json", "--panels", "0").stdout)
    assert (found["kept"], found["subjects"], found["error"]) == (24, ["007", "NA"], None)
    assert found["fits"] > 0 and [image["n_fixations"] for image in found["images"]] == [12, 12]


def test_every_commented_setting_is_a_real_one():
    gazeconv("init", "f.csv", "images")
    text = Path("study.toml").read_text(encoding="utf-8")
    Path("all.toml").write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", text), encoding="utf-8")
    study = load_study(Path("all.toml"))
    assert study.data.filters.min_duration_ms == 80 and study.comparison and study.regression


def test_init_writes_the_analyses_that_a_lab_wants():
    gazeconv("init", "f.csv", "images")
    study = load_study(Path("study.toml"))
    whole, each = study.analyses
    assert study.data.covariate == "deep_saliency" and (whole.by, each.by) == ((), ("image",))
    assert whole.methods == ("smooth", "loglinear", "centre_bias") and "gold_standard" in each.methods
    assert whole.linear and whole.centre_bias and whole.folds == each.folds == "auto"


@pytest.mark.slow
def test_check_finds_a_wrong_offset(monkeypatch):
    monkeypatch.setattr(alignment, "_lack_of_weights", lambda _: "offline")  # the classical map is quicker
    random = np.random.default_rng(0)
    rows = []
    for number, (x, y) in enumerate(random.integers((40, 40), (280, 200), (10, 2))):
        pixels = np.zeros((240, 400), np.uint8)
        pixels[y - 10 : y + 10, x - 10 : x + 10] = 255
        Image.fromarray(pixels).save(f"images/{number}.png")
        rows += [f"s,{number},{u:.1f},{v:.1f}\n" for u, v in random.normal((x + 60, y), 5, (30, 2))]
    Path("g.csv").write_text("subject,image,x,y\n" + "".join(rows))
    Path("study.toml").write_text('[data]\nfixations = "g.csv"\nimages = "images"\n')
    assert "meet the pictures better" in gazeconv("check", "study.toml", "--panels", "0").stderr


def test_init_replaces_nothing_unasked():
    Path("study.toml").write_text("mine")
    gazeconv("init", "f.csv", "images", refused="--force")
    gazeconv("init", "f.csv", "images", "--out", "f.csv", "--force", refused="one of the tables")
    gazeconv("init", "absent.csv", "images", "--force", refused="no such file")
    assert Path("study.toml").read_text() == "mine"
    gazeconv("init", "f.csv", "images", "--force")
    assert load_study(Path("study.toml")).data.images == "images"


def test_init_finds_the_column_whose_values_are_the_folders_files():
    Path("g.csv").write_text('"it""em\\n",x,y\ntall one,5,5\n')
    gazeconv("init", "g.csv", "images")
    assert load_study(Path("study.toml")).data.columns.image == 'it"em\\n'


def test_init_finds_the_list_that_ties_ids_to_files():
    Path("g.csv").write_text("image_id,x,y\n7,5,5\n12,6,6\n")
    Path("images/list.csv").write_text(
        "imageid\tfilename\tcategory\n7\ttall one.png\tsky\n12\ttall one\tsea\n"
    )
    out = gazeconv("init", "g.csv", "images").stdout
    assert "2 kept of 2" in out and "'category'" in out
    assert load_study(Path("study.toml")).data.stimuli == "images/list.csv"


def test_init_still_writes_a_study_that_a_setting_can_mend():
    Path("g.csv").write_text("image,across,down\ntall one,5,5\n")
    gazeconv("init", "g.csv", "images", refused="needs an edit")
    assert re.search(r"(?s)To settle first.*'across'", Path("study.toml").read_text(encoding="utf-8"))


def test_check_of_one_file_accounts_for_every_row(tmp_path):
    vendors.studio(vendors.simulate(), tmp_path)
    out = gazeconv("check", "studio.tsv").stdout
    assert "studio.tsv: Tobii Studio" in out
    counts = {name: int(count) for name, count in re.findall(r"(?m)^(read|kept|dropped: \D+?) +(\d+)", out)}
    assert counts.pop("read") == sum(counts.values()) == 104
    assert counts["kept"] == 24 and counts["dropped: no coordinates"] == 4


def test_check_shows_why_a_run_would_stop():
    Path("g.csv").write_text("image,x,y\n" + "tall one,900,5\ntall one,950,5\ntall one,5,5\n")
    gazeconv("init", "g.csv", "images")
    result = gazeconv("check", "study.toml", refused="Most fixations are lost")
    assert "dropped: off the image" in result.stdout and "67% of the fixations" in result.stderr
    assert Path("study-check.png").is_file()


@pytest.mark.slow
def test_check_finds_damaged_pixels_and_bad_analyses():
    gazeconv("init", "f.csv", "images")
    picture = Path("images/tall one.png")
    picture.write_bytes(picture.read_bytes()[:500])
    assert "tall one.png cannot be read" in gazeconv("check", ".").stderr
    with Path("study.toml").open("a") as study:
        study.write('[[analysis]]\nname = "a"\nby = ["subjct"]\nmethods = ["lasso"]\n')
    gazeconv("check", "study.toml", "--panels", "0", refused="subjct")


@pytest.mark.parametrize("table", ['[[comparison]]\nby = "grp"', '[[regression]]\nformula = "grp"'])
@pytest.mark.slow
def test_check_fails_when_a_question_names_no_column(table):
    Path("study.toml").write_text(f'[data]\nfixations = "f.csv"\nimages = "images"\n{table}')
    assert "Fixations: 24" in gazeconv("check", "study.toml", "--panels", "0", refused="'grp'").stdout


def test_raw_samples_from_init_to_check(tmp_path):
    sample_writers.asc(gaze.simulate()[0], tmp_path)
    gazeconv("check", "p.asc", refused="--detect")
    assert re.search(
        r"(?m)^p +[\d,]+ +120 +0.0% +0.0\d\d° +12", gazeconv("check", "p.asc", "--detect", "i2mc").stdout
    )
    assert "12 kept of 12" in gazeconv("init", "p.asc", "images", "--detect", "velocity").stdout
    assert load_study(Path("study.toml")).data.detection.method == "velocity"


def test_init_sets_the_one_message_that_can_be_the_onset(tmp_path):
    programs.opensesame(vendors.simulate(), tmp_path)
    assert "Onset: message 'SCENE_ON', until 'SCENE_OFF'" in gazeconv("init", "*.asc", "images").stdout
    assert load_study(Path("study.toml")).data.onset == "SCENE_ON"


def test_users_text_cannot_steer_the_terminal():
    Path("g.csv").write_text("subject,image,x,y\n\x1b[2J[bold]$\\q$,tall one,5,5\n")
    out = gazeconv("check", "g.csv").stdout
    assert "\x1b" not in out and out.count("[bold]") == 2


@pytest.mark.slow
def test_the_contact_sheet_draws_a_fixation_on_its_pixel():
    pixels = np.full((300, 400, 3), 255, np.uint8)
    pixels[40:80, 300:340] = (0, 0, 255)
    Image.fromarray(pixels).save("images/$_a$ 日.png")
    Path("g.csv").write_text("image,x,y\n$_a$ 日,320,60\n", encoding="utf-8")
    gazeconv("init", "g.csv", "images")
    gazeconv("check", "study.toml", "--sheet", "look.png")
    with Image.open("look.png") as sheet:
        red, green, blue = np.moveaxis(np.asarray(sheet.convert("RGB"), int), 2, 0)
    square, dot = np.argwhere(blue - red > 200), np.argwhere((red > 150) & (green - blue > 80))
    np.testing.assert_allclose(dot.mean(axis=0), square.mean(axis=0), atol=2)
