"""The coverage, false alarms, power and speed of regressions.

python tests/benchmarks/regressions.py CASE

coverage SUBJECTS IMAGES [REPLICATES]   simulated, with the power that each replicate predicts as a pilot
centre [REPLICATES]   simulated groups that differ only in centre bias and in their number of fixations
ages [REPLICATES]     made-up ages on OSIE; needs GAZECONV_DATA
index                 the learned map's pull by fixation index, on OSIE
glmer [REPLICATES]    against lme4 on a grid; needs Rscript
large                 100 subjects on 300 images of 800 × 600
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import osie
import pandas as pd
from threadpoolctl import threadpool_limits

from gazeconv import read_fixations, regress
from gazeconv.covariates import resize
from gazeconv.fixations.frames import fixations_of, place_on_maps
from gazeconv.patterns import Needs
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.fit import RegressionOptions, design_of
from gazeconv.regression.model import FittedMeasure
from gazeconv.regression.power import power
from gazeconv.regression.submodels import kernel_submodel, slope_submodel
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import solve

sys.path.insert(0, str(Path(__file__).parents[1]))
import simulated_study as simulated
from simulated_study import EFFECTS, FORMULA


def terms_of(rows, maps, formula, shapes=False):
    """The terms of `regress`, without the subjects' own values and the curves, to save time."""
    sample, _ = place_on_maps(fixations_of(rows), maps, Needs(112 * shapes, cells=40_000), None)
    columns, design = design_of(sample.fixations, RegressionOptions(formula, ()))
    scaling = Scaling.of([pattern.scene for pattern in sample.patterns.values()], "study")
    patterns, found = scaling.patterns(list(sample.patterns.values())), []
    grouping, submodels = (
        Grouping.of(patterns, design.matrix(columns.values)),
        [slope_submodel(patterns, scaling, True)],
    )
    for submodel in submodels + ([kernel_submodel(patterns, 112, 1, True)] if shapes else []):
        if (
            submodel.measures
            and (fit := solve(submodel.likelihood, grouping, submodel.pooled)).converged.all()
        ):
            errors = fit.errors()
            for measure in (FittedMeasure.of(each, submodel, fit, errors) for each in submodel.measures):
                found += map(vars, measure.effects(np.eye(len(design.names)), design.names, 0.95))
    return pd.DataFrame(found).drop(columns=["p_holm", "note"]).query("term != 'Intercept'")


def coverage(n_subjects, n_images, replicates=400):
    size, found = (int(n_subjects), int(n_images)), []
    for seed in range(int(replicates)):
        terms = terms_of(*simulated.study(np.random.default_rng([seed, *size]), *size), FORMULA)
        truth = terms["term"].map(EFFECTS)
        terms = terms.assign(
            covered=terms["lower"].le(truth) & truth.le(terms["upper"]), power=terms["p"] <= 0.05
        )
        for planned in ((20, 20), (40, 20), (60, 100)) if seed < 100 else ():
            pairs = zip(truth, terms["components"], strict=True)
            terms[f"predicted for {planned}"] = [
                power(effect, parts, size, planned, 0.05) for effect, parts in pairs
            ]
        found.append(terms)
    table = pd.concat(found).drop(columns=["channel", "lower", "upper", "p", "df"])
    print(
        f"{size}, {replicates} replicates",
        table.groupby("term").mean(numeric_only=True).round(3).to_string(),
        sep="\n",
    )


def centre(replicates=400):
    """The maps are higher in the middle, as saliency is, so a centre bias could pass for a slope."""
    found = []
    for seed in range(int(replicates)):
        rng = np.random.default_rng(seed)
        maps = [simulated.noise(rng) + simulated.hill(0.3) for _ in range(20)]
        rows, maps = simulated.study(rng, 20, 20, {}, maps=maps, spreads=(0.35, 0.18), counts=(15, 5))
        found.append(terms_of(rows, maps, "group")["p"].iloc[0] <= 0.05)
    print(f"false alarms for the group, {replicates} replicates: {np.mean(found):.3f}")


def learned(shrink):
    import out_of_fold

    rows = read_fixations(osie.folder() / "fixations.csv").query("0 <= x <= 800 and 0 <= y <= 600")
    names = sorted(rows["image"].unique())
    maps = out_of_fold.Maps(names, shape=(600 // shrink, 800 // shrink))
    return rows.assign(x=rows["x"] / shrink, y=rows["y"] / shrink), {
        name: maps[m] for m, name in enumerate(names)
    }


def ages(replicates=400):
    (rows, maps), found = learned(10), []
    for seed in range(int(replicates)):
        rng = np.random.default_rng(seed)
        some = rows[rows["image"].isin(rng.choice(list(maps), 20, replace=False))]
        made_up = dict(zip(rows["subject"].unique(), rng.uniform(18, 80, 15), strict=True))
        found.append(terms_of(some.assign(age=some["subject"].map(made_up)), maps, "age", shapes=True))
    print(
        (pd.concat(found).set_index("measure")["p"] <= 0.05).groupby("measure").agg(["mean", "size"]).round(3)
    )


def index():
    rows, maps = learned(4)
    rows["fixation_index"] = rows.groupby(["subject", "image"]).cumcount() + 1
    result = regress(rows, maps, "fixation_index", scale="study")
    print(
        result.terms.drop(columns=["name", "unit"]).to_string(), result.reliability, *result.notes, sep="\n"
    )


def glmer(replicates=20):
    """GridFix's model: whether each cell of an 8 × 6 grid was fixated, by its mean of the map and its
    eccentricity.
    """
    found = []
    for seed in range(int(replicates)):
        rows, maps = simulated.study(np.random.default_rng([seed, 20, 20]), 20, 20)
        start = time.process_time()
        terms = regress(rows, maps, FORMULA, scale="study", shape=False).terms.set_index("term")
        ours, trials = time.process_time() - start, ["subject", "image", "age", "group", "task", "kind"]
        grid = rows[trials].drop_duplicates().merge(pd.DataFrame({"cell": range(48)}), how="cross")
        hit = rows.assign(cell=rows["y"] // 6 * 8 + rows["x"] // 6, fixated=1).astype({"cell": int})
        grid = grid.merge(hit[["subject", "image", "cell", "fixated"]].drop_duplicates(), how="left").fillna(
            0
        )
        means = {name: resize(values, (6, 8)).ravel() for name, values in maps.items()}
        grid["z"] = [means[name][cell] for name, cell in zip(grid["image"], grid["cell"], strict=True)]
        grid["centre"] = simulated.hill(0.3, (6, 8)).ravel()[grid["cell"]]
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            grid.to_csv(file.name, index=False)
            output = subprocess.check_output(
                ["Rscript", Path(__file__).with_suffix(".R"), file.name], text=True
            )
        theirs, *numbers = map(float, output.split())
        for term, (estimate, p) in zip(EFFECTS, np.reshape(numbers, (-1, 2)), strict=True):
            own = terms.loc[term]
            found.append((term, own["p"] <= 0.05, p <= 0.05, own["estimate"] * estimate > 0, ours, theirs))
        table = pd.DataFrame(
            found, columns=["term", "power", "glmer's", "same sign", "seconds", "glmer's seconds"]
        )
        print(
            f"{seed + 1} replicates", table.groupby("term").mean().round(2).to_string(), sep="\n", flush=True
        )


def large():
    """Ages, kernels and subjects' own values included."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.uniform(20, 70, 100), "group": ["a", "b"] * 50, "shift": 0.0})
    rows, small = simulated.blurred_study(rng, people.assign(width=2 + people["age"] / 50), 300, 10)

    class Maps(dict):
        def __getitem__(self, name):
            return resize(small[name], (600, 800))

    start = time.process_time()
    result = regress(rows.assign(x=rows["x"] * 12.5, y=rows["y"] * 12.5), Maps(small), "age + group")
    print(*result.sentences, *result.notes, sep="\n")
    print(
        f"{time.process_time() - start:.0f} s, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        {each.__name__: each for each in (coverage, centre, ages, index, glmer, large)}[sys.argv[1]](
            *sys.argv[2:]
        )
    print(f"CPU {time.process_time():.0f} s")
