"""The one schema of an effect. Tables, sentences, figures and power are all made from it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from gazeconv.uncertainty.two_way import holm

SCANPATH = -1  # the channel of a measure of the eye movements themselves


@dataclass(frozen=True)
class Effect:
    """An estimate of one measure of one covariate. What is not known is NaN."""

    channel: int = 0  # the covariate's position
    measure: str = "slope"
    unit: str = ""
    term: str = ""  # what it is the effect or the value of: a term, a pair of levels or a subject
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    std_error: float = math.nan
    df: float = math.nan
    p: float = math.nan
    p_holm: float = math.nan
    components: Sequence[float] = ()  # as from `Errors.components`
    note: str = ""  # why a number is missing, or what to know of it

    @classmethod
    def of_row(cls, row: Mapping[str, Any], **overrides: Any) -> Effect:
        """From a stored or tabled row, whose other entries are passed over."""
        return cls(**{field.name: row[field.name] for field in fields(cls) if field.name in row} | overrides)

    def scaled(self, factor: float) -> Effect:
        """The effect of a step that is `factor` times as long."""
        names = ("estimate", "lower", "upper", "std_error")
        numbers: dict[str, Any] = {name: getattr(self, name) * factor for name in names}
        components = [*(part * factor**2 for part in self.components[:3]), *self.components[3:]]
        return replace(self, components=components, **numbers)

    def in_degrees(self, degrees_per_pixel: float) -> Effect:
        """The same length, from pixels."""
        return replace(
            self.scaled(degrees_per_pixel), measure=self.measure.removesuffix("_px") + "_deg", unit="deg"
        )


def with_holm(effects: Sequence[Effect]) -> list[Effect]:
    """With `p_holm`. The covariates' tests are one family, and those of the eye movements another."""
    corrected = list(effects)
    for of_scanpath in (False, True):
        family = [
            n
            for n, each in enumerate(effects)
            if math.isfinite(each.p) and (each.channel == SCANPATH) == of_scanpath
        ]
        for n, p in zip(family, holm([effects[n].p for n in family]).tolist(), strict=True):
            corrected[n] = replace(effects[n], p_holm=p)
    return corrected
