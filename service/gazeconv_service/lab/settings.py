"""What `gazeconv serve` was asked for, and the guards that keep it from being open to a network."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from gazeconv.errors import InputError
from gazeconv_flows.engine.api import Api
from gazeconv_flows.engine.cluster import is_loopback
from gazeconv_flows.engine.server_process import DATABASE
from gazeconv_flows.home import home

_SET_PASSWORD = "Set PREFECT_API_AUTH_STRING to user:password."


def for_asyncpg(url: str) -> str:
    return "postgresql+asyncpg://" + re.sub(r"(?<=[?&])sslmode=", "ssl=", url.partition("://")[2])


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    workers: int | None
    scheduler: str | None
    scheduler_port: int
    tls: Path | None
    database: str | None = field(repr=False)

    @property
    def auth(self) -> str | None:
        return (
            os.environ.get("PREFECT_API_AUTH_STRING")
            or os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
            or None
        )

    @cached_property
    def existing_server(self) -> str | None:
        """PREFECT_API_URL, unless it names the very server that this service is about to start."""
        url = os.environ.get("PREFECT_API_URL", "").rstrip("/")
        ours = url in (f"http://{host}:{self.port}/api" for host in ("127.0.0.1", "localhost", self.host))
        return None if not url or (ours and not Api(url).is_up()) else url

    def check(self) -> None:
        faults = [*self._password_faults(), *self._cluster_faults()]
        if self.existing_server and "@" in self.existing_server:
            faults.append(f"PREFECT_API_URL cannot hold a password. {_SET_PASSWORD}")
        if self.database and not re.match(r"postgres(ql)?(\+asyncpg)?://", self.database):
            faults.append("The database's URL must look like postgresql://user:password@host/name.")
        if faults:
            raise InputError("\n".join(faults))

    def _password_faults(self) -> list[str]:
        host = urlsplit(self.existing_server).hostname if self.existing_server else self.host
        if self.auth and not re.fullmatch(r"[^:]+:.+", self.auth):
            return [f"The password is not in the form that Prefect needs. {_SET_PASSWORD}"]
        keyed = self.existing_server and os.environ.get("PREFECT_API_KEY")
        if not self.auth and not keyed and not is_loopback(host or ""):
            return [f"A Prefect server on {host!r} runs code for anyone without a password. {_SET_PASSWORD}"]
        return []

    def _cluster_faults(self) -> list[str]:
        if self.scheduler is None:
            if self.tls or is_loopback(self.host):
                return []
            return [
                f"A Dask cluster on {self.host!r} needs TLS. Give the folder of its certificates with --tls."
            ]
        if self.workers:
            return ["--workers cannot size an existing cluster. Give --workers or --scheduler, not both."]
        address = urlsplit(self.scheduler if "://" in self.scheduler else f"tcp://{self.scheduler}")
        if address.scheme != "tls" and not is_loopback(address.hostname or ""):
            return [f"The Dask cluster at {self.scheduler} is beyond loopback, so it needs tls:// and --tls."]
        return []

    def for_server(self) -> dict[str, str]:
        settings = {
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home("prefect", "ui")),  # The install may be read-only.
            # By default any web page that is open on this machine could read from the server.
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{self.port}",
        }
        if self.database:
            settings[DATABASE] = for_asyncpg(self.database)
        return settings
