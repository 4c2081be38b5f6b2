import pytest
from PIL import Image

from gazeconv_flows.inputs import unfinished
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(unfinished, "QUIET_SECONDS", 0)


@pytest.fixture
def load(tmp_path):
    """Loads a table, given as text, against a.png (400 × 300) and b.png (200 × 400)."""
    (tmp_path / "images").mkdir()
    Image.new("L", (400, 300)).save(tmp_path / "images" / "a.png")
    Image.new("L", (200, 400)).save(tmp_path / "images" / "b.png")

    def load(table=None, force=False, **settings):
        if table is not None:
            (tmp_path / "f.csv").write_text(table, encoding="utf-8")
        return load_data(
            DataSettings(**{"fixations": "f.csv", "images": "images", **settings}), tmp_path, force=force
        )

    return load
