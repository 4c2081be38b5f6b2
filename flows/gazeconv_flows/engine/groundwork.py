"""The stage before the fits, whose results the driver hands to the job and not to the store."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from gazeconv_flows.engine.request import counted
from gazeconv_flows.job import Groundwork, Task
from gazeconv_flows.store.journal import Packed
from gazeconv_flows.store.packing import unpack

_QUIET_SECONDS = 20


def lay_groundwork(
    work: Groundwork,
    compute: Callable[[Sequence[Task]], Generator[list[Packed], None, None]],
    say: Callable[[str], None],
    check_cancelled: Callable[[], None],
) -> None:
    """A task that fails is passed over. The fits that need its result meet the same error, and report it."""
    if not work.tasks:
        return
    work.begin()
    say(f"Computing {work.what} of {counted(len(work.tasks), 'image')}.")
    done, said_at = 0, time.monotonic()
    with closing(compute(work.tasks)) as landing:
        for records in landing:
            for record in records:
                if record.status == "ok":
                    work.keep(record.key, unpack(record.data))
            done += len(records)
            if time.monotonic() - said_at > _QUIET_SECONDS:
                say(f"  {done:,} of {len(work.tasks):,}")
                said_at = time.monotonic()
            check_cancelled()
