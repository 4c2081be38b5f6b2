"""A regression's record, as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.record import Effect
from gazeconv.effects.wording import holds_for_words
from gazeconv.errors import some
from gazeconv.regression.model import FittedModel
from gazeconv.regression.sentences import term_sentences

TERMS = ("name", "covariate", "term", "measure", "unit", "estimate", "lower", "upper", "p", "p_holm")
TERMS_MORE = ("std_error", "df", "n_subjects", "n_images", "n_fixations")
SUBJECTS = ("name", "covariate", "subject", "measure", "unit", "estimate", "lower", "upper", "note")
RELIABILITY = ("name", "covariate", "measure", "split_half_r", "reliability")
_MISCALIBRATED = "Their peak lies far from the others', which suggests bad calibration."


@dataclass(frozen=True)
class Regression:
    """The result of `regress`. Its tables are those of the same names that a study exports."""

    name: str
    formula: str
    alpha: float
    channels: Sequence[str]
    record: Mapping[str, Any] = field(repr=False)  # version 0.2 kept its rows of terms, and no model

    @property
    def ok(self) -> bool:
        """Whether it was fitted."""
        return "model" in self.record or "terms" in self.record

    @property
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
        factors = {f"{name}_px": factor for name, factor in self.record.get("degrees_per_pixel", {}).items()}
        return effects + [
            each.in_degrees(factors[each.measure]) for each in effects if each.measure in factors
        ]

    def _table(self, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
        shared = {"name": self.name} | {key: self.record.get(key) for key in TERMS_MORE[2:]}
        named = [{**shared, **row, "covariate": self.channels[row["channel"]]} for row in rows]
        return pd.DataFrame(named, columns=list(columns))

    @property
    def terms(self) -> pd.DataFrame:
        """A row for each covariate, measure and coefficient, with its interval and test."""
        return self._table(map(vars, self.effects), (*TERMS, *TERMS_MORE))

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
        notes = list(self.record.get("notes", ()))
        for name, (x, y) in self.record.get("miscalibrated", {}).items():
            notes.append(
                f"Subject {name} may be badly calibrated: their fixations lie {abs(x):.0f} px "
                f"{'right' if x > 0 else 'left'} and {abs(y):.0f} px {'down' if y > 0 else 'up'} from the "
                "others'."
            )
        lacking = self.subjects.loc[lambda table: table["estimate"].isna()]
        for (covariate, note), rows in lacking.groupby(["covariate", "note"], sort=False):
            notes.append(f"{covariate}, own values of {some(rows['subject'].unique(), 20)}: {note}")
        return notes

    @property
    def _baseline(self) -> dict[str, float | str]:
        return self.model.design.baseline if self.model else self.record["means"] | self.record["references"]

    @property
    def baseline(self) -> str:
        """Where the intercept is, and where a term of an interaction has its stated effect."""
        values = self._baseline.items()
        return ", ".join(
            f"{name} = {value:{'' if isinstance(value, str) else '.4g'}}" for name, value in values
        )

    @property
    def holds_for(self) -> str:
        """What the intervals generalise to."""
        return holds_for_words(self.record["n_subjects"], self.record["n_images"])

    @property
    def n_tests(self) -> int:
        """How many tests `p_holm` is corrected for."""
        return sum(np.isfinite(effect.p_holm) and effect.unit != "deg" for effect in self.effects)

    @property
    def sentences(self) -> list[str]:
        """Each effect that stands after Holm's correction, then what does not, and how large it may be."""
        return term_sentences(self.effects, self.channels, self._baseline, self.alpha) if self.ok else []
