"""A run on a one-node Slurm that the test starts on loopback. It needs root, slurm-wlm and munge."""

import os
import secrets
import socket
import subprocess
from contextlib import ExitStack

import pytest

from toy import job
from toy.lab import BIN, TESTS, free_port, wait_for

pytestmark = pytest.mark.skipif("GAZECONV_TEST_SLURM" not in os.environ, reason="set GAZECONV_TEST_SLURM=1")

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000
PartitionName=all Nodes={host} Default=YES State=UP
"""


@pytest.fixture
def slurm(lab):
    (folder := lab.folder / "slurm").mkdir()
    host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, host=host, ports=ports))
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    lab.environment["SLURM_CONF"] = str(folder / "slurm.conf")

    def ask(*command):
        return subprocess.run(
            command, env=lab.environment, cwd=lab.folder, capture_output=True, text=True
        ).stdout

    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(
            lab.start("-F", "-f", f"--socket={folder}/munge.socket", *files, program="/usr/sbin/munged")
        )
        wait_for((folder / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(lab.start("-D", program=f"/usr/sbin/{daemon}"))
        wait_for(lambda: "idle" in ask("sinfo", "--noheader"), "the node")
        yield ask
        ask("scancel", "--partition", "all")


def test_the_slurm_example_runs_a_study(lab, slurm):
    example = TESTS.parent / "deploy" / "slurm"
    lab.environment |= {
        "PATH": os.pathsep.join([str(BIN), os.environ["PATH"]]),
        "DASK_CONFIG": str(example / "jobqueue.yaml"),
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
        "DASK_JOBQUEUE__SLURM__CORES": "1",
    }
    slurm(
        "sbatch",
        "--output",
        "driver.log",
        example / "study.sbatch",
        job.write(lab.folder / "toy.json", 8),
        "1",
    )
    wait_for(lambda: not slurm("squeue", "--noheader"), "the driver and its workers to end")
    assert "8 fits: 8 computed" in (lab.folder / "driver.log").read_text()
    assert job.published(lab.folder / "toy.zarr")["item7"] == 7
    (worker_log,) = (lab.home / "slurm").glob("*.err")
    assert "tls://127.0.0.1" in worker_log.read_text()
