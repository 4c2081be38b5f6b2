"""What the engine costs for each batch, with fits that cost nothing.

    python tests/benchmarks/batch_cost.py --batches 2000 --kilobytes 500

The driver's process holds the scheduler and the store's writer, so its cost bounds how many workers one
run can keep busy.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from gazeconv_flows.engine.batches import TARGET_SECONDS
from gazeconv_flows.engine.request import Request
from gazeconv_flows.engine.run import Run
from gazeconv_flows.job import JOBS
from toy import job


def measure(folder, batches, kilobytes):
    item = {"seconds": TARGET_SECONDS, "length": max(4, kilobytes * 1000 // 16)}
    study = job.write(folder / "toy.json", {str(i): item | {"value": i} for i in range(batches)})
    with Run(Request.of("study", study, None, workers=2)) as run:
        run.prepare()
        append, spent = run.store.append, {"wall": 0.0, "cpu": 0.0}

        def timed(records):
            wall, cpu = time.perf_counter(), time.thread_time()
            for record in records:  # One at a time: the worst case, with no two batches in one entry.
                append([record])
            spent["wall"] += time.perf_counter() - wall
            spent["cpu"] += time.thread_time() - cpu

        run.store.append = timed
        before, start = psutil.Process().memory_info().rss, time.process_time()
        run.compute()
        dask = time.process_time() - start - spent["cpu"]
        growth = psutil.Process().memory_info().rss - before
    dask_ms, store_ms = 1000 * dask / batches, 1000 * spent["wall"] / batches
    print(f"{batches} batches of {kilobytes} kB, load {os.getloadavg()[0]:.1f}")
    print(f"scheduler and client: {dask_ms:.1f} ms of CPU a batch")
    print(f"store: {store_ms:.1f} ms a batch, of which CPU {1000 * spent['cpu'] / batches:.1f} ms")
    print(f"the driver's memory grew by {growth / 1e6:.0f} MB")
    print(f"estimate: one run keeps {1000 * TARGET_SECONDS / (dask_ms + store_ms):.0f} workers busy")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--batches", type=int, default=2000)
    parser.add_argument("--kilobytes", type=int, default=500)
    options = parser.parse_args()
    JOBS["study"] = "toy.job"
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["GAZECONV_HOME"] = scratch
        measure(Path(scratch), options.batches, options.kilobytes)
