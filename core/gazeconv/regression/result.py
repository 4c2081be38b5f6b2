"""A regression's record, as tables and sentences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.wording import MEASURE_NAMES, effect_words, holds_for_words, p_words
from gazeconv.errors import some
from gazeconv.regression.terms import INTERCEPT

TERMS = ("name", "covariate", "term", "measure", "unit", "estimate", "lower", "upper", "p", "p_holm")
TERMS_MORE = ("std_error", "df", "n_subjects", "n_images", "n_fixations")
SUBJECTS = ("name", "covariate", "subject", "measure", "unit", "estimate", "lower", "upper", "note")
RELIABILITY = ("name", "covariate", "measure", "split_half_r", "reliability")
_MISCALIBRATED = "Their peak lies far from the others', which suggests bad calibration."
_MOST_UNFOUND = 4  # slopes that are spelt out although no effect was found


@dataclass(frozen=True)
class Regression:
    """`terms`, `subjects` and `reliability` are the tables of those names that a study exports."""

    name: str
    formula: str
    alpha: float
    channels: Sequence[str]
    record: Mapping[str, Any] = field(repr=False)

    @property
    def ok(self) -> bool:
        return "terms" in self.record

    def _table(self, part: str, columns: Sequence[str]) -> pd.DataFrame:
        shared = {"name": self.name} | {key: self.record.get(key) for key in TERMS_MORE[2:]}
        rows = [
            shared | row | {"covariate": self.channels[row["channel"]]} for row in self.record.get(part, ())
        ]
        return pd.DataFrame(rows, columns=list(columns))

    @property
    def terms(self) -> pd.DataFrame:
        return self._table("terms", (*TERMS, *TERMS_MORE))

    @property
    def subjects(self) -> pd.DataFrame:
        table = self._table("subjects", SUBJECTS)
        named = table["subject"].isin(list(self.record.get("miscalibrated", ()))) & table[
            "measure"
        ].str.startswith("peak")
        return table.assign(note=np.where(named, _MISCALIBRATED, table["note"]))

    @property
    def reliability(self) -> pd.DataFrame:
        return self._table("reliability", RELIABILITY)

    @property
    def notes(self) -> list[str]:
        """Who was left out, what could not be measured, and whose calibration looks bad."""
        named = [
            f"Subject {name} may be badly calibrated: their fixations lie {abs(x):.0f} px "
            f"{'right' if x > 0 else 'left'} "
            f"and {abs(y):.0f} px {'down' if y > 0 else 'up'} from the others'."
            for name, (x, y) in self.record.get("miscalibrated", {}).items()
        ]
        lacking = self.subjects.loc[lambda table: table["estimate"].isna()].groupby(
            ["covariate", "note"], sort=False
        )
        named += [
            f"{covariate}, own values of {some(own['subject'].unique(), 20)}: {note}"
            for (covariate, note), own in lacking
        ]
        return [*self.record.get("notes", ()), *named]

    @property
    def baseline(self) -> str:
        """Where the intercept is, and where a term of an interaction has its stated effect."""
        means = [f"{name} = {mean:.4g}" for name, mean in self.record["means"].items()]
        return ", ".join(means + [f"{name} = {level}" for name, level in self.record["references"].items()])

    @property
    def holds_for(self) -> str:
        return holds_for_words(self.record["n_subjects"], self.record["n_images"])

    @property
    def sentences(self) -> list[str]:
        """Each effect that stands after Holm's correction, then what does not, and how large it may be."""
        terms = self.terms.loc[lambda table: (table["term"] != INTERCEPT) & (table["unit"] != "deg")]
        found, said, count = terms[terms["p_holm"] <= self.alpha], [], self.record.get("n_tests", 0)
        corrected = f" after Holm's correction for {count} tests" * (count > 1)
        for row in found.to_dict("records"):
            said.append(f"{self._change(row, terms['term'])}; {p_words(row['p_holm'])}{corrected}.")
        pairs = terms[terms["p"].notna()].groupby(["covariate", "term"], sort=False)
        unfound = pairs.filter(lambda own: not (own["p_holm"] <= self.alpha).any())
        for covariate, own in unfound.groupby("covariate", sort=False):
            whose = f" on the pull of {covariate}" * (len(self.channels) > 1)
            said.append(
                f"There is no evidence of an effect of {', '.join(own['term'].unique())}{whose}{corrected}."
            )
        slopes = unfound[unfound["measure"] == "slope"]
        if found.empty and len(slopes) <= _MOST_UNFOUND:
            said += [
                f"{self._change(row, terms['term'])}{'; the interval is not corrected' * (count > 1)}."
                for row in slopes.to_dict("records")
            ]
        return said

    def _change(self, row: Mapping[str, Any], every: Sequence[str]) -> str:
        interacts = any(":" in other and row["term"] in other.split(":") for other in every)
        return (
            f"{self._cause(row['term'], interacts, every)} the {MEASURE_NAMES[row['measure']]} "
            f"of {row['covariate']} {effect_words(row, 1 - self.alpha)}"
        )

    def _cause(self, term: str, interacts: bool, every: Sequence[str]) -> str:
        means, references = self.record["means"], self.record["references"]
        variable, where = term.partition("[")[0], ""
        if interacts:
            partners = {
                p.partition("[")[0] for each in every if term in each.split(":") for p in each.split(":")
            } - {variable}
            values = {name: f"{mean:.4g}" for name, mean in means.items()} | references
            where = (
                " (at "
                + " and ".join(f"{name} {values[name]}" for name in sorted(partners & values.keys()))
                + ")"
            )
        if term in means:
            return f"For each unit of {term}{where},"
        if variable in references and "]:" not in term:
            return f"For {variable} {term[len(variable) + 1 : -1]} against {references[variable]}{where},"
        return f"With the interaction {term}{where},"
