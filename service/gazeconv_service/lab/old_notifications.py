"""Bringing the notifications that version 0.2.0 stored up to date, whenever the service starts."""

from __future__ import annotations

from http import HTTPStatus
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv_flows.engine.api import Api, ApiError
from gazeconv_flows.home import home
from gazeconv_service.lab.addresses import read_address
from gazeconv_service.lab.notifications import automations
from gazeconv_service.lab.payloads import PLAIN, payload_for

_WRITABLE = ("name", "description", "enabled", "tags", "trigger", "actions")
_ENDINGS = (", after every run", ", on failures and warnings")


def upgrade_notifications(api: Api) -> list[str]:
    """Return a warning for each whose address is faulty. What was changed on the dashboard is kept."""
    warnings = []
    for name, automation in automations(api).items():
        block = _block_of(api, automation)
        if block is None:
            continue
        url = (block["data"].get("secrets") or block["data"]).get("url")
        if not url:
            continue
        _blank_out(url, home("prefect") / "server.log")
        try:
            described = str(read_address(url))
        except InputError as error:
            described = "a faulty address"
            warnings.append(f"Remove the notification {name}, and add it again. {error}")
            _update(api, automation, described, PLAIN.body)
            continue
        payload = payload_for(url)
        _update(api, automation, described, payload.body)
        if block["data"].get("json_data") == PLAIN.json != payload.json:
            change = {"data": block["data"] | {"json_data": payload.json}, "merge_existing_data": False}
            api.call("PATCH", f"/block_documents/{block['id']}", change)
    return warnings


def _block_of(api: Api, automation: dict[str, Any]) -> dict[str, Any] | None:
    """None, if it was removed on the dashboard."""
    actions = automation["actions"]
    if not actions or actions[0]["type"] != "send-notification":
        return None
    try:
        return api.call("GET", f"/block_documents/{actions[0]['block_document_id']}?include_secrets=true")
    except ApiError as error:
        if error.status != HTTPStatus.NOT_FOUND:
            raise
        return None


def _update(api: Api, automation: dict[str, Any], described: str, body: str) -> None:
    old = {key: value for key, value in automation.items() if key in _WRITABLE or key.startswith("actions_")}
    new = dict(old)
    for ending in _ENDINGS:
        if old["description"].endswith(ending):  # It could name a piece of the password as the host.
            new["description"] = described + ending
    first, *others = old["actions"]
    if first["body"] == PLAIN.body:
        new["actions"] = [first | {"body": body}, *others]
    if new != old:
        api.call("PUT", f"/automations/{automation['id']}", new)


def _blank_out(url: str, log: Path) -> None:
    """In place and at the same length, since the server is appending to its log."""
    secret = url.encode()
    text = log.read_bytes() if log.exists() else b""
    if secret in text:
        with log.open("r+b") as file:
            file.write(text.replace(secret, b"*" * len(secret)))
