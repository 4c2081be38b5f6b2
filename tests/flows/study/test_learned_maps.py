"""The network sees each image once, whatever then uses its map."""

import shutil

import numpy as np
import pytest

from gazeconv import InputError, covariate
from gazeconv.covariates.learned import saliency, weights
from gazeconv.covariates.learned.network import Network
from gazeconv_flows.analysis.stored import read_inputs
from gazeconv_flows.engine import run_direct
from gazeconv_flows.questions.pictures import source_of
from gazeconv_flows.store import open_results
from gazeconv_flows.study.planning import plan
from gazeconv_service.predict import predict

pytestmark = pytest.mark.slow

DATA = 'covariate = "deep_saliency"'
POOLED = 'name = "pooled"\nby = []\nmethods = ["lasso", "loglinear"]'
EACH = 'name = "each"\nmethods = ["loglinear"]\nfolds = 2'


@pytest.fixture
def cache(study, tmp_path, monkeypatch):
    study.rows = study.rows.query("image in ('a.png', 'd.png')")
    for name in ("b.png", "c.png"):
        (study.folder / "images" / name).unlink()
    monkeypatch.setenv("GAZECONV_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def passes(monkeypatch):
    """A list that grows with each pass through the network in this process."""
    seen, features = [], Network.features
    monkeypatch.setattr(Network, "features", lambda *given: seen.append(1) or features(*given))
    return seen


def test_workers_compute_the_maps_and_nothing_computes_them_again(
    study, cache, passes, tmp_path, monkeypatch
):
    weights.fetch()
    with monkeypatch.context() as workers:  # which the driver, whose client is already set up, does not see
        workers.setenv("HF_HUB_OFFLINE", "1")
        workers.setenv("HF_HUB_CACHE", str(tmp_path / "empty"))
        outcome = run_direct("study", study.write(POOLED, data=DATA), study.store, workers=2)
    assert dict(outcome.counts) == {"ok": 2} and len(list(cache.glob("maps/*"))) == 2

    monkeypatch.setenv("GAZECONV_WEIGHTS", str(tmp_path / "nowhere"))
    next(cache.glob("*.safetensors")).rename(tmp_path / "model.safetensors")
    assert set(study.run(POOLED, EACH, data=DATA)["status"]) == {"ok"}
    shutil.copy(study.folder / "images" / "a.png", renamed := tmp_path / "new.png")
    assert list(predict(str(study.store), renamed, tmp_path / "out", by={})["status"]) == ["ok"]
    values = read_inputs(source_of(open_results(study.store), "each", "d.png"))[0]
    assert passes == []

    monkeypatch.setenv("GAZECONV_WEIGHTS", str(tmp_path))
    np.testing.assert_allclose(values[..., 0], covariate(study.images["d.png"], "deep_saliency"), atol=1e-3)


def test_a_damaged_map_is_made_again_and_another_readout_is_another_fit(study, cache, passes, monkeypatch):
    study.run(POOLED, EACH, data=DATA)
    assert len(passes) == 2
    source = source_of(study.results, "each", "a.png")
    before, path = read_inputs(source)[0], source.layers[0].path
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1  # The faces are in the second half.
    path.write_bytes(content)
    for _ in range(2):
        np.testing.assert_allclose(read_inputs(source)[0], before, atol=1e-3)
    assert len(passes) == 3

    keys = {task.key for task in plan(study.folder / "study.toml", {}).tasks}
    monkeypatch.setattr(saliency, "_RECIPE", -1)
    saliency.version.cache_clear()
    try:
        later = plan(study.folder / "study.toml", {})
        assert len(later.groundwork.tasks) == 2 and keys.isdisjoint(task.key for task in later.tasks)
        path.unlink()
        with pytest.raises(InputError, match="from another gazeconv"):
            read_inputs(source)
    finally:
        saliency.version.cache_clear()


def test_without_weights_a_study_is_planned_and_its_run_says_what_to_do(study, cache, tmp_path, monkeypatch):
    monkeypatch.setenv("GAZECONV_WEIGHTS", str(tmp_path))
    assert cache in plan(study.write(POOLED, data=DATA), {}).worker_paths
    with pytest.raises(InputError, match=r"Copy https://huggingface\.co"):
        study.run(POOLED, data=DATA)
