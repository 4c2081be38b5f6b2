"""Makes clogit.json: R's `survival::clogit` on every pixel, for each fixation of a simulated study.

cd tests; python -m reference.clogit

R fits the slope and the seven terms of the past that vary with a formula. The shared terms are its offset.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import simulated_scanpaths as simulated
from gazeconv import regress
from gazeconv.regression.applied import scene_for
from gazeconv.scanpaths.past import Pasts

SCRIPT = """
library(survival)
file <- commandArgs(TRUE)[1]
d <- matrix(readBin(file, "double", file.size(file) / 8), ncol = 11, byrow = TRUE)
fit <- clogit(d[, 1] ~ d[, 4:11] + offset(d[, 3]) + strata(d[, 2]), method = "breslow")
listed <- function(values) paste(sprintf("%.6f", values), collapse = ", ")
cat(sprintf('{"coef": [%s], "std_error": [%s]}\\n', listed(coef(fit)), listed(sqrt(diag(vcov(fit))))))
"""


def fitted():
    rows, maps = simulated.study(np.random.default_rng(0), 8, 6, 6, length=9, shorter=0)
    result = regress(rows, maps, "1", scale="study", shape=False, centre_bias=False, scanpath=True)
    return rows, maps, result.model


if __name__ == "__main__":
    (rows, maps, model), strata = fitted(), []
    pixels = np.indices(simulated.SHAPE).reshape(2, -1).T[:, ::-1] + 0.5
    chosen = np.arange(1 + len(pixels)) == 0
    for (name, _), viewing in rows.groupby(["image", "subject"]):
        path, scene = viewing[["x", "y"]].to_numpy(), scene_for(model, maps[name][..., None], np.inf)
        for step in range(1, len(path)):
            places = np.vstack([path[step], pixels])[None]
            values = maps[name][places[..., 1].astype(int), places[..., 0].astype(int), None]
            terms, shared = model.intensity.terms(scene, places, values, Pasts.after(path[None, :step]))
            # The fixation's own row is to add nothing to the integral.
            offset = model.intensity.held_fixed(scene, places, shared)[0] - 12 * chosen
            strata.append(np.column_stack([chosen, np.full(len(chosen), len(strata)), offset, terms[0].T]))
    with tempfile.NamedTemporaryFile() as file:
        np.vstack(strata).astype(float).tofile(file.name)
        Path(__file__).with_suffix(".json").write_bytes(
            subprocess.check_output(["Rscript", "-e", SCRIPT, file.name])
        )
