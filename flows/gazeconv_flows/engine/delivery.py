"""What is said when a notification cannot be delivered. It never holds a part of the address, a secret."""

from __future__ import annotations

import logging
import ssl
from typing import Any

import httpx


def failure_reason(error: Exception) -> str:
    """Words of our own, since the libraries' messages and the receiver's answer may repeat the address."""
    if isinstance(error, httpx.HTTPStatusError):
        status = error.response.status_code
        return f"The webhook answered {status} {httpx.codes.get_reason_phrase(status)}".strip() + "."
    if isinstance(error, httpx.TimeoutException):
        return "The webhook did not answer in time."
    if isinstance(error, httpx.HTTPError | httpx.InvalidURL | ssl.SSLError):
        return f"The webhook could not be reached ({type(error).__name__})."
    return "The server could not be reached, or it refused the login or the message."


def keep_addresses_out_of_logs() -> None:
    """Apprise logs the parts of an address that it cannot use, and httpx logs every request's URL."""
    apprise_log = logging.getLogger("apprise")
    apprise_log.propagate = False
    apprise_log.addHandler(logging.NullHandler())
    logging.getLogger("httpx").setLevel(logging.WARNING)


def record_failed_deliveries() -> None:
    """Make the Prefect server in this process try a notification once, and record its failure as an event.

    The server does so for a NotificationError. Its webhook block raises httpx's errors instead, which the
    server takes for faults of its own: it logs each with the address, and sends the message again.
    """
    from prefect.blocks.abstract import NotificationError
    from prefect.blocks.notifications import CustomWebhookNotificationBlock, SlackWebhook
    from prefect.logging import get_logger

    async def notify(block: Any, body: str, subject: str | None = None) -> None:
        try:
            await block.anotify(body, subject)
        except Exception as error:
            reason = failure_reason(error)
            get_logger("gazeconv").warning("A notification was not delivered. %s", reason)
            raise NotificationError(log=reason) from None

    for block_type in (CustomWebhookNotificationBlock, SlackWebhook):
        block_type.notify = notify  # type: ignore[assignment, method-assign]
    keep_addresses_out_of_logs()
