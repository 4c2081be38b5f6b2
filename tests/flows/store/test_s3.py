import json
import socket
import time
from contextlib import closing

import fsspec
import pytest

from gazeconv.errors import InputError
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.request import Request
from gazeconv_flows.store import open_results
from gazeconv_flows.store.lock import LEASE_SECONDS
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.writer import StoreWriter
from gazeconv_service.lab.forget import forget
from toy import job
from toy.lab import Lab, free_port, is_listening, wait_for


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    port = free_port()
    lab = Lab(tmp_path_factory.mktemp("s3"))
    with (
        lab.start("-H", "127.0.0.1", "-p", port, program="moto_server"),
        pytest.MonkeyPatch.context() as patch,
    ):
        wait_for(lambda: is_listening(port))
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        files = fsspec.filesystem("s3", use_listings_cache=False)
        files.mkdir("lab")
        yield files
        files.clear_instance_cache()


def test_a_store_on_s3_is_written_resumed_and_read(s3, toy_study):
    url = "s3://lab/results.zarr"
    assert run_direct("study", job.write(toy_study, 3), url, workers=0).computed == 3
    assert run_direct("study", job.write(toy_study, 4), url, workers=0).computed == 1
    assert run_direct("study", job.write(toy_study, 2), url, workers=0).computed == 0
    s3.clear_instance_cache()
    assert job.published(url) == {"item0": 0, "item1": 1}
    assert [record["product"] for _, record in open_results(url).records()] == [0, 1]


def test_a_subject_is_forgotten_on_s3(s3, toy_study):
    url = "s3://lab/withdrawal.zarr"
    run_direct(
        "study", job.write(toy_study, {f"i{n}": {"value": n, "seconds": 0} for n in range(3)}), url, workers=0
    )
    request = Request.of("study", toy_study, url, workers=0)
    assert forget(request, "i1", lambda: None, force=False, database=None) == 0
    s3.clear_instance_cache()
    assert job.published(url) == {"i0": 0, "i2": 2}
    (chunk,) = (path for path in s3.find(f"{url}/_journal") if not path.endswith("zarr.json"))
    assert s3.cat_file(chunk).count(b"product") == 2


def test_other_objects_are_left_alone(s3, toy_study):
    s3.pipe_file("lab/papers/draft.tex", b"draft")
    with pytest.raises(InputError, match="not a gazeconv results store"):
        run_direct("study", job.write(toy_study, 1), "s3://lab/papers", workers=0)
    assert s3.find("lab/papers") == ["lab/papers/draft.tex"]


def test_a_missing_bucket_is_bad_input(s3, toy_study):
    with pytest.raises(InputError, match="s3://absent/results"):
        run_direct("study", job.write(toy_study, 1), "s3://absent/results", workers=0)


@pytest.mark.parametrize("death", ["silent", "process gone"])
def test_a_lease_excludes_others_until_its_holder_dies(s3, toy_study, death):
    url = f"s3://lab/{death}"
    plan = job.plan(job.write(toy_study, 1), {})
    with closing(StoreWriter(url, Manifest.of(plan, "study", "the-first"))) as first:
        with pytest.raises(InputError, match="in use by run the-first"):
            run_direct("study", toy_study, url, workers=0)
        first._lock._released.set()
        lease = json.loads(s3.cat_file(f"{url}/_lock/zarr.json"))
        silent = {"host": "elsewhere", "renewed": time.time() - LEASE_SECONDS - 1}
        lease["attributes"] |= silent if death == "silent" else {"host": socket.gethostname(), "pid": 2**30}
        s3.pipe_file(f"{url}/_lock/zarr.json", json.dumps(lease).encode())
        assert run_direct("study", toy_study, url, workers=0).computed == 1
        with pytest.raises(OSError, match="lock lapsed"):
            first.publish(job.views)
