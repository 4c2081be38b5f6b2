"""What `check` makes of regions. A spot inside the true ones is fixated 21 times as often as one outside."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from gazeconv_flows.covariates.drawings import labels_in
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.study.planning import plan
from gazeconv_flows.study.settings import load_study
from gazeconv_service.intake.account import print_findings
from gazeconv_service.intake.findings import examine
from gazeconv_service.intake.shares import StudyRegions

CASES = Path(__file__).parents[2] / "region_cases"
CORNERS = {"harbour": (40, 30), "kitchen": (250, 40), "market": (60, 170), "meadow": (240, 160)}


@pytest.fixture
def folder(tmp_path):
    shutil.copy(CASES / "fixations.csv", tmp_path)
    (tmp_path / "images").mkdir()
    for name in CORNERS:
        Image.fromarray(np.tile(np.arange(400) // 2, (300, 1)).astype(np.uint8)).save(
            tmp_path / "images" / f"{name}.png"
        )
    return tmp_path


def checked(folder, covariate=None, settings=""):
    """The rate ratio that the shares imply, or None if there is no region; and the warnings."""
    path = folder / "study.toml"
    if covariate:
        path.write_text((CASES / "regions-coco" / "study.toml").read_text().replace("coco.json", covariate))
    study = load_study(path)
    if settings:
        name = study.data.covariate.partition("#")[0]
        path.write_text(f'{path.read_text()}\n[data.regions."{name}"]\n{settings}')
        study = load_study(path)
    shares = StudyRegions(study, load_data(study.data, folder), folder).shares()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [np.divide(s.fixations * (1 - s.area), s.area * (1 - s.fixations)) for s in shares]
    return ratios[0] if ratios else None, " ".join(plan(path, {}).warnings)


@pytest.mark.parametrize(
    ("case", "ratio", "warning", "cure"),
    [
        ("ias-experiment-builder", 21, "", ""),
        ("regions-coco", 21, "", ""),
        ("regions-labelme", 21, "", ""),
        ("regions-voc", 21, "", ""),
        ("regions-y-up", 0.27, "y seems to run upward", 'origin = "bottom_left"'),
        ("mask-black-on-white", 1 / 21, "probably inverted: the region covers 93%", "invert = true"),
        ("mask-folder-per-image", 21, "black was taken as inside", "invert = true"),
        ("mask-red-palette", 21, "taken as a region", 'read_as = "masks"'),
        ("mask-soft-edges", 15.8, "taken as a region", ""),  # ellipses within the true boxes
    ],
)
@pytest.mark.slow
def test_the_cases(folder, case, ratio, warning, cure):
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    found, warnings = checked(folder)
    assert found == pytest.approx(ratio, rel=0.02)
    assert warning in warnings if warning else not warnings
    if cure:
        assert checked(folder, settings=cure) == (pytest.approx(21), "")


def write_table(folder, numbers, columns="left,top,width,height"):
    rows = [",".join(map(str, [name, *numbers(x, y)])) for name, (x, y) in CORNERS.items()]
    (folder / "regions.csv").write_text("\n".join([f"image,{columns}", *rows]))


@pytest.mark.parametrize(
    ("numbers", "cause", "cure"),
    [
        (lambda x, y: (x, 300 - y, 100, 80), "y runs upward", 'origin = "bottom_left"'),
        (lambda x, y: (x - 200, 150 - y, 100, 80), "from the image's centre", 'origin = "centre"'),
        (lambda x, y: (x / 4, y / 3, 25, 80 / 3), "in percent", 'units = "percent"'),
        (lambda x, y: (x / 2, y / 2, 50, 40), "resized copy", "drawn_size = [200, 150]"),
        (lambda x, y: (2 * x, 2 * y, 200, 160), "resized copy", "drawn_size = [800, 600]"),
        (lambda x, y: (x + 312, y + 234, 100, 80), "screen of about 1024 × 768", "offset = [312, 234]"),
    ],
)
@pytest.mark.slow
def test_other_coordinates_are_named_with_their_cure(folder, numbers, cause, cure):
    write_table(folder, numbers)
    warnings = checked(folder, "regions.csv")[1]
    assert cause in warnings and cure in warnings
    assert checked(folder, settings=cure) == (pytest.approx(21), "")


def test_fractions_are_refused_until_they_are_declared(folder):
    write_table(folder, lambda x, y: (x / 400, y / 300, 0.25, 80 / 300))
    with pytest.raises(ValueError, match='set units = "fractions"'):
        checked(folder, "regions.csv")
    assert checked(folder, settings='units = "fractions"') == (pytest.approx(21), "")


def test_a_stated_size_scales_the_regions_unless_its_aspect_differs(folder):
    columns = "left,top,width,height,image_width,image_height"
    write_table(folder, lambda x, y: (2 * x, 2 * y, 200, 160, 800, 600), columns)
    ratio, warnings = checked(folder, "regions.csv")
    assert ratio == pytest.approx(21) and "were scaled to fit" in warnings
    write_table(folder, lambda x, y: (x, 2 * y, 100, 160, 400, 600), columns)
    assert "the aspects differ" in checked(folder)[1]
    assert checked(folder, settings="drawn_size = [400, 600]") == (pytest.approx(21), "")


def write_masks(folder, paint, suffix=".png"):
    (folder / "masks").mkdir()
    for name, (x, y) in CORNERS.items():
        inside = np.zeros((300, 400))
        inside[y : y + 80, x : x + 100] = 1
        picture = Image.fromarray(np.round(paint(inside)).astype(np.uint8))
        picture.save(folder / "masks" / f"{name}{suffix}", quality=40)


def colours(inner, outer):
    return lambda inside: np.where(inside[..., None], inner, outer)


@pytest.mark.parametrize(
    ("paint", "suffix"),
    [
        (lambda inside: inside, ".png"),
        (lambda inside: 50 + 150 * inside, ".png"),
        (lambda inside: 255 * inside, ".jpg"),
        (lambda inside: 255 * gaussian_filter(inside, 3), ".png"),
        (colours([255, 0, 0], [255, 255, 255]), ".jpg"),
        (colours([253, 231, 37], [68, 1, 84]), ".png"),
        (colours([0, 0, 0, 255], [0, 0, 0, 0]), ".png"),
        (colours([255, 0, 0, 100], [255, 255, 255, 0]), ".png"),
        (colours([255, 255, 255, 255], [0, 0, 0, 255]), ".png"),
    ],
)
@pytest.mark.slow
def test_masks_however_they_were_saved(folder, paint, suffix):
    write_masks(folder, paint, suffix)
    ratio, warnings = checked(folder, "masks")
    assert ratio == pytest.approx(21, rel=0.06) and "inverted" not in warnings and "several" not in warnings


@pytest.mark.parametrize(
    ("paint", "warning"),
    [
        (lambda inside: 255 * gaussian_filter(inside, 12), ""),
        (lambda inside: 255 * np.random.default_rng(0).random(inside.shape), ""),
        (lambda inside: 2 * inside + np.pad(np.ones((12, 12)), ((0, 288), (0, 388))), "few grey values"),
        (lambda inside: inside * (100 + inside.argmax() % 400 / 2), "value inside differs"),
    ],
)
@pytest.mark.slow
def test_continuous_maps_stay_so(folder, paint, warning):
    write_masks(folder, paint)
    ratio, warnings = checked(folder, "masks")
    assert ratio is None and (warning in warnings if warning else not warnings)


def test_one_value_of_a_mask_can_be_chosen(folder):
    write_masks(folder, lambda inside: 1 + inside)
    assert checked(folder, "masks#2") == (pytest.approx(21), "")


@pytest.mark.slow
def test_check_draws_the_regions_and_gives_their_shares(folder, capsys):
    shutil.copytree(CASES / "regions-labelme", folder, dirs_exist_ok=True)
    findings = examine(folder, None, 4)
    assert (np.asarray(Image.open(findings.sheet).convert("RGB")) == (0, 0xC2, 0xFF)).all(axis=2).sum() > 500
    print_findings(findings, as_json=True)
    share = {"covariate": "labels", "n_images": 4, "area": pytest.approx(1 / 15), "fixations": 0.6}
    assert json.loads(capsys.readouterr().out)["regions"] == [share]
    print_findings(findings, as_json=False)
    assert "60.0%" in capsys.readouterr().out


def test_labels_are_listed_for_regions_only(folder):
    labelled = ["regions-coco/coco.json", "regions-labelme/labels", "regions-voc/regions.csv"]
    for name in (*labelled, "ias-experiment-builder/areas", "mask-folder-per-image/AOIs"):
        assert labels_in(CASES / name) == {"face": 4}
    assert labels_in(CASES / "mask-soft-edges" / "masks") == {"": 4}
    for name in ("fixations.csv", "images", "images/market.png", "absent"):
        assert labels_in(folder / name) is None


def test_found_regions_are_counted(folder):
    write_table(folder, lambda x, y: (x, y, 100, 80, "a model" if x < 100 else ""), "x,y,w,h,found_by")
    finder = SourceFinder(folder, None, None, "plane")
    finder.open(["saliency", "regions.csv"])
    assert finder.found_by == {"regions.csv": {"by": ["a model"], "n_found": 2, "n_regions": 4}}
