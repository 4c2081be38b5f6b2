"""The Dask cluster of a run: its own, an existing one, or Slurm's."""

from __future__ import annotations

import ipaddress
import logging
import shutil
import signal
import socket
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from importlib.metadata import version
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security, Worker
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from gazeconv.errors import InputError
from gazeconv_flows.engine import worker
from gazeconv_flows.engine.certificates import security_from, write_certificates
from gazeconv_flows.home import home

SLURM = "slurm"
CONNECT_SECONDS = 10
_BYTES_PER_WORKER = 2**30
# Dask sets these in the caller's process too. NUMBA_NUM_THREADS must not be among them: Numba refuses to
# compile once that changes under its threads. Our compiled code starts none.
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.http.routes": ["distributed.http.health"],
    "distributed.worker.http.routes": ["distributed.http.health"],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Dask's default has malloc hand memory back at every free, which slows work on large arrays.
    "distributed.nanny.pre-spawn-environ": dict.fromkeys(THREAD_LIMITS, 1),
}


def default_workers() -> int:
    return max(1, min(CPU_COUNT, MEMORY_LIMIT // _BYTES_PER_WORKER))


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads started in here, and the processes they start, leave a terminal's Ctrl-C to the main thread."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Started later, it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def local_cluster(workers: int, security: Security, host: str = "127.0.0.1", port: int = 0) -> Iterator[Any]:
    """Single-threaded worker processes on this machine, which die with this process."""
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                memory_limit=0,  # With a limit, Dask pauses a worker for good when one large fit nears it.
                protocol="tls://",
                security=security,
                host=host,
                scheduler_port=port,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        cluster.scale(workers)
        yield cluster


@contextmanager
def open_client(scheduler: str | None, workers: int, tls: str | None) -> Iterator[Client]:
    """A client whose workers may still be starting."""
    with ExitStack() as stack:
        # Dask logs a traceback for each retry. What matters of them reaches the run as an exception.
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        if scheduler is None:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gazeconv-")))
            cluster = stack.enter_context(local_cluster(workers, security_from(write_certificates(folder))))
            client = Client(cluster, set_as_default=False)
        elif scheduler == SLURM:
            client = Client(stack.enter_context(_slurm_cluster(workers, tls)), set_as_default=False)
        else:
            stack.enter_context(dask.config.set(_SETTINGS))
            client = connect(scheduler, tls)
        try:
            yield client
        finally:
            with suppress(OSError):  # A scheduler that is gone cannot be told goodbye.
                client.close(timeout=5)


def check_address(address: str) -> str:
    """Returns its host."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if parts.scheme not in ("tcp", "tls") or not parts.hostname or not parts.port:
        raise ValueError("an address looks like tls://host:8786 or tcp://host:8786")
    return parts.hostname


def is_elsewhere(scheduler: str | None) -> bool:
    return scheduler is not None and scheduler != SLURM and not is_loopback(check_address(scheduler))


@asynccontextmanager
async def lone_worker(address: str, tls: str | None) -> AsyncIterator[Worker]:
    """A worker in this process, like those of a local cluster."""
    # Left to guess its own address while the network is down, Dask would offer one on loopback.
    scheduler = check_address(address), int(address.rstrip("/").rpartition(":")[2])
    with socket.create_connection(scheduler, CONNECT_SECONDS) as probe:
        host = probe.getsockname()[0]
    with dask.config.set(_SETTINGS):
        async with Worker(
            address,
            host=f"[{host}]" if ":" in host else host,
            nthreads=1,
            memory_limit=0,
            security=security_from(tls) if tls else None,
            dashboard=False,
            dashboard_address="127.0.0.1:0",
            death_timeout=2 * CONNECT_SECONDS,
        ) as started:
            yield started


def connect(address: str, tls: str | None) -> Client:
    encrypted = address.startswith("tls://")
    security = security_from(tls) if tls and (encrypted or "://" not in address) else Security()
    if encrypted and not security.get_tls_config_for_role("client")["ca_file"]:
        raise InputError(f"The scheduler at {address} needs a certificate. Give its folder with --tls.")
    try:
        check_address(address)
        return Client(address, security=security, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {address}: {str(error).splitlines()[0].rstrip('.')}. "
            "Check that it runs, and that --tls names its certificates if it uses TLS."
        ) from None


@contextmanager
def _slurm_cluster(jobs: int, tls: str | None) -> Iterator[Any]:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "--scheduler slurm needs dask-jobqueue. Install gazeconv with its slurm extra."
        ) from None
    if shutil.which("sbatch") is None:
        raise InputError(
            "--scheduler slurm needs `sbatch`, which is not on the PATH. Run it on a login node."
        )
    site = dask.config.get("jobqueue.slurm")
    cores = site.get("cores") or 1
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | (site.get("scheduler-options") or {})
    with dask.config.set(_SETTINGS), tempfile.TemporaryDirectory(dir=home()) as folder:
        cluster = SLURMCluster(
            cores=cores,
            processes=site.get("processes") or cores,
            memory=site.get("memory") or f"{2 * cores}GiB",
            protocol="tls://",
            security=security_from(tls or write_certificates(Path(folder))),
            log_directory=site.get("log-directory") or str(home("slurm")),
            scheduler_options=options,
            worker_extra_args=[
                *site["worker-extra-args"],
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ],
            silence_logs=logging.CRITICAL,
        )
        with cluster:
            cluster.scale(jobs=jobs)
            yield cluster


def check_workers(client: Client, paths: Sequence[Path]) -> None:
    """Refuse workers that have another gazeconv, or cannot read what the fits need."""
    visible = [str(path) for path in paths if path.exists()]
    try:
        answers = client.run(worker.survey, visible, on_error="return")
    except ImportError as error:
        answers = {"a worker": error}
    for address, answer in answers.items():
        if isinstance(answer, OSError):
            continue  # It died just now, and will take no work.
        if isinstance(answer, BaseException):
            raise InputError(f"Worker {address} cannot load gazeconv ({answer}). Install it on every worker.")
        theirs, missing = answer
        if theirs != version("gazeconv"):
            raise InputError(
                f"Worker {address} has gazeconv {theirs}, and this is {version('gazeconv')}. "
                "Install the same version everywhere and restart the workers."
            )
        if missing:
            more = f" and {len(missing) - 1:,} more" if missing[1:] else ""
            raise InputError(
                f"Worker {address} cannot read {missing[0]}{more}. "
                "Images and maps must be on shared storage, at the same path on every machine."
            )
