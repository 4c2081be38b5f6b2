"""Bits a fixation over uniform on OSIE, for new subjects and for new images.

python tests/benchmarks/heldout.py subjects
python tests/benchmarks/heldout.py images [COVARIATE ...]
python tests/benchmarks/heldout.py constrained
"""

import sys
import time

import numpy as np
import osie
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_limits

from gazeconv import CentreBias, ConstrainedConvolution, LogConvolution, LogLinear, metrics
from gazeconv.metrics.of_fits import SCORES, evaluate
from gazeconv.patterns import Needs, observe


def blurred(points, sigma):
    counts = np.histogram2d(points[:, 1], points[:, 0], (600, 800), [(0, 600), (0, 800)])[0]
    values = gaussian_filter(counts, sigma, mode="constant")
    return values / values.sum()


def new_subjects():
    """Fit s01–s10 and score s11–s15. The rival is a 15 px kernel estimate mixed with 12% centre bias."""
    trials = osie.trials()
    everyone = np.concatenate([points[subjects <= "s10"] for _, points, subjects in trials])
    centre, rows = blurred(everyone, 30), []
    for (_, points, subjects), image in zip(trials, osie.Covariates([t[0] for t in trials]), strict=True):
        known, held = points[subjects <= "s10"], points[subjects > "s10"]
        model = LogConvolution(penalty="smooth").fit(known, image, subjects=subjects[subjects <= "s10"])
        rival = metrics.information_gain(0.88 * blurred(known, 15) + 0.12 * centre, held)
        rows.append((len(held), model.score(held), rival))
    for count in (150, len(rows)):
        weights, smooth, rival = np.array(rows[:count]).T
        ours, theirs = np.average([smooth, rival], axis=1, weights=weights)
        error = np.std(smooth - rival) / count**0.5
        print(
            f"{count} images: smooth {ours:.3f}, kernel estimate {theirs:.3f}, "
            f"gain {ours - theirs:.3f} ± {error:.3f}"
        )


def new_images(channels, models):
    """Fit the first 200 images and score the other 100."""
    trials = osie.trials()
    images = osie.Covariates([name for name, _, _ in trials], channels)
    patterns = [observe(t[1], image, Needs(480, 0, 40_000)) for t, image in zip(trials, images, strict=True)]
    for model in models:
        start = time.process_time()
        fit = model.fit_patterns(patterns[:200])
        seconds = time.process_time() - start
        bits = evaluate(fit, patterns[200:]).values[SCORES.index("information_gain")]
        print(
            f"{'+'.join(channels)}, {model}: {bits:.3f} (fitted in {seconds:.1f} s)",
            getattr(model, "radius_", ""),
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1] == "subjects":
            new_subjects()
        elif sys.argv[1] == "images":
            smooth = LogConvolution(penalty="smooth", centre_bias=True)
            new_images(sys.argv[2:] or ["saliency"], [CentreBias(), LogLinear(centre_bias=True), smooth])
        else:
            kinds = {}, {"nonnegative": True}, {"decreasing": True}
            new_images(["saliency"], [ConstrainedConvolution(centre_bias=True, **kind) for kind in kinds])
