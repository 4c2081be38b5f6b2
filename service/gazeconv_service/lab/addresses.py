"""Reading a notification's address. It is a secret, so no message here repeats any of it."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs, unquote

import httpx

from gazeconv.errors import InputError
from gazeconv_flows.engine.delivery import keep_addresses_out_of_logs

WEBHOOK, MAIL = "webhook", "e-mail"
_KINDS = {"http": WEBHOOK, "https": WEBHOOK, "mailto": MAIL, "mailtos": MAIL}
_EXAMPLES = (
    "Give https://... for a webhook, or for e-mail "
    "mailtos://user:password@smtp.host?from=lab@example.org&to=you@example.org."
)
_ENCODE = (
    "In a user name or password, write @ as %40, # as %23, : as %3A, / as %2F, ? as %3F, & as %26 "
    "and % as %25."
)
_PARTS = re.compile(r"(?:(?P<login>[^/?]*)@)?(?P<server>[^/?]*)(?P<path>[^?]*)\??(?P<query>.*)", re.DOTALL)
_SERVER = re.compile(r"(?P<host>[\w.-]*|\[[0-9a-fA-F:.]+\])(?::(?P<port>[0-9]{1,5}))?")
_HIGHEST_PORT = 65535
_UNCLEAR_LOGIN = "has a user name or password that would be misread"


@dataclass(frozen=True)
class Address:
    kind: str
    url: str = field(repr=False)
    host: str | None  # None if it might be a piece of the password

    def __str__(self) -> str:
        return f"{self.kind} at {self.host}" if self.host else self.kind


def read_address(url: str) -> Address:
    url = url.strip()
    scheme, _, rest = url.partition("://")
    parts = _PARTS.fullmatch(rest)
    if scheme not in _KINDS or not rest or not parts:
        raise InputError(f"That is no address to notify. {_EXAMPLES}")
    server = _SERVER.fullmatch(parts["server"])
    if not server or int(server["port"] or 0) > _HIGHEST_PORT:
        raise _refusal("has no server and port that can be read")
    kind = _KINDS[scheme]
    host = _webhook_host(url, parts) if kind == WEBHOOK else _mail_host(url, parts)
    # In user:P@ss/word@host, the login seems to end early, and a piece of it stands where the server should.
    may_have_login = parts["login"] or kind == MAIL
    doubtful = may_have_login and "@" in parts["path"] + re.sub(r"=[^&?]*", "", parts["query"])
    if doubtful and "." not in host and host != "localhost":
        raise _refusal(_UNCLEAR_LOGIN)
    return Address(kind, url, None if doubtful else host)


def _refusal(fault: str) -> InputError:
    return InputError(f"That address {fault}. {_EXAMPLES} {_ENCODE}")


def _webhook_host(url: str, parts: re.Match[str]) -> str:
    if "#" in (parts["login"] or ""):
        raise _refusal(_UNCLEAR_LOGIN)
    try:
        host = httpx.URL(url).host
    except (httpx.InvalidURL, ValueError):
        raise _refusal("is not a valid URL") from None
    if not host:
        raise _refusal("names no server")
    return host


def _mail_host(url: str, parts: re.Match[str]) -> str:
    """The server that Apprise would send through. Apprise accepts much that it then cannot send."""
    import apprise

    keep_addresses_out_of_logs()
    with apprise.LogCapture(level=logging.WARNING) as log:
        mail: Any = apprise.Apprise.instantiate(url)
        dropped_some = "Dropped invalid" in log.getvalue()
    if mail is None:
        raise _refusal("lacks a mail server or a valid sender, or has a setting that is not known")
    password = unquote((parts["login"] or "").partition(":")[2])
    if password and password != mail.password:
        raise _refusal(_UNCLEAR_LOGIN)
    if any(setting and "=" not in setting for setting in parts["query"].split("&")):
        raise _refusal("has a setting without a value")
    if not mail.smtp_host:
        raise _refusal("names no mail server")
    if not mail.targets or dropped_some or not all("@" in entry for entry in _recipients(parts["query"])):
        raise _refusal("has a recipient that is not an e-mail address")
    return mail.smtp_host


def _recipients(query: str) -> list[str]:
    """The entries of `to`, without any quoted names. Apprise skips some bad ones without a word."""
    lists = parse_qs(query, keep_blank_values=True).get("to", [])
    return [entry for text in lists for entry in re.sub(r'"[^"]*"', "", text).strip(", ").split(",")]
