"""The shape of a fit's kernel, channel by channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arguments import check_number
from gazeconv.arrays import Floats, typical
from gazeconv.designs.design import Design
from gazeconv.errors import InputError
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit, fit_of
from gazeconv.patterns.points import count_stimuli
from gazeconv.patterns.sharing import shareable
from gazeconv.shapes.closest import LENGTHS, MEASURES, closest_gaussians
from gazeconv.shapes.measures import Kernel, intervals
from gazeconv.shapes.pooled import FEWEST_FREQUENCIES, PooledGaussians
from gazeconv.shapes.rule import withheld
from gazeconv.uncertainty.two_way import FEWEST_IMAGES

SHRUNK = (
    "Read from the penalised β, so strength and dispersion depend on λ. Do not compare them between fits."
)
FEW_IMAGES = f"With fewer than {FEWEST_IMAGES} images, noise as the covariate would have a shape too."
_gaussians_of = shareable(PooledGaussians.of)  # they do not depend on the penalty


@dataclass(frozen=True)
class Shapes:
    table: Floats  # (channels, MEASURES, 3): estimate, lower and upper, with lengths in pixels; NaN for none
    notes: list[str]  # for each channel


def extent_of(fit: Fit[Convolution]) -> Floats:
    return typical([pattern.scene.extent for pattern in fit.patterns])


def whole_spectrum(design: Design, coef: Floats, slopes: Floats | None) -> np.ndarray:
    """Of β with its point mass."""
    return design.spectrum(coef) + (0 if slopes is None else np.nan_to_num(slopes)[:, None])


def can_refit(fit: Fit[Convolution]) -> bool:
    """Whether a Gaussian kernel can be fitted to its data. On one image any kernel only restates the map."""
    whole = not fit.window_lost and (not fit.surface.reads_pixels or fit.patterns[0].scene.cells is not None)
    return whole and len(fit.observed) > 1 and fit.surface.design.scale.shape[1] >= FEWEST_FREQUENCIES


def shapes_of(fit: Fit[Convolution], level: float = 0.95) -> Shapes:
    """The intervals hold for new images, and for new subjects if it knows of several."""
    surface, design, extent = fit.surface, fit.surface.design, extent_of(fit)
    if fit.domain.name != "plane":
        raise InputError(f"These measures are for the plane, not the {fit.domain.name}.")
    whole = whole_spectrum(design, surface.coef, surface.slopes)
    closest = closest_gaussians(whole, design.scale, design.frequencies, extent).measures(
        extent * design.period
    )
    table = np.full((len(design.scale), len(MEASURES), 3), np.nan)
    table[..., 0] = np.column_stack([closest[name] for name in MEASURES])
    convolved = design.identified.any(axis=1)
    if not (can_refit(fit) and convolved.any()):
        return Shapes(table, [SHRUNK if np.isfinite(row[0, 0]) else "" for row in table])
    only = None if surface.slopes is None or convolved.all() else np.nan_to_num(surface.slopes) * ~convolved
    channels = np.flatnonzero(convolved)
    options: dict[str, Any] = {"extent": extent, "period": design.period, "centre_bias": design.centre_bias}
    pooled = _gaussians_of(fit.observed, channels, design.scale.shape[1], slopes=only, **options)
    errors, notes = pooled.fit.errors(), [""] * len(table)
    caveat = FEW_IMAGES if count_stimuli(fit.observed) < FEWEST_IMAGES else ""
    for number, channel in enumerate(channels):
        hidden = withheld(pooled, number)
        notes[channel] = hidden.strength or f"{hidden.width} {caveat}".strip()
        if not hidden.strength:
            ends = intervals(
                Kernel.of(pooled.likelihood, pooled.fit.coef[0], np.ones(1), number), errors, level
            )
            table[channel, :-1] = [ends[name] for name in MEASURES[:-1]]
        table[channel, [bool(hidden.reason(name)) for name in MEASURES]] = np.nan
    return Shapes(table, notes)


def kernel_shape(model: Any, pixels_per_degree: float | None = None) -> dict[str, Any]:
    """The shape of a fitted `LogConvolution`'s kernel, by name. Several channels give an array each.

    Where images share β, it is that of the Gaussian kernel that fits their points best, with no penalty; and
    NaN if the covariate predicts nothing, as is a width too narrow for its frequencies. On one image it is
    that of the Gaussian closest to the penalised β.

    `peak_x`, `peak_y` and `peak_offset` say where fixations fall relative to the covariate's features.
    `dispersion` is the root mean square of the two standard deviations a ≥ b. These four are in pixels, or
    in degrees if `pixels_per_degree` is given. `anisotropy` is (a − b) / (a + b), and `orientation` the long
    axis's angle in degrees, anticlockwise from horizontal. `strength` is the Gaussian's integral.
    `gaussian_share` says how much of β a Gaussian describes: pure noise gives about 0.1 at K = 112.
    """
    fit = fit_of(model)
    if not isinstance(fit.surface, Convolution):
        from sklearn.exceptions import NotFittedError

        raise NotFittedError(f"A {fit.estimator} has no kernel. Give a fitted LogConvolution.")
    if pixels_per_degree is not None:
        check_number(pixels_per_degree, "pixels_per_degree", 0, strict=True)
    table = shapes_of(fit).table if fit.surface.shapes is None else fit.surface.shapes
    values = table[..., 0] / np.where(np.isin(MEASURES, LENGTHS), pixels_per_degree or 1, 1)
    return {
        name: float(own[0]) if len(own) == 1 else own for name, own in zip(MEASURES, values.T, strict=True)
    }
