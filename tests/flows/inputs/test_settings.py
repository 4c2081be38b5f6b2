import os
import re
from pathlib import Path

import pytest
from pydantic import field_validator

from gazeconv import InputError
from gazeconv_flows.inputs.settings import (
    Bins,
    Columns,
    DataSettings,
    DetectionSettings,
    Filters,
    Geometry,
    Settings,
    read_settings,
    resolve_path,
)

CLEAN = '[data]\nfixations = ["data/f.csv"]  # "quoted" and it\'s\nimages = "forêt"\nallow_losses = true\n'


class Analysis(Settings):
    by: tuple[str, ...] = ()
    folds: int = 0

    @field_validator("folds")
    @classmethod
    def _not_one(cls, folds):
        if folds == 1:
            raise ValueError("one fold holds nothing out")
        return folds


class Study(Settings):
    data: DataSettings
    analysis: tuple[Analysis, ...] = ()


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_settings(tmp_path / "s.toml", Study)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0=\xa0").replace("true", "True"),
        CLEAN.replace('"forêt"', "“fore\u0302t”"),
    ],
    ids=range(6),
)
def test_however_it_was_saved(read, content):
    assert read(content).data == DataSettings(fixations=("data/f.csv",), images="forêt", allow_losses=True)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"data\new\trials"', r"data\new\trials"),
        (r'"C:\Users\u0041\stim"  # "mine"', r"C:\Users\u0041\stim"),
        (r'"\\server\share"', r"\\server\share"),
        (r'"stim\"', "stim\\"),
        (r'"stim\\faces\\"', "stim\\faces\\"),
        (r"'stim\faces'", r"stim\faces"),
        (r'"caf\u00e9 \"1\" “2” True"', 'café "1" “2” True'),
    ],
)
def test_windows_paths_and_deliberate_escapes(read, written, meant):
    assert read(f'[data]\nfixations = "f"\nimages = {written}\n').data.images == meant


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ('covariat = "x"', "unknown key 'data.covariat'. Did you mean 'covariate'?"),
        ("[data.geometry]\nScren = [1, 2]", "'data.geometry.Scren'. Did you mean 'screen'?"),
        ("[[analysis]]\n[[analysis]]\nfold = 2", "'analysis[2].fold'. Did you mean 'folds'?"),
        ("[[analyses]]", "Did you mean 'analysis'?"),
        ("screen = [1, 2]", "It belongs under [data.geometry]."),
        ("[analysis]\nfolds = 2", "Write [[analysis]], with two brackets."),
        ('[[analysis]]\nby = "image"', "analysis[1].by must be a list. Write ['image']."),
        ("[[analysis]]\nfolds = 1", "s.toml: analysis[1].folds: one fold holds nothing out."),
        ('[[analysis]]\nfolds = "five"', "analysis[1].folds should be a valid integer"),
        ('geometry.origin = "botom left"', "Did you mean 'bottom_left'?"),
        ("geometry.screen = 1920", "must be two numbers"),
        ("geometry.screen = [1920, -1]", "data.geometry.screen[2] should be greater than or equal to 1"),
        ('geometry.placement = "offset"', "needs offset = [x, y]"),
        ("geometry.viewing_distance_cm = 60", "need both"),
        ("covariate = []", "data.covariate is empty"),
        ('covariate = ["a", 3]', "data.covariate[2] should be a valid string"),
        ("covariate = 3", "data.covariate should be a valid string"),
        ("covariate = saliency", "line 5, column 13): 'covariate = saliency'. Text goes in quotes"),
        ('images = "again"', "Give each key and each table once."),
    ],
)
def test_mistakes_are_named_with_their_cure(read, addition, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read(f"{CLEAN}{addition}\n")
    assert "\n" not in str(caught.value)


def test_a_misspelt_key_is_not_also_reported_as_missing(read):
    with pytest.raises(InputError, match=r"s.toml: unknown key 'data.imags'. Did you mean 'images'\?$"):
        read(CLEAN.replace("images", "imags"))
    with pytest.raises(InputError, match=r"data\.images is missing"):
        read('[data]\nfixations = "f"')


def test_paths_resolve_as_they_did_on_windows(tmp_path):
    (tmp_path / "Stim" / "faces").mkdir(parents=True)
    assert resolve_path(tmp_path, ".\\stim\\Faces\\").samefile(tmp_path / "Stim" / "faces")
    assert resolve_path(tmp_path, "absent") == tmp_path / "absent"
    if os.name != "nt":
        with pytest.raises(InputError, match="relative to the study file"):
            resolve_path(tmp_path, "C:\\lab\\stim")


@pytest.mark.parametrize("model", [DataSettings, Columns, Geometry, Filters, Bins, DetectionSettings])
def test_every_setting_is_documented(model):
    name = "raw-samples.md" if model is DetectionSettings else "data-settings.md"
    page = (Path(__file__).parents[3] / "docs" / name).read_text(encoding="utf-8")
    assert [
        name for name in model.model_fields if f"`{name}`" not in page and f"[data.{name}]" not in page
    ] == []
