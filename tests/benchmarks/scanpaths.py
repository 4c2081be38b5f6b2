"""What the past adds to a prediction, how often a regression with it errs, and what it costs.

python tests/benchmarks/scanpaths.py bits osie|winograd   held-out bits with the learned map
python tests/benchmarks/scanpaths.py alarms REPLICATES [without]   simulated: only the saccades differ
python tests/benchmarks/scanpaths.py power REPLICATES     simulated: one group's slope is higher by 0.15
python tests/benchmarks/scanpaths.py width REPLICATES     simulated: a kernel of SD 3 px
python tests/benchmarks/scanpaths.py halves REPLICATES    random halves of Winograd's free viewers
python tests/benchmarks/scanpaths.py cost COPIES          of OSIE's viewers
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from regressions import learned
from threadpoolctl import threadpool_limits

from gazeconv import GazeconvWarning, covariate, read_image, regress

sys.path.insert(0, str(Path(__file__).parents[1]))
import simulated_scanpaths as simulated
import winograd

SETTINGS = {"scale": "study", "shape": False}


def _winograd_learned(shrink=4):
    rows, masks = winograd.study(shrink=shrink)
    maps = {}
    for name, mask in masks.items():
        values = np.squeeze(covariate(read_image(winograd.folder() / "images" / name), "deep_saliency"))
        height, width = mask.shape
        blocks = values[: height * shrink, : width * shrink].reshape(height, shrink, width, shrink)
        maps[name] = blocks.mean(axis=(1, 3))
    return rows[rows["task"] == "free"], maps


def bits(data):
    """Fitted on half of the images, or of Winograd's pairs, and scored on the other half."""
    rows, maps = learned(4) if data == "osie" else _winograd_learned()
    held_out = pd.factorize(rows["image" if data == "osie" else "pair"], sort=True)[0] % 2 == 1
    train, test = rows[~held_out], rows[held_out]
    # The model without the past gets the same fixations: those that follow another.
    follows = rows.groupby(["subject", "image"])["fixation_index"].diff() == 1
    plain = regress(train[follows[~held_out]], maps, "1", **SETTINGS).score(test[follows[held_out]], maps)
    given = regress(train, maps, "1", scanpath=True, **SETTINGS).score(test, maps)
    print(f"{data}: {plain:.3f} bits without the past, {given:.3f} with it: a gain of {given - plain:.3f}")


def _slopes(seed, scanpath, **truth):
    rows, maps = simulated.study(np.random.default_rng(seed), **truth)
    terms = regress(rows, maps, "group + fixation_index", scanpath=scanpath, **SETTINGS).terms
    return terms.query("measure == 'slope'").set_index("term")


def alarms(replicates, without=""):
    found = []
    for seed in range(int(replicates)):
        terms = _slopes(seed, not without)
        slope = terms["estimate"] @ [1, 0.5, 0]
        found.append({"slope": slope} | (100 * (terms["p"].iloc[1:] <= 0.05)).to_dict())
        if len(found) % 20 == 0 or len(found) == int(replicates):
            print(len(found), "studies:", pd.DataFrame(found).mean().round(3).to_dict(), flush=True)


def power(replicates):
    found = [_slopes(seed, True, difference=0.15).loc["group[b]"] for seed in range(int(replicates))]
    found = pd.DataFrame(found)
    print(f"Mean difference {found['estimate'].mean():.3f}; found in {(found['p'] <= 0.05).sum()}")


def width(replicates):
    for length in (3, 12):
        found = []
        for seed in range(int(replicates)):
            rows, maps = simulated.study(np.random.default_rng(seed), length=length, shorter=0, blur=3)
            fits = (regress(rows, maps, "1", scale="study", scanpath=on).terms for on in (True, False))
            found.append([terms.set_index("measure")["estimate"].get("dispersion_px") for terms in fits])
        given, plain = np.nanmean(np.array(found, float), axis=0)
        print(f"Saccade kernel of {length} px: width {given:.2f} with the past, {plain:.2f} without")


def halves(replicates):
    rows, maps = winograd.study(shrink=14)
    rows, found = rows[rows["task"] == "free"], []
    for seed in range(int(replicates)):
        people = np.random.default_rng(seed).permutation(rows["subject"].unique())
        half = np.where(rows["subject"].isin(people[::2]), "a", "b")
        tests = regress(rows.assign(half=half), maps, "half", shape=False, scanpath=True).tests
        found.append(tests.set_index("measure")["p"] <= 0.05)
    print(f"False alarms of {replicates}:", pd.DataFrame(found).sum().to_dict())


def cost(copies):
    """Each copy of a viewer has their fixations moved by a fraction of a pixel."""
    (rows, maps), rng = learned(4), np.random.default_rng(0)
    rows = pd.concat(
        rows.assign(subject=rows["subject"].astype(str) + f"-{copy}") for copy in range(int(copies))
    )
    rows[["x", "y"]] = np.clip(
        rows[["x", "y"]].to_numpy() + rng.normal(0, 0.2, (len(rows), 2)), 0, (200, 150)
    )
    start = time.process_time()
    regress(rows, maps, "1", scanpath=True, **SETTINGS)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{len(rows):,} fixations: {time.process_time() - start:.0f} s of CPU, {gigabytes:.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", GazeconvWarning)
    cases = {case.__name__: case for case in (bits, alarms, power, width, halves, cost)}
    with threadpool_limits(1):
        cases[sys.argv[1]](*sys.argv[2:])
