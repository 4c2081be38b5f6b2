"""Coverage of a slope's 95% interval when few images have the region, or a level has few people. Simulated.

python tests/benchmarks/rare_regions.py [REPLICATES]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv import LogLinear, regress

sys.path.insert(0, str(Path(__file__).parents[1]))
import simulated_study as simulated

SLOPE, SUBJECT_SD = 1.5, 0.2


def study(rng, n_subjects, n_images, n_with_region, image_sd, subject_sd=SUBJECT_SD):
    maps = {f"{m:02}": simulated.disc(rng, rng.uniform(4, 8)) * (m < n_with_region) for m in range(n_images)}
    slopes, frames = rng.normal(SLOPE, subject_sd, n_subjects), []
    for name, region in maps.items():
        logs = (slopes + rng.normal(0, image_sd))[:, None, None] * region + simulated.hill(0.4)
        who, x, y = simulated.draw(logs, rng.poisson(10, n_subjects), rng)
        frames.append(pd.DataFrame({"subject": who, "image": name, "x": x, "y": y}))
    return pd.concat(frames), maps


def intervals(rows, maps):
    """From a regression and from an analysis."""
    yield "regression", *regress(rows, maps, "1", shape=False).terms.loc[0, ["lower", "upper"]]
    trials = [own for _, own in rows.groupby("image")]
    model = LogLinear(centre_bias=True)
    model.fit(
        [own[["x", "y"]] for own in trials], list(maps.values()), subjects=[own["subject"] for own in trials]
    )
    errors = model.inference("subjects_and_images")
    yield "analysis", errors.slope_lower, errors.slope_upper


if __name__ == "__main__":
    cases = [(16, 12, count, sd) for sd in (0.2, 0.5) for count in (2, 3, 4, 5, 12)] + [(3, 12, 12, 0.2, 0.4)]
    for case in cases:
        replicates = range(int(sys.argv[1]) if sys.argv[1:] else 200)
        found = [row for seed in replicates for row in intervals(*study(np.random.default_rng(seed), *case))]
        table = pd.DataFrame(found, columns=["model", "lower", "upper"]).astype(
            {"lower": float, "upper": float}
        )
        for model, own in table.groupby("model"):
            given = own.dropna()
            covered = (given["lower"] <= SLOPE) & (given["upper"] >= SLOPE)
            print(
                f"{case[0]} subjects, {case[2]} of {case[1]} images, SD {case[3]} by image, {model}:", end=" "
            )
            print(f"{len(given)} of {len(own)} given, {covered.mean():.1%} cover", flush=True)
