"""`gazeconv serve`: starts the server, the cluster and the runner, and keeps them running."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress

from filelock import FileLock, Timeout

from gazeconv.errors import InputError
from gazeconv_flows import system
from gazeconv_flows.engine.api import Api, ApiError, flow_name
from gazeconv_flows.engine.certificates import security_from, write_certificates
from gazeconv_flows.engine.cluster import connect, default_workers, local_cluster
from gazeconv_flows.engine.request import RunError
from gazeconv_flows.engine.server import NO_TELEMETRY, Server
from gazeconv_flows.home import Service, home
from gazeconv_flows.job import JOBS
from gazeconv_service.lab.old_notifications import upgrade_notifications
from gazeconv_service.lab.settings import Settings
from gazeconv_service.lab.submit import DEPLOYMENT
from gazeconv_service.lab.upkeep import SILENT_SECONDS, add_unseen_runs, settle_dead_runs
from gazeconv_service.terminal import Terminal

_ROUND_SECONDS = 3
_STOP_SECONDS = 40
_KILL_SECONDS = 5
_FOR_CLIENTS = ("PREFECT_API_KEY", "PREFECT_API_SSL_CERT_FILE", "PREFECT_CLIENT_")


class _StoppedError(Exception):
    """The service was asked to stop."""


class _Runner:
    """Prefect's runner, as a child process that ends when this one does."""

    def __init__(self, api: Api) -> None:
        secret = ("PREFECT_", "GAZECONV_DATABASE_URL")
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(secret) or name.startswith(_FOR_CLIENTS)
        }
        self.log = home("prefect") / "runner.log"
        self._environment = {
            **inherited,
            **NO_TELEMETRY,
            **({"PREFECT_API_AUTH_STRING": api.auth} if api.auth else {}),
            "PREFECT_API_URL": api.url,
            "PYTHONIOENCODING": "utf-8",
            "PREFECT_HOME": str(home("prefect")),
            "GAZECONV_HOME": str(home()),
            "no_proxy": f"{os.environ.get('no_proxy') or os.environ.get('NO_PROXY', '')},127.0.0.1".strip(
                ","
            ),
        }
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.runner"],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self._environment,
                cwd=self.log.parent,
                **system.apart_from_terminal(),
            )

    def close(self) -> None:
        """A byte asks the runner to stop in order. Once the pipe closes, it kills what is left."""
        assert self.process.stdin
        with suppress(OSError, subprocess.TimeoutExpired), self.process.stdin as pipe:
            pipe.write(b"\n")
            pipe.flush()
            self.process.wait(timeout=_STOP_SECONDS)
        try:
            self.process.wait(timeout=_KILL_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()


class _Lab:
    def __init__(self, settings: Settings, stack: ExitStack) -> None:
        self.settings, self.stack = settings, stack
        self.terminal = Terminal()
        self.server: Server | None = None
        self.stopping = False
        system.when_asked_to_stop(lambda: setattr(self, "stopping", True))

    def pause(self, seconds: float = 0) -> None:
        deadline = time.monotonic() + seconds
        while not self.stopping and time.monotonic() < deadline:
            time.sleep(0.1)
        if self.stopping:
            raise _StoppedError

    def start(self) -> None:
        settings = self.settings
        self._claim_home()
        self.terminal.say("Starting the lab service.")
        if settings.existing_server:
            self.api = Api(settings.existing_server, settings.auth)
        else:
            try:
                self.server = Server(settings.host, settings.port, settings.auth, settings.for_server())
            except RunError as error:
                raise InputError(f"{error} Choose another --port or --host.") from None
            self.stack.callback(self.server.stop)
            self.api = self.server.api
        scheduler, tls = self._start_cluster()
        if self.server:
            self.server.wait(self.pause)
        before = self._last_polls()
        self._upgrade_notifications()
        Service(self.api.url, self.api.auth, scheduler, tls).announce()
        self.stack.callback(Service.withdraw)
        self.runner = self.stack.enter_context(closing(_Runner(self.api)))
        while any(poll in (None, old) for poll, old in zip(self._last_polls(), before, strict=True)):
            if self.runner.process.poll() is not None:
                raise RunError(f"The runner did not start. See {self.runner.log}.")
            self.pause(0.3)
        self._keep_server_truthful(float("inf"))
        self._print_addresses(scheduler)

    def _claim_home(self) -> None:
        try:
            self.stack.enter_context(FileLock(Service.lock_file(), timeout=1))
        except Timeout:
            running = Service.find()
            where = f" at {running.api_url}" if running else ""
            raise InputError(
                f"The lab service is already running{where}. For a second one, set another GAZECONV_HOME."
            ) from None
        Service.withdraw()

    def _start_cluster(self) -> tuple[str, str | None]:
        settings = self.settings
        tls = str(settings.tls.expanduser().absolute()) if settings.tls else None
        if settings.scheduler:
            connect(settings.scheduler, tls).close()
            return settings.scheduler, tls
        tls = tls or str(write_certificates(home("tls")))
        workers = settings.workers or default_workers()
        try:
            cluster = local_cluster(workers, security_from(tls), settings.host, settings.scheduler_port)
            return self.stack.enter_context(cluster).scheduler_address, tls
        except RuntimeError as error:
            raise InputError(
                f"Cannot start the Dask scheduler: {error}. Try another --scheduler-port."
            ) from None

    def _upgrade_notifications(self) -> None:
        try:
            warnings = upgrade_notifications(self.api)
        except ApiError as error:  # Its message may quote the server's answer, and that the address.
            warnings = [f"The notifications were not checked: Prefect answered {error.status or 'nothing'}."]
        for warning in warnings:
            self.terminal.say(warning, "WARNING")

    def _last_polls(self) -> list[str | None]:
        """When a runner last asked each deployment for work."""
        ours = {"name": {"any_": [DEPLOYMENT]}}
        found = [
            self.api.search("deployments", flows={"name": {"any_": [flow_name(k)]}}, deployments=ours)
            for k in JOBS
        ]
        return [deployments[0]["last_polled"] if deployments else None for deployments in found]

    def _print_addresses(self, scheduler: str) -> None:
        print(f"Dashboard: {self.api.dashboard}\nAPI:       {self.api.url}\nScheduler: {scheduler}")
        print(f"History:   {home()}", flush=True)
        if not self.api.auth:
            self.terminal.say("There is no password, so every user of this machine can run code as you.")
        self.terminal.say("Ready. Ctrl-C stops the service.")

    def supervise(self) -> None:
        reachable_since = time.monotonic()
        while True:
            self.pause(_ROUND_SECONDS)
            if self.server:
                self.server.check()
            if self.runner.process.poll() is not None:
                self.terminal.say(f"The runner died. Restarting it. See {self.runner.log}.", "WARNING")
                self.runner.start()
            # Silence means nothing while there was no server to hear it.
            heard = time.monotonic() - reachable_since > SILENT_SECONDS / 2
            if not self._keep_server_truthful(SILENT_SECONDS if heard else float("inf")):
                reachable_since = time.monotonic()

    def _keep_server_truthful(self, silent_seconds: float) -> bool:
        with suppress(ApiError, OSError):
            settle_dead_runs(self.api, silent_seconds)
            add_unseen_runs(self.api)
            return True
        return False


def serve(settings: Settings) -> int:
    """Serve until told to stop, and return the exit status."""
    settings.check()
    try:
        with ExitStack() as stack:
            lab = _Lab(settings, stack)
            lab.start()
            lab.supervise()
    except RunError as error:
        Terminal().say(str(error), "ERROR")
        return 1
    except _StoppedError:
        Terminal().say("Stopped.")
    return 0
