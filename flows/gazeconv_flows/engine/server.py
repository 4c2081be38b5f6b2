"""Starting and stopping a Prefect server of our own."""

from __future__ import annotations

import os
import re
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping

from gazeconv_flows import system
from gazeconv_flows.engine.api import Api
from gazeconv_flows.engine.request import RunError
from gazeconv_flows.home import home

START_SECONDS = 600
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_SHARED = {
    "PYTHONIOENCODING": "utf-8",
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
    """A child process that starts in the background, and again if it is killed.

    Its database and log are in GAZECONV_HOME.
    """

    def __init__(self, host: str, port: int, auth: str | None, settings: Mapping[str, str]) -> None:
        self.host, self.port = host, port
        self.log = home("prefect") / "server.log"
        # The user's own Prefect settings describe another server, and must not steer this one.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        self._environment = {**inherited, **NO_TELEMETRY, **_SHARED, **settings}
        self._environment["PREFECT_HOME"] = str(home("prefect"))
        self._environment["GAZECONV_HOME"] = str(home())
        if auth:
            self._environment["PREFECT_SERVER_API_AUTH_STRING"] = auth
        self._stopping, self._changing = False, threading.Lock()
        if not self._start():
            raise RunError(f"Cannot listen on {host}, port {port}: {self._last_words()}.")
        near = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.api = Api(f"http://{f'[{near}]' if ':' in near else near}:{self.port}/api", auth)
        self._keeper = threading.Thread(target=self._keep_alive, daemon=True)
        self._keeper.start()

    @classmethod
    def for_one_run(cls) -> Server:
        """On a free loopback port, with a password that only this process knows."""
        return cls("127.0.0.1", 0, f"gazeconv:{secrets.token_urlsafe()}", _FOR_ONE_RUN)

    def _start(self, tries: int = 5) -> bool:
        """Start the process, and say whether it took its port."""
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.server_process", self.host, str(self.port)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._environment,
                cwd=self.log.parent,  # Prefect reads settings from files in its working directory.
                **system.apart_from_terminal(),  # The run needs the server to record a Ctrl-C.
            )
        assert self._process.stdout
        with self._process.stdout as output:
            announced = output.readline()
        self.port = int(announced or self.port)
        return bool(announced) or (
            system.was_killed(self._process.wait()) and tries > 1 and self._start(tries - 1)
        )

    def _keep_alive(self) -> None:
        while system.was_killed(self._process.wait()):
            with self._changing:
                if self._stopping:
                    return
                self._hang_up()
                if not self._start():
                    return

    def check(self) -> None:
        if not self._keeper.is_alive():
            raise RunError(f"The Prefect server failed: {self._last_words()}. See {self.log}.")

    def wait(self, meanwhile: Callable[[], None]) -> Api:
        deadline = time.monotonic() + START_SECONDS
        while not self.api.is_up(timeout=1):
            meanwhile()
            self.check()
            if time.monotonic() > deadline:
                raise RunError(f"The Prefect server did not start in time. See {self.log}.")
            time.sleep(0.05)
        return self.api

    def _last_words(self) -> str:
        lines = self.log.read_bytes()[self._log_start :].decode(errors="replace").splitlines()
        errors = [line for line in lines if re.match(r"[\w.]+([Ee]rror|Exception)\b", line)]
        return (errors or ["it gave no reason"])[-1].partition(" (while")[0].rstrip(".")

    def _hang_up(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()

    def stop(self) -> None:
        with self._changing:
            self._stopping = True
            self._hang_up()
        self._keeper.join(timeout=10)
        self._process.kill()
        self._keeper.join()
