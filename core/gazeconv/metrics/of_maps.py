"""The public scores, which check a map and its points first."""

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arguments import check_number, check_shape
from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.errors import InputError
from gazeconv.metrics import formulas
from gazeconv.patterns import as_numbers, check_points, log_base, pixels_under
from gazeconv.patterns.domains import domain_of


class _Map:
    """A checked map with its window."""

    def __init__(
        self, values: ArrayLike, mask: ArrayLike | None, image_shape: Shape | None, domain: str | None
    ) -> None:
        self.values = as_numbers(values, "The map").astype(float, copy=False)
        self.domain = domain_of(domain, min(max(self.values.ndim, 1), 3))
        grid = self.values.shape
        if len(grid) != self.domain.dimensions or self.values.size == 0:
            raise InputError(f"The map must have an axis for each coordinate, but has shape {grid}.")
        base, areas = log_base(grid, None, mask), self.domain.areas(grid)
        self.inside = np.ones(grid, bool) if base is None else np.isfinite(base)
        self.window, self.areas = self.values[self.inside], None if areas is None else areas[self.inside]
        if not np.isfinite(self.window).all():
            raise InputError("The map holds NaN or infinite values. Fill them, or leave them out with mask=.")
        self.shape = grid if image_shape is None else check_shape(image_shape, len(grid))

    def place(self, points: ArrayLike) -> tuple[Floats, tuple[Integers, ...]]:
        """The points in the image's pixels, and the cells under them."""
        places, grid = check_points(points, self.shape, self.domain), self.values.shape
        if not len(places):
            raise InputError("There are no points to score.")
        under = pixels_under(places * (np.array(grid) / self.shape)[::-1], grid)
        if outside := np.count_nonzero(~self.inside[under]):
            raise InputError(f"{outside} of {len(places)} points lie outside the mask. Drop them first.")
        return places, under

    def at(self, points: ArrayLike) -> formulas.Prediction:
        return formulas.Prediction(self.window, self.values[self.place(points)[1]], self.areas)

    def against(self, observed: ArrayLike, sigma: float | None) -> formulas.TwoMaps:
        if np.shape(observed) == self.values.shape:
            other = _Map(observed, self.inside, None, self.domain.name).window
        else:
            places, spread = self.place(observed)[0], formulas.BLUR * max(self.shape)
            if sigma is not None:
                check_number(sigma, "sigma", 0, strict=True)
                spread = sigma / self.domain.pixel_length(self.shape)
            other = self.domain.blur(places, np.ones(len(places)), spread, self.shape, self.values.shape)[
                self.inside
            ]
        return formulas.TwoMaps(self.window, other, self.areas)


def auc(
    intensity_map: ArrayLike,
    points: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """The mean over points of the share of the window with a lower value, ties counting half."""
    return float(_Map(intensity_map, mask, image_shape, domain).at(points).auc().mean())


def roc_curve(
    intensity_map: ArrayLike,
    points: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> tuple[Floats, Floats]:
    """Shares of the window, best part first, and of the points within them. Its area is `auc`."""
    prediction = _Map(intensity_map, mask, image_shape, domain).at(points)
    levels = np.unique(prediction.at_points)[::-1]
    window, found = (
        np.r_[0, 1 - np.column_stack(each.shares_below(levels)[::-1]).ravel(), 1]
        for each in (prediction, formulas.Prediction(prediction.at_points, prediction.at_points))
    )
    return window, found


def shuffled_auc(
    intensity_map: ArrayLike,
    points: ArrayLike,
    other_points: ArrayLike,
    *,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """AUC against fixations made on other images, which gives a centre bias no credit."""
    own, other = (
        _Map(intensity_map, None, image_shape, domain).at(p).at_points for p in (points, other_points)
    )
    return float(formulas.share_below(np.sort(other), own).mean())


def nss(
    intensity_map: ArrayLike,
    points: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """Normalised scanpath saliency: the mean over points of the map's z-score."""
    return float(_Map(intensity_map, mask, image_shape, domain).at(points).nss().mean())


def information_gain(
    intensity_map: ArrayLike,
    points: ArrayLike,
    baseline: ArrayLike | None = None,
    *,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """The mean over points of log₂(density / uniform density), or over a `baseline` map's density."""
    gain = float(_Map(intensity_map, mask, image_shape, domain).at(points).information_gain().mean())
    if np.isnan(gain):
        raise InputError(
            "Information gain needs a density: a map with no negative value, not zero everywhere."
        )
    if baseline is None:
        return gain
    return gain - information_gain(
        baseline, points, mask=mask, image_shape=image_shape or np.shape(intensity_map), domain=domain
    )


def cc(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """Pearson's correlation with `observed`; 0 if either is flat.

    `observed` is a map of the same shape, or points, which are blurred by a Gaussian of `sigma`, in the
    points' unit (by default 3% of the longer side).
    """
    return _Map(intensity_map, mask, image_shape, domain).against(observed, sigma).cc


def kl(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """The Kullback–Leibler divergence in nats, Σ observed · log(observed / map), with `cc`'s arguments."""
    return _Map(intensity_map, mask, image_shape, domain).against(observed, sigma).kl


def sim(
    intensity_map: ArrayLike,
    observed: ArrayLike,
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    image_shape: Shape | None = None,
    domain: str | None = None,
) -> float:
    """Similarity: the overlap of the two maps as distributions. `observed` is as for `cc`."""
    return _Map(intensity_map, mask, image_shape, domain).against(observed, sigma).sim
