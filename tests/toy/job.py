"""A job that multiplies each value by a scale. Its input is JSON: {"scale": 2, "items": {"a": {"value": 3}}}.

An item may also "sleep" for some seconds, wait for a "gate" file, "raise" while a file exists, or "die".
Items stand for subjects in `forget`.
"""

import base64
import json
import os
import signal
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from gazeconv.errors import InputError
from gazeconv_flows.job import Plan, Summary, Task, View, fingerprint

PICTURE = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8DwHwAFBQIAX8jx0gAAAABJRU5ErkJggg=="
)


def write(path, items, scale=1, **more):
    if isinstance(items, int):
        items = {f"item{i}": {"value": i} for i in range(items)}
    path.write_text(json.dumps({"scale": scale, "items": items, **more}))
    return path


def compute(item, scale):
    time.sleep(item.get("sleep", 0))
    while "gate" in item and not Path(item["gate"]).exists():
        time.sleep(0.05)
    if "raise" in item and Path(item["raise"]).exists():
        raise ZeroDivisionError("as asked")
    if item.get("die"):
        os.kill(os.getpid(), signal.SIGKILL)
    product = item["value"] * scale
    seen = {"prefect": "prefect" in sys.modules, "threads": os.environ.get("OMP_NUM_THREADS")}
    wave = product * np.exp(1j * np.arange(item.get("length", 4)))
    return {"status": "ok", "message": "", "product": product, "wave": wave, "worker": seen}


def plan(source, options):
    try:
        spec = json.loads(source.read_text())
    except (OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read: {error}") from None
    tasks = [
        Task(
            labels={"item": name},
            ingredients={"data": fingerprint(item), "settings": fingerprint(spec["scale"])},
            compute=partial(compute, item, spec["scale"]),
            seconds=item.get("seconds", 0.5),
        )
        for name, item in spec["items"].items()
        if not options.get("without", lambda _: False)(name)
    ]
    paths = [Path(path) for path in spec.get("paths", ())]
    settings = {"scale": spec["scale"]}
    return Plan(source.stem, tasks, source.with_suffix(".zarr"), settings, {}, worker_paths=paths)


def views(results):
    yield View("items", "item", (_block(labels, record) for labels, record in results.records()))


def _block(labels, record):
    import xarray as xr

    values = {
        "product": ("item", [float(record.get("product", np.nan))]),
        "wave": (("item", "lag"), [record.get("wave", np.full(4, np.nan + 0j))[:4]]),
        "status": ("item", np.array([record["status"]], dtype=object)),
    }
    return xr.Dataset(values, coords={"item": np.array([labels["item"]], dtype=object), "lag": np.arange(4)})


def summary(results):
    import pandas as pd

    total = sum(record.get("product", 0) for _, record in results.records())
    table = pd.DataFrame({"what": ["[bold]sum <b>"], "value": [f"total {total}"]})
    return Summary({"Totals": table}, [f"The last is {labels['item']}." for labels in results.labels[-1:]])


def picture(results):
    return PICTURE


def published(store):
    """Item -> product, as xarray sees it. Any warning is an error."""
    import xarray as xr

    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(str(store), engine="zarr")
        if "items" not in tree:
            return None
        items = xr.open_zarr(str(store), group="items", chunks=None)
        return dict(zip(items["item"].values.tolist(), items["product"].values.tolist(), strict=True))
