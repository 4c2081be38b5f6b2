"""On simulated data: recovery of β in each domain, its cost, and constrained kernels against the lasso.

python tests/benchmarks/domains.py
"""

import resource
import time

import numpy as np
from scipy import ndimage
from sklearn.datasets import load_sample_image
from threadpoolctl import threadpool_limits

from gazeconv import ConstrainedConvolution, LogConvolution, Simulator, covariate

# The covariate's shape, the true terms, and the model.
DOMAINS = {
    "line": ((1000,), 8, LogConvolution(32)),
    "circle": ((360,), 8, LogConvolution(32)),
    "plane": ((600, 800), 24, LogConvolution()),
    "sphere": ((1024, 2048), 8, LogConvolution(degree=16)),
    "volume": ((64, 64, 64), 26, LogConvolution(62)),
}


def recovery():
    for name, (shape, n_terms, model) in DOMAINS.items():
        rng = np.random.default_rng(0)
        image, coef = (
            ndimage.gaussian_filter(rng.random(shape), 2, mode="wrap"),
            rng.choice([-0.25, 0.25], n_terms),
        )
        errors, seconds = {}, []
        for expected in (200, 2000, 20_000):
            truth, found = Simulator(image, expected, coef=coef, domain=name), []
            for seed in range(10):
                points, start = truth.poisson(seed), time.process_time()
                model.fit(points, image, domain=name)
                seconds += [time.process_time() - start] * (expected == 2000)
                parts = 1 if name == "sphere" else 2
                true = np.zeros(model.coef_.shape).reshape(parts, -1)
                true[:, : n_terms // parts] = coef.reshape(parts, -1)
                found.append(((model.coef_ - true.ravel()) ** 2).sum() / (coef**2).sum())
            errors[expected] = round(float(np.mean(found)), 4)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{name}: relative squared error {errors}; "
            f"2,000 points take {np.median(seconds):.2f} s; peak {peak:.2f} GB"
        )


def gaussian_truth(sigma=25, replicates=10):
    """The error is ∫(estimate − β)² / ∫β², each without its mean, which the lasso does not estimate."""
    image = covariate(load_sample_image("china.jpg") / 255, "saliency")
    bell = np.exp(
        -0.5 * sum(np.ix_(*[(np.arange(size) - size // 2) ** 2 for size in image.shape])) / sigma**2
    )
    kernel = 2 * bell / bell.mean()
    models = (
        LogConvolution(),
        *(ConstrainedConvolution(**on) for on in ({}, {"nonnegative": True}, {"decreasing": True})),
    )
    for expected in (600, 3000):
        truth = Simulator(image, expected, kernel=kernel, n_frequencies=1200)
        for model in models:
            start = time.process_time()
            errors = [
                np.var(model.fit(truth.poisson(seed), image).kernel() - kernel) / kernel.var()
                for seed in range(replicates)
            ]
            seconds, spread = (
                (time.process_time() - start) / replicates,
                np.std(errors, ddof=1) / replicates**0.5,
            )
            print(
                f"{expected} points, {model}: error {np.mean(errors):.3f} ± {spread:.3f}, "
                f"{seconds:.2f} s a fit",
                flush=True,
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        recovery()
        gaussian_truth()
