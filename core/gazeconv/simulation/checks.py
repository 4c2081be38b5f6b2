"""Checks of a fit: where it misses, and whether points cluster more than it allows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.special import ndtr

from gazeconv.arguments import check_number, check_shape, check_whole
from gazeconv.arrays import Floats, Shape, resample_nearest
from gazeconv.errors import EstimateError, InputError
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Fit, Surface, fit_of
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.metrics.formulas import BLUR
from gazeconv.patterns import Pattern, as_numbers, pixels_under
from gazeconv.patterns.domains import PLANE


def _fitted(fit: Fit[Surface], image: int) -> tuple[Pattern, Floats]:
    """One of a fit's patterns, and its intensity at each pixel."""
    check_whole(image, "image", 0, len(fit.patterns) - 1)
    if fit.domain != PLANE:
        raise InputError(f"This check is for fits on the plane, not the {fit.domain.name}.")
    return fit.patterns[image], fit.intensity(fit.fitted_scene(image))


def residual_map(
    model: IntensityModel, sigma: float | None = None, shape: Shape | None = None, *, image: int = 0
) -> Floats:
    """The smoothed points less the smoothed fit, edge corrected, in points per square pixel.

    It is positive where the fit expects too few. `sigma` is in pixels, by default 3% of the longer side.
    After a fit to lists, `image` says which. Outside a mask the map is NaN.
    """
    pattern, intensity = _fitted(fit_of(model), image)
    size = pattern.scene.shape
    grid = size if shape is None else check_shape(shape, 2)
    sigma = BLUR * max(size) if sigma is None else sigma
    check_number(sigma, "sigma", 0, strict=True)
    down, across = (
        np.diff(ndtr(np.subtract.outer(np.arange(pixels + 1), centres * pixels).T / sigma), axis=1)
        for centres, pixels in zip(cell_centres(grid), size, strict=True)
    )
    inside = np.ones(size) if pattern.scene.log_base is None else np.isfinite(pattern.scene.log_base)
    residual = PLANE.blur(pattern.points, pattern.weights, sigma, size, grid) - down @ intensity @ across.T
    edge = down @ inside @ across.T
    return np.divide(residual, edge, out=np.full(grid, np.nan), where=resample_nearest(inside, grid) > 0)


@dataclass(frozen=True)
class KFunction:
    """Ripley's inhomogeneous K, with the pointwise range of K in patterns simulated from the fit.

    `p_value` is of a global test, on the largest standardised deviation of √K from the simulations' mean.
    """

    radii: Floats  # pixels
    observed: Floats
    poisson: Floats  # πr²
    lower: Floats
    upper: Floats
    p_value: float
    n_simulations: int
    n_failed: int  # simulated patterns to which the model could not be fitted; they are left out


def k_function(
    points: Floats, intensities: Floats, shape: Shape, radii: Floats, inside: Any = None
) -> Floats:
    """Σ 1(|uᵢ − uⱼ| ≤ r) / (ρᵢ ρⱼ |W ∩ (W + uᵢ − uⱼ)|) over ordered pairs: `Kinhom`, not renormalised."""
    first, second = KDTree(points).query_pairs(radii.max(), output_type="ndarray").T
    lags = points[first] - points[second]
    if inside is None:
        overlaps = (shape[::-1] - np.abs(lags)).prod(axis=1)
    else:
        padded = [2 * size for size in shape]
        covariance = np.fft.irfft2(np.abs(np.fft.rfft2(inside, padded)) ** 2, padded)
        overlaps = np.maximum(covariance[tuple(np.rint(lags).astype(int).T[::-1])], 1)
    terms = 2 / (intensities[first] * intensities[second] * overlaps)
    return np.bincount(radii.searchsorted(np.hypot(*lags.T)), terms, len(radii) + 1)[:-1].cumsum()


def _redrawn(pattern: Pattern, intensity: Floats, covariate: Any, rng: np.random.Generator) -> Pattern:
    """The same number of points, independently from the intensity."""
    pixels = rng.choice(intensity.size, len(pattern), p=intensity.ravel() / intensity.sum())
    corners = np.column_stack(np.unravel_index(pixels, intensity.shape)[::-1])
    points = corners + rng.random(corners.shape)
    values = pattern.values if covariate is None else covariate.values[pixels_under(points, intensity.shape)]
    return replace(pattern, points=points, values=values)


def inhomogeneous_k(
    model: IntensityModel,
    radii: ArrayLike | None = None,
    *,
    n_simulations: int = 39,
    seed: Any = 0,
    image: int = 0,
) -> KFunction:
    """Test whether a fit's points cluster beyond its intensity. After a fit to lists, `image` says which.

    The model is fitted afresh to each simulated pattern, since a fit absorbs some of its own points'
    clustering and would otherwise seem to pass. The radii default to a tenth of the shorter side.
    """
    fit = fit_of(model)
    pattern, intensity = _fitted(fit, image)
    check_whole(n_simulations, "n_simulations", 2, 10_000)
    scene, rng = fit.fitted_scene(image), np.random.default_rng(seed)
    steps = np.linspace(0, min(scene.shape) / 10, 21)[1:] if radii is None else as_numbers(radii, "radii")
    if (
        steps.ndim != 1
        or not len(steps)
        or not (np.diff(steps, prepend=0) > 0).all()
        or steps[-1] >= min(scene.shape)
    ):
        raise InputError("radii must rise from above 0 to less than the image's shorter side.")
    inside = None if scene.log_base is None else np.isfinite(scene.log_base)

    def curve(fitted: Fit[Surface], points: Pattern) -> Floats:
        log_rho = fitted.surface.at_points(points) + points.log_base + fitted.log_level(points.scene)
        return k_function(points.points, np.exp(log_rho) / points.weights, scene.shape, steps, inside)

    curves = []
    for _ in range(n_simulations):
        patterns = list(fit.patterns)
        patterns[image] = _redrawn(pattern, intensity, scene.cells, rng)
        try:
            curves.append(curve(model.fit_patterns(patterns), patterns[image]))
        except EstimateError:
            continue
    if len(curves) < 2:
        raise EstimateError("The model could not be fitted to the patterns simulated from it.")
    observed = curve(fit, pattern)
    roots = np.sqrt([observed, *curves])
    deviations = (np.abs(roots - roots.mean(axis=0)) / np.maximum(roots.std(axis=0), 1e-12)).max(axis=1)
    p_value = float(np.mean(deviations >= deviations[0]))
    lower, upper = np.min(curves, axis=0), np.max(curves, axis=0)
    return KFunction(
        steps, observed, math.pi * steps**2, lower, upper, p_value, len(curves), n_simulations - len(curves)
    )
