"""Scores of a map against fixations.

A map is (height, width). Points are (n, 2), x then y, in the map's own pixels; for a map on a coarser or
finer grid, `image_shape=` gives the (height, width) that the points refer to. `mask=` narrows the window.
"""

import numpy as np
from numpy.typing import ArrayLike

from gazeconv import scoring
from gazeconv.arguments import check_number, check_shape
from gazeconv.arrays import Booleans, Floats, Shape
from gazeconv.errors import InputError
from gazeconv.patterns import as_numbers, check_points, log_base, pixels_under

__all__ = ["auc", "cc", "information_gain", "kl", "nss", "roc_curve", "shuffled_auc", "sim"]


def _checked(intensity_map: ArrayLike, mask: ArrayLike | None) -> tuple[Floats, Booleans]:
    values = as_numbers(intensity_map, "The map").astype(float, copy=False)
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"The map must be (height, width), but has shape {values.shape}.")
    base = log_base(values.shape, None, mask)
    inside = np.ones(values.shape, bool) if base is None else np.isfinite(base)
    if not np.isfinite(values[inside]).all():
        raise InputError("The map holds NaN or infinite values. Fill them, or leave them out with mask=.")
    return values, inside


def _placed(points: ArrayLike, inside: Booleans, image_shape: Shape | None) -> Floats:
    """The points in the map's cells."""
    shape = inside.shape if image_shape is None else check_shape(image_shape, inside.ndim)
    places = check_points(points, shape) * (np.array(inside.shape) / shape)[::-1]
    if not len(places):
        raise InputError("There are no points to score.")
    if outside := np.count_nonzero(~inside[pixels_under(places, inside.shape)]):
        raise InputError(f"{outside} of {len(places)} points lie outside the mask. Drop them first.")
    return places


def _prediction(
    intensity_map: ArrayLike, points: ArrayLike, mask: ArrayLike | None, image_shape: Shape | None
) -> scoring.Prediction:
    values, inside = _checked(intensity_map, mask)
    return scoring.Prediction(
        values[inside], values[pixels_under(_placed(points, inside, image_shape), values.shape)]
    )


def auc(
    intensity_map: ArrayLike,
    points: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> float:
    """The mean over points of the share of the window with a lower value, ties counting half."""
    return float(_prediction(intensity_map, points, mask, image_shape).auc().mean())


def roc_curve(
    intensity_map: ArrayLike,
    points: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> tuple[Floats, Floats]:
    """Shares of the window, best part first, and of the points within them. Its area is `auc`."""
    prediction = _prediction(intensity_map, points, mask, image_shape)
    levels = np.unique(prediction.at_points)[::-1]

    def shares(values: Floats) -> Floats:
        ordered = np.sort(values)
        below = np.column_stack([ordered.searchsorted(levels, "right"), ordered.searchsorted(levels, "left")])
        return np.r_[0, 1 - below.ravel() / len(values), 1]

    return shares(prediction.window), shares(prediction.at_points)


def shuffled_auc(
    intensity_map: ArrayLike, points: ArrayLike, other_points: ArrayLike, *, image_shape: Shape | None = None
) -> float:
    """AUC against fixations made on other images, which gives a centre bias no credit."""
    own, other = (_prediction(intensity_map, p, None, image_shape).at_points for p in (points, other_points))
    return float(scoring.share_below(np.sort(other), own).mean())


def nss(
    intensity_map: ArrayLike,
    points: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> float:
    """Normalised scanpath saliency: the mean over points of the map's z-score."""
    return float(_prediction(intensity_map, points, mask, image_shape).nss().mean())


def information_gain(
    intensity_map: ArrayLike,
    points: ArrayLike,
    baseline: ArrayLike | None = None,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> float:
    """The mean over points of log₂(density / uniform density), or over a `baseline` map's density."""
    gain = float(_prediction(intensity_map, points, mask, image_shape).information_gain().mean())
    if np.isnan(gain):
        raise InputError(
            "Information gain needs a density: a map with no negative value, not zero everywhere."
        )
    if baseline is None:
        return gain
    return gain - information_gain(
        baseline, points, mask=mask, image_shape=image_shape or np.shape(intensity_map)
    )


def _two_maps(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    sigma: float | None,
    mask: ArrayLike | None,
    image_shape: Shape | None,
) -> tuple[Floats, Floats]:
    values, inside = _checked(intensity_map, mask)
    if np.shape(observed) == values.shape:
        other = _checked(observed, mask)[0]
    else:
        shape = values.shape if image_shape is None else image_shape
        places = _placed(observed, inside, image_shape) * (np.array(shape) / values.shape)[::-1]
        sigma = scoring.BLUR * max(shape) if sigma is None else sigma
        check_number(sigma, "sigma", 0, strict=True)
        other = scoring.gaussian_sum(places, np.ones(len(places)), sigma, shape, values.shape)
    return scoring.as_distribution(values[inside]), scoring.as_distribution(other[inside])


def cc(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> float:
    """Pearson's correlation with `observed`; 0 if either is flat.

    `observed` is a map of the same shape, or points, which are blurred by a Gaussian of `sigma` pixels
    (by default 3% of the longer side).
    """
    return scoring.cc(*_two_maps(intensity_map, observed, sigma, mask, image_shape))


def kl(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> float:
    """The Kullback–Leibler divergence in nats, Σ observed · log(observed / map). `observed` is as for `cc`."""
    return scoring.kl(*_two_maps(intensity_map, observed, sigma, mask, image_shape))


def sim(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
) -> float:
    """Similarity: the overlap of the two maps as distributions. `observed` is as for `cc`."""
    return scoring.sim(*_two_maps(intensity_map, observed, sigma, mask, image_shape))
