"""The compose file's services, run as plain processes on loopback, and the service on PostgreSQL."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from toy import job
from toy.lab import BIN, TESTS, free_port, is_listening, wait_for, wait_until_said

pytestmark = pytest.mark.slow

ROOT = TESTS.parent
DB_PASSWORD, PASSWORD = "dbsecret123", "lab:correct-horse"
VARIABLES = {"GAZECONV_DB_PASSWORD": DB_PASSWORD, "PREFECT_API_AUTH_STRING": PASSWORD, "GAZECONV_LAB": "/lab"}


def compose_config(variables):
    for command in (["docker", "compose"], ["docker-compose"]):
        if (
            shutil.which(command[0])
            and not subprocess.run([*command, "version"], capture_output=True).returncode
        ):
            arguments = [*command, "-f", ROOT / "docker-compose.yml", "config"]
            return subprocess.run(arguments, env=os.environ | variables, capture_output=True, text=True)
    pytest.skip("Docker Compose is not installed")


@pytest.fixture(scope="module")
def postgres():
    """The port of a PostgreSQL server with the compose file's user and database."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed")
    programs, port, user = (
        Path(found).resolve().parent,
        free_port(),
        "postgres" if os.geteuid() == 0 else None,
    )
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "password").write_text(DB_PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            environment = os.environ | {"PGPASSWORD": DB_PASSWORD}
            subprocess.run(
                [programs / program, *arguments], user=user, cwd=folder, env=environment, check=True
            )

        call(
            "initdb",
            "-D",
            "data",
            "-U",
            "prefect",
            "--pwfile",
            "password",
            "-A",
            "scram-sha-256",
            "-N",
            "-E",
            "UTF8",
        )
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
        try:
            call("createdb", "-h", "127.0.0.1", "-p", str(port), "-U", "prefect", "prefect")
            yield port
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")


@pytest.mark.parametrize("missing", VARIABLES)
def test_the_compose_file_has_no_default_password_or_folder(missing):
    refused = compose_config(VARIABLES | {missing: ""})
    assert refused.returncode != 0
    assert missing in refused.stderr


def test_one_service_builds_the_image_before_the_others_need_it():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    (builder,) = (name for name, service in services.items() if "build" in service)

    def follows(name):
        return name == builder or any(map(follows, services[name].get("depends_on", ())))

    assert all(follows(name) for name in services if services[name]["image"] == services[builder]["image"])


def on_this_machine(lab, postgres):
    """The services as Compose resolves them, with their hosts, ports and volumes moved to this machine."""
    config = compose_config(VARIABLES)
    assert config.returncode == 0, config.stderr
    text = json.dumps(yaml.safe_load(config.stdout)["services"])
    ports = {"5432": postgres} | {port: free_port() for port in ("4200", "8786", "8787", "8790")}
    text = re.sub(r"0\.0\.0\.0|(?<=[/@])(postgres|server|scheduler)(?=:\d)", "127.0.0.1", text)
    text = re.sub(rf'(?<=[ :"])({"|".join(ports)})(?=[ /:"])', lambda match: str(ports[match[0]]), text)
    return json.loads(
        re.sub(r'(?<=[ "])/(tls|state)\b', lambda match: f"{lab.folder}{match[0]}", text)
    ), ports


def test_the_compose_services_work_as_plain_processes(lab, postgres):
    services, ports = on_this_machine(lab, postgres)
    lab.environment["PATH"] = os.pathsep.join([str(BIN), os.environ["PATH"]])

    def words(command):
        return command.split() if isinstance(command, str) else command

    def is_healthy(name):
        environment = lab.environment | services[name].get("environment", {}) | {"no_proxy": "127.0.0.1"}
        check = services[name]["healthcheck"]["test"][1:]
        return subprocess.run(check, env=environment, capture_output=True).returncode == 0

    def start(name):
        program, *arguments = words(services[name]["command"])
        return stack.enter_context(
            lab.start(*arguments, program=program, **services[name].get("environment", {}))
        )

    script, folder = words(services["certificates"]["command"])
    subprocess.run([ROOT / "deploy" / script, folder], check=True)
    # As a university's own server might be.
    strict = {"PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "true", "PREFECT_SERVER_API_DEFAULT_LIMIT": "2"}
    services["server"]["environment"] |= strict
    with ExitStack() as stack:
        for name in ("server", "scheduler", "worker"):
            start(name)
        wait_for(lambda: is_listening(ports["4200"]))
        for name in ("postgres", "server", "scheduler", "worker"):
            wait_for(lambda name=name: is_healthy(name), name)
        wait_until_said(start("runner"), "Ready.")
        assert is_healthy("runner")
        host = {
            "PREFECT_API_URL": f"http://127.0.0.1:{ports['4200']}/api",
            "PREFECT_API_AUTH_STRING": PASSWORD,
        }
        name = lab(
            "run", job.write(lab.folder / "toy.json", 4), "--detach", "--no-report", **host
        ).stdout.strip()
        assert lab.json("status", name, "--watch", **host)["done"] == 4
        assert len(lab.json("logs", name, **host)) > 2
        assert job.published(lab.folder / "toy.zarr")["item3"] == 3

        database = services["runner"]["environment"]["GAZECONV_DATABASE_URL"]
        assert "item3" in subprocess.check_output(["pg_dump", database], text=True)
        lab("forget", "toy.json", "--subject", "item3", "--yes", **services["runner"]["environment"])
        assert "item3" not in subprocess.check_output(["pg_dump", database], text=True)
        assert lab.json("status", name, **host)["state"] == "completed"


def test_the_service_keeps_its_history_in_postgresql(lab, postgres):
    url = f"postgresql://prefect:{DB_PASSWORD}@127.0.0.1:{postgres}/prefect"
    with lab.serve("--workers", 1, GAZECONV_DATABASE_URL=url):
        lab("run", job.write(lab.folder / "kept.json", 4), "--no-report")
    query = "select state_type from flow_run where name like 'kept-%'"
    assert subprocess.check_output(["psql", url, "-Atc", query], text=True).split() == ["COMPLETED"]
    assert not (lab.home / "prefect" / "prefect.db").exists()
    for file in lab.folder.rglob("*"):
        assert not file.is_file() or DB_PASSWORD.encode() not in file.read_bytes(), file
