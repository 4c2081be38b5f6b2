"""Standard errors, intervals and bands."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import j0, ndtri, stdtrit

from gazeconv.arguments import check_choice, check_number, check_shape
from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.designs.design import Design
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fits.convolution import Convolution
from gazeconv.fits.record import Fit
from gazeconv.inference.pair_correlation import PairCorrelation
from gazeconv.inference.sandwich import COVARIANCES, Solution, bread
from gazeconv.inference.selection import selective_ends, thresholds
from gazeconv.likelihoods.pixels import PixelLikelihood
from gazeconv.patterns.points import count_stimuli
from gazeconv.shapes.closest import MEASURES
from gazeconv.shapes.of_fits import can_refit, shapes_of
from gazeconv.uncertainty.two_way import (
    FEWEST_STIMULI,
    MOST_INFLATION,
    POISSON_FLOOR,
    capped_df,
    two_way,
    two_way_df,
)

if TYPE_CHECKING:
    import pandas as pd

CROSSED = "subjects_and_images"
_PROBES = 12  # coefficients of β whose degrees of freedom stand for them all


class _Default(str):
    """Text that can be told from the same text as a caller wrote it."""


POISSON_BY_DEFAULT = _Default("poisson")


@dataclass(frozen=True)
class Inference:
    """Sandwich inference. Unless selective, it takes the selection as given and ignores a penalty's bias.

    `estimate`, `std_error`, `lower` and `upper` are shaped like `coef_`. The last three are NaN for a
    coefficient that was not selected. `covariance` covers the others, in the order of `coef_.ravel()`.
    `slope_error`, `slope_lower` and `slope_upper` are shaped like `slope_`, if the model has it.
    """

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    covariance: Floats = field(repr=False)
    level: float
    pair_correlation: PairCorrelation | None
    _quantile: float = field(repr=False)
    _design: Design = field(repr=False)
    _shape: Shape = field(repr=False)
    _parts: Floats | None = field(default=None, repr=False)  # `covariance` by subject, image and trial
    _fit: Fit[Any] | None = field(default=None, repr=False)
    slope_error: Any = None
    slope_lower: Any = None
    slope_upper: Any = None

    def kernel_band(self, shape: Shape | None = None) -> tuple[Floats, Floats]:
        """The lower and upper ends of a pointwise band for β, on the grid of `kernel(shape)`."""
        own = self._design.kernel_shape(self._shape)
        grid = own if shape is None else check_shape(shape, len(own))
        _, lower, upper = self._band(lambda coef: self._design.kernel(coef, grid))
        return lower, upper

    def radial_profile(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Distances from lag zero in pixels; β's mean over directions at each; and the ends of its band."""
        design, sides = self._design, np.array(self._shape[::-1]) * self._design.period
        if design.frequencies.shape[1] != 2:
            raise InputError("The radial profile is for the plane. Use kernel_band().")
        radii = np.linspace(0, min(self._shape) / 2, 61)
        means = j0(2 * np.pi * np.outer(radii, np.linalg.norm(design.frequencies / sides, axis=1)))
        return radii, *self._band(lambda coef: 2 / design.period**2 * means @ design.spectrum(coef).real.T)

    def _band(self, of: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Floats]:
        """A linear function of the solver's vector, with a last axis for the channels, and its pointwise
        band.
        """
        design = self._design
        if not design.scale.size:
            raise InputError(
                "A log-linear model has no kernel. Its intervals are slope_lower and slope_upper."
            )

        def value(table: Floats) -> Floats:
            return design.squeezed(of(design.vector(table.reshape(len(design.scale), -1))), axis=-1)

        def variance(covariance: Floats) -> Floats:
            """The sum of its squares along the covariance's axes."""
            values, axes = np.linalg.eigh(covariance)
            total, table = np.zeros(centre.shape), np.zeros(self.estimate.shape)
            for axis in (axes * np.sqrt(np.maximum(values, 0))).T[values > 1e-12 * values.max(initial=0)]:
                table[np.isfinite(self.std_error)] = axis
                total += value(table) ** 2
            return total

        centre = value(self.estimate)
        spread = variance(self.covariance) if self._parts is None else two_way(*map(variance, self._parts))
        margin = self._quantile * np.sqrt(spread)
        return centre, centre - margin, centre + margin

    def shape_intervals(self) -> pd.DataFrame:
        """A row for each channel and measure of `kernel_shape`: its `estimate`, `lower`, `upper` and any
        `note`.
        """
        import pandas as pd

        if self._fit is None or not isinstance(self._fit.surface, Convolution) or not can_refit(self._fit):
            raise InputError(
                f'Intervals for the shape need inference("{CROSSED}"), of a β with at least 12 frequencies.'
            )
        shapes = shapes_of(self._fit, self.level)
        rows = [
            (channel, measure, *ends, note)
            for channel, (table, note) in enumerate(zip(shapes.table, shapes.notes, strict=True))
            for measure, ends in zip(MEASURES[:-1], table, strict=False)
        ]
        return pd.DataFrame(rows, columns=["channel", "measure", "estimate", "lower", "upper", "note"])


@dataclass(frozen=True)
class Spread:
    """The estimates of some of the solver's coefficients, and how far to trust them."""

    chosen: Integers
    coef: Floats  # all of them
    covariance: Floats
    df: Floats
    poisson: Floats  # the variances that the bread alone gives
    parts: Floats | None = None
    pair_correlation: PairCorrelation | None = None


def spread_of(solution: Solution, covariance: str, chosen: Integers, precision: Floats) -> Spread:
    sensitivity = solution.sensitivity(chosen)
    inverse = bread(sensitivity, precision)
    if covariance != CROSSED:
        variance = COVARIANCES[covariance](solution, chosen)
        df = np.full(len(chosen), variance.degrees_of_freedom)
        return Spread(
            chosen,
            solution.coef,
            inverse @ variance.matrix @ inverse,
            df,
            np.diag(inverse),
            None,
            variance.pair_correlation,
        )
    errors, each = solution.crossed(chosen, sensitivity, inverse), np.eye(len(chosen))
    of_beta = solution.regulariser.weights[chosen] > 0
    slopes = np.flatnonzero(chosen >= len(solution.likelihood.design.prior))
    probes = np.flatnonzero(of_beta)[:: of_beta.sum() // _PROBES + 1]
    degrees = errors.degrees(each[np.r_[probes, slopes]])
    df = (
        np.tile(np.median(degrees[:, : len(probes) or None], axis=1, keepdims=True), len(chosen))
        if degrees.size
        else np.ones((2, len(chosen)))
    )
    df[:, slopes] = degrees[:, len(probes) :]
    combined = two_way_df(errors.variances(each), df)
    combined[slopes] = capped_df(combined[slopes], df[:, slopes])
    return Spread(
        chosen, solution.coef, errors.covariance(each), combined, np.diag(inverse), parts=errors.parts
    )


def _check_crossed(fit: Fit[Any]) -> None:
    if any(pattern.subjects is None for pattern in fit.observed):
        raise InputError(f'"{CROSSED}" needs to know who made each point. Pass subjects= to fit.')
    if count_stimuli(fit.observed) < FEWEST_STIMULI:
        raise InputError(
            f'"{CROSSED}" needs a fit to at least 3 images, but has {count_stimuli(fit.observed)}. '
            'With "subjects", the intervals hold for new people on these images.'
        )


def slope_ends(fit: Fit[Any], solution: Solution, spread: Spread, level: float) -> Floats:
    """Each channel's standard error, lower end and upper end, in the unit of `Fit.slopes`: (3, channels)."""
    assert isinstance(solution.likelihood, PixelLikelihood)
    units = solution.likelihood.units
    steps = (
        np.mean([p.scene.sample.scales for p in fit.patterns], axis=0)
        if fit.scaling is None
        else fit.scaling.steps
    )
    factors = np.where(np.isfinite(units), 1 / (units * steps), np.nan)
    poisson = spread.poisson[-len(units) :]
    errors = np.sqrt(np.maximum(np.diag(spread.covariance)[-len(units) :], POISSON_FLOOR * poisson)) * factors
    errors[poisson * solution.likelihood.n_points > MOST_INFLATION] = np.nan  # it repeats other channels
    slopes, margins = (
        spread.coef[-len(units) :] * factors,
        stdtrit(spread.df[-len(units) :], (1 + level) / 2) * errors,
    )
    return np.array([errors + 0 * margins, slopes - margins, slopes + margins])


def slope_intervals(fit: Fit[Any], level: float = 0.95) -> Floats:
    """`slope_ends` over its subjects and its images, as far as it has several of either."""
    solution = Solution.of(fit)
    chosen = solution.selected
    return slope_ends(fit, solution, spread_of(solution, CROSSED, chosen, solution.precision[chosen]), level)


def infer(
    fit: Fit[Any], covariance: str, level: float = 0.95, *, refit: bool = False, selective: bool = False
) -> Inference:
    check_choice(covariance, "covariance", [*COVARIANCES, CROSSED])
    check_number(level, "level", 0, 1 - 1e-12, strict=True)
    if covariance is POISSON_BY_DEFAULT and len(fit.observed) > 1:
        warnings.warn(
            "These errors take every fixation as independent, so for a fit that images share they are far "
            "too "
            f'small. Fit with subjects= and ask for inference("{CROSSED}"), or write inference("poisson").',
            GazeconvWarning,
            stacklevel=3,
        )
    if covariance == CROSSED:
        _check_crossed(fit)
    penalised = Solution.of(fit)
    if selective and not penalised.regulariser.penalty.sparse:
        raise InputError("selective is for a penalty that selects, such as the lasso. Leave it out.")
    solution = penalised.relaxed() if refit or selective else penalised
    spread = spread_of(solution, covariance, solution.selected, solution.precision[solution.selected])
    design, errors = solution.likelihood.design, np.sqrt(np.maximum(np.diag(spread.covariance), 0))
    margins = stdtrit(spread.df, (1 + level) / 2) * errors
    ends = spread.coef[spread.chosen] + np.array([-margins, margins])
    if selective:
        cuts = thresholds(
            penalised, spread.coef, fit.parameters["adaptive"] and penalised.regulariser.penalty.adaptive
        )
        ends = selective_ends(spread.coef[spread.chosen], margins / ndtri((1 + level) / 2), cuts, level)
    columns = np.full((4, len(spread.coef)), np.nan)
    columns[:, spread.chosen] = errors, *ends, np.arange(len(errors))
    *tables, rows = (
        design.squeezed(design.by_channel(each[: len(design.prior)], np.nan)) for each in columns
    )
    order, estimate = (
        rows[np.isfinite(rows)].astype(int),
        design.squeezed(design.by_channel(spread.coef[: len(design.prior)])),
    )
    matrix, slopes = spread.covariance[np.ix_(order, order)], []
    if fit.surface.slopes is not None:
        own = slope_ends(fit, solution, spread, level)
        slopes = [each if len(each) > 1 else float(each[0]) for each in own]
        if not isinstance(fit.surface, Convolution):
            # `coef_` is for a step of 1 in the map, which need not be the step of `slope_`.
            estimate, last = fit.surface.coef, spread.covariance[-own.shape[1] :, -own.shape[1] :]
            tables = list(own / (1 if fit.scaling is None else np.nan_to_num(fit.scaling.divisors, nan=1)))
            matrix = last * np.outer(*[tables[0] / np.sqrt(np.diag(last))] * 2)
    return Inference(
        estimate,
        tables[0],
        tables[1],
        tables[2],
        matrix,
        level,
        spread.pair_correlation,
        float(stdtrit(np.median(spread.df[order]) if len(order) else np.inf, (1 + level) / 2)),
        design,
        fit.patterns[0].scene.shape,
        None if spread.parts is None else spread.parts[:, order][:, :, order],
        fit if covariance == CROSSED else None,
        *slopes,
    )
