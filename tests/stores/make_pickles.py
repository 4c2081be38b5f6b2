"""Pickles one estimator of each kind, with what it answered. This made pickles-1.zip, at commit 1e343dc.

python tests/stores/make_pickles.py OUT.zip
"""

import pickle
import sys
import warnings
import zipfile

import numpy as np
from scipy.ndimage import gaussian_filter

import gazeconv as gc


def picture(seed, shape=(24, 32)):
    return gaussian_filter(np.random.default_rng(seed).random(shape), 1.5, mode="wrap") ** 6


def draw(image, seed, count=150):
    rng = np.random.default_rng(seed)
    cells = rng.choice(image.size, count, p=image.ravel() / image.sum())
    return np.column_stack(np.unravel_index(cells, image.shape)[::-1]) + rng.random((count, image.ndim))


def answers(model):
    """Everything that a program could have asked of it."""
    found = {name: value for name in ATTRIBUTES if (value := getattr(model, name, None)) is not None}
    if hasattr(model, "flags_"):
        found["intensity"] = model.intensity()
    if hasattr(model, "path_"):
        found |= {"kernel": model.kernel(), "path": model.path_.coefs, "cbic": model.path_.cbic}
    if type(model) is gc.LogConvolution and found:
        found["std_error"] = model.inference("poisson").std_error
    return found


ATTRIBUTES = ["coef_", "spectrum_", "intercept_", "lambda_", "radius_", "bandwidth_", "ratio_", "n_points_"]


def estimators():
    images = [picture(seed) for seed in range(3)]
    points = [draw(image, seed) for seed, image in enumerate(images)]
    mask, line, panorama = np.arange(32) < 30 + np.zeros((24, 1)), picture(3, (64,)), picture(4, (16, 32))
    inside, regions = points[0][points[0][:, 0] < 30], [1.0 * (each > each.mean()) for each in images]
    return {
        "unfitted": gc.LogConvolution(24, "ridge", pad=0.5),
        "lasso": gc.LogConvolution(12).fit(points[0], images[0]),
        "masked": gc.LogConvolution(12, "ridge").fit(inside, images[0], mask=mask, offset=images[1]),
        "shared": gc.LogConvolution(12, "smooth", centre_bias=True).fit(points, images),
        "changed": gc.LogConvolution(12, "ridge").fit(points[:1], images[:1]).set_params(n_frequencies=4),
        "line": gc.LogConvolution(6, "ridge").fit(draw(line, 0), line),
        "sphere": gc.LogConvolution(penalty="ridge", degree=3).fit(
            draw(panorama, 0), panorama, domain="panorama"
        ),
        "constrained": gc.ConstrainedConvolution(12, n_frequencies=40).fit(points, images),
        "loglinear": gc.LogLinear(centre_bias=True).fit(points, images),
        "regions": gc.LogLinear().fit(points, regions),
        "rhohat": gc.RhoHat().fit(points[0], images[0]),
        "kde": gc.KernelIntensity().fit(inside, images[0], mask=mask),
        "centre_bias": gc.CentreBias().fit(points, images),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", gc.GazeconvWarning)
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
        for name, model in estimators().items():
            archive.writestr(f"{name}.pickle", pickle.dumps((model, answers(model))))
