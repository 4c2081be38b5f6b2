"""One adaptive lasso fit here and in R, one core each: a 1024 × 786 image, 600 simulated points, K = 112.

python tests/benchmarks/against_r.py      (needs Rscript with spatstat and glmnet)
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from gazeconv import LogConvolution, Simulator
from gazeconv_flows.simulation.replicate import Picture, covariate_of

HERE = Path(__file__).parent


def seconds(model, points, image):
    """For two seconds, since a machine's speed varies from moment to moment."""
    times = []
    while sum(times[1:]) < 2:
        start = time.process_time()
        model.fit(points, image)
        times.append(time.process_time() - start)
    return times[1:]


def in_r(points, image):
    with tempfile.TemporaryDirectory() as folder:
        image.tofile(f"{folder}/image")
        np.savetxt(f"{folder}/points", points)
        files = (
            HERE / "against_r.R",
            HERE.parent / "reference/simulated.R",
            f"{folder}/image",
            f"{folder}/points",
        )
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        output = subprocess.run(
            ["Rscript", *files], env=environment, check=True, stdout=subprocess.PIPE, text=True
        )
    return np.median(np.loadtxt(output.stdout.splitlines()), axis=0)


def main():
    image = covariate_of(Picture(None, ("luminance",), (1024, 786)))[..., 0].astype(float)
    truth = Simulator(image, 900, coef=np.r_[np.full(12, 0.3), np.zeros(12)])
    for seed in range(3):
        points, early, full = truth.poisson(seed)[:600], LogConvolution(), LogConvolution(full_path=True)
        before = [seconds(model, points, image) for model in (full, early)]
        design, ridge, path, short_path, selected, n_lambdas = in_r(points, image)
        ours, ours_full = (np.median(before.pop() + seconds(model, points, image)) for model in (early, full))
        print(
            f"pattern {seed}: whole fit {ours * 1e3:.1f} ms, R {(design + ridge + short_path) * 1e3:.0f} ms: "
            f"{(design + ridge + short_path) / ours:.0f}×; "
            f"non-zero {np.count_nonzero(early.coef_)}, R {selected:.0f}\n"
            f"  with the full path of {len(full.path_)} λ {ours_full * 1e3:.1f} ms, R with {n_lambdas:.0f} λ "
            f"{(design + ridge + path) * 1e3:.0f} ms: {(design + ridge + path) / ours_full:.1f}×; "
            f"glmnet's lasso path alone {path * 1e3:.0f} ms: {path / ours_full:.1f}×"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
