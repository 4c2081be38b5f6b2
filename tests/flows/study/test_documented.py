"""The manual names every setting, method and column."""

from pathlib import Path

import pytest

from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.settings import Analysis, Constraints
from gazeconv_flows.analysis.tables.columns import ORDER, SPECTRA
from gazeconv_flows.analysis.tables.shapes import SHAPE
from gazeconv_flows.comparison.settings import ComparisonSettings
from gazeconv_flows.questions.settings import Output
from gazeconv_flows.simulation.spec import Spec

DOCS = Path(__file__).parents[3] / "docs"


def missing(names, text):
    return [name for name in names if f"`{name}`" not in text]


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("`[[analysis]]`", [*Analysis.model_fields, *METHODS]),
        ("`[[comparison]]`", ComparisonSettings.model_fields),
        ("`[output]`", Output.model_fields),
    ],
)
def test_every_setting_is_documented_under_its_table(heading, names):
    section = (DOCS / "study-file.md").read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    assert missing(names, section) == []


def test_every_column_is_documented():
    fitted = [name for name in ORDER if not name.startswith("heldout_")]
    assert missing([*fitted, *SHAPE, *SPECTRA], (DOCS / "results.md").read_text("utf-8")) == []


@pytest.mark.parametrize(("page", "settings"), [("simulation.md", Spec), ("constraints.md", Constraints)])
def test_the_other_settings_are_documented(page, settings):
    assert missing(settings.model_fields, (DOCS / page).read_text("utf-8")) == []
