"""A service that was upgraded from the first release and then left alone. It is one story in steps."""

import json
import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from gazeconv.errors import InputError
from gazeconv_flows.engine.request import Request
from gazeconv_service.lab import notifications, schedules
from gazeconv_service.lab.old_notifications import upgrade_notifications
from gazeconv_service.lab.submit import find_deployment
from toy import browser, listeners
from toy.exports import Exports, files_with
from toy.lab import TESTS, Lab, wait_for
from toy.notifications import add_as_released

pytestmark = pytest.mark.slow

GONE = "Pz-withdrawn"
SECRETS = ("secret-hook", "ssw0rd")


def test_an_upgraded_service_left_alone(tmp_path, monkeypatch):
    lab = Lab(tmp_path, toy=False)
    monkeypatch.setenv("GAZECONV_HOME", str(lab.home))
    study = Exports(tmp_path / "faces", ["ann", "bob", GONE], method="kde")
    as_the_release_left_it(lab, study)
    with (
        listeners.webhook() as hook,
        listeners.mail_server() as mail,
        lab.serve("--workers", 1, PREFECT_API_AUTH_STRING="lab:correct-horse"),
    ):
        its_schedules_are_kept_and_fire(lab)
        lab("notify", "add", hook.url, "--always")
        lab("notify", "add", GAZECONV_NOTIFY_URL=mail.url)
        with failed_notifications_are_sent_once_and_keep_their_secrets(lab, monkeypatch):
            a_schedule_added_just_in_time_runs_once_and_is_held(lab, study, hook, mail)
        if browser.CHROMIUM:
            a_study_is_started_on_the_dashboard_and_its_report_opened(lab, study, hook)
        assert len(mail.received) == 1 + bool(browser.CHROMIUM)  # The second run names the missing file.
        a_participant_leaves_no_trace(lab, study)
        assert files_with("secret-hook", lab.home) == []
    if not browser.CHROMIUM:
        pytest.skip("all passed but the dashboard, which needs Chromium")


def as_the_release_left_it(lab, study):
    shutil.unpack_archive(TESTS / "stores" / "service-1.zip", lab.home)
    with closing(sqlite3.connect(lab.home / "prefect" / "prefect.db", isolation_level=None)) as database:
        moved = ["/lab/nightly.json", str(study.file)]
        database.execute("UPDATE deployment_schedule SET parameters = replace(parameters, ?, ?)", moved)


def its_schedules_are_kept_and_fire(lab):
    def fired():
        return lab.api().search("flow_runs", flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}})

    wait_for(fired, "the release's schedule to fire")
    leap, nightly = lab.json("schedule", "list")
    schedules.remove("nightly")
    assert (leap["cron"], leap["timezone"], leap["last_run"]) == ("0 2 29 2 *", "Europe/Paris", None)
    assert (nightly["cron"], nightly["timezone"]) == ("* * * * *", "Asia/Tokyo")
    assert nightly["last_success"]["message"].startswith("4 fits")
    unended = {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
    wait_for(lambda: not lab.api().search("flow_runs", flow_runs=unended))


@contextmanager
def failed_notifications_are_sent_once_and_keep_their_secrets(lab, monkeypatch):
    def failures():
        events = lab.api().call("POST", "/events/filter", {"filter": {"event": {"name": [failed]}}})["events"]
        return {event["resource"]["prefect.resource.name"]: event["payload"] for event in events}

    failed = "prefect.automation.action.failed"
    with ExitStack() as stack:
        discord = stack.enter_context(listeners.webhook("/api/webhooks/1/secret-hook", status=500))
        teams = stack.enter_context(
            listeners.webhook("/workflows/a1/triggers/manual/paths/invoke?sig=secret-hook", status=404)
        )
        mail = stack.enter_context(listeners.mail_server("lab:P%40ssw0rd%231@", status=554))
        add_as_released(monkeypatch, discord.url, "discord")
        assert upgrade_notifications(lab.api()) == []
        notifications.add(teams.url, "teams", always=False)
        notifications.add(mail.url, "refused", always=False)
        yield
        wait_for(lambda: len(failures()) == 3, "the events of three failures")
        assert "answered 500" in failures()["gazeconv-notify-discord"]["notification_log"]
        assert [len(listener.received) for listener in (discord, teams, mail)] == [1, 1, 1]
        assert "someone must look" in discord.received[0]["content"]
        card = teams.received[0]["attachments"][0]["content"]
        assert "someone must look" in card["body"][1]["text"]

        said = [json.dumps(lab.api().search("automations")), json.dumps(failures())]
        for name, reason in [("discord", "answered 500"), ("teams", "answered 404"), ("refused", "refused")]:
            with pytest.raises(InputError, match=reason) as refusal:
                notifications.send_test(name)
            said.append(str(refusal.value))
            notifications.remove(name)
    for secret in SECRETS:
        assert secret not in " ".join(said)
        assert files_with(secret, lab.folder) == []  # the logs, and the database with all its events


def a_schedule_added_just_in_time_runs_once_and_is_held(lab, study, hook, mail):
    study.path(GONE).unlink()
    due = datetime.now(UTC).replace(second=0, microsecond=0)

    class AMomentBefore(datetime):
        """The time is up while the command is still checking the study."""

        @classmethod
        def now(cls, zone):
            return next(moments, None) or datetime.now(zone)

    moments = iter([due - timedelta(seconds=1)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedules, "datetime", AMomentBefore)
        schedules.add(Request.of("study", study.file, None), f"{due.minute} {due.hour} * * *", "UTC", "soon")
    message = hook.about("failed")
    assert "The earlier results are kept, and someone must look. 60 of the 180" in message["body"]
    assert f"exports/{GONE}.csv" in mail.about("failed")["body"]
    listed = lab("schedule", "list").stdout
    assert " failed none " in " ".join(listed.split())
    assert "someone must look" in listed

    # Prefect plans a run that is a minute away too, and must take it for the same one.
    soon = datetime.now(UTC) + timedelta(seconds=80)
    schedules.add(Request.of("study", study.file, None), f"{soon.minute} {soon.hour} * * *", "UTC", "once")

    def planned():
        runs = lab.api().search("flow_runs", flow_runs={"state": {"type": {"any_": ["SCHEDULED"]}}})
        return [run for run in runs if once in run["idempotency_key"]]

    once = next(each["id"] for each in find_deployment("study")[1]["schedules"] if each["slug"] == "once")
    lab.api().call("POST", f"/deployments/{find_deployment('study')[1]['id']}/schedule", {})
    times = [run["expected_start_time"] for run in planned()]
    assert len(set(times)) == len(times) > 1
    schedules.remove("once")
    assert not planned()


def a_study_is_started_on_the_dashboard_and_its_report_opened(lab, study, hook):
    from playwright.sync_api import expect

    with browser.dashboard_page(lab.api()) as page:
        run = browser.start_a_study(page, study.file)
        assert page.url.startswith(lab.api().page_of(run))
        assert "gazeconv restore" in hook.about("completed with warnings")["body"]
        browser.open_the_report(page)
        expect(page.get_by_role("heading", name="faces", exact=True)).to_be_visible()
        assert page.evaluate("origin") == "null"
        address = page.url
    assert httpx.get(address[:-32] + "0" * 32, trust_env=False).status_code == 404


def a_participant_leaves_no_trace(lab, study):
    everywhere = study.store, study.report, lab.home
    runs = {run["name"] for run in lab.json("status")}
    assert files_with(GONE, lab.home / "prefect")
    lab("forget", study.file, "--subject", GONE, "--yes")
    assert files_with(GONE, *everywhere) == []
    assert runs < {run["name"] for run in lab.json("status")}
    assert not [each for each in lab.api().search("artifacts") if each["description"] == "Results"]
