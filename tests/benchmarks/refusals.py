"""How soon an unpenalised fit is refused where it does not exist: OSIE's first images, one at a time.

python tests/benchmarks/refusals.py [IMAGES]
"""

import sys
import time
import warnings

import numpy as np
import osie
from threadpoolctl import threadpool_limits

from gazeconv import EstimateError, GazeconvWarning, LogConvolution


def refusal(size, points, image):
    """Its seconds, or None if the fit exists."""
    start = time.process_time()
    try:
        LogConvolution(size, "none").fit(points, image)
    except EstimateError:
        return time.process_time() - start
    return None


def main(count):
    trials = osie.trials(count)
    images = osie.Covariates([name for name, *_ in trials])
    refusal(4, trials[0][1], images[0])
    for size in (24, 40, 60, 112):
        found = [refusal(size, points, images[m]) for m, (_, points, _) in enumerate(trials)]
        seconds = [each for each in found if each is not None] or [np.nan]
        print(
            f"K = {size}: {len(found) - found.count(None)} of {len(found)} refused, "
            f"in a median of {np.median(seconds):.2f} s and at most {max(seconds):.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", GazeconvWarning)
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 30)
