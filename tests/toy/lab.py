"""Real gazeconv processes with a home of their own."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from gazeconv_flows.engine.api import Api

TESTS = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
PATIENCE = float(os.environ.get("GAZECONV_TEST_PATIENCE", 400))


def wait_for(condition, what="", seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.2)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def descendants(pid, containing=""):
    found = []
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if containing in " ".join(child.cmdline()):
                    found.append(child)
    return found


class Lab:
    def __init__(self, folder, toy=True, **environment):
        self.folder, self.home = folder, folder / "home"
        self.environment = os.environ | {"GAZECONV_HOME": str(self.home), **environment}
        if toy:
            self.environment["PYTHONPATH"] = os.pathsep.join([str(TESTS / "toy" / "site"), str(TESTS)])
        self._started = 0

    def __call__(self, *arguments, status=0, **environment):
        """Run a command to its end."""
        done = subprocess.run(
            [BIN / "gazeconv", *map(str, arguments)],
            env=self.environment | environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert status in (None, done.returncode), done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def json(self, *arguments, **environment):
        return json.loads(self(*arguments, "--json", **environment).stdout)

    @contextmanager
    def start(self, *arguments, program="gazeconv", **environment):
        """Run a command in the background. Its output is in the file `process.log`."""
        self._started += 1
        log = self.folder / f"process-{self._started}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [BIN / program, *map(str, arguments)],
                env=self.environment | environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        process.log = log
        try:
            yield process
        finally:
            family = descendants(process.pid) if process.poll() is None else []
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
            process.kill()
            for child in filter(is_alive, family):
                child.kill()

    @contextmanager
    def serve(self, *arguments, **environment):
        with self.start("serve", "--port", 0, *arguments, **environment) as process:
            wait_until_said(process, "Ready.")
            yield process

    def api(self):
        service = json.loads((self.home / "service.json").read_text())
        return Api(service["api_url"], service["auth"])

    def recorded(self, prefix):
        """The latest history record whose name begins with `prefix`, read without starting a process."""
        records = [json.loads(file.read_text()) for file in (self.home / "runs").glob(f"{prefix}*.json")]
        return max(records, key=lambda record: record["started"], default={})


def wait_until_said(process, text):
    def said():
        ended = process.poll() is not None
        found = text in process.log.read_text()
        assert found or not ended, process.log.read_text()
        return found

    wait_for(said, text)
