"""A fitted regression: its design, coefficients and errors. It holds no fixations, and can be stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.effects.record import Effect
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.design import INTERCEPT, Design
from gazeconv.regression.submodels import Measure
from gazeconv.uncertainty.two_way import JointErrors, MarginalErrors, holm
from gazeconv.varying.solver import UNDECIDED, VaryingFit


@dataclass(frozen=True)
class FittedMeasure:
    """How one measure of one covariate depends on the design's k terms."""

    channel: int
    name: str
    unit: str
    coef: Floats  # (k,) in `unit`
    errors: MarginalErrors
    reach: float  # how far one unit can move log ρ between two places

    @classmethod
    def of(cls, measure: Measure, fit: VaryingFit, errors: JointErrors) -> FittedMeasure:
        functionals = fit.functionals(np.eye(fit.coef.shape[1]), measure.parameter) * measure.factor
        coef, reach = (
            functionals @ fit.coef[0].ravel(),
            fit.likelihood.ranges[measure.parameter] / measure.factor,
        )
        return cls(measure.channel, measure.name, measure.unit, coef, errors.marginal(functionals), reach)

    def effects(
        self, x: Floats, terms: Sequence[str], level: float, sizes: Floats | float = 1.0
    ) -> list[Effect]:
        """The measure at each row of `x`, or its difference between two rows, under the name in `terms`.

        An effect that only the prior decides is NaN. That is judged for a step of `sizes` along the row.
        """
        interval = self.errors.interval(x @ self.coef, x)
        numbers = np.column_stack([interval.estimate, *interval.ends(level), *interval[1:], interval.p])
        poisson = np.sqrt(np.abs(((x @ self.errors.bread) * x).sum(axis=1)))
        numbers[poisson * sizes * self.reach >= UNDECIDED] = np.nan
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
    sizes: Floats  # (k,) each term's root mean square over the fixations
    measures: Sequence[FittedMeasure]
    # By submodel: its likelihood's (k, q) coefficients under "varying", and any that all the terms share.
    coefficients: Mapping[str, Mapping[str, Floats]]
    scaling: Scaling

    def terms(self, level: float) -> list[Effect]:
        """Each coefficient of each measure. Holm's correction is for all of them but the intercepts."""
        names = self.design.names
        effects = [
            e for each in self.measures for e in each.effects(np.eye(len(names)), names, level, self.sizes)
        ]
        tested = [n for n, effect in enumerate(effects) if effect.term != INTERCEPT and np.isfinite(effect.p)]
        for n, p in zip(tested, holm([effects[n].p for n in tested]).tolist(), strict=True):
            effects[n] = replace(effects[n], p_holm=p)
        return effects

    def plain(self) -> dict[str, Any]:
        """As text, numbers and arrays. Stores and pickles keep this, so the fields' names may not change."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> FittedModel:
        measures = [
            FittedMeasure(**each | {"errors": MarginalErrors(**each["errors"])}) for each in plain["measures"]
        ]
        return cls(
            Design(**plain["design"]),
            plain["sizes"],
            measures,
            plain["coefficients"],
            Scaling(**plain["scaling"]),
        )
