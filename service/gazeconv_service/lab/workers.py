"""`gazeconv worker`: Dask workers that are started again whenever they end.

A Dask worker that loses its scheduler exits for good. Run as a module, this is one such worker.
"""

from __future__ import annotations

import asyncio
import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv_flows import system
from gazeconv_flows.engine.certificates import security_from
from gazeconv_flows.engine.cluster import (
    THREAD_LIMITS,
    check_address,
    default_workers,
    is_loopback,
    lone_worker,
)
from gazeconv_service.terminal import Terminal

_PAUSE_SECONDS = 2


def keep_workers(address: str, count: int | None, tls: Path | None) -> None:
    """Until this process is told to stop."""
    try:
        host = check_address(address)
    except ValueError as error:
        raise InputError(f"{address} is not a scheduler's address: {error}.") from None
    if address.startswith("tls://"):
        if tls is None:
            raise InputError(f"The scheduler at {address} needs a certificate. Give its folder with --tls.")
        security_from(tls)
    elif not is_loopback(host):
        raise InputError(f"Without TLS a worker runs anyone's code. {address} needs tls:// and --tls.")
    command = [sys.executable, "-m", __name__, address, str(tls) if address.startswith("tls://") else ""]
    environment = os.environ | dict.fromkeys(THREAD_LIMITS, "1")
    stopping = threading.Event()
    system.when_asked_to_stop(stopping.set)

    def start() -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, **system.apart_from_terminal()
        )

    workers = [start() for _ in range(count or default_workers())]
    Terminal().say(f"Keeping {len(workers)} at work for {address}. Ctrl-C stops them.")
    try:
        while not stopping.wait(_PAUSE_SECONDS):
            for place, worker in enumerate(workers):
                if worker.poll() is not None:
                    worker.communicate()
                    workers[place] = start()
    finally:
        for worker in workers:
            worker.kill()  # It writes nothing, and the scheduler gives its batches to another.
            worker.communicate()


async def _work(address: str, tls: str) -> None:
    said = ""
    while True:
        try:
            async with lone_worker(address, tls or None) as worker:
                print(f"A worker has joined {address}.", file=sys.stderr, flush=True)
                await worker.finished()
                print(f"A worker has lost {address}. It will join again.", file=sys.stderr, flush=True)
                os._exit(0)  # A fit may still be running in its thread.
        except (OSError, RuntimeError) as error:
            reason = str(error.__cause__ or error).partition("\n")[0].rstrip(".")
            if reason != said:
                print(f"Cannot join {address}: {reason}. Trying on.", file=sys.stderr, flush=True)
            said = reason
            await asyncio.sleep(_PAUSE_SECONDS)


if __name__ == "__main__":
    system.when_parent_ends(lambda: os._exit(0))
    system.print_in_any_encoding()
    logging.disable(logging.CRITICAL)
    asyncio.run(_work(*sys.argv[1:]))
