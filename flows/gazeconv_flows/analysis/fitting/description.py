"""What a record says of a fit besides its scores: λ, slopes, errors, and the kernel's shape and band."""

from dataclasses import replace
from typing import Any

import numpy as np

from gazeconv.errors import EstimateError, InputError
from gazeconv.fits.convolution import Convolution, intercepts_of
from gazeconv.fits.record import Fit
from gazeconv.inference.intervals import CROSSED, Inference, infer, slope_intervals
from gazeconv.likelihoods.pixels import slope_units
from gazeconv.patterns.scaling import REGION_UNIT
from gazeconv.shapes.of_fits import can_refit, shapes_of
from gazeconv_flows.analysis.grids import kernel_axes
from gazeconv_flows.job import Record


def _of_path(fit: Fit[Convolution]) -> Record:
    surface, shown, path = fit.surface, fit.surface.attributes(), fit.surface.path
    return {
        "lambda": surface.lam,
        "radius": shown.get("radius_"),
        "n_nonzero": int(np.count_nonzero(shown["coef_"])),
        "share_frequencies": float(np.mean(surface.spectrum != 0)),
        "df": path.df[path.selected],
        "cbic": path.cbic[path.selected],
        "log_likelihood": path.log_likelihood[path.selected],
        "intercept": None if fit.several else float(intercepts_of(fit)[0]),
    }


def _of_slopes(fit: Fit[Any], notes: list[str]) -> Record:
    if (slopes := fit.slopes) is None or fit.scaling is None:
        return {}
    try:
        ends = slope_intervals(fit)
    except EstimateError as error:
        ends = np.full((3, len(slopes)), np.nan)
        notes.append(f"No intervals for the rate ratios: {error}")
    entries: Record = {"slopes": np.vstack([slopes, ends]).T, "slope_units": list(fit.scaling.units)}
    # A continuous map's standard deviation, in steps of its unit.
    spreads = slope_units(fit.observed, np.array(fit.scaling.units) != REGION_UNIT) * fit.scaling.steps
    entries["map_sds"] = np.where(np.isfinite(spreads), spreads, np.nan)
    return entries | ({"slope": slopes[0], "slope_unit": fit.scaling.units[0]} if len(slopes) == 1 else {})


def _band(fit: Fit[Convolution], inference: Inference, resolution: int) -> Record:
    grid = tuple(map(len, kernel_axes(fit.domain, resolution).values()))
    ends = np.moveaxis(np.reshape(inference.kernel_band(grid), (2, *grid, -1)), -1, 1)
    radial = {"radial": list(inference.radial_profile())} if fit.domain.name == "plane" else {}
    return {"band": ends.astype(np.float32)} | radial


def _of_errors(fit: Fit[Convolution], asked: str | None, selective: bool, resolution: int) -> Record:
    """The errors that were asked for. An unselected β that people and images share always gets a band."""
    entries, inference = {}, infer(fit, asked, selective=selective) if asked else None
    if inference:
        entries = {"std_error": inference.std_error, "ends": np.array([inference.lower, inference.upper])}
    people = {subject for pattern in fit.patterns for subject in np.unique(np.asarray(pattern.subjects))}
    wanted = (
        fit.parameters.get("penalty") in ("smooth", "ridge", "none")
        and min(len(people), len(fit.observed)) >= 3
    )
    if inference and asked == CROSSED:
        return entries | _band(fit, inference, resolution)
    return entries | (_band(fit, infer(fit, CROSSED), resolution) if wanted else {})


def described(
    fit: Fit[Any], errors: str | None, selective: bool, resolution: int, notes: list[str]
) -> tuple[Fit[Any], Record]:
    """The fit with its kernel's shape, if images share it, and the record's entries."""
    entries = _of_slopes(fit, notes)
    if not isinstance(fit.surface, Convolution):
        return fit, entries | {"bandwidth": fit.surface.attributes().get("bandwidth_")}
    try:
        entries |= _of_errors(fit, errors, selective, resolution)
    except (EstimateError, InputError) as error:
        notes.append(f"No standard errors: {error}")
    if fit.domain.name == "plane" and can_refit(fit):
        shapes = shapes_of(fit)
        fit, entries["shape_notes"] = (
            replace(fit, surface=replace(fit.surface, shapes=shapes.table)),
            shapes.notes,
        )
    return fit, entries | _of_path(fit)
