"""A fitted regression: its design, coefficients and errors. It holds no fixations, and can be stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats
from gazeconv.effects.record import Effect, with_holm
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.design import INTERCEPT, Design
from gazeconv.regression.submodels import Measure
from gazeconv.regression.support import Support
from gazeconv.uncertainty.two_way import FEWEST_STIMULI, Interval, JointErrors, MarginalErrors
from gazeconv.varying.solver import UNDECIDED, VaryingFit


@dataclass(frozen=True)
class FittedMeasure:
    """How one measure of one covariate depends on the design's k columns."""

    channel: int
    name: str
    unit: str
    coef: Floats  # (k,) in `unit`
    errors: MarginalErrors
    reach: float  # how far one unit can move log ρ between two places
    map_sd: float  # of a continuous map, in steps of `unit`; else NaN

    @classmethod
    def of(cls, measure: Measure, fit: VaryingFit, errors: JointErrors) -> FittedMeasure:
        """With too few stimuli to stand for new ones, its errors hold for these alone."""
        functionals = fit.functionals(np.eye(fit.coef.shape[1]), measure.parameter) * measure.factor
        marginal, coef = errors.marginal(functionals), functionals @ fit.coef[0].ravel()
        if marginal.counts[1] < FEWEST_STIMULI:
            marginal = marginal.on_these_stimuli()
        reach = fit.likelihood.ranges[measure.parameter] / measure.factor
        return cls(measure.channel, measure.name, measure.unit, coef, marginal, reach, measure.map_sd)

    def interval(self, x: Floats) -> Interval:
        return self.errors.interval(x @ self.coef, x)

    def decides(self, x: Floats, sizes: Floats | float = 1.0) -> Booleans:
        """Whether the data, and not only the prior, decide a step of `sizes` along each row."""
        return np.sqrt(np.abs(((x @ self.errors.bread) * x).sum(axis=1))) * sizes * self.reach < UNDECIDED

    def effects(
        self, x: Floats, terms: Sequence[str], level: float, sizes: Floats | float = 1.0
    ) -> list[Effect]:
        """The measure at each row of `x`, or its difference between two rows, under the name in `terms`."""
        interval = self.interval(x)
        numbers = np.column_stack([interval.estimate, *interval.ends(level), *interval[1:], interval.p])
        numbers[~self.decides(x, sizes)] = np.nan
        return [
            replace(Effect(self.channel, self.name, self.unit, term, *row), components=parts)
            for term, row, parts in zip(
                terms, numbers.tolist(), self.errors.components(x).tolist(), strict=True
            )
        ]


@dataclass(frozen=True)
class FittedModel:
    """Every table of a regression's effects is a function of this."""

    design: Design
    support: Support
    sizes: Floats  # (k,) the root mean square of each column of the design, over the fixations
    measures: Sequence[FittedMeasure]
    # By submodel: its likelihood's (k, q) coefficients under "varying", and any that all the terms share.
    coefficients: Mapping[str, Mapping[str, Floats]]
    scaling: Scaling
    degrees_per_pixel: Mapping[str, float]  # for each length, if the viewing geometry is known

    def terms(self, level: float) -> list[Effect]:
        """Each coefficient of each measure. Holm's correction is for all of them but the intercepts."""
        names = self.design.names
        effects = [
            e for each in self.measures for e in each.effects(np.eye(len(names)), names, level, self.sizes)
        ]
        corrected = iter(with_holm([effect for effect in effects if effect.term != INTERCEPT]))
        return [effect if effect.term == INTERCEPT else next(corrected) for effect in effects]

    def plain(self) -> dict[str, Any]:
        """As text, numbers and arrays. Stores and pickles keep this, so the fields' names may not change."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> FittedModel:
        parts = {
            "design": Design.from_plain(plain["design"]),
            "support": Support(**plain["support"]),
            "measures": [
                FittedMeasure(**each | {"errors": MarginalErrors(**each["errors"])})
                for each in plain["measures"]
            ],
            "scaling": Scaling(**plain["scaling"]),
        }
        return cls(**{**plain, **parts})
