"""A notification as version 0.2.0 stored it: one payload for every webhook, and no check of the address."""

from urllib.parse import urlsplit

from gazeconv_service.lab import notifications
from gazeconv_service.lab.addresses import MAIL, WEBHOOK, Address
from gazeconv_service.lab.payloads import Payload

RELEASED = Payload(
    {"text": "{{subject}}\n{{body}}", "subject": "{{subject}}", "body": "{{body}}"},
    "{{ event.resource['prefect.state-message'] | replace('{{', '{ {') }}\n\n"
    "{{ (flow_run.parameters.get('source') or '') | replace('{{', '{ {') }}",
)


def add_as_released(monkeypatch, url, name):
    address = Address(WEBHOOK if url.startswith("http") else MAIL, url, urlsplit(url).hostname)
    with monkeypatch.context() as patch:
        patch.setattr(notifications, "read_address", lambda _: address)
        patch.setattr(notifications, "payload_for", lambda _: RELEASED)
        notifications.add(url, name, always=False)
