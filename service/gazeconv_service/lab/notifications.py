"""Telling people how unattended runs ended. Each notification is a Prefect block and an automation."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gazeconv.errors import InputError, suggest
from gazeconv.text import plain
from gazeconv_flows.engine.api import WITH_WARNINGS, Api, ApiError
from gazeconv_flows.engine.delivery import failure_reason, keep_addresses_out_of_logs
from gazeconv_flows.engine.request import slug
from gazeconv_flows.job import JOBS
from gazeconv_service.lab.addresses import WEBHOOK, Address, read_address
from gazeconv_service.lab.payloads import SUBJECT, payload_for
from gazeconv_service.lab.submit import find_deployment
from gazeconv_service.launch import configure_prefect
from gazeconv_service.terminal import print_table

_PREFIX = "gazeconv-notify-"
_TROUBLE = ("Failed", "Crashed", WITH_WARNINGS)


@contextmanager
def _prefect(api: Api) -> Iterator[None]:
    configure_prefect(own_server=True)
    from prefect.events.worker import EventsWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: api.url, PREFECT_API_AUTH_STRING: api.auth}):
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=5)  # Or Prefect does so at exit, aloud.


def _block(address: Address) -> Any:
    from prefect.blocks.notifications import CustomWebhookNotificationBlock, SlackWebhook
    from prefect.types import SecretDict
    from pydantic import SecretStr

    if address.kind == WEBHOOK:
        return CustomWebhookNotificationBlock(
            name="gazeconv",
            url="{{url}}",  # Such an address is a secret, and the server encrypts those.
            secrets=SecretDict({"url": address.url}),
            headers=None,
            cookies=None,
            json_data=payload_for(address.url).json,
        )
    # Prefect has no block for SMTP. This one hands any address to Apprise, which sends mail.
    return SlackWebhook(url=SecretStr(address.url))


def automations(api: Api) -> dict[str, dict[str, Any]]:
    found = api.search("automations")
    return {each["name"].removeprefix(_PREFIX): each for each in found if each["name"].startswith(_PREFIX)}


def add(url: str, name: str | None, *, always: bool) -> None:
    address = read_address(url)
    api = find_deployment("study")[0]
    name = slug(name or address.kind)
    if name in automations(api):
        raise InputError(
            f"There is already a notification called {name!r}. Remove it, or choose another --name."
        )
    with _prefect(api):
        block = _block(address).save(_PREFIX + name, overwrite=True)
    states = (*_TROUBLE, "Completed", "Cancelled") if always else _TROUBLE
    trigger = {
        "type": "event",
        "posture": "Reactive",
        "expect": [f"prefect.flow-run.{state}" for state in states],
        "match_related": {
            "prefect.resource.role": "deployment",
            "prefect.resource.id": [f"prefect.deployment.{find_deployment(kind)[1]['id']}" for kind in JOBS],
        },
        "for_each": ["prefect.resource.id"],
    }
    action = {
        "type": "send-notification",
        "block_document_id": str(block),
        "subject": SUBJECT,
        "body": payload_for(address.url).body,
    }
    about = f"{address}, {'after every run' if always else 'on failures and warnings'}"
    automation = {"name": _PREFIX + name, "description": about, "trigger": trigger, "actions": [action]}
    api.call("POST", "/automations/", automation)
    print(f"Added {name}: {plain(about)}. Try it with `gazeconv notify test {name}`.")


def show(*, as_json: bool) -> None:
    found = [
        {"name": name, "description": each["description"], "active": each["enabled"]}
        for name, each in sorted(automations(find_deployment("study")[0]).items())
    ]
    if as_json:
        print(json.dumps(found, indent=2))
    elif found:
        rows = [
            (each["name"], each["description"] if each["active"] else f"{each['description']} (paused)")
            for each in found
        ]
        print_table(("Notification", "Sends"), rows)
    else:
        print("Nobody is notified. Add an address with `gazeconv notify add URL`.")


def _find(name: str) -> tuple[Api, dict[str, Any], str]:
    if "://" in name:
        raise InputError("Give the notification's name, not its address. `gazeconv notify list` shows it.")
    api = find_deployment("study")[0]
    if name not in (known := automations(api)):
        raise InputError(
            f"No notification is called {name!r}. {suggest(name, known) if known else 'There are none.'}"
        )
    return api, known[name], known[name]["actions"][0].get("block_document_id", "")


def send_test(name: str) -> None:
    api, _, block_id = _find(name)
    document = api.call("GET", f"/block_documents/{block_id}")
    with _prefect(api):
        from prefect.blocks.core import Block

        keep_addresses_out_of_logs()
        block: Any = Block.load(f"{document['block_type']['slug']}/{document['name']}")
        try:
            with block.raise_on_failure():
                block.notify(subject="gazeconv: a test", body="The lab service can reach you.")
        except Exception as error:
            raise InputError(
                f"{name} could not be sent. {failure_reason(error)} Check its address, and add it again."
            ) from None
    print("Sent.")


def remove(name: str) -> None:
    api, automation, block_id = _find(name)
    api.call("DELETE", f"/automations/{automation['id']}")
    with suppress(ApiError):  # It may have been removed on the dashboard.
        api.call("DELETE", f"/block_documents/{block_id}")
    print(f"Removed {plain(name)}.")
