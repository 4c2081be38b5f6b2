"""How often whole-term tests and bands err, and what large formulas cost.

python tests/benchmarks/curves.py halves [REPLICATES]   random halves of Winograd's free viewers
python tests/benchmarks/curves.py age [REPLICATES]      a simulated curved effect of age
python tests/benchmarks/curves.py onset [REPLICATES]    simulated tasks that diverge at a known time
python tests/benchmarks/curves.py cost DF [shapes]      task * bs(onset_ms, df=DF) on all of Winograd
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gazeconv import GazeconvWarning, regress

sys.path.insert(0, str(Path(__file__).parents[1]))
import simulated_study as simulated
import winograd


def halves(replicates=200):
    rows, maps = winograd.study(shrink=28)
    rows, found = rows[rows["task"] == "free"], []
    for seed in range(int(replicates)):
        people = np.random.default_rng(seed).permutation(rows["subject"].unique())
        position = rows["subject"].map(dict(zip(people, range(len(people)), strict=True)))
        labelled = rows.assign(
            half=np.where(position % 2, "a", "b"), quarter="q" + (position % 4).astype(str)
        )
        curves = regress(labelled, maps, "half * bs(onset_ms, df=5)", shape=False)
        quarters = regress(labelled, maps, "quarter", shape=False)
        p = curves.tests.set_index("term")["p"]
        found.append(
            {
                "half": p["half"] <= 0.05,
                "half × spline, joint test": p.iloc[-1] <= 0.05,
                "difference band": len(curves.spans) > 0,
                "four levels, joint test": quarters.tests["p"].item() <= 0.05,
                "four levels, any pair": (quarters.contrasts()["p_holm"] <= 0.05).any(),
            }
        )
    print(
        f"False alarms of {replicates}, %", (100 * pd.DataFrame(found).mean()).round(1).to_string(), sep="\n"
    )


def age(replicates=200):
    found = []
    for seed in range(int(replicates)):
        rows, maps = simulated.curved_study(np.random.default_rng(seed), 60, 20)
        grid = np.linspace(rows["age"].min(), rows["age"].max(), 60)
        for formula in ("bs(age, df=5)", "poly(age, 2)"):
            curve = regress(rows, maps, formula, scale="study", shape=False).estimates(at={"age": grid})
            truth = pd.Series(simulated.slope_at_age(grid))
            given = curve["band_lower"].notna()  # It is withheld at an end that rests on one subject.
            found.append(
                {
                    "formula": formula,
                    "whole curve in its band": truth.between(curve["band_lower"], curve["band_upper"])[
                        given
                    ].all(),
                    "pointwise": truth.between(curve["lower"], curve["upper"])[given].mean(),
                    "withheld somewhere": not given.all(),
                }
            )
    print((100 * pd.DataFrame(found).groupby("formula").mean()).round(1).to_string())


def onset(replicates=100):
    """The interval is for when a study of this size first tells the tasks apart: the median over studies."""
    found = []
    for seed in range(int(replicates)):
        rows, maps = simulated.diverging_study(np.random.default_rng(seed), 30, 12)
        found.append(regress(rows, maps, "task * bs(onset_ms, df=5)", scale="study", shape=False).spans[:1])
    first = pd.concat(found)
    typical = first["start"].median()
    covered = (first["start_lower"] <= typical) & (typical <= first["start_upper"])
    print(f"They diverge at {simulated.DIVERGENCE_MS} ms. {len(first)} of {replicates} studies find it.")
    print(
        f"The median study first tells them apart at {typical:.0f} ms; {covered.mean():.0%} of intervals "
        "hold that."
    )


def cost(df, shapes=""):
    rows, maps = winograd.study()
    start = time.process_time()
    result = regress(rows, maps, f"task * bs(onset_ms, df={df})", shape=bool(shapes))
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{result.terms['term'].nunique()} coefficients: {time.process_time() - start:.0f} s of CPU, "
        f"{gigabytes:.1f} GB"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", GazeconvWarning)
    with threadpool_limits(1):
        {"halves": halves, "age": age, "onset": onset, "cost": cost}[sys.argv[1]](*sys.argv[2:])
