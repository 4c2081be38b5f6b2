"""Time and memory of one lasso fit with centre bias, as more OSIE images share its β."""

import resource
import time

import osie
from threadpoolctl import threadpool_limits

from gazeconv import LogConvolution
from gazeconv.patterns import Needs, observe


def main():
    trials = osie.trials()
    LogConvolution().fit(trials[0][1], osie.Covariates([trials[0][0]])[0])  # compiles, or loads the cache
    for count in (30, 100, 300):
        start, images = time.process_time(), osie.Covariates([name for name, _, _ in trials[:count]])
        patterns = [observe(t[1], image, Needs(112)) for t, image in zip(trials, images, strict=False)]
        read = time.process_time()
        fit = LogConvolution(centre_bias=True).fit_patterns(patterns)
        fitting, peak = time.process_time() - read, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{count} images: reading and saliency {read - start:.2f} s, fitting {fitting:.2f} s "
            f"({fitting / count * 1e3:.1f} ms an image, {len(fit.surface.path)} λ), peak memory {peak:.2f} GB"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
