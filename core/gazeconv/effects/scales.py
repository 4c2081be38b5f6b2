"""The scale on which a reader sees a measure: a slope as its rate ratio, and a share in percent."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arrays import Floats
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.effects.wording import rounded
from gazeconv.patterns.scaling import REGION_UNIT

_SIGNED = ("peak_x", "peak_y", "horizontal_bias", "return_bias")  # measures for which zero is no effect


@dataclass(frozen=True)
class Scale:
    measure: str
    unit: str
    covariate: str  # in words
    map_sd: float = math.nan  # of a continuous map, in steps of `unit`
    of_differences: bool = False

    @property
    def is_region(self) -> bool:
        return self.unit == REGION_UNIT

    @property
    def step(self) -> str:
        """By how much a continuous map is higher, for its rate ratio."""
        return "one SD" if math.isfinite(self.map_sd) else self.unit.removesuffix(" in the map")

    @property
    def is_ratio(self) -> bool:
        return self.measure == "slope" or (self.measure.endswith("_ratio") and not self.of_differences)

    @property
    def is_logarithmic(self) -> bool:
        return self.is_ratio or (self.measure == "first_look_ms" and not self.of_differences)

    @property
    def null(self) -> float | None:
        """The value that means no effect, if one does."""
        if self.is_ratio:
            return 1.0
        return 0.0 if self.of_differences or self.measure.startswith(_SIGNED) else None

    @property
    def heading(self) -> str:
        """Without the covariate."""
        if self.measure == "slope":
            return "Ratio of rate ratios" if self.of_differences else "Rate ratio"
        name = meaning_of(self.measure).axis.replace("(px)", "(°)" if self.unit == "deg" else "(px)")
        if self.unit == "share":
            name += " (percentage points)" if self.of_differences else " (%)"
        return f"Difference in {name[0].lower()}{name[1:]}" if self.of_differences else name

    @property
    def axis(self) -> str:
        """The heading, and on a second line the covariate."""
        if "{}" not in meaning_of(self.measure).phrase:
            return self.heading
        step = "one SD of " if self.is_ratio and math.isfinite(self.map_sd) else ""
        return f"{self.heading}\nfor {step}{self.covariate}"

    @property
    def full_heading(self) -> str:
        return self.axis.replace("\n", " ")

    def shown(self, values: ArrayLike) -> Floats:
        numbers = np.asarray(values, float)
        if self.measure == "slope":
            return np.exp(np.clip(numbers * (self.map_sd if math.isfinite(self.map_sd) else 1), -50, 50))
        if self.measure.startswith("dispersion") and not self.of_differences:
            return np.maximum(numbers, 0)  # where an interval reaches further
        return 100 * numbers if self.unit == "share" else numbers

    def ends(self, effect: Effect) -> Floats:
        return self.shown([effect.estimate, effect.lower, effect.upper])

    def number(self, effect: Effect) -> str:
        """The estimate alone, for a sentence."""
        estimate, lower, upper = self.ends(effect).tolist()
        if self.is_ratio and 1.2 <= estimate < 10:
            return f"{estimate:.1f}"
        return rounded(estimate, lower, upper, self.null or 0.0)[0]

    def cell(self, effect: Effect) -> str:
        """The estimate and its interval, as in "3.8 (2.6 to 5.4)". Empty if there is none."""
        if math.isnan(effect.estimate):
            return ""
        estimate, lower, upper = self.ends(effect).tolist()
        value, *ends = rounded(estimate, lower, upper, self.null or 0.0)
        if (
            ends and self.is_ratio and estimate < 10 and "." not in value and upper < 1e9
        ):  # as the sentence has it
            value, *ends = (f"{each:,.1f}" for each in (estimate, lower, upper))
        return f"{value} ({ends[0]} to {ends[1]})" if ends else value
