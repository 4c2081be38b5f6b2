"""Clusters that gazeconv did not start."""

from contextlib import contextmanager
from pathlib import Path

import pytest

from gazeconv.errors import InputError
from gazeconv_flows.engine import cluster
from gazeconv_flows.engine.certificates import write_certificates
from toy import job
from toy.lab import descendants, free_port, is_listening, wait_for

pytestmark = pytest.mark.slow

NO_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1")


@contextmanager
def dask_cluster(lab, protocol, *options):
    port = free_port()
    address = f"{protocol}://127.0.0.1:{port}"
    with (
        lab.start(
            "scheduler", "--port", port, "--protocol", protocol, *NO_DASHBOARD, *options, program="dask"
        ) as head,
        lab.start("worker", address, "--nthreads", 1, "--no-nanny", *NO_DASHBOARD, *options, program="dask"),
    ):
        wait_for(lambda: is_listening(port))
        yield address, head


def certificates(folder):
    folder.mkdir()
    return write_certificates(folder)


def test_a_tls_cluster_serves_only_clients_with_its_certificate(lab, tmp_path, monkeypatch):
    tls, stranger = certificates(tmp_path / "tls"), certificates(tmp_path / "stranger")
    (stranger / "ca.pem").write_bytes(
        (tls / "ca.pem").read_bytes()
    )  # It trusts the cluster, but not the reverse.
    options = ("--tls-ca-file", tls / "ca.pem", "--tls-cert", tls / "cert.pem", "--tls-key", tls / "key.pem")
    study = job.write(tmp_path / "toy.json", 4)
    with dask_cluster(lab, "tls", *options) as (address, _):
        lab("run", study, "--direct", "--no-report", "--scheduler", address, "--tls", tls)
        assert job.published(tmp_path / "toy.zarr")["item3"] == 3
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
        for place, folder in ((address, None), (address, stranger), (address.replace("tls", "tcp"), None)):
            with pytest.raises(InputError, match="--tls"):
                cluster.connect(place, folder)


def test_a_tcp_cluster_is_checked_used_and_may_be_lost(lab, tmp_path, monkeypatch):
    run = ("run", "toy.json", "--direct", "--no-report", "--scheduler")
    with dask_cluster(lab, "tcp") as (address, head):
        # The worker has another working directory, so a relative path stands in for a disk that it lacks.
        (tmp_path / "driver" / "images").mkdir(parents=True)
        monkeypatch.chdir(tmp_path / "driver")
        with cluster.connect(address, None) as client:
            client.wait_for_workers(1)
            cluster.check_workers(client, [tmp_path, tmp_path / "absent everywhere"])
            with pytest.raises(InputError, match=r"cannot read images\. .* shared storage"):
                cluster.check_workers(client, [Path("images")])
        job.write(
            tmp_path / "toy.json",
            {"quick": {"value": 1}, "slow": {"value": 2, "gate": str(tmp_path / "gate")}},
        )
        with lab.start(*run, address) as driver:
            wait_for(lambda: lab.recorded("toy").get("done") == 1)
            head.kill()
            assert driver.wait(200) == 1
    (tmp_path / "gate").touch()
    assert "The Dask cluster was lost" in driver.log.read_text()
    assert "Traceback" not in driver.log.read_text()
    assert "1 computed, 1 reused" in lab(*run[:-1], "--workers", 1).stdout


def test_a_run_waits_for_workers_that_come_back(lab, tmp_path):
    port, gate = free_port(), tmp_path / "gate"
    address = f"tcp://127.0.0.1:{port}"
    study = job.write(tmp_path / "toy.json", {"a": {"value": 1}, "b": {"value": 2, "gate": str(gate)}})
    with lab.start("scheduler", "--port", port, *NO_DASHBOARD, program="dask"):
        wait_for(lambda: is_listening(port))
        with lab.start("run", study, "--direct", "--no-report", "--scheduler", address) as driver:
            wait_for(lambda: lab.recorded("toy").get("waiting"))
            assert "waiting for workers" in lab("status").stdout
            with lab.start("worker", address, "--workers", 1) as keeper:
                wait_for(lambda: lab.recorded("toy").get("done") == 1)
                assert not lab.recorded("toy")["waiting"]
                descendants(keeper.pid)[0].kill()
                gate.touch()
                assert driver.wait(200) == 0, driver.log.read_text()
    assert job.published(tmp_path / "toy.zarr") == {"a": 1, "b": 2}
