"""The branches for Windows, by simulation."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from gazeconv_flows import system
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.request import RunError
from toy import job


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)


def python(program, **options):
    head = "import os, signal, subprocess, sys, time\nfrom gazeconv_flows import system\n"
    return subprocess.Popen(
        [sys.executable, "-c", head + textwrap.dedent(program)], stdout=subprocess.PIPE, **options
    )


@pytest.mark.slow
def test_help_is_printed_in_a_code_page(lab):
    assert "log rho = beta * Z" in lab("--help", PYTHONIOENCODING="cp1252").stdout


@pytest.mark.slow
def test_what_a_code_page_lacks_is_spelt_out():
    program = 'system.print_in_any_encoding(); print("β λ −∞ é 被 \\udc80")'
    with python(program, env=os.environ | {"PYTHONIOENCODING": "cp1252"}) as child:
        assert child.stdout.read().decode("cp1252").strip() == "beta lambda -inf é \\u88ab \\udc80"


@pytest.mark.slow
@pytest.mark.parametrize("on_windows", [False, True])
def test_a_child_stops_gently_with_its_parent_and_shares_the_pipe_with_nobody(on_windows):
    program = f"""
        system.WINDOWS = {on_windows}
        if system.WINDOWS:
            os.kill = lambda *_: os._exit(15)
        stopping = []
        system.when_asked_to_stop(lambda: stopping.append(1))
        system.when_parent_ends(system.ask_self_to_stop)
        # With the pipe for its input, this grandchild would wait for ever.
        subprocess.run([sys.executable, "-c", "import sys; sys.stdin.read()"], timeout=60)
        print("ready", flush=True)
        while not stopping:
            time.sleep(0.01)
        print("gently")
    """
    with python(program, stdin=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "ready\n"
        assert child.communicate(timeout=60)[0] == "gently\n"


def test_ctrl_break_stops_the_service(monkeypatch):
    handled = {}
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(signal, "signal", handled.__setitem__)
    system.when_asked_to_stop(lambda: handled.clear())
    handled[21](21, None)
    assert not handled


def test_a_killed_child_is_told_from_one_that_gave_up(windows):
    assert [system.was_killed(status) for status in (0, system.GAVE_UP, 1, 15)] == [False, False, True, True]
    assert system.apart_from_terminal() == {"creationflags": 0x200}


@pytest.mark.slow
def test_a_server_that_cannot_listen_gives_up():
    command = [sys.executable, "-m", "gazeconv_flows.engine.server_process", "127.0.0.1", "70000"]
    assert subprocess.run(command, capture_output=True).returncode == system.GAVE_UP


def test_a_run_outwaits_a_reader_that_has_the_stores_files_open(toy_study, windows, monkeypatch):
    store = run_direct("study", job.write(toy_study, 2), workers=0).location
    real, refused = Path.replace, set()

    def replace(source, target):
        if target.exists() and (target not in refused or system.OPEN_FILE_SECONDS < 1):
            refused.add(target)
            raise PermissionError(13, "The process cannot access the file")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    run_direct("study", job.write(toy_study, 2, scale=3), workers=0)
    assert job.published(store)["item1"] == 3
    assert Path(store, "zarr.json") in refused
    monkeypatch.setattr(system, "OPEN_FILE_SECONDS", 0.02)
    with pytest.raises((RunError, ValueError), match="cannot access the file"):
        run_direct("study", job.write(toy_study, 2, scale=4), workers=0)
    assert job.published(store)["item1"] == 3
