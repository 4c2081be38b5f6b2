"""A regression's record, as tables and sentences."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.effects.record import Effect
from gazeconv.effects.wording import holds_for_words
from gazeconv.errors import GazeconvWarning, InputError, some
from gazeconv.regression import applied
from gazeconv.regression.cells import EXTRAPOLATED
from gazeconv.regression.fit import covariate_names
from gazeconv.regression.model import FittedModel
from gazeconv.regression.observations import LOCATION
from gazeconv.regression.sentences import Narrator, coefficient_sentences
from gazeconv.regression.steps import printable, step_of
from gazeconv.regression.tables import Tables

TERMS = ("name", "covariate", "term", "measure", "unit", "estimate", "lower", "upper", "p", "p_holm")
TERMS_MORE = ("std_error", "df", "n_subjects", "n_images", "n_fixations")
TERMS_SCALED = ("scaled_estimate", "scaled_lower", "scaled_upper", "scaled_unit")
SUBJECTS = ("name", "covariate", "subject", "measure", "unit", "estimate", "lower", "upper", "note")
RELIABILITY = ("name", "covariate", "measure", "split_half_r", "reliability")
TIME_COURSE = (
    "name",
    "covariate",
    "condition",
    "time_ms",
    "estimate",
    "lower",
    "upper",
    "chance_share",
    "n_viewings",
)
_MISCALIBRATED = "Their peak lies far from the others', which suggests bad calibration."


def _names(by: str | Sequence[str] | None) -> list[str]:
    names = [] if by is None else [by] if isinstance(by, str) or not np.iterable(by) else list(by)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f'by is {by!r}. Name a column or several, as in by="task" or by=["group", "task"].')
    return list(dict.fromkeys(map(str, names)))


def _warn_of_gaps(table: pd.DataFrame) -> pd.DataFrame:
    if count := table["note"].str.startswith(EXTRAPOLATED).sum():
        warnings.warn(f"For {count} of the {len(table)} rows: {EXTRAPOLATED}", GazeconvWarning, stacklevel=3)
    return table


@dataclass(frozen=True)
class Regression:
    """The result of `regress`. Its tables are those of the same names that a study exports."""

    name: str
    formula: str
    alpha: float
    channels: Sequence[str]
    record: Mapping[str, Any] = field(repr=False)  # version 0.2 kept its rows of terms, and no model

    def __getstate__(self) -> dict[str, Any]:
        """Plain data alone, so that a pickle does not depend on how the library is laid out."""
        return {name: value for name, value in vars(self).items() if name != "model"}

    @property
    def ok(self) -> bool:
        """Whether it was fitted."""
        return "model" in self.record or "terms" in self.record

    @property
    def covariates(self) -> list[str]:
        """Internal: each channel's name in the tables. The last is for measures of the eye movements."""
        return covariate_names(self.channels, self.outcome)

    @property
    def outcome(self) -> str:
        """What was regressed."""
        return str(self.record.get("outcome", LOCATION))

    @cached_property
    def model(self) -> FittedModel | None:
        """Internal: the fitted model, if the record has one."""
        return FittedModel.from_plain(self.record["model"]) if "model" in self.record else None

    @property
    def effects(self) -> list[Effect]:
        """Internal: the rows of `terms`."""
        if model := self.model:
            return self._with_degrees(model.terms(1 - self.alpha))
        return list(map(Effect.of_row, self.record.get("terms", ())))

    def _with_degrees(self, effects: list[Effect]) -> list[Effect]:
        """With each length in degrees as well, if the viewing geometry is known."""
        factors = {
            f"{name}_px": factor
            for name, factor in (self.model.degrees_per_pixel if self.model else {}).items()
        }
        return effects + [
            each.in_degrees(factors[each.measure])
            for each in effects
            if each.measure in factors and each.unit == "px"
        ]

    def _table(self, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
        shared = {"name": self.name} | {key: self.record.get(key) for key in TERMS_MORE[2:]}
        named = [{**shared, **row, "covariate": self.covariates[row["channel"]]} for row in rows]
        return pd.DataFrame(named, columns=list(columns))

    @property
    def terms(self) -> pd.DataFrame:
        """A row for each covariate, measure and coefficient, with its interval and test."""
        rows = (vars(effect) | self._scaled(effect) for effect in self.effects)
        return self._table(rows, (*TERMS, *TERMS_MORE, *TERMS_SCALED))

    def _scaled(self, effect: Effect) -> dict[str, Any]:
        """A coefficient for steps that can be printed."""
        if not (model := self.model):
            return {}
        variables = model.design.coefficients[model.design.names.index(effect.term)]
        numbers = [
            name for name in variables if name in model.design.bases and model.design.bases[name].size == 1
        ]
        scaled = printable(model, effect, numbers)
        unit = ", ".join([scaled.unit, *(f"for each {step_of(model, name)[1]}" for name in numbers)])
        return dict(zip(TERMS_SCALED, (scaled.estimate, scaled.lower, scaled.upper, unit), strict=True))

    @property
    def _fitted(self) -> FittedModel:
        if self.model is None:
            raise InputError("This regression was saved by gazeconv 0.2, which kept no model. Fit it again.")
        return self.model

    def score(self, fixations: pd.DataFrame, maps: Mapping[Any, Any]) -> float:
        """Mean bits a fixation over the uniform map, for any people on any pictures.

        Parameters
        ----------
        fixations, maps : as for `regress`. With `scanpath`, a viewing's first fixation is given, not scored

        Examples
        --------
        >>> regress(train, maps, "task", scanpath=True).score(test, maps)
        """
        return applied.score(self._fitted, self.channels, fixations, maps)

    def predict(
        self, maps: Mapping[Any, Any], at: Mapping[str, Any] | None = None, *, past: Any = None
    ) -> dict[Any, Floats]:
        """Where people would look on some pictures.

        Parameters
        ----------
        maps : each picture's covariate, by its name
        at : one value each for some of the formula's columns; the others are averaged over
        past : with `scanpath`, the fixations so far as (n, 2), for the map of the next one. Without it, the
            map is of all of a viewing's fixations but the first

        Returns
        -------
        By the same names, arrays of the maps' size that sum to 1.

        Examples
        --------
        >>> result.predict({"new.png": faces}, at={"task": "search"})["new.png"]
        """
        return applied.predict(self._fitted, self.channels, maps, at, past)

    def simulate(
        self,
        maps: Mapping[Any, Any],
        n_viewings: int = 10,
        n_fixations: int | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        start: Any = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Simulated viewings of some pictures, by people who are all like the average one.

        Parameters
        ----------
        maps, at : as for `predict`. `fixation_index` and `onset_ms` advance through each viewing
        n_viewings, n_fixations : for each picture, and for each viewing; by default as in the data
        start : the first fixation, as x and y; by default, with `scanpath`, spread as in the data
        seed : the same one gives the same viewings

        Returns
        -------
        A frame of `subject`, `image`, `x`, `y`, `fixation_index` and the columns of `at`.

        Examples
        --------
        >>> result.simulate({"new.png": faces}, n_viewings=20, start=(400, 300))
        """
        return applied.simulate(self._fitted, self.channels, maps, (n_viewings, n_fixations), at, start, seed)

    @property
    def tables(self) -> Tables:
        """Internal: what makes the tables of the fitted model."""
        return Tables(self._fitted, self.covariates, 1 - self.alpha, self.holds_for)

    def estimates(
        self, by: str | Sequence[str] | None = None, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Each measure's value in each cell, as emmeans gives it.

        Any other factor is averaged over with equal weights, and any other number over the fixations.
        Within arithmetic on a column of `at`, as in I(age / months), a number is held at its mean.

        Parameters
        ----------
        by : a factor of the formula, or several; by default there is one cell
        at : the values to give some columns, such as {"age": [10, 30]}; they must lie within the data

        Returns
        -------
        `covariate`, `measure`, the named columns, `estimate`, `lower` and `upper`. A slope also has its
        `rate_ratio`. Along one number, `band_lower` and `band_upper` hold for the whole of all the curves.

        Examples
        --------
        >>> result.estimates(by="task", at={"age": [10, 30]})
        """
        return _warn_of_gaps(self.tables.estimates(_names(by), at))

    def contrasts(
        self,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        against: str = "each",
    ) -> pd.DataFrame:
        """The differences between a factor's levels: the second less the first.

        Parameters
        ----------
        by : the factor, which may be left out if the formula has one; with several, their cells are compared
        at : as for `estimates`. With another factor's levels, it gives the contrasts within each of them
        against : "each" for each pair of levels, or "others" for each level against the mean of the others

        Returns
        -------
        `covariate`, `measure`, `first`, `second`, the columns of `at`, `estimate`, `lower`, `upper`, `p` and
        `p_holm`, which is corrected for all the table's rows. The rest is as in `estimates`.

        Examples
        --------
        >>> result.contrasts(by="task", at={"group": ["control", "patient"]})
        """
        factors = list(self.tables.model.design.levels)
        return _warn_of_gaps(
            self.tables.contrasts(_names(by) or (factors if len(factors) == 1 else []), at, against)
        )

    @property
    def tests(self) -> pd.DataFrame:
        """One test for each whole term, such as a factor or a spline, with the others averaged over."""
        return self.tables.tests()

    @property
    def spans(self) -> pd.DataFrame:
        """Where two levels differ along a number that their factor interacts with, and when they first do."""
        return self.tables.spans()

    @property
    def time_course(self) -> pd.DataFrame:
        """With `dwell_share`, each condition's observed share over time, with pointwise intervals."""
        return self._table(self.record.get("time_course", ()), TIME_COURSE)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of each pair of coefficients of a measure, and its three parts."""
        return self.tables.covariance()

    @property
    def subjects(self) -> pd.DataFrame:
        """Each subject's own value of each measure, with an interval for new images."""
        stored = self.record.get("subjects", ())
        effects = [Effect.of_row(row, term=row.get("subject") or row["term"]) for row in stored]
        table = self._table(
            (vars(each) | {"subject": each.term} for each in self._with_degrees(effects)), SUBJECTS
        )
        named = table["subject"].isin(list(self.record.get("miscalibrated", ())))
        return table.assign(
            note=np.where(named & table["measure"].str.startswith("peak"), _MISCALIBRATED, table["note"])
        )

    @property
    def reliability(self) -> pd.DataFrame:
        """The split-half reliability of the subjects' own values."""
        return self._table(self.record.get("reliability", ()), RELIABILITY)

    @property
    def notes(self) -> list[str]:
        """Who was left out, what could not be measured, and whose calibration looks bad."""
        calibration = [
            f"Subject {name} may be badly calibrated: their fixations lie {abs(x):.0f} px "
            f"{'right' if x > 0 else 'left'} and {abs(y):.0f} px {'down' if y > 0 else 'up'} from the "
            "others'."
            for name, (x, y) in self.record.get("miscalibrated", {}).items()
        ]
        return [*self.record.get("notes", ()), *calibration, *self.notes_on_subjects]

    @property
    def notes_on_subjects(self) -> list[str]:
        """Internal: whose own values are missing, and why."""
        lacking = self.subjects.loc[lambda table: table["estimate"].isna()]
        return [
            f"{covariate}, own values of {some(rows['subject'].unique(), 20)}: {note}"
            for (covariate, note), rows in lacking.groupby(["covariate", "note"], sort=False)
        ]

    @property
    def baseline_values(self) -> dict[str, float | str]:
        """Internal: each variable's value at the intercept."""
        if not self.model:
            return dict(self.record["means"] | self.record["references"])
        design = self.model.design
        means = {name: design.means.get(name, "its mean") for name in design.bases}
        return {**means, **{name: levels[0] for name, levels in design.levels.items()}}

    @property
    def baseline(self) -> str:
        """Where the intercept is, and where a term of an interaction has its stated effect."""
        values = self.baseline_values.items()
        return ", ".join(
            f"{name} = {value:{'' if isinstance(value, str) else '.4g'}}" for name, value in values
        )

    @property
    def holds_for(self) -> str:
        """What the intervals generalise to."""
        return holds_for_words(
            self.record["n_subjects"], self.record.get("n_stimuli", self.record["n_images"])
        )

    @property
    def n_tests(self) -> int:
        """How many tests `p_holm` is corrected for."""
        return sum(np.isfinite(effect.p_holm) and effect.unit != "deg" for effect in self.effects)

    @property
    def sentences(self) -> list[str]:
        """Each level's value; each term that stands after Holm's correction; and what does not."""
        if self.model:
            return Narrator(self.model, self.channels, self.alpha).sentences()
        return (
            coefficient_sentences(self.effects, self.channels, self.baseline_values, self.alpha)
            if self.ok
            else []
        )
