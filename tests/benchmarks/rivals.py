"""The same full λ path here and in glmnet, adelie and glum, on one core, at equal accuracy.

python tests/benchmarks/rivals.py [CASE ...]     (needs Rscript with glmnet; adelie and glum in RIVALS_PYTHON)

Each rival is handed the weights, the λ values and a ready design matrix on the coarsest grid that will do.
Its tolerance is tightened until the optimality conditions hold to 1e-5, or it has had LIMIT seconds.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.datasets import load_sample_image
from threadpoolctl import threadpool_limits

from gazeconv import GazeconvWarning, LogConvolution, Simulator, covariate
from gazeconv.covariates import resize
from gazeconv.fitting.compiled import optimality, slopes
from gazeconv.fitting.objective import evaluate_verified
from gazeconv.fitting.path import follow_path
from gazeconv.likelihoods import likelihood_of

HERE = Path(__file__).parent
ACCURACY, LIMIT = 1e-5, 40
# Penalty, K, images, points on each.
CASES = {"lasso": ("lasso", 112, 1, 600), "ridge": ("ridge", 112, 1, 600), "shared": ("lasso", 112, 30, 140)}
CASES["K480"] = ("lasso", 480, 1, 600)
PYTHON = os.environ.get("RIVALS_PYTHON", sys.executable)
# The first tolerance is each program's default.
RIVALS = {
    "glmnet": (["Rscript", HERE / "rivals_glmnet.R"], (1e-7, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13)),
    "adelie": ([PYTHON, HERE / "rivals_python.py", "adelie"], (1e-7, 1e-10, 1e-12, 1e-14)),
    "glum": ([PYTHON, HERE / "rivals_python.py", "glum"], (1e-4, 1e-6, 1e-8)),
}


def simulated(n_images, n_points):
    photograph = resize(covariate(load_sample_image("china.jpg") / 255, "luminance"), (786, 1024)).astype(
        float
    )
    images = [np.roll(photograph, (97 * m, 211 * m), (0, 1)) for m in range(n_images)]
    spectrum = Simulator(images[0], 1, coef=np.r_[np.full(12, 0.3), np.zeros(12)]).spectrum
    truths = [Simulator(image, 2 * n_points, spectrum=spectrum) for image in images]
    return [truth.poisson(m)[:n_points] for m, truth in enumerate(truths)], images


def nodes_needed(likelihood, path):
    """Along each side of the coarsest grid whose own error leaves room for the accuracy asked."""
    last = path.coefs[-1]
    exact = evaluate_verified(likelihood.finer, last).gradient
    while np.abs(likelihood.evaluate(last).gradient - exact).max() > ACCURACY / 2:
        likelihood = likelihood.finer
    return len(likelihood.tables.columns)


def write_problem(folder, model, path, size):
    """Poisson regression after Berman and Turner. Points weigh next to nothing, and add no error to ∫ρ."""
    nodes, patterns = (np.indices((size, size)).reshape(2, -1).T + 0.5) / size, model.fit_.patterns
    blocks = []
    for m, pattern in enumerate(patterns):
        weights = np.r_[np.full(len(nodes), 1 / len(nodes)), np.full(len(pattern), 1e-10)]
        response = np.r_[np.zeros(len(nodes)), 1 / weights[len(nodes) :]]
        intercepts = np.tile(np.arange(1, len(patterns)) == m, (len(weights), 1))
        covariates = model.fit_.surface.design.covariates(pattern.scene, np.vstack([nodes, pattern.units]))
        blocks.append(np.column_stack([weights, response, covariates, intercepts]))
    np.vstack(blocks).T.tofile(folder / "table")
    np.r_[model.fit_.surface.regulariser.weights, np.zeros(len(patterns) - 1)].tofile(folder / "penalties")
    (path.lambdas * model.n_points_ / len(patterns)).tofile(folder / "lambdas")


def violation(likelihood, regulariser, lambdas, coefs):
    if len(coefs) < len(lambdas):
        return np.inf
    worst = 0
    for lam, row in zip(lambdas, coefs, strict=True):
        coef, terms = row[: len(regulariser.weights)].copy(), regulariser.terms(lam, likelihood.n_points)
        slope = slopes(evaluate_verified(likelihood, coef).gradient, coef, terms)
        worst = max(worst, optimality(slope, coef, terms.l1, terms.positive))
    return worst


def race(name, folder, model, likelihood, path, ours):
    command, tolerances = RIVALS[name]
    for tolerance in tolerances:
        arguments = [
            *command,
            folder,
            str(model.fit_.surface.regulariser.penalty.l1_share),
            str(tolerance),
            str(LIMIT),
        ]
        done = subprocess.run(
            arguments, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )
        if done.returncode:
            stopped = done.returncode < 0
            print(
                f"  {name} at {tolerance:g}:",
                f"over {LIMIT} s, {LIMIT / ours:.0f}×" if stopped else done.stderr[-200:],
            )
            return
        seconds, width = float(done.stdout.split()[-1]), len(np.fromfile(folder / "penalties"))
        coefs = np.fromfile(folder / "coefs").reshape(-1, width)
        error = violation(likelihood, model.fit_.surface.regulariser, path.lambdas, coefs)
        print(
            f"  {name} at {tolerance:g}: {seconds:.2f} s, {seconds / ours:.0f}×; optimal to {error:.0e}",
            flush=True,
        )
        if error <= ACCURACY or seconds > LIMIT / 2:
            return


def main(case):
    penalty, size, *data = CASES[case]
    model = LogConvolution(size, penalty).fit(*simulated(*data))
    times = []
    for _ in range(5):
        start = time.process_time()
        likelihood = likelihood_of(model.fit_.surface.design, model.fit_.patterns)
        path = follow_path(likelihood, model.fit_.surface.regulariser, full=True)
        times.append(time.process_time() - start)
    ours, grid = np.median(times), nodes_needed(likelihood, path)
    error = violation(likelihood, model.fit_.surface.regulariser, path.lambdas, path.coefs)
    print(
        f"{case}: {len(path)} λ on {grid}² nodes in {ours * 1e3:.0f} ms; optimal to {error:.0e}", flush=True
    )
    with tempfile.TemporaryDirectory() as folder:
        write_problem(Path(folder), model, path, grid)
        for name in RIVALS:
            race(name, Path(folder), model, likelihood, path, ours)


if __name__ == "__main__":
    warnings.simplefilter("ignore", GazeconvWarning)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        for case in sys.argv[1:] or CASES:
            main(case)
