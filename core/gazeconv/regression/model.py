"""A fitted regression: its design, coefficients and errors. It holds no fixations, and can be stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats
from gazeconv.effects.links import LINKS, Link
from gazeconv.effects.measures import MEANINGS
from gazeconv.effects.record import Effect, with_holm
from gazeconv.errors import InputError
from gazeconv.patterns.scaling import Scaling
from gazeconv.regression.design import INTERCEPT, Design
from gazeconv.regression.intensity import Intensity
from gazeconv.regression.submodels import Measure, Submodel
from gazeconv.regression.support import Support, Viewings
from gazeconv.uncertainty.clusters import Rows, codes_of, sums_by
from gazeconv.uncertainty.two_way import FEWEST_STIMULI, JointErrors, MarginalErrors
from gazeconv.varying.solver import UNDECIDED, VaryingFit

_MOST_ROWS = 400
_NO_INTENSITY = 'Only a regression with outcome = "location" says where people look. Use one of those.'


def _projection(rows: Rows) -> tuple[Floats, Floats]:
    """Some rows of the design, and what turns values at them into least-squares coefficients."""
    codes = codes_of(*rows.x.T)
    x, weights = rows.x[np.unique(codes, return_index=True)[1]], sums_by(codes, rows.weights)
    if len(x) > _MOST_ROWS:  # An even sample, with the rows that are furthest out on each term.
        drawn = weights.cumsum().searchsorted((np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * weights.sum())
        chosen, weights = np.unique(np.r_[drawn, x.argmin(axis=0), x.argmax(axis=0)], return_counts=True)
        x = x[chosen]
    root = np.sqrt(weights)
    return x, np.linalg.pinv(x / rows.sizes * root[:, None]) * root / rows.sizes[:, None]


@dataclass(frozen=True)
class FittedMeasure:
    """How one measure of one covariate depends on the design's k columns."""

    channel: int
    name: str
    unit: str
    coef: Floats  # (k,) in `unit`, or on the scale of its link
    errors: MarginalErrors
    reach: float  # how far one unit can move log ρ between two places
    map_sd: float  # of a continuous map, in steps of `unit`; else NaN
    beside: Mapping[str, Floats]  # by their column, the logit coefficients of shares to set beside it

    @classmethod
    def of(cls, measure: Measure, submodel: Submodel, fit: VaryingFit, errors: JointErrors) -> FittedMeasure:
        """With too few stimuli to stand for new ones, its errors hold for these alone.

        A function of the parameters is not linear in the design, so the linear function that is closest to it
        over the fixations is taken. With factors and their interactions alone, that is exact.
        """
        k, q = fit.coef.shape[1:]
        x, projection = _projection(fit.grouping.rows) if measure.function else (np.eye(k), np.eye(k))
        parameters = submodel.whole(x @ fit.coef[0])
        functionals = projection @ (x[:, :, None] * measure.gradients(parameters, q)[:, None]).reshape(
            len(x), -1
        )
        overall = measure.gradients(submodel.whole(submodel.pooled[None]))[0]
        first_stage = [np.outer(move @ overall, np.eye(k)[0]) for move in submodel.first_stage]
        marginal = errors.marginal(functionals, first_stage)
        if marginal.counts[1] < FEWEST_STIMULI:
            marginal = marginal.on_these_stimuli()
        coef, reach = (
            projection @ measure.values(parameters),
            fit.likelihood.ranges[measure.parameter] / measure.factor,
        )
        return cls(
            measure.channel, measure.name, measure.unit, coef, marginal, reach, measure.map_sd, measure.beside
        )

    @property
    def link(self) -> Link | None:
        return LINKS.get(MEANINGS[self.name].link)

    def decides(self, x: Floats, sizes: Floats | float = 1.0) -> Booleans:
        """Whether the data, and not only the prior, decide a step of `sizes` along each row."""
        return np.sqrt(np.abs(((x @ self.errors.bread) * x).sum(axis=1))) * sizes * self.reach < UNDECIDED

    def effects_of(
        self, estimates: Floats, gradients: Floats, decided: Booleans, terms: Sequence[str], level: float
    ) -> list[Effect]:
        """Some functions of the coefficients, from their values and derivatives. `terms` names them."""
        interval = self.errors.interval(estimates, gradients)
        numbers = np.column_stack([interval.estimate, *interval.ends(level), *interval[1:], interval.p])
        numbers[~decided] = np.nan
        unit, components = self.link.unit if self.link else self.unit, self.errors.components(gradients)
        return [
            replace(Effect(self.channel, self.name, unit, term, *row), components=parts)
            for term, row, parts in zip(terms, numbers.tolist(), components.tolist(), strict=True)
        ]

    def effects(
        self, x: Floats, terms: Sequence[str], level: float, sizes: Floats | float = 1.0
    ) -> list[Effect]:
        """Each row of `x` times the coefficients."""
        return self.effects_of(x @ self.coef, x, self.decides(x, sizes), terms, level)


@dataclass(frozen=True)
class FittedModel:
    """Every table of a regression's effects is a function of this."""

    design: Design
    support: Support
    sizes: Floats  # (k,) the root mean square of each column of the design, over the fixations
    measures: Sequence[FittedMeasure]
    coefficients: Mapping[str, Floats]  # each submodel's, (k, q)
    spatial: Intensity | None  # what the slopes' submodel holds fixed; None for another outcome
    viewings: Viewings
    scaling: Scaling
    degrees_per_pixel: Mapping[str, float]  # for each length, if the viewing geometry is known

    @property
    def intensity(self) -> Intensity:
        """Raises InputError for an outcome that has none."""
        if self.spatial is None:
            raise InputError(_NO_INTENSITY)
        return self.spatial

    def parameters(self, x: Floats) -> Floats:
        """The intensity's φ at each row of the design. Raises InputError for an outcome that has none."""
        if self.spatial is None:
            raise InputError(_NO_INTENSITY)
        return x @ self.coefficients["slopes"]

    @property
    def has_past(self) -> bool:
        return bool(self.spatial and self.spatial.kernel)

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
            "spatial": plain["spatial"] and Intensity.from_plain(plain["spatial"]),
            "viewings": Viewings(**plain["viewings"]),
            "scaling": Scaling(**plain["scaling"]),
        }
        return cls(**{**plain, **parts})
