"""Starting and stopping a Prefect server of our own."""

from __future__ import annotations

import os
import re
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from gazeconv.errors import InputError
from gazeconv_flows.engine.home import home
from gazeconv_flows.engine.request import RunError

if TYPE_CHECKING:
    from gazeconv_flows.engine.api import Api

START_SECONDS = 600
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_SHARED = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "30",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# A server that lives for one run only records it. Schedules and the rest are the lab service's.
_FOR_ONE_RUN = {"PREFECT_SERVER_UI_ENABLED": "false"} | {
    f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false"
    for name in (
        *("SCHEDULER", "LATE_RUNS", "FOREMAN", "CANCELLATION_CLEANUP", "CLEANUP_RECONCILER"),
        *("PAUSE_EXPIRATIONS", "REPOSSESSOR", "TRIGGERS"),
    )
}


class Server:
    """A child process that starts in the background. Its database and log are in GAZECONV_HOME."""

    def __init__(self, host: str, port: int, auth: str | None, settings: Mapping[str, str]) -> None:
        self.host, self.port, self.auth = host, port, auth
        self.log = home("prefect") / "server.log"
        # The user's own Prefect settings describe another server, and must not steer this one.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        self._environment = {**inherited, **NO_TELEMETRY, **_SHARED, **settings}
        self._environment["PREFECT_HOME"] = str(home("prefect"))
        if auth:
            self._environment["PREFECT_SERVER_API_AUTH_STRING"] = auth
        self.start()

    @classmethod
    def for_one_run(cls) -> Server:
        """On a free loopback port, with a password that only this process knows."""
        return cls("127.0.0.1", 0, f"gazeconv:{secrets.token_urlsafe()}", _FOR_ONE_RUN)

    def start(self) -> None:
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.server_process", self.host, str(self.port)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._environment,
                cwd=self.log.parent,  # Prefect reads settings from files in its working directory.
                start_new_session=True,  # Ctrl-C is for the run, which needs the server to record it.
            )

    def api(self) -> Api:
        """The server's address. It may not answer yet."""
        from gazeconv_flows.engine.api import Api

        assert self.process.stdout
        if not self.process.stdout.closed:
            with self.process.stdout as output:
                announced = output.readline()
            if not announced:
                raise InputError(
                    f"Cannot listen on {self.host}, port {self.port}: {self._last_words()}. "
                    "Choose another --port."
                )
            self.port = int(announced)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return Api(f"http://{f'[{host}]' if ':' in host else host}:{self.port}/api", self.auth)

    def wait(self, meanwhile: Callable[[], None] = lambda: None) -> Api:
        api = self.api()
        deadline = time.monotonic() + START_SECONDS
        while not api.is_up(timeout=1):
            meanwhile()
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RunError(f"The Prefect server did not start: {self._last_words()}. See {self.log}.")
            time.sleep(0.05)
        return api

    def _last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout=2)
        lines = self.log.read_bytes()[self._log_start :].decode(errors="replace").splitlines()
        errors = [line for line in lines if re.match(r"[\w.]+(Error|Exception)\b", line)]
        return (errors or ["it gave no reason"])[-1].rstrip(".")

    def stop(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout):
            assert pipe
            pipe.close()
        try:
            self.process.wait(timeout=10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
