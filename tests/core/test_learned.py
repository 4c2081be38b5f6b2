"""The covariate "deep_saliency". The first test to need the weights downloads them, to the client's cache."""

import json
import os
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gazeconv import InputError, LogLinear, covariate
from gazeconv.covariates.learned import readout, saliency, weights
from reference import transformers_features as reference

TESTS = Path(__file__).parents[1]


def with_disc(shape, x, y, radius):
    """A simulated picture: a red disc on grey."""
    down, across = np.ogrid[: shape[0], : shape[1]]
    inside = (across - x) ** 2 + (down - y) ** 2 < radius**2
    return np.where(inside[..., None], np.float32([0.8, 0.1, 0.1]), np.float32(0.5))


def peak(values):
    return np.unravel_index(values.argmax(), values.shape)[::-1]


def test_the_forward_pass_is_that_of_transformers():
    network = weights.load_network(weights.fetch())
    expected = json.loads((TESTS / "reference" / "transformers.json").read_text())["features"]
    for size, values in zip(reference.SIZES, expected, strict=True):
        found = network.features(reference.picture(*size), reference.BLOCKS)
        np.testing.assert_allclose(found.ravel()[:: reference.EVERY], values, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "x", "y", "radius", "grey"),
    [
        ((90, 120), 95, 25, 6, True),
        ((2160, 3840), 700, 1600, 120, False),
        ((700, 200), 60, 560, 14, False),  # a long page, seen in two parts
        ((100, 330), 60, 30, 7, False),
    ],
)
def test_a_lone_object_stands_out_in_any_picture(shape, x, y, radius, grey):
    picture = with_disc(shape, x, y, radius)
    values = covariate(picture[..., 1] if grey else picture, "deep_saliency")
    assert values.shape == shape
    assert values.min() > 0 and values.mean(dtype=float) == pytest.approx(10, abs=1e-4)
    np.testing.assert_allclose(peak(values), (x, y), atol=radius)


@pytest.mark.slow
def test_a_panorama_has_no_seam():
    picture = np.roll(with_disc((200, 400), 200, 100, 12), 200, axis=1)
    values = covariate(picture, "deep_saliency", domain="sphere")
    assert np.abs(values[:, 0] - values[:, -1]).max() <= np.abs(np.diff(values, axis=1)).max()
    np.testing.assert_allclose(peak(np.roll(values, 200, axis=1)), (200, 100), atol=12)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.integers(1, 30_000), st.integers(1, 30_000))
def test_any_size_is_covered_by_a_few_passes_of_one_cost(height, width):
    short, length, starts = saliency._layout((height, width))
    assert 700 <= short * length <= 840 and 1 <= len(starts) <= 8
    assert starts[0] == 0 and all(0 < step <= length for step in np.diff(starts))
    if max(height, width) <= 100 * min(height, width):
        aspect = max(height, width) / min(height, width)
        assert (starts[-1] + length) / short == pytest.approx(aspect, rel=0.17)


def test_dividing_each_map_by_its_mean_keeps_the_slope():
    rng = np.random.default_rng(0)
    maps = [saliency.enlarged(spread * rng.normal(size=(6, 8)), (60, 80)) for spread in (0.3, 0.8, 1.5)]
    draws = [rng.choice(4800, 4000, p=(p := np.exp(z.ravel(), dtype=float)) / p.sum()) for z in maps]
    points = [np.column_stack([cells % 80, cells // 80]) + 0.5 for cells in draws]
    assert LogLinear().fit(points, maps).coef_[0] == pytest.approx(1, abs=0.03)


def test_the_fitting_script_differentiates_the_shipped_formula(monkeypatch):
    monkeypatch.syspath_prepend(TESTS / "benchmarks")
    import fit_readout

    rng = np.random.default_rng(0)
    seen, counts = rng.normal(size=(3, 4, 5)), fit_readout.counts_of(rng.random((30, 2)) * [800, 600])
    shapes = {"first": (5, 6), "bias": (6,), "second": (54, 4), "centre": (7, 7)}
    at = {name: 0.2 * rng.normal(size=shape) for name, shape in shapes.items()}

    def loss(values):
        scores = readout.Readout(values["first"], values["bias"], values["second"]).scores(seen, counts.shape)
        log = saliency.log_density(scores) + fit_readout.DOWN @ values["centre"] @ fit_readout.ACROSS.T
        return -np.sum(counts * (log - np.log(np.exp(log).sum())))

    for name, gradient in fit_readout.gradients(at, seen, counts, np.ones(6))[1].items():
        step = 1e-6 * rng.normal(size=shapes[name])
        change = loss(at | {name: at[name] + step}) - loss(at | {name: at[name] - step})
        assert 2 * np.sum(gradient * step) == pytest.approx(change, rel=1e-3)


def test_a_named_folder_is_used_and_checked(tmp_path, monkeypatch):
    real, picture = weights.fetch(), with_disc((30, 40), 9, 9, 3)
    monkeypatch.setenv("GAZECONV_WEIGHTS", str(tmp_path))
    with pytest.raises(InputError, match=r"has no model.safetensors. Copy https://huggingface.co/facebook"):
        covariate(picture, "deep_saliency")
    (tmp_path / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(InputError, match="is damaged, or is not the weights"):
        covariate(picture, "deep_saliency")
    (tmp_path / "model.safetensors").unlink()
    (tmp_path / "model.safetensors").symlink_to(real.resolve())
    assert weights.fetch() == tmp_path / "model.safetensors"
    assert len(weights.read_verified(weights.fetch())) == real.stat().st_size


def in_a_new_process(code, tmp_path, **variables):
    own = os.environ | {"HF_HUB_CACHE": str(tmp_path)} | variables
    code = f"from gazeconv.covariates.learned import weights; {code}"
    return subprocess.run([sys.executable, "-c", code], env=own, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_offline_the_error_says_what_to_copy_where(tmp_path):
    last = in_a_new_process("weights.fetch()", tmp_path, HF_HUB_OFFLINE="1").stderr.splitlines()[-1]
    assert "InputError" in last and "model.safetensors (88 MB)" in last and "GAZECONV_WEIGHTS" in last
    assert "HF_HUB_OFFLINE is set" in last


@pytest.mark.slow
def test_a_hub_that_never_answers_is_given_up(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        done = in_a_new_process("weights.fetch(patience=1)", tmp_path, HF_ENDPOINT=address)
    assert "could not be downloaded: " in done.stderr.splitlines()[-1]


def test_a_picture_must_run_from_0_to_1():
    with pytest.raises(InputError, match="from 0 to 1"):
        covariate(255 * with_disc((30, 40), 9, 9, 3), "deep_saliency")


@pytest.mark.slow
def test_a_mirror_that_needs_a_token_says_so_and_then_works(tmp_path):
    content = weights.fetch().read_bytes()

    class Mirror(BaseHTTPRequestHandler):
        def do_HEAD(self):
            allowed = self.headers["Authorization"] == "Bearer secret"
            self.send_response(200 if allowed else 401)
            for name, value in {"X-Repo-Commit": weights.REVISION, "ETag": weights.SHA256}.items():
                self.send_header(name, value)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return allowed

        def do_GET(self):
            if self.do_HEAD():
                self.wfile.write(content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        mirror, code = (
            {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}"},
            "weights.read_verified(weights.fetch())",
        )
        refused = in_a_new_process(code, tmp_path, HF_TOKEN="wrong", **mirror).stderr.splitlines()[-1]
        allowed = in_a_new_process(code, tmp_path, HF_TOKEN="secret", **mirror)
        server.shutdown()
    assert "the hub answered 401. If it is a mirror that needs a token, set HF_TOKEN" in refused
    assert allowed.returncode == 0, allowed.stderr
