"""Whole runs of the command line, start-up, Prefect and report included: their time and memory.

python tests/benchmarks/runs.py CASE [FOLDER]      FOLDER keeps the results

start     --help, and the demo with and without compiled code
osie      lasso and ridge for each OSIE image
default   the default analysis of OSIE
paper     the paper's Monte Carlo study, with 200 of its 1,000 replicates
workers   one worker against two
scale     simulated studies of 300 and 3,000 images, and of 10⁴ and 10⁶ fixations
report    every method on 700 simulated images

If GAZECONV_RELEASE names an earlier release's `gazeconv`, osie, default and paper run the two in turn.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import osie
import pandas as pd
from measure import measure
from PIL import Image
from sklearn.datasets import load_sample_image

# Dask runs this in each worker. It logs whether each task was a batch of fits, and its seconds.
PRELOAD = """
import os
from distributed import WorkerPlugin

class Timer(WorkerPlugin):
    def setup(self, worker):
        self.worker = worker

    def transition(self, key, start, finish, **_):
        if finish == "memory":
            span = self.worker.state.tasks[key].startstops[-1]
            with open(os.environ["BATCH_LOG"], "a") as log:
                print(key.startswith("compute_batch") + 0, span["stop"] - span["start"], file=log)

async def dask_setup(worker):
    await worker.plugin_add(Timer())
"""
BY_IMAGE = '[[analysis]]\nby = ["image"]\nmethods = ["lasso", "ridge"]\n'


def run(title, folder, *arguments, workers=2, program="gazeconv"):
    print(f"== {title}", flush=True)
    log, preload = folder / "batches.log", folder / "timer.py"
    log.write_text("")
    preload.write_text(PRELOAD)
    os.environ.update(BATCH_LOG=str(log), DASK_DISTRIBUTED__WORKER__PRELOAD=json.dumps([str(preload)]))
    status, wall = measure([program, *map(str, arguments), "--workers", str(workers)])
    assert status == 0
    fits, seconds = np.loadtxt(log, ndmin=2).T
    shares = seconds / workers / wall
    print(
        f"Fits fill {shares @ fits:.0%} of the workers' time, and drawing {shares @ (1 - fits):.0%}",
        flush=True,
    )
    return wall


def beside_release(title, folder, *arguments, times=1):
    """Each program first has a small run, which compiles its code and makes its Prefect database."""
    programs = {"release": os.environ.get("GAZECONV_RELEASE"), "this": "gazeconv"}
    walls = {name: [] for name, program in programs.items() if program}
    small = simulated_study(folder, 4, 600, "")
    for turn in range(times + 1):
        for name, own in walls.items():
            os.environ["GAZECONV_HOME"] = str(folder / f"home-{name}")
            given = *(arguments if turn else ("run", small)), "--out", folder / f"{name}-{turn}.zarr"
            own.append(
                run(f"{title if turn else 'warming up'}, {name}", folder, *given, program=programs[name])
            )
    medians = {name: np.median(own[1:]) for name, own in walls.items()}
    print("Median:", ", ".join(f"{name} {wall:.1f} s" for name, wall in medians.items()))
    if "release" in medians:
        print(f"This is {medians['release'] / medians['this']:.2f} times as fast.")


def osie_study(folder, name, analyses):
    paths = {"fixations": osie.folder() / "fixations.csv", "images": osie.folder() / "images"}
    data = "".join(f"{key} = {json.dumps(str(path.resolve()))}\n" for key, path in paths.items())
    (folder / f"{name}.toml").write_text(f"[data]\n{data}{analyses}")
    return folder / f"{name}.toml"


def simulated_study(folder, n_images, n_fixations, analyses):
    """Shifted copies of one 640 × 427 photograph, with fixations around five places on each."""
    folder, rng = folder / f"{n_images}-{n_fixations}", np.random.default_rng(0)
    (folder / "images").mkdir(parents=True)
    photograph, row = load_sample_image("china.jpg"), np.arange(n_fixations)
    for number in range(n_images):
        shifted = np.roll(photograph, rng.integers(0, 400, 2), (0, 1))
        Image.fromarray(shifted).save(folder / "images" / f"{number}.jpg")
    places = rng.uniform((100, 80), (540, 347), (n_images, 5, 2))
    x, y = rng.normal(places[row % n_images, rng.integers(0, 5, n_fixations)], 30).round(1).T
    table = {"subject": row // n_images % 15, "image": row % n_images, "x": x, "y": y}
    pd.DataFrame(table).to_csv(folder / "fixations.csv", index=False)
    (folder / "study.toml").write_text(f'[data]\nfixations = "fixations.csv"\nimages = "images"\n{analyses}')
    return folder / "study.toml"


def start(folder):
    seconds = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run(["gazeconv", "--help"], check=True, capture_output=True)
        seconds.append(time.perf_counter() - began)
    print(f"--help: median {np.median(seconds):.2f} s")
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "compiled")
    for title in ("first", "later"):
        run(f"{title} demo", folder, "demo", folder / title)


def workers(folder):
    one, two = (
        run(f"{n} workers", folder, "simulate", "--replicates", 60, "--out", folder / f"{n}.zarr", workers=n)
        for n in (1, 2)
    )
    print(f"Two workers are {one / two:.2f} times as fast as one.")


def scale(folder):
    for size in ((300, 42_000), (3000, 420_000), (300, 10**4), (300, 10**6)):
        run(
            "{:,} images, {:,} fixations".format(*size),
            folder,
            "run",
            simulated_study(folder, *size, BY_IMAGE),
        )


def report(folder):
    methods = '[[analysis]]\nmethods = ["lasso", "ridge", "covariate", "loglinear", "rhohat", "kde"]\n'
    study = simulated_study(folder, 700, 98_000, methods)
    run("700 images", folder, "run", study, "--no-report")
    measure(["gazeconv", "report", study.with_name("results.zarr")])
    print(f"The report has {study.with_name('results.html').stat().st_size / 1e6:.1f} MB.")


CASES = {
    "start": start,
    "osie": lambda folder: beside_release(
        "OSIE by image", folder, "run", osie_study(folder, "osie", BY_IMAGE), times=5
    ),
    "default": lambda folder: beside_release(
        "OSIE, default analysis", folder, "run", osie_study(folder, "default", "")
    ),
    "paper": lambda folder: beside_release("Monte Carlo study", folder, "simulate", "--replicates", 200),
    "workers": workers,
    "scale": scale,
    "report": report,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kept = Path(sys.argv[2] if sys.argv[2:] else scratch).absolute()
        kept.mkdir(parents=True, exist_ok=True)
        os.environ["GAZECONV_HOME"] = str(kept / "home")
        CASES[sys.argv[1]](kept)
