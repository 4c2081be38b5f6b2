"""Estimates in words."""

import math
from collections.abc import Mapping
from typing import Any

from gazeconv.patterns.scaling import REGION_UNIT

MEASURE_NAMES = {
    "slope": "slope",
    "dispersion_px": "kernel's width",
    "peak_x_px": "kernel's offset to the right",
    "peak_y_px": "kernel's offset downwards",
    "peak_offset_px": "kernel's distance from lag zero",
    "anisotropy": "kernel's elongation",
    "orientation": "kernel's orientation",
    "strength": "kernel's strength",
}


def p_words(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def with_interval(estimate: float, lower: float, upper: float, level: float = 0.95, unit: str = "") -> str:
    """To as many places as the interval's width has two figures."""
    width = upper - lower
    if not 0 < width < math.inf:
        return f"{estimate:.3g}{unit}".replace("-", "−")
    places = max(0, 1 - math.floor(math.log10(width)))
    shown = [f"{value:,.{places}f}".replace("-", "−") for value in (estimate, lower, upper)]
    return f"{shown[0]}{unit} ({100 * level:g}% interval {shown[1]} to {shown[2]})"


def ratio_words(row: Mapping[str, Any], level: float = 0.95) -> str:
    """A log rate ratio as the ratio itself."""
    estimate, lower, upper = (math.exp(min(row[part], 50)) for part in ("estimate", "lower", "upper"))
    return with_interval(estimate, lower, upper, level)


def effect_words(row: Mapping[str, Any], level: float) -> str:
    """Of a change in a measure, from its `estimate`, `lower`, `upper` and `unit`."""
    unit = {"px": " px", "degrees anticlockwise": "°"}.get(row["unit"], "")
    words = f"changes by {with_interval(row['estimate'], row['lower'], row['upper'], level, unit)}"
    if row["unit"] == REGION_UNIT:
        return f"{words}, which multiplies its rate ratio by {math.exp(row['estimate']):.3g}"
    return f"{words}, for {row['unit']}" if row["measure"] == "slope" else words
