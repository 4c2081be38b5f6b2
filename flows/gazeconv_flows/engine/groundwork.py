"""The stage before the fits, whose results the driver hands to the job and not to the store."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from gazeconv_flows.engine.dispatch import Dispatcher, compute_here
from gazeconv_flows.engine.request import counted
from gazeconv_flows.job import Groundwork
from gazeconv_flows.store.packing import unpack

if TYPE_CHECKING:
    from distributed import Client

_QUIET_SECONDS = 20


def lay_groundwork(
    work: Groundwork, client: Client | None, say: Callable[[str], None], check_cancelled: Callable[[], None]
) -> None:
    """A task that fails is passed over. The fits that need its result meet the same error, and report it."""
    if not work.tasks:
        return
    work.begin()
    say(f"Computing {work.what} of {counted(len(work.tasks), 'image')}.")
    done, said_at = 0, time.monotonic()
    with closing(
        Dispatcher(client, say).compute(work.tasks, 0) if client else compute_here(work.tasks)
    ) as landing:
        for records in landing:
            for record in records:
                if record.status == "ok":
                    work.keep(record.key, unpack(record.data))
            done += len(records)
            if time.monotonic() - said_at > _QUIET_SECONDS:
                say(f"  {done:,} of {len(work.tasks):,}")
                said_at = time.monotonic()
            check_cancelled()
