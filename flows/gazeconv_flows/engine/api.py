"""The few calls to Prefect's REST API that are made outside a flow. Importing Prefect would take seconds."""

from __future__ import annotations

import base64
import os
import re
import ssl
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any
from urllib.parse import urlsplit

import httpx
from tenacity import Retrying, retry_if_exception, stop_before_delay, wait_random_exponential

from gazeconv.errors import InputError
from gazeconv_flows.home import Service

PAGE = 200  # the most that a server returns at once, unless it was set lower
# Prefect rolls a request back and answers 503 whenever another is writing to SQLite, even on an idle service.
_BUSY = (httpx.codes.SERVICE_UNAVAILABLE, httpx.codes.TOO_MANY_REQUESTS)
OURS = "X-Gazeconv"  # a header of the pages that gazeconv adds to the dashboard
WITH_WARNINGS = "CompletedWithWarnings"  # the name of a state


def flow_name(kind: str) -> str:
    return f"gazeconv-{kind}"


class ApiError(InputError):
    """The Prefect server cannot be reached, or refuses a request."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Api:
    url: str
    auth: str | None = field(default=None, repr=False)  # user:password
    # What this server turned out to need: "csrf" headers, or a smaller "page".
    _learnt: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def find(cls) -> Api | None:
        """The server of PREFECT_API_URL, or else the lab service's, if there is one."""
        url, service = os.environ.get("PREFECT_API_URL", "").rstrip("/"), Service.find()
        if service and url in ("", service.api_url):
            return cls(service.api_url, service.auth)
        if "@" in url:
            raise InputError("PREFECT_API_URL cannot hold a password. Put it in PREFECT_API_AUTH_STRING.")
        return cls(url, os.environ.get("PREFECT_API_AUTH_STRING")) if url else None

    @property
    def dashboard(self) -> str:
        return self.url.removesuffix("/api")

    def page_of(self, run_id: str) -> str:
        """A run's address on the dashboard, in the newer of its two interfaces where it has both."""
        base = ""
        with suppress(httpx.HTTPError, ValueError, AttributeError):
            base = self._http.get(f"{self.dashboard}/ui-settings").json().get("v2_base_url") or ""
        return f"{self.dashboard}{base.rstrip('/')}/runs/flow-run/{run_id}"

    def serves(self, path: str) -> bool:
        """Whether the dashboard has this page of gazeconv's. Only a server that gazeconv started can."""
        with suppress(httpx.HTTPError):
            return OURS in self._http.head(self.dashboard + path).headers
        return False

    @cached_property
    def _http(self) -> httpx.Client:
        headers = {}
        if self.auth:
            headers["Authorization"] = f"Basic {base64.b64encode(self.auth.encode()).decode()}"
        elif key := os.environ.get("PREFECT_API_KEY"):
            headers["Authorization"] = f"Bearer {key}"
        local = urlsplit(self.url).hostname in ("127.0.0.1", "::1", "localhost")
        # After a 503 the server hangs up unannounced, and a request sent on that connection would be lost.
        limits = httpx.Limits(max_keepalive_connections=0)
        authority = os.environ.get("PREFECT_API_SSL_CERT_FILE")
        verify = ssl.create_default_context(cafile=authority) if authority else True
        return httpx.Client(headers=headers, trust_env=not local, limits=limits, verify=verify)

    def call(self, method: str, path: str, body: Any = None, timeout: float = 60) -> Any:
        """The server's answer. A busy server is asked again, for up to `timeout` seconds."""
        while_busy = Retrying(
            retry=retry_if_exception(lambda error: isinstance(error, ApiError) and error.status in _BUSY),
            wait=wait_random_exponential(multiplier=0.05, max=2),
            stop=stop_before_delay(timeout),
            reraise=True,
        )
        return while_busy(self._call_once, method, path, body, timeout)

    def _send(self, method: str, path: str, body: Any, timeout: float) -> httpx.Response:
        send = partial(self._http.request, method, self.url + path, json=body, timeout=timeout)
        response = send(headers=self._learnt.get("csrf"))
        if response.status_code == httpx.codes.FORBIDDEN and "CSRF" in response.text:
            client = str(uuid.uuid4())  # A new one, so that no other thread's token is revoked.
            issued = self._http.get(f"{self.url}/csrf-token", params={"client": client}, timeout=timeout)
            if not issued.is_success:
                return issued
            self._learnt["csrf"] = {
                "Prefect-Csrf-Token": issued.json()["token"],
                "Prefect-Csrf-Client": client,
            }
            return send(headers=self._learnt["csrf"])
        return response

    def _call_once(self, method: str, path: str, body: Any, timeout: float) -> Any:
        try:
            response = self._send(method, path, body, timeout)
            if response.is_success:
                return response.json() if response.content else None
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise ApiError(
                f"Cannot reach the Prefect server at {self.url}: {str(error).rstrip('.')}. "
                "Start it, or correct PREFECT_API_URL."
            ) from None
        if response.status_code == httpx.codes.UNAUTHORIZED:
            reason = "wants a password. Set PREFECT_API_AUTH_STRING to its user:password, or PREFECT_API_KEY."
        elif response.status_code in _BUSY:
            reason = (
                f"stayed too busy for {path} ({response.status_code}). "
                "Try again. If it lasts, check that its database is up and not locked by another program."
            )
        else:
            reason = f"answered {response.status_code} to {path}: {response.text[:300]}"
        raise ApiError(f"The Prefect server at {self.url} {reason}", response.status_code)

    def search(self, path: str, limit: int | None = None, **query: Any) -> list[dict[str, Any]]:
        """All that match, page by page, up to `limit`."""
        found: list[dict[str, Any]] = []
        while True:
            most = self._learnt.get("page", PAGE)
            size = most if limit is None else min(most, limit - len(found))
            try:
                page = self.call("POST", f"/{path}/filter", query | {"limit": size, "offset": len(found)})
            except ApiError as error:
                lower = re.search(r"Invalid limit: must be less than or equal to (\d+)", str(error))
                if not lower or not 0 < int(lower[1]) < size:
                    raise
                self._learnt["page"] = int(lower[1])
                continue
            found += page
            if len(page) < size or len(found) == limit:
                return found

    def is_up(self, timeout: float = 5) -> bool:
        try:
            self.call("GET", "/health", timeout=timeout)
        except ApiError:
            return False
        return True

    def set_state(self, run_id: str, state: str, message: str, force: bool = False) -> None:
        body = {"state": {"type": state.upper(), "message": message}, "force": force}
        self.call("POST", f"/flow_runs/{run_id}/set_state", body)
