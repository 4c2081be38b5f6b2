"""What runs on a Dask worker. It computes and returns; it writes nothing and imports no Prefect."""

from __future__ import annotations

import gc
import os
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from importlib.metadata import version

import cloudpickle
from threadpoolctl import threadpool_limits

from gazeconv.errors import EstimateError, InputError
from gazeconv_flows.job import Record, Task
from gazeconv_flows.store.journal import Packed
from gazeconv_flows.store.packing import pack
from gazeconv_flows.system import give_back_memory

STATUSES = ("ok", "skipped", "failed")
_LONG_SECONDS = 2.0  # of a batch, beside which asking for its memory again costs nothing


def send(batch: Sequence[Task]) -> tuple[list[str], bytes]:
    """The arguments of `compute_batch`. One pickle lets tasks share inputs, and Dask need not search it."""
    return [task.key for task in batch], cloudpickle.dumps([task.compute for task in batch])


def compute_batch(keys: Sequence[str], pickled: bytes) -> list[Packed]:
    gc.set_threshold(50_000)  # Loading the fits' code makes many lasting objects, as in `cli.main`.
    try:
        computes = pickle.loads(pickled)
    except Exception as error:
        return [_failure_from(key, error) for key in keys]
    began = time.monotonic()
    # The cluster's workers are the parallelism. Threads on top of them only contend.
    with threadpool_limits(1):
        records = [_compute(key, compute) for key, compute in zip(keys, computes, strict=True)]
    if time.monotonic() - began > _LONG_SECONDS:
        give_back_memory()
    return records


def _compute(key: str, compute: Callable[[], Record]) -> Packed:
    try:
        record = compute()
        if record["status"] not in STATUSES:
            raise ValueError(f"{record['status']!r} is not a status")
        return Packed(key, record["status"], pack(record))
    except Exception as error:
        return _failure_from(key, error)


def _failure_from(key: str, error: Exception) -> Packed:
    if isinstance(error, InputError | EstimateError):
        return failure(key, str(error))
    return failure(key, f"{type(error).__name__}: {error}", traceback=traceback.format_exc())


def failure(key: str, message: str, **more: str) -> Packed:
    return Packed(key, "failed", pack({"status": "failed", "message": message, **more}))


def survey(paths: Sequence[str]) -> tuple[str, list[str]]:
    """This worker's version of gazeconv, and the paths it cannot read."""
    return version("gazeconv"), [path for path in paths if not os.access(path, os.R_OK)]
