"""Time and memory to read a simulated sample-level Tobii Pro Lab export, and a large plain study.

    python tests/benchmarks/reading.py

Each is read in a process of its own, whose peak memory includes the interpreter and its imports.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from gazeconv import read_fixations
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings

HEADER = [
    "Recording timestamp [ms]", "Participant name", "Recording name", "Presented Media name",
    "Presented Media position X [DACS px]", "Presented Media position Y [DACS px]", "Eye movement type",
    "Eye movement event duration [ms]", "Eye movement type index", "Fixation point X [DACS px]",
    "Fixation point Y [DACS px]", *(f"Channel {number}" for number in range(90)),
]  # fmt: skip
SAMPLES = {"Fixation": 30, "Saccade": 4}  # at 120 Hz


def write_export(path, size):
    """Rows of about 400 bytes and 100 columns, like a real export's. Returns the number of fixations."""
    random = np.random.default_rng(0)
    channels = [
        "\t".join(f"{value:.1f}".replace(".", ",") for value in row) for row in random.random((64, 90))
    ]
    count = clock = 0
    with path.open("w") as file:
        file.write("\t".join(HEADER) + "\n")
        while file.tell() < size:
            count += 1
            head = f"P{count // 3000}\tRec{count // 3000}\t{count // 10 % 300}.jpg\t448\t156"
            point = "\t".join(map(str, random.integers(200, 900, 2)))
            for kind, samples in SAMPLES.items():
                event = f"{head}\t{kind}\t{8 * samples}\t{count}\t" + (point if kind == "Fixation" else "\t")
                file.writelines(
                    f"{at}\t{event}\t{channels[at % 64]}\n" for at in range(clock, clock + samples)
                )
                clock += samples
    return count


def write_study(folder, n_images=3000, n_fixations=1_000_000):
    (folder / "images").mkdir()
    for number in range(n_images):
        Image.new("1", (800, 600)).save(folder / "images" / f"{number}.png")
    random, row = np.random.default_rng(0), np.arange(n_fixations)
    x, y = (random.random((2, n_fixations)) * [[800], [600]]).round(1)
    table = {
        "subject": row // (10 * n_images),
        "image": row // 10 % n_images,
        "x": x,
        "y": y,
        "duration": 250,
    }
    pd.DataFrame(table).to_csv(folder / "fixations.csv", index=False)
    return n_fixations


def measure(path):
    wall, cpu = time.perf_counter(), time.process_time()
    if path.is_dir():
        count = len(load_data(DataSettings(fixations="fixations.csv", images="images"), path).fixations)
    else:
        count = len(read_fixations(path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(count, time.perf_counter() - wall, time.process_time() - cpu, peak / 1e6)


def report(label, path, expected):
    count, wall, cpu, peak = map(float, subprocess.check_output([sys.executable, __file__, path]).split())
    assert count == expected, f"{count} fixations read, {expected} written"
    print(
        f"{label}: {expected:,} fixations, {wall:.1f} s wall, {cpu:.2f} s CPU, {peak:.0f} MB peak, "
        f"load {os.getloadavg()[0]:.1f}",
        flush=True,
    )
    return wall, cpu


def main():
    with tempfile.TemporaryDirectory() as scratch:
        export = Path(scratch) / "export.tsv"
        small = report("100 MB export", export, write_export(export, 10**8))
        large = report("1 GB export", export, write_export(export, 10**9))
        print(f"Ratio: {large[0] / small[0]:.1f} wall, {large[1] / small[1]:.1f} CPU")
        export.unlink()
        report("Study of 3,000 images", Path(scratch), write_study(Path(scratch)))


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
