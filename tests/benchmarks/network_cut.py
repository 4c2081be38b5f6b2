"""Cut the network between two hosts in the middle of a run. Needs root and iproute2.

    python tests/benchmarks/network_cut.py --seconds 60

The hosts are two network namespaces that this script makes and removes. The workers are on the far one, and
the run's driver is on the near one. The scheduler is first near, so that the workers are cut off, and then
far, so that the driver is.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from gazeconv_flows.engine.certificates import write_certificates
from toy import job
from toy.lab import BIN, PATIENCE, Lab, wait_for, wait_until_said

ADDRESSES = {"near": "10.217.0.1", "far": "10.217.0.2"}
N_FITS = 30


def namespace(host):
    return f"gazeconv-{os.getpid()}-{host}"


def ip(*words):
    subprocess.run(["ip", *words], check=True)


@contextmanager
def two_hosts():
    with ExitStack() as stack:
        for host in ADDRESSES:
            ip("netns", "add", namespace(host))
            stack.callback(ip, "netns", "delete", namespace(host))
        ip(
            "-n",
            namespace("near"),
            "link",
            "add",
            "wire",
            "type",
            "veth",
            "peer",
            "wire",
            "netns",
            namespace("far"),
        )
        for host, address in ADDRESSES.items():
            ip("-n", namespace(host), "address", "add", f"{address}/30", "dev", "wire")
            for link in ("lo", "wire"):
                ip("-n", namespace(host), "link", "set", link, "up")
        yield


def trial(folder, scheduler_host, seconds):
    lab, address = Lab(folder), f"tls://{ADDRESSES[scheduler_host]}:8786"
    tls = write_certificates(folder)
    study = job.write(folder / "toy.json", {f"item{i}": {"value": i, "sleep": 0.5} for i in range(N_FITS)})

    def on(host, program, *words):
        return lab.start("netns", "exec", namespace(host), BIN / program, *words, program=shutil.which("ip"))

    keys = ("--tls-ca-file", tls / "ca.pem", "--tls-cert", tls / "cert.pem", "--tls-key", tls / "key.pem")
    listening = ("--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with (
        two_hosts(),
        on(scheduler_host, "dask", "scheduler", *listening, *keys),
        on("far", "gazeconv", "worker", address, "--tls", tls, "--workers", 1) as workers,
    ):
        wait_until_said(workers, "has joined")
        run = ("run", study, "--scheduler", address, "--tls", tls, "--direct", "--no-report")
        with on("near", "gazeconv", *run) as driver:
            wait_for(lambda: (lab.recorded("toy").get("done") or 0) >= 5)
            ip("-n", namespace("far"), "link", "set", "wire", "down")
            cut, noticed = time.monotonic(), None
            while time.monotonic() - cut < seconds:
                noticed = noticed or (lab.recorded("toy")["waiting"] and time.monotonic() - cut)
                time.sleep(0.5)
            state, done = lab("status", study).stdout.splitlines()[1], lab.recorded("toy")["done"]
            ip("-n", namespace("far"), "link", "set", "wire", "up")
            mended = time.monotonic()
            wait_for(lambda: lab.recorded("toy")["done"] > done or driver.poll() is not None)
            resumed = time.monotonic() - mended
            assert driver.wait(PATIENCE) == 0, driver.log.read_text()
    assert "Traceback" not in driver.log.read_text(), driver.log.read_text()
    assert "waiting for workers" in state, state
    assert job.published(folder / "toy.zarr") == {f"item{i}": i for i in range(N_FITS)}
    print(
        f"Scheduler {scheduler_host}: cut for {mended - cut:.0f} s after {done} of {N_FITS} fits; "
        f"'waiting for workers' after {noticed:.0f} s; fits again {resumed:.0f} s after the repair; "
        "all results right.",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    seconds = parser.parse_args().seconds
    for host in ADDRESSES:
        with tempfile.TemporaryDirectory() as folder:
            trial(Path(folder), host, seconds)


if __name__ == "__main__":
    main()
