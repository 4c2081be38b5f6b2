"""What a notification says, and the JSON in which each chat service wants it.

The automation fills in SUBJECT and a body with Jinja. The webhook's block then puts them in its JSON.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from gazeconv_flows.engine.api import WITH_WARNINGS

# From the event, since the run may have moved on to another state when the message is made.
SUBJECT = (
    "gazeconv: {{ flow_run.name }} {{ event.resource['prefect.state-name']"
    f" | replace('{WITH_WARNINGS}', 'completed with warnings') | lower }}}}"
)
_TEXT = "{{subject}}\n{{body}}"


@dataclass(frozen=True)
class Payload:
    json: dict[str, Any]
    body: str


def _body(message_filters: str = "", source_filters: str = "") -> str:
    no_braces = " | replace('{{', '{ {')"  # The webhook's block would fill in those of a file's name.
    message = "event.resource['prefect.state-message']" + no_braces + message_filters
    source = "(flow_run.parameters.get('source') or '')" + no_braces + source_filters
    return "{{ " + message + " }}\n\n{{ " + source + " }}"


def _chat_body(filters: str = "") -> str:
    """With the subject it fits Discord's 2,000 characters, the least that any of the services takes."""
    return _body(" | truncate(1500, true)" + filters, " | truncate(300, true)" + filters)


# Every payload has these fields, since a lab's own workflow may read them.
PLAIN = Payload({"text": _TEXT, "subject": "{{subject}}", "body": "{{body}}"}, _body())
_SLACK = Payload(
    PLAIN.json | {"mrkdwn": False},
    _chat_body(" | replace('&', '&amp;') | replace('<', '&lt;') | replace('>', '&gt;')"),
)
_DISCORD = Payload(PLAIN.json | {"content": _TEXT, "allowed_mentions": {"parse": []}}, _chat_body())
_ADAPTIVE_CARD = {
    "contentType": "application/vnd.microsoft.card.adaptive",
    "contentUrl": None,
    "content": {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [
            {"type": "TextBlock", "text": "{{subject}}", "weight": "bolder", "wrap": True},
            {"type": "TextBlock", "text": "{{body}}", "wrap": True},
        ],
    },
}
_TEAMS = Payload(PLAIN.json | {"type": "message", "attachments": [_ADAPTIVE_CARD]}, _chat_body())
# By the path, since each service has several hosts.
_BY_PATH = {
    r"/services/T\w+/B\w+/\w+": _SLACK,
    r"/api(/v\d+)?/webhooks/\d+/[\w-]+": _DISCORD,
    r".*/workflows/[\w-]+/triggers/[\w-]+/paths/invoke": _TEAMS,
    r"/webhookb2/.+": _TEAMS,
}


def payload_for(url: str) -> Payload:
    if url.startswith("http"):
        path = urlsplit(url).path.rstrip("/")
        for pattern, payload in _BY_PATH.items():
            if re.fullmatch(pattern, path):
                return payload
    return PLAIN
