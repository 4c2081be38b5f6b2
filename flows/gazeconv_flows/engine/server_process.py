"""The Prefect server as a child process: `python -m gazeconv_flows.engine.server_process HOST PORT`.

It prints its port at once, so that its parent can go on with other work, and it ends when its standard
input closes, so that it never outlives a parent that was killed.
"""

import asyncio
import gc
import os
import socket
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock

from gazeconv_flows import system

DATABASE = "PREFECT_SERVER_DATABASE_CONNECTION_URL"
STOP_SECONDS = 5


@contextmanager
def _migrating(folder: Path) -> Iterator[bool]:
    """Whether the default database needs migrating. One whose creation was cut short is begun again."""
    stamp, database = folder / "prefect.db.version", folder / "prefect.db"
    os.environ[DATABASE] = f"sqlite+aiosqlite:///{database}"
    with FileLock(folder / "prefect.db.lock"):
        made_by = stamp.read_text() if stamp.exists() else None
        if made_by == "unfinished" or not database.exists():
            for suffix in ("", "-wal", "-shm"):
                Path(f"{database}{suffix}").unlink(missing_ok=True)
            stamp.write_text(made_by := "unfinished")
        yield made_by != version("prefect")
        if made_by != version("prefect"):
            stamp.write_text(version("prefect"))


async def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()
    await database.create_db()
    await (await database.engine()).dispose()


def main(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, backlog=512)
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    running: list[Any] = []

    def stop_with_parent() -> None:
        for server in running:
            server.should_exit = True
            time.sleep(STOP_SECONDS)
        os._exit(0)

    system.when_parent_ends(stop_with_parent)
    gc.disable()  # Loading Prefect makes much that lasts and little garbage.
    if DATABASE in os.environ:
        asyncio.run(_migrate())
    else:
        with _migrating(Path(os.environ["PREFECT_HOME"])) as needed:
            if needed:
                asyncio.run(_migrate())

    import uvicorn
    from prefect.server.api.server import create_app

    from gazeconv_flows.engine.delivery import record_failed_deliveries
    from gazeconv_flows.engine.reports import with_reports

    record_failed_deliveries()
    config = uvicorn.Config(with_reports(create_app()), log_level="warning", timeout_graceful_shutdown=1)
    gc.collect()
    gc.freeze()
    gc.enable()
    running.append(uvicorn.Server(config))
    running[0].run([listener])
    os._exit(0 if running[0].started else system.GAVE_UP)


if __name__ == "__main__":
    try:
        main(sys.argv[1], int(sys.argv[2]))
    except (Exception, SystemExit):
        traceback.print_exc()
        os._exit(system.GAVE_UP)
