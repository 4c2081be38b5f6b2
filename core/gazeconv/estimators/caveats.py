"""What a fit's user must be told, as flags: a short name and a sentence."""

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Booleans, resample_nearest
from gazeconv.designs.design import Design
from gazeconv.fits.convolution import Convolution
from gazeconv.fitting.path import Path
from gazeconv.patterns import Pattern, Scene
from gazeconv.patterns.folds import Folds

_VANISHING = -36.0  # the log of a density, relative to the uniform one, that is lost in rounding


def of_design(design: Design, scenes: Sequence[Scene], convolved: Booleans) -> dict[str, str]:
    """`convolved` are the channels that are to have a β."""
    flags, identified = {}, design.identified[convolved]
    if missing := np.count_nonzero(~identified):
        flags["unidentified"] = (
            f"The covariate has no content at {missing} of {identified.size} frequencies, as with a "
            "flat image or a grating. β cannot be identified there, and is left at 0."
        )
    if design.confounded(scenes):
        flags["confounded_channels"] = (
            f"{len(design.scale)} channels cannot be told apart on {len(scenes)} image(s): that takes more "
            "images (on the plane, as many as there are channels), and no channel that repeats others. The "
            "fitted map stands, but not each channel's β."
        )
    if design.centre_bias and len(scenes) == 1:
        flags["confounded_centre"] = (
            "On one image the centre bias cannot be told from β's lowest frequencies. The fitted map stands, "
            "but not β. Fit several images together, or pass a centre bias from other images as offset=."
        )
    if scenes[0].domain.spherical and any(abs(s.shape[1] / s.shape[0] - 2) > 0.05 for s in scenes):
        flags["not_equirectangular"] = (
            "A panorama is not twice as wide as it is high. It was taken to cover the whole sphere, 360° by "
            "180°; if it is cropped, pad it to that and give a mask."
        )
    return flags


def of_folds(folds: Folds) -> dict[str, str]:
    if folds.over != "points":
        return {}
    return {
        "folds_over_points": "With one image and fewer than two subjects, λ was cross-validated over random "
        "folds of points. Fixations cluster within a person, so it may smooth too little. Pass subjects=."
    }


def of_unpenalised(surface: Convolution, patterns: Sequence[Pattern]) -> dict[str, str]:
    grid = (32,) * surface.design.dimensions
    for pattern, level in zip(patterns, surface.log_integrals, strict=True):
        values = resample_nearest(pattern.scene.sample.values, grid) if surface.reads_pixels else None
        field, base = surface.on_grid(pattern.scene, grid, values), pattern.scene.log_base
        inside = True if base is None else np.isfinite(resample_nearest(base, grid))
        if np.any((field - level + (0 if base is None else base.max()) < _VANISHING) & inside):
            return {
                "vanishing": "With no penalty the intensity is next to zero where there are no points. The "
                "coefficients are then extreme, and their standard errors of no use. Use fewer frequencies, "
                "more images or a penalty."
            }
    return {}


def of_path(path: Path, n_points: float, validated: bool = False) -> dict[str, str]:
    """A λ that held-out subjects or images have `validated` may rightly use many degrees of freedom."""
    df = path.df[path.selected]
    at_end = path.selected == len(path) - 1 or (path.cv_score is None and df >= path.df[-1])
    if (df > n_points / 2 and not validated) or (path.end == "saturated" and at_end and df > 0):
        return {
            "saturated": f"The fit lies where it has about one parameter for every two of its {n_points:.0f} "
            "points, so it is running to a spike on each. Use more points or fewer frequencies, or "
            'let penalty="smooth" cross-validate λ over subjects.'
        }
    if path.end == "unsolved":
        return {
            "path_cut": f"The path ends at λ = {path.lambdas[-1]:.3g}, below which the fit runs to spikes "
            f"and cannot be verified. The chosen λ {'is at that end' if at_end else 'lies before it'}; "
            "a smaller one might have scored better."
        }
    score = -path.cbic if path.cv_score is None else 2 * n_points * path.cv_score
    if path.end == "grid" and path.selected == len(path) - 1 and score[-1] - score[-2] > 0.01:
        return {
            "grid_end": "The best λ is the smallest one tried. A smaller one, set with lam=, may be better."
        }
    return {}
