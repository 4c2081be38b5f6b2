"""Raw samples give the same fixations in every program's format, and none unless asked."""

import numpy as np
import pytest

from core.readers import gaze, sample_writers, vendors
from gazeconv import InputError
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings

SAMPLES, TRUTH = gaze.simulate(n_fixations=6)
SAMPLES.loc[[10, 11, 12, 80], ["x", "y"]] = np.nan


@pytest.mark.parametrize("write", sample_writers.WRITERS, ids=lambda write: write.__name__)
@pytest.mark.slow
def test_each_format(tmp_path, write):
    vendors.write_images(tmp_path / "images")
    settings = {"images": "images", **write(SAMPLES, tmp_path)}
    with pytest.raises(InputError, match=r"raw gaze samples.*\[data.detection\]"):
        load_data(DataSettings(**settings), tmp_path)
    data = load_data(DataSettings(detection={"pixels_per_degree": 40}, **settings), tmp_path)
    found = data.fixations
    assert data.warnings == [] and data.ledger["files"][0]["format"] == sample_writers.WRITERS[write]
    assert data.ledger["rows"] == len(found) + sum(data.ledger["dropped"].values())
    assert set(found["subject"]) <= {"p", "sub-p"} and set(found["image"]) == {sample_writers.IMAGE}
    on_screen = found[["x", "y"]].to_numpy() / vendors.SIZES[sample_writers.IMAGE] * vendors.SCREEN
    np.testing.assert_allclose(on_screen, TRUTH[["x", "y"]], atol=1.5)
    np.testing.assert_allclose(found["duration_ms"], TRUTH["end"] - TRUTH["start"], atol=25)
    np.testing.assert_allclose(found["onset_ms"].astype(float), TRUTH["start"], atol=20)
    [quality] = data.ledger["quality"]
    assert quality["data_loss"] == pytest.approx(4 / len(SAMPLES), abs=1e-4)
    assert quality["rate_hz"] == pytest.approx(120, abs=0.2)
    assert quality["precision_deg"] == pytest.approx(2 * 0.03, rel=0.25)  # two axes, and two samples a step
