"""What the lab's commands refuse, before they start anything."""

import pytest
from typer.testing import CliRunner

from gazeconv.errors import InputError
from gazeconv.text import plain
from gazeconv_flows.engine.history import Recorder, RunInfo, now
from gazeconv_service.cli import build_app
from gazeconv_service.lab.settings import Settings

PASSWORD = {"PREFECT_API_AUTH_STRING": "lab:hunter2"}
LOOPBACK = {"host": "127.0.0.1", "port": 0, "workers": None, "scheduler": None, "scheduler_port": 0}


@pytest.mark.parametrize(
    ("change", "environment", "message"),
    [
        ({"host": "0.0.0.0", "tls": "tls"}, {}, "without a password"),
        ({"host": "", "tls": "tls"}, {}, "without a password"),
        ({"host": "::"}, PASSWORD, "needs TLS"),
        ({"scheduler": "tcp://node.invalid:8786"}, PASSWORD, "needs tls://"),
        ({"scheduler": "node.invalid:8786"}, PASSWORD, "needs tls://"),
        ({}, {"PREFECT_API_URL": "http://node.invalid:4200/api"}, "without a password"),
        ({}, {"PREFECT_API_URL": "http://lab:hunter2@127.0.0.1/api"}, "cannot hold a password"),
        ({}, {"PREFECT_API_AUTH_STRING": "hunter2"}, "user:password"),
        ({"database": "mysql://lab:hunter2@127.0.0.1/x"}, {}, "postgresql://"),
    ],
)
def test_an_unsafe_service_is_refused_and_no_secret_is_repeated(monkeypatch, change, environment, message):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message) as refusal:
        Settings(**{"tls": None, "database": None} | LOOPBACK | change).check()
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["run", "toy.json", "--detach"], "gazeconv serve"),
        (["run", "toy.json", "--detach", "--direct"], "Choose one"),
        (["run", "toy.json", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["status", "nothing"], "No run is called"),
        (["logs", "../../nothing"], "No run is called"),
        (["worker", "127.0.0.1"], "not a scheduler's address"),
        (["worker", "tls://127.0.0.1:1"], "needs a certificate"),
        (["notify", "add", "someone@lab.example"], "no address to notify"),
        (["forget", "absent.toml", "--subject", "s1", "--yes"], "has no results"),
        (["forget", "toy.json", "--subject", " "], "is empty"),
        (["forget", "toy.json", "--subject", "s1", "--readmit"], "not a forgotten subject"),
        (["prune", "absent.zarr"], "not a gazeconv results store"),
        (["schedule", "list"], "gazeconv serve"),
        (["schedule", "add", "toy.json", "--cron", "nightly"], "five fields"),
        (["schedule", "add", "toy.json", "--cron", "0 25 * * *"], "bad hour"),
        (["schedule", "add", "toy.json", "--cron", "0 2 * * *", "--tz", "Europe/Pariss"], "'Europe/Paris'"),
    ],
)
def test_bad_usage_is_explained(toy_study, command, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(build_app(), command, catch_exceptions=False)


def test_users_text_cannot_steer_the_terminal():
    assert plain("a\x1b[2Jb\rc é\n") == "a\\x1b[2Jb\\rc é\n"


def test_cancel_asks_which_of_a_studys_active_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("GAZECONV_HOME", str(tmp_path))
    source = str(tmp_path / "study.toml")
    runs = [Recorder(RunInfo(name, "study", "running", now(), source=source)) for name in ("one", "two")]
    with pytest.raises(InputError, match="2 active runs"):
        CliRunner().invoke(build_app(), ["cancel", source], catch_exceptions=False)
    assert not any(run.cancel_requested() for run in runs)
    for run in runs:
        run.end("completed", "")
