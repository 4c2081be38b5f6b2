"""Differences between levels in slope and shape, as contrasts of the regression on the level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, Integers
from gazeconv.comparison.result import NUMBERS
from gazeconv.effects.measures import NO_DATA
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit
from gazeconv.patterns import Pattern, with_unit_weights
from gazeconv.regression.design import Design
from gazeconv.regression.formula import parse
from gazeconv.regression.model import FittedMeasure
from gazeconv.regression.submodels import Submodel, kernel_submodel, slope_submodel
from gazeconv.shapes.closest import LENGTHS, MEASURES, closest_gaussians
from gazeconv.shapes.measures import PLAIN, Kernel, degrees_per_pixel, differences
from gazeconv.shapes.of_fits import extent_of
from gazeconv.shapes.pooled import FEWEST_FREQUENCIES
from gazeconv.shapes.rule import withheld
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, FEWEST_STIMULI, Errors
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import VaryingFit, solve

_UNITS = {"orientation": "degrees anticlockwise", "anisotropy": "", "strength": ""}
_OF_ELONGATION = ("anisotropy", "orientation")
_FEW_FREQUENCIES = f"A shape takes at least {FEWEST_FREQUENCIES} frequencies."
_EMPTY = dict.fromkeys(NUMBERS, np.nan)


class LevelEffects:
    """Each level has its own slopes, Gaussian kernels and centre bias. No penalty shrinks any of them."""

    def __init__(
        self,
        pooled: Fit[Convolution],
        patterns: Sequence[Pattern],
        levels: Integers,
        spectra: np.ndarray,
        alpha: float,
        centre_bias: bool,
    ) -> None:
        """`levels` gives each point's level, and `spectra` each level's penalised β."""
        assert pooled.scaling
        fourier, self._units = pooled.surface.design, pooled.scaling.units
        self._level, self._extent = 1 - alpha, extent_of(pooled)
        each_level = pd.DataFrame({"level": pd.Categorical(range(len(spectra)))})
        self._x = Design.of(parse("level"), each_level).matrix(each_level)
        patterns = pooled.scaling.patterns(with_unit_weights(patterns))
        grouping = Grouping.of(patterns, self._x[levels])
        stimuli = grouping.rows.stimuli[grouping.row_of_point]
        self._n_images = [len(np.unique(stimuli[levels == level])) for level in range(len(spectra))]
        slopes = slope_submodel(patterns, pooled.scaling, centre_bias or fourier.centre_bias)
        fit = solve(slopes.likelihood, grouping, slopes.pooled)
        errors, self._reasons = fit.errors(), slopes.reasons
        self._slopes = {
            measure.channel: FittedMeasure.of(measure, slopes, fit, errors) for measure in slopes.measures
        }
        # The regression's kernel is round. A second, elongated one gives the measures that it lacks.
        self._kernels: list[tuple[Submodel, VaryingFit, Errors]] = []
        if (size := fourier.scale.shape[1]) >= FEWEST_FREQUENCIES:
            for round_ in (True, False):
                submodel = kernel_submodel(patterns, size, fourier.period, fourier.centre_bias, round_=round_)
                fit = solve(submodel.likelihood, grouping, submodel.pooled)
                self._kernels.append((submodel, fit, fit.errors()))
            self._shares = [
                closest_gaussians(spectra[:, channel], scale, fourier.frequencies, self._extent).share
                for channel, scale in enumerate(fourier.scale)
            ]

    def _slope(self, pair: list[int], channel: int) -> dict[str, Any]:
        row = _EMPTY | {
            "measure": "slope",
            "unit": self._units[channel],
            "note": self._reasons.get(channel, ""),
        }
        if not (slope := self._slopes.get(channel)):
            return row
        x = np.vstack([self._x[pair], np.diff(self._x[pair], axis=0)])
        first, second, change = slope.effects(x, ["first", "second", "difference"], self._level)
        if np.isnan([first.estimate, second.estimate, change.estimate]).any():
            return row | {"note": f"One level has no rate ratio: {NO_DATA}."}
        (fixed,) = replace(slope, errors=slope.errors.on_these_stimuli()).effects(x[2:], [""], self._level)
        ends = (change.lower, change.upper) if slope.errors.counts[1] >= FEWEST_STIMULI else (np.nan, np.nan)
        numbers = first.estimate, second.estimate, change.estimate, *ends, fixed.lower, fixed.upper
        return (
            row | dict(zip(NUMBERS, numbers, strict=False)) | {"p": change.p, "components": change.components}
        )

    def values(self) -> Iterator[dict[str, Any]]:
        """Each level's own slopes. With too few stimuli, the intervals hold for these alone."""
        for slope in self._slopes.values():
            for level, effect in enumerate(slope.effects(self._x, [""] * len(self._x), self._level)):
                yield vars(effect) | {"level": level, "map_sd": slope.map_sd}

    def _shapes(self, pair: list[int], channel: int, elongated: bool) -> Iterator[dict[str, Any]]:
        """A row for each measure of the round or of the elongated kernel, in pixels."""
        submodel, fit, errors = self._kernels[elongated]
        assert submodel.gaussians
        hidden = withheld(
            submodel.gaussians, channel, fit, errors, self._x[pair], where=" at one level or both"
        )
        likelihood = submodel.gaussians.likelihood
        first, second = (Kernel.of(likelihood, fit.coef[0], x, channel) for x in self._x[pair])
        fixed = dict(differences(first, second, errors.on_these_stimuli(), self._level))
        for name, (change, *ends) in differences(first, second, errors, self._level):
            row: dict[str, Any] = {"measure": name, "note": hidden.reason(name)}
            # Whether unresolved widths differ can still be tested, though not by how much.
            if name in PLAIN and not hidden.reason("peak" if name == "dispersion" else name):
                at = [PLAIN[name]]
                jacobian = (second.jacobian - first.jacobian)[at]
                row["p"] = float(errors.interval((second.vector - first.vector)[at], jacobian).p[0])
                row["components"] = errors.components(jacobian)[0].tolist()
            if not row["note"]:
                numbers = first.values[name], second.values[name], change, *ends, *fixed[name][1:]
                row |= dict(zip(NUMBERS, [*numbers, float(self._shares[channel][pair].min())], strict=True))
                if name == "dispersion" and min(self._n_images[level] for level in pair) < FEWEST_IMAGES:
                    row["note"] = f"An interval for a width takes {FEWEST_IMAGES} images a level."
                if row["note"] or errors.counts[1] < FEWEST_IMAGES:  # On real data it is then too narrow.
                    row["lower"] = row["upper"] = np.nan
            if (name in _OF_ELONGATION) == elongated:
                yield row

    def rows(self, pair: list[int], degrees: Floats | None) -> Iterator[dict[str, Any]]:
        """The second of two levels less the first. `degrees` is the window's size, if it is known."""
        for channel in range(len(self._units)):
            slope = self._slope(pair, channel)
            note = f"One level has no kernel: {NO_DATA}." if self._kernels else _FEW_FREQUENCIES
            shapes: dict[str, dict[str, Any]] = {
                name: _EMPTY | {"unit": _UNITS.get(name, "px"), "note": note} for name in MEASURES[:-1]
            }
            if self._kernels and np.isfinite(slope["difference"]):
                for row in (*self._shapes(pair, channel, False), *self._shapes(pair, channel, True)):
                    shapes[row["measure"]] |= row
            rows = [
                row | {"measure": f"{name}_px" if name in LENGTHS else name} for name, row in shapes.items()
            ]
            for name, factor in {} if degrees is None else degrees_per_pixel(degrees / self._extent).items():
                scaled = {
                    key: shapes[name][key] * (1 if key == "gaussian_share" else factor) for key in NUMBERS
                }
                rows.append(scaled | {"measure": f"{name}_deg", "unit": "deg", "note": shapes[name]["note"]})
            yield from ({"channel": channel} | row for row in (*rows, slope))
