"""How many of a tracker's own fixations are found in its samples, and how fast samples are read.

    python tests/benchmarks/detection.py accuracy   # needs GAZECONV_DATA
    python tests/benchmarks/detection.py rates      # simulated webcams
    python tests/benchmarks/detection.py speed
    python tests/benchmarks/detection.py package    # the I2MC package, for comparison

A fixation is found if a detected one overlaps it in time and lies within half a degree; none counts twice.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from gazeconv import read_fixations

sys.path.insert(0, str(Path(__file__).parents[1]))
from core.readers import gaze

METHODS = ("velocity", "i2mc")
DAMAGE = ((0, 0), (0.2, 0.1), (0.5, 0.2), (1.0, 0.3))  # noise in degrees, and the share lost in gaps
N_SAMPLES = 10_000_000


def accuracy(scratch):
    exports = Path(os.environ["GAZECONV_DATA"]) / "exports"
    for name in gaze.REAL:
        for noise, loss in DAMAGE:
            cells = []
            for method in METHODS:
                seeds = range(3 if noise else 1)
                runs = [
                    gaze.real_agreement(exports / name, scratch, method, noise, loss, seed) for seed in seeds
                ]
                found, own, detected = np.mean(runs, axis=0)
                cells.append(f"{method} {found / own:.1%} of {own:.0f} ({detected:.0f} detected)")
            print(f"{name}, noise {noise}°, {loss:.0%} lost: {'; '.join(cells)}", flush=True)


def rates(scratch):
    """200 simulated fixations that last 170 to 350 ms, and 200 that last twice as long."""
    for rate in (10, 15, 20, 25, 30):
        for noise, slowed in ((0.3, 1), (0.3, 2), (0.7, 2)):
            samples, truth = gaze.simulate(200, rate * slowed, noise)
            samples["time"] *= slowed
            truth[["start", "end"]] *= slowed
            samples.to_csv(scratch / "webcam.csv", index=False)
            cells = []
            for method in METHODS:
                frame = read_fixations(
                    scratch / "webcam.csv", detect=method, pixels_per_degree=gaze.PIXELS_PER_DEGREE
                )
                found = gaze.n_found(truth, gaze.timed(frame, "time"), gaze.PIXELS_PER_DEGREE)
                cells.append(f"{method} {found} within 1° ({len(frame)} detected)")
            print(f"{rate} Hz, noise {noise}°, {260 * slowed} ms: {'; '.join(cells)}", flush=True)


def speed(scratch):
    """Two eyes at 500 Hz, by 50 people. One simulated recording is repeated."""
    samples, truth = gaze.simulate(n_fixations=680, rate=500)
    each = len(samples)
    people = -(-N_SAMPLES // each)
    samples["image"] = (samples.index // 2000).astype(str) + ".jpg"
    for eye, shift in (("left", -4), ("right", 4)):
        samples[f"{eye}_x"], samples[f"{eye}_y"] = (samples["x"] + shift).round(1), samples["y"].round(1)
    header, *lines = samples.drop(columns=["x", "y"]).to_csv(index=False).splitlines(keepends=True)
    with (scratch / "samples.csv").open("w") as file:
        file.write(f"subject,{header}")
        for person in range(people):
            file.writelines(f"s{person},{line}" for line in lines)
    size = (scratch / "samples.csv").stat().st_size
    print(f"{people * each:,} samples, {size / 1e6:.0f} MB, {people * len(truth):,} fixations", flush=True)
    for method in METHODS:
        subprocess.run([sys.executable, __file__, "read", scratch / "samples.csv", method], check=True)


def read(path, method):
    import resource

    wall = time.perf_counter()
    frame = read_fixations(path, detect=method, pixels_per_degree=gaze.PIXELS_PER_DEGREE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{method}: {len(frame):,} fixations, {time.perf_counter() - wall:.1f} s wall, "
        f"{time.process_time():.1f} s CPU, {peak / 1e6:.0f} MB peak, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def package(scratch):
    samples, _ = gaze.simulate(n_fixations=30, rate=500)
    start = time.process_time()
    gaze.by_the_package(samples, 500)
    seconds = (time.process_time() - start) / len(samples) * N_SAMPLES
    print(
        f"The I2MC package: {len(samples):,} samples, at a rate of {seconds / 60:.0f} CPU minutes for ten "
        "million"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "read":
        read(*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as folder:
            {"accuracy": accuracy, "rates": rates, "speed": speed, "package": package}[sys.argv[1]](
                Path(folder)
            )
