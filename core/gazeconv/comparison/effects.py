"""Differences between levels in each channel's slope, and in the shape of its kernel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit
from gazeconv.regression.slopes import NO_DATA, LinearModel
from gazeconv.shapes.closest import LENGTHS, MEASURES, closest_gaussians
from gazeconv.shapes.measures import OF_WIDTH, PLAIN, Kernel, Resolution, degrees_per_pixel, differences
from gazeconv.shapes.of_fits import extent_of
from gazeconv.shapes.pooled import FEWEST_FREQUENCIES, NOT_GAUSSIAN, SIZES_DIFFER, Gaussians
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, Errors
from gazeconv.varying.solver import Table, solve

NUMBERS = (
    *("first_value", "second_value", "difference", "lower", "upper"),
    *("lower_these_images", "upper_these_images", "gaussian_share"),
)
_FAINT = "At one of these levels the covariate may predict nothing, so only strength is compared."
_UNITS = {"orientation": "degrees anticlockwise", "anisotropy": "", "strength": ""}


def _these_images(errors: Errors) -> Errors:
    return replace(
        errors, parts=errors.parts * np.array([1, 0, 0])[:, None, None], counts=(errors.counts[0], 1)
    )


def _test(errors: Errors, difference: Floats, slopes: Floats) -> dict[str, Any]:
    """A measure's part in the global test, and what `power` needs of it."""
    return {
        "p": float(errors.interval(difference, slopes).p[0]),
        "components": errors.components(slopes)[0].tolist(),
    }


class Effects:
    """Each level has its own slopes, Gaussian kernels and centre bias. No penalty shrinks any of them."""

    def __init__(self, fit: Fit[Convolution], levels: Integers, spectra: np.ndarray, alpha: float) -> None:
        """`levels` gives each point's level, and `spectra` each level's penalised β."""
        design, patterns, self._level = fit.surface.design, fit.patterns, 1 - alpha
        x = np.eye(levels.max() + 1)[levels]
        self._fit, self._extent, table = fit, extent_of(fit), Table.of(patterns, x)
        self._n_images = [len(np.unique(table.rows.images[own > 0])) for own in table.rows.x.T]
        self._linear = LinearModel(patterns, design.centre_bias)
        self._slopes = solve(self._linear, table, np.tile(self._linear.pooled, (x.shape[1], 1)))
        self._slope_errors, self._gaussians = self._slopes.errors(), None
        if design.scale.shape[1] >= FEWEST_FREQUENCIES:
            options: dict[str, Any] = {
                "extent": self._extent,
                "period": design.period,
                "centre_bias": design.centre_bias,
            }
            self._gaussians = Gaussians.of(
                patterns, np.arange(len(design.scale)), design.scale.shape[1], **options
            )
            self._shapes = solve(
                self._gaussians.model, table, np.tile(self._gaussians.pooled, (x.shape[1], 1))
            )
            self._shape_errors = self._shapes.errors()
            self._shares = [
                closest_gaussians(spectra[:, c], scale, design.frequencies, self._extent).share
                for c, scale in enumerate(design.scale)
            ]

    def _slope(self, a: int, b: int, channel: int) -> dict[str, Any]:
        assert self._fit.scaling
        coef, step = self._slopes.coef[0], self._linear.units[channel] * self._fit.scaling.steps[channel]
        known, note = self._slopes.known[0, [a, b], channel], self._linear.reasons[channel]
        note = note or f"One level has no slope: {NO_DATA}." * (not known.all())
        factor = np.nan if note else 1 / step
        change = np.zeros(coef.shape)
        change[[a, b], channel] = -factor, factor
        first, second = coef[[a, b], channel] * factor
        row: dict[str, Any] = {
            "measure": "slope",
            "unit": self._fit.scaling.units[channel],
            "note": note,
        }
        numbers = [first, second, second - first]
        for errors in (self._slope_errors, _these_images(self._slope_errors)):
            numbers += errors.interval(numbers[2], np.nan_to_num(change).reshape(1, -1)).ends(self._level)
        if self._slope_errors.counts[1] < 3:
            numbers[3:5] = np.nan, np.nan
        row |= _test(self._slope_errors, np.array([second - first]), np.nan_to_num(change).reshape(1, -1))
        return row | dict(zip(NUMBERS, np.hstack([*numbers, np.nan]).tolist(), strict=True))

    def _shape(self, a: int, b: int, channel: int) -> tuple[dict[str, list[float]], str]:
        """The numbers of each measure that is tested, and why any measure has none."""
        if (gaussians := self._gaussians) is None:
            return {}, f"A shape takes at least {FEWEST_FREQUENCIES} frequencies."
        if self._shapes.table.size_varies:
            return {}, SIZES_DIFFER
        if not self._slopes.known[0, [a, b], channel].all():
            return {}, f"One level has no kernel: {NO_DATA}."
        coef, errors = self._shapes.coef[0], self._shape_errors
        if not all(gaussians.sound(self._shapes, coef[level])[channel] for level in (a, b)):
            return {}, gaussians.reasons[channel] or NOT_GAUSSIAN
        first, second = (Kernel.of(gaussians.model, coef, level, channel) for level in (a, b))
        both, fixed = (
            dict(differences(first, second, e, self._level)) for e in (errors, _these_images(errors))
        )
        few, share = errors.counts[1] < FEWEST_IMAGES, float(self._shares[channel][[a, b]].min())
        found = {
            name: [
                first.values[name],
                second.values[name],
                ends[0],
                *([np.nan] * 2 if few else ends[1:]),
                *fixed[name][1:],
                share,
            ]
            for name, ends in both.items()
        }
        if min(self._n_images[a], self._n_images[b]) < FEWEST_IMAGES:  # On real data it is then too narrow.
            found["dispersion"][3:5] = np.nan, np.nan
        strengths = (
            np.array([each.vector[-1] for each in (first, second)]),
            np.array([first.slopes[-1], second.slopes[-1]]),
        )
        if not ((_these_images(errors) if few else errors).interval(*strengths).p <= 0.05).all():
            return {"strength": found["strength"]}, _FAINT
        resolution = Resolution.of(gaussians.model)
        if not (resolved := resolution.resolves(found["dispersion"][:2])).all():
            # Whether the widths differ can still be tested, though not by how much.
            found |= {name: [np.nan] * len(NUMBERS) for name in OF_WIDTH}
            return found, resolution.note(", at one level" if resolved.any() else ", at both levels")
        return found, ""

    def _tested(self, a: int, b: int, channel: int, name: str) -> dict[str, Any]:
        assert self._gaussians
        first, second = (
            Kernel.of(self._gaussians.model, self._shapes.coef[0], each, channel) for each in (a, b)
        )
        at = [PLAIN[name]]
        return _test(
            self._shape_errors, (second.vector - first.vector)[at], (second.slopes - first.slopes)[at]
        )

    def rows(self, a: int, b: int, degrees: Floats | None) -> Iterator[dict[str, Any]]:
        """Level b less level a. `degrees` is the window's size, if it is known."""
        units = {"px": dict.fromkeys(LENGTHS, 1.0)}
        if degrees is not None:
            units["deg"] = degrees_per_pixel(degrees / self._extent)
        for channel in range(len(self._linear.units)):
            found, note = self._shape(a, b, channel)
            for unit, factors in units.items():
                for name in MEASURES[:-1] if unit == "px" else LENGTHS:
                    numbers = np.array(found.get(name, [np.nan] * len(NUMBERS)))
                    numbers[:-1] *= factors.get(name, 1)
                    row: dict[str, Any] = {
                        "channel": channel,
                        "measure": f"{name}_{unit}" if name in LENGTHS else name,
                    }
                    row |= {"unit": _UNITS.get(name, unit), "note": note if np.isnan(numbers[2]) else ""}
                    if name == "dispersion" and np.isfinite(numbers[2]) and np.isnan(numbers[3]):
                        row["note"] = f"An interval for dispersion takes {FEWEST_IMAGES} images a level."
                    if name in found and name in PLAIN and unit == "px":
                        row |= self._tested(a, b, channel, name)
                    yield row | dict(zip(NUMBERS, numbers.tolist(), strict=True))
            yield {"channel": channel} | self._slope(a, b, channel)
