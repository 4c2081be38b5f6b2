"""A few of the kills of tests/benchmarks/faults.py, and Ctrl-C."""

import random
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from gazeconv_flows.engine import run_direct
from toy import faults, job
from toy.lab import descendants, wait_for

pytestmark = pytest.mark.slow

ITEMS = {f"item{i}": {"value": i, "sleep": 0.1, "seconds": 1} for i in range(20)}


def finished_batches(store):
    return len(list(store.glob("_journal/*/zarr.json")))


@pytest.mark.parametrize(("victim", "seed"), [("driver", 1), ("driver", 2), ("worker", 3)])
def test_a_kill_loses_nothing(lab, toy_study, victim, seed):
    store = toy_study.with_suffix(".zarr")
    run_direct("study", job.write(toy_study, 2, scale=1), workers=0)
    before, batches = faults.records(store), finished_batches(store) + random.Random(seed).randint(1, 8)
    job.write(toy_study, ITEMS, scale=3)
    with lab.start("run", toy_study, "--workers", 1, "--no-report", "--direct") as driver:
        assert faults.kill(driver, victim, lambda: finished_batches(store) >= batches)
    assert "Traceback" not in driver.log.read_text()
    if victim == "driver":
        assert faults.records(store) == before
        assert job.published(store) == {"item0": 0, "item1": 1}
        assert lab.json("status", store)["state"] == "crashed"
        saved = len(faults.journalled(store)) - 2
        assert run_direct("study", toy_study, workers=0).reused == saved > 0
    else:
        assert driver.returncode == 0, driver.log.read_text()
    assert job.published(store) == {f"item{i}": 3 * i for i in range(20)}


def test_a_run_outlives_its_prefect_server(lab):
    gate = lab.folder / "gate"
    study = job.write(lab.folder / "toy.json", {"a": {"value": 1, "gate": str(gate)}})
    with lab.start("run", study, "--workers", 1, "--no-report") as driver:
        wait_for(lambda: lab.recorded("toy").get("id"), "the flow to start")
        (server,) = descendants(driver.pid, "server_process")
        server.kill()
        gate.touch()
        assert driver.wait(300) == 0, driver.log.read_text()
    assert "Traceback" not in driver.log.read_text()
    assert job.published(lab.folder / "toy.zarr") == {"a": 1}
    assert lab.recorded("toy")["state"] == "completed"


def test_ctrl_c_stops_the_run_quietly_and_keeps_its_fits(lab):
    items = {"quick": {"value": 1}, "endless": {"value": 2, "gate": str(lab.folder / "never")}}
    with lab.start("run", job.write(lab.folder / "toy.json", items), "--workers", 2, "--direct") as driver:
        wait_for(lambda: lab.recorded("toy").get("done") == 1)
        for process in (driver, *descendants(driver.pid)):  # A terminal signals them all.
            process.send_signal(signal.SIGINT)
        assert driver.wait(120) == 130
    assert "Traceback" not in driver.log.read_text()
    assert lab.recorded("toy")["state"] == "cancelled"
    assert len(faults.journalled(lab.folder / "toy.zarr")) == 1


def test_what_the_fits_say_reaches_the_runs_own_server_and_starts_no_other(lab):
    """They begin before the flow does, in a thread that has none of Prefect's settings."""
    gate = lab.folder / "gate"
    study = job.write(lab.folder / "toy.json", {"a": {"value": 1, "gate": str(gate), "die": True}})
    with lab.start("run", study, "--workers", 1, "--no-report") as driver:
        wait_for(lambda: lab.recorded("toy").get("id"), "the flow to start")
        gate.touch()
        wait_for(lambda: "Workers died" in driver.log.read_text(), "the warning")
        while driver.poll() is None:
            assert not descendants(driver.pid, "uvicorn")
            time.sleep(0.1)
    with closing(sqlite3.connect(lab.home / "prefect" / "prefect.db")) as database:
        assert database.execute("SELECT 1 FROM log WHERE message LIKE 'Workers died%'").fetchall() == [(1,)]
