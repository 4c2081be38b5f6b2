"""Killing a run's processes at a chosen moment, and checking what its store then shows."""

import time
import warnings

import numpy as np
import xarray as xr

from gazeconv.errors import InputError
from gazeconv_flows.store import open_results
from gazeconv_flows.store.folder import open_folder
from gazeconv_flows.store.journal import Journal
from toy.lab import PATIENCE, descendants, is_alive, wait_for

VICTIMS = {"worker": "spawn_main", "server": "server_process"}
_VARYING = ("seconds", "worker")


def _comparable(value):
    if isinstance(value, dict):
        return {name: _comparable(item) for name, item in value.items() if name not in _VARYING}
    if isinstance(value, list):
        return [_comparable(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.shape, repr(value.tolist()) if value.dtype.kind in "OT" else value.tobytes()
    return repr(value)


def records(store):
    """The results that `export` would read, to the bit, or None if no run has finished."""
    try:
        results = open_results(store)
    except InputError as error:
        assert "damaged" not in str(error)
        return None
    return (
        [_comparable([labels, record]) for labels, record in results.records()] if results.finished else None
    )


def groups(store):
    """The arrays that xarray would read, to the bit, or None if there are none."""
    if not (store / "zarr.json").exists():
        return None
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(store, engine="zarr")
    arrays = {
        name: {key: x.values for key, x in group.variables.items()} for name, group in tree.children.items()
    }
    return _comparable(arrays) or None


def journalled(store):
    return set(Journal(open_folder(store)).entries)


def kill(driver, victim, ready=lambda: True):
    """SIGKILL the victim as soon as it exists and `ready` holds. False if the run ended first."""
    while driver.poll() is None:
        if ready():
            family = descendants(driver.pid)
            targets = [driver] if victim == "driver" else descendants(driver.pid, VICTIMS[victim])
            if targets:
                targets[0].kill()
                driver.wait(PATIENCE)
                wait_for(
                    lambda family=family: not any(map(is_alive, family)), "the run's processes to end", 60
                )
                return True
        time.sleep(0.002)
    return False
