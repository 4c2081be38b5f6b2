"""A day in the life of one lab service. Starting it is slow, so it is one story in steps."""

import signal
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from gazeconv_service.lab import notifications
from toy import job, listeners
from toy.browser import CHROMIUM, dashboard_page
from toy.lab import Lab, descendants, is_alive, is_listening, wait_for, wait_until_said
from toy.notifications import add_as_released

pytestmark = pytest.mark.slow

PASSWORD = "lab:correct-horse"


@pytest.fixture
def hook():
    with listeners.webhook() as listener:
        yield listener.url


def test_the_lab_service(tmp_path, monkeypatch, hook):
    lab = Lab(tmp_path)
    monkeypatch.setenv("GAZECONV_HOME", str(lab.home))
    first = a_run_with_nothing_configured_starts_and_stops_its_own_server(lab)
    with lab.serve("--workers", 2, PREFECT_API_AUTH_STRING=PASSWORD) as service:
        only_loopback_is_open_and_only_with_the_password(lab, service)
        add_a_schedule_and_then_a_subject(lab)
        earlier_runs_are_on_the_server(lab, first)
        detached = a_detached_run_is_watched_and_a_second_waits_and_is_cancelled(lab)
        a_killed_run_is_shown_as_crashed(lab)
        if CHROMIUM:
            the_dashboard_shows_the_run(lab, detached)
        the_schedule_fits_the_new_subject(lab)
        the_release_leaves_secrets_behind(lab, hook, monkeypatch)
        family, port = descendants(service.pid), urlsplit(lab.api().url).port
        service.send_signal(signal.SIGINT)
        assert service.wait(120) == 0
    wait_for(lambda: not any(map(is_alive, family)), "the service's processes to end", 30)
    assert not is_listening(port)
    assert "Traceback" not in service.log.read_text()
    with lab.serve("--workers", 1, PREFECT_API_AUTH_STRING=PASSWORD) as service:
        schedules_and_history_survived(lab, detached)
        the_releases_secrets_are_gone(lab, hook, service)
        a_run_from_cron_is_under_way(lab)
        family = descendants(service.pid)
        service.kill()
        wait_for(lambda: not any(map(is_alive, family)), "the killed service's processes to end", 30)
    assert lab.json("status", "endless")["state"] == "crashed"
    assert "not running" in lab("run", "first.json", "--detach", status=2).stderr
    for file in [*tmp_path.rglob("*")]:
        if file.is_file() and file.name != "service.json":
            assert b"correct-horse" not in file.read_bytes(), file
    if not CHROMIUM:
        pytest.skip("all passed but the look at the dashboard, which needs Chromium")


def flow_run(lab, name):
    return lab.api().search("flow_runs", flow_runs={"name": {"any_": [name]}})[0]


def stages(lab, run):
    found = lab.api().search("task_runs", flow_runs={"id": {"any_": [run["id"]]}})
    return {stage["name"]: stage["state_type"] for stage in found}


def a_run_with_nothing_configured_starts_and_stops_its_own_server(lab):
    with lab.start("run", job.write(lab.folder / "first.json", 5), "--workers", 1, "--no-report") as driver:
        wait_until_said(driver, "5 of 5 fits")
        family = descendants(driver.pid)
        assert driver.wait(300) == 0, driver.log.read_text()
    wait_for(lambda: not any(map(is_alive, family)), "the run's processes to end", 30)
    assert "[bold]sum <b>" in driver.log.read_text()
    assert driver.log.read_text().splitlines()[-1] == f"Results: {lab.folder / 'first.zarr'}"
    lab("run", "first.json", "--direct", "--no-report")
    direct, first = lab.json("status")
    assert (first["state"], first["done"], direct["state"]) == ("completed", 5, "completed")
    return first, direct


def only_loopback_is_open_and_only_with_the_password(lab, service):
    processes = [psutil.Process(service.pid), *descendants(service.pid)]
    listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}
    assert httpx.post(f"{lab.api().url}/flows/filter", json={}, trust_env=False).status_code == 401
    assert (lab.home / "service.json").stat().st_mode & 0o077 == 0
    assert f"Dashboard: {lab.api().dashboard}" in service.log.read_text()
    assert "already running" in lab("serve", "--port", 0, status=2).stderr


def add_a_schedule_and_then_a_subject(lab):
    study = job.write(lab.folder / "nightly.json", 3)
    lab("run", study, "--direct", "--no-report")
    job.write(study, 4)
    lab("schedule", "add", study, "--cron", "* * * * *", "--timezone", "Asia/Tokyo", "--no-report")
    lab("schedule", "add", study, "--cron", "0 2 29 2 *", "--timezone", "Europe/Paris", "--name", "leap")
    assert (
        "that Prefect accepts"
        in lab("schedule", "add", study, "--cron", "0 2 * * 5L", "--name", "x", status=2).stderr
    )
    assert "already a schedule" in lab("schedule", "add", study, "--cron", "0 2 * * *", status=2).stderr


def earlier_runs_are_on_the_server(lab, runs):
    first, direct = (flow_run(lab, run["name"]) for run in runs)
    assert (first["state_type"], direct["state_type"]) == ("COMPLETED", "COMPLETED")
    names = ("Check the input", "Fit", "Publish the results", "Show the results")
    assert stages(lab, first) == dict.fromkeys(names, "COMPLETED")


def a_detached_run_is_watched_and_a_second_waits_and_is_cancelled(lab):
    gate = lab.folder / "gate"
    study = job.write(
        lab.folder / "detached.json", {"a": {"value": 1}, "b": {"value": 41, "gate": str(gate)}}
    )
    assert "cannot be read" in lab("run", "absent.json", "--detach", status=2).stderr
    name = lab("run", study, "--detach", "--no-report").stdout.strip()
    wait_for(lambda: lab.recorded(name).get("done") == 1, "the first fit")
    assert f"in use by run {name}" in lab("run", study, status=2).stderr
    second = lab("run", study, "--detach").stdout.strip()
    wait_for(lambda: f"Waiting for run {name}" in lab("logs", second).stdout, "the second run to wait")

    # Someone with another home knows only the server.
    colleague = {"PREFECT_API_URL": lab.api().url, "PREFECT_API_AUTH_STRING": PASSWORD}
    colleague["GAZECONV_HOME"] = str(lab.folder / "colleague")
    assert "Cancelled" in lab("cancel", second, **colleague).stdout
    seen = lab.json("status", name, **colleague)
    assert (seen["state"], seen["done"], seen["total"]) == ("running", 1, 2)
    with lab.start("status", name, "--watch", **colleague) as watcher:
        wait_until_said(watcher, "is running")
        gate.touch()
        assert watcher.wait(200) == 0
    assert f"Results:   {lab.folder / 'detached.zarr'}" in watcher.log.read_text()
    assert "Computing 2 fits" in lab("logs", name, **colleague).stdout
    assert job.published(lab.folder / "detached.zarr") == {"a": 1, "b": 41}
    assert lab.json("status", second)["state"] == "cancelled"
    return name


def a_killed_run_is_shown_as_crashed(lab):
    gate = lab.folder / "other gate"
    study = job.write(lab.folder / "killed.json", {"a": {"value": 1, "gate": str(gate)}})
    with lab.start("run", study) as driver:
        name = wait_for(lambda: lab.recorded("killed").get("total") and lab.recorded("killed")["name"])
        driver.kill()
    gate.touch()
    assert lab.json("status", name)["state"] == "crashed"
    wait_for(lambda: flow_run(lab, name)["state_type"] == "CRASHED", "the server to see the crash", 60)


def the_dashboard_shows_the_run(lab, name):
    from playwright.sync_api import expect

    with dashboard_page(lab.api()) as page:
        page.get_by_role("link", name="Runs", exact=True).first.click()
        page.get_by_role("link", name=name).first.click()
        page.get_by_role("tab", name="Artifacts").click()
        expect(page.get_by_text("2 of 2 fits")).to_be_visible()
        page.get_by_text("detached-results").click()
        expect(page.get_by_role("cell", name="[bold]sum <b>")).to_be_visible()
        expect(page.get_by_role("cell", name="total 42")).to_be_visible()
        page.go_back()
        page.get_by_text("detached-picture").click()
        expect(page.locator("img[src^='data:image/png']")).to_have_js_property("naturalWidth", 1)


def the_schedule_fits_the_new_subject(lab):
    store = lab.folder / "nightly.zarr"
    fired = wait_for(lambda: [run for run in lab.json("status") if "1 computed, 3 reused" in run["message"]])
    assert fired[0]["name"].startswith("nightly-")
    assert job.published(store)["item3"] == 3
    lab("schedule", "remove", "nightly")


def the_release_leaves_secrets_behind(lab, hook, monkeypatch):
    add_as_released(monkeypatch, f"mailto://{urlsplit(hook).netloc}?from=a@lab.example&to=nobody", "mail")
    add_as_released(monkeypatch, hook, "hook")
    with (lab.home / "prefect" / "server.log").open("a") as log:
        print(f"Server error '500 Internal Server Error' for url '{hook}'", file=log)


def the_releases_secrets_are_gone(lab, hook, service):
    assert "Remove the notification mail" in service.log.read_text()
    assert {name: each["description"] for name, each in notifications.automations(lab.api()).items()} == {
        "hook": "webhook at 127.0.0.1, on failures and warnings",
        "mail": "a faulty address, on failures and warnings",
    }
    assert f"for url '{'*' * len(hook)}'" in (lab.home / "prefect" / "server.log").read_text()
    notifications.remove("mail")
    notifications.remove("hook")


def a_run_from_cron_is_under_way(lab):
    study = job.write(lab.folder / "endless.json", {"a": {"value": 1, "gate": str(lab.folder / "shut")}})
    name = lab("run", study, "--detach", "--scheduled").stdout.strip()
    assert "auto-scheduled" in flow_run(lab, name)["tags"]
    wait_for(lambda: lab.recorded(name).get("total"), "the run to begin")


def schedules_and_history_survived(lab, name):
    (schedule,) = lab.json("schedule", "list")
    assert (schedule["name"], schedule["timezone"], schedule["active"]) == ("leap", "Europe/Paris", True)
    assert schedule["next"].endswith("-02-29T02:00:00+01:00")
    assert flow_run(lab, name)["state_type"] == "COMPLETED"
