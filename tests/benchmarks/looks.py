"""The other outcomes beside R, how often they err on real data, and what the measures cost.

python tests/benchmarks/looks.py against_r           Winograd by task, beside lme4 and survival
python tests/benchmarks/looks.py halves REPLICATES   random halves of Winograd's free viewers
python tests/benchmarks/looks.py noise REPLICATES    the duration ratio of a map of noise
python tests/benchmarks/looks.py cost                a million simulated fixations
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gazeconv import GazeconvWarning, fixation_measures, region_measures, regress
from gazeconv.regression.observations import OUTCOMES

sys.path.insert(0, str(Path(__file__).parents[1]))
import winograd


def _study(shrink):
    (rows, people), (_, targets) = winograd.study("person", shrink), winograd.study("target", shrink)
    return rows, {name: {"person": people[name], "target": targets[name]} for name in people}


def against_r():
    rows, maps = _study(2)
    for outcome in OUTCOMES:
        terms = regress(rows, maps, "task", outcome=outcome, cluster="pair").terms
        for row in terms.query("term == 'task[search]' or measure == 'duration_ratio'").itertuples():
            what = f"{row.covariate} {row.measure}, {row.term}"
            print(f"{what:<44} {row.estimate:7.3f}  t = {row.estimate / row.std_error:6.2f}  p = {row.p:.2g}")
    with tempfile.TemporaryDirectory() as folder:
        region_measures(rows, maps).to_csv(f"{folder}/trials.csv")
        fixation_measures(rows, maps).to_csv(f"{folder}/fixations.csv")
        sys.stdout.flush()
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)


def halves(replicates):
    (rows, maps), found = _study(14), []
    rows, maps = rows[rows["task"] == "free"], {name: {"person": maps[name]["person"]} for name in maps}
    for seed in range(int(replicates)):
        people = np.random.default_rng(seed).permutation(rows["subject"].unique())
        split = rows.assign(half=np.where(rows["subject"].isin(people[::2]), "a", "b"))
        tests = pd.concat(
            regress(split, maps, "half", outcome=name, cluster="pair").tests for name in OUTCOMES
        )
        found.append(tests.set_index("measure")["p"] <= 0.05)
    print(f"False alarms in percent, of {replicates}:", (100 * pd.DataFrame(found).mean()).round(1).to_dict())


def noise(replicates):
    (rows, maps), found = _study(14), []
    for seed in range(int(replicates)):
        rng = np.random.default_rng(seed)
        noisy = {name: rng.random(maps[name]["person"].shape) for name in maps}
        cells = regress(rows, noisy, "1", outcome="duration", cluster="pair").estimates()
        found.append(not cells["lower"][1] <= 1 <= cells["upper"][1])
    print(f"{sum(found)} of {replicates} intervals leave out 1")


def cost():
    """500 subjects see 200 pictures of 800 × 600 with two regions, and make 10 fixations on each."""
    rng, maps = np.random.default_rng(0), {}
    subjects, images, steps = np.indices((500, 200, 10)).reshape(3, -1)
    rows = pd.DataFrame(rng.random((len(steps), 2)) * [800, 600], columns=["x", "y"]).assign(
        subject=np.char.add("s", subjects.astype(str)),
        image=np.char.add(images.astype(str), ".png"),
        group=np.array(["a", "b"])[subjects % 2],
        onset_ms=steps * 300.0,
        duration_ms=rng.uniform(100, 270, len(steps)),
    )
    for name in rows["image"].unique():
        maps[name] = np.zeros((600, 800, 2), bool)
        for channel, (top, left) in enumerate(rng.integers(0, 400, (2, 2))):
            maps[name][top : top + 200, left : left + 200, channel] = True
    for function in (region_measures, fixation_measures):
        start = time.process_time()
        count = len(function(rows, maps))
        gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{function.__name__}: {count:,} rows, {time.process_time() - start:.1f} s of CPU, "
            f"{gigabytes:.2f} GB"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", GazeconvWarning)
    with threadpool_limits(1):
        {case.__name__: case for case in (against_r, halves, noise, cost)}[sys.argv[1]](*sys.argv[2:])
