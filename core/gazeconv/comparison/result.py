"""A comparison's record, as tables and sentences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.comparison.effects import NUMBERS
from gazeconv.effects.wording import MEASURE_NAMES, effect_words, p_words

TESTS = (
    *("comparison", "by", "design", "first", "second", "status", "message", "p", "p_these_images"),
    *("smallest_p", "alpha", "n_subjects", "n_fixations", "n_images", "lambda"),
    *("kernel_share_differing", "intensity_share_differing"),
)
EFFECTS = ("comparison", "first", "second", "channel", "measure", *NUMBERS, "unit", "note")
_MOST_SLOPES = 3  # that are spelt out when no difference is found


@dataclass(frozen=True)
class Compared:
    """`comparisons` and `effects` are the tables of those names that a study exports."""

    name: str
    by: str
    alpha: float
    channels: Sequence[str]
    record: Mapping[str, Any] = field(repr=False)

    @property
    def ok(self) -> bool:
        return bool(self.record["status"] == "ok")

    @property
    def design(self) -> str:
        return {True: "within subjects", False: "between subjects", None: ""}[self.record.get("within")]

    @property
    def n_subjects(self) -> int:
        sizes = self.record["n_subjects"]
        return int(sizes[0] if self.record["within"] else sum(sizes))

    @property
    def contrasts(self) -> list[dict[str, Any]]:
        return list(self.record.get("contrasts", ()))

    def pair(self, contrast: Mapping[str, Any]) -> dict[str, str]:
        return {side: self.record["levels"][contrast[side]] for side in ("first", "second")}

    @property
    def verdict(self) -> str:
        """The tests in a sentence or two."""
        if not self.ok:
            return f"No test ({self.record['status']})."
        p, these, count = self.record["p"], self.record["p_these_images"], self.record["n_images"]
        if self.record["smallest_p"] > self.alpha:
            return f"Too few subjects to tell whether the levels differ ({p_words(these)} on these pictures)."
        pictures = "this picture" if count == 1 else f"these {count:,} pictures"
        looking = f"people look at {pictures} differently ({p_words(these)})"
        if np.isnan(p):
            limit = self.record.get("outdated") or "There are too few images to test that for others."
            return f"{'These' if these <= self.alpha else 'No evidence that these'} {looking}. {limit}"
        if p <= self.alpha:
            return f"β differs, for new subjects and new images ({p_words(p)})."
        aside = f" These {looking}, but that may be down to the pictures chosen or to centre bias."
        return f"No evidence that β differs ({p_words(p)})." + aside * bool(these <= self.alpha)

    @property
    def sentences(self) -> list[str]:
        """The verdict; then each measure whose interval leaves out zero, or how large a slope may differ."""
        effects, said = self.effects, [self.verdict]
        effects = effects[effects["measure"].isin(list(MEASURE_NAMES)) & effects["lower"].notna()]
        clear = effects[(effects["lower"] > 0) | (effects["upper"] < 0)]
        if self.ok and self.record["p"] <= self.alpha:
            if clear.empty:
                return [
                    *said,
                    "No single measure shows how: no interval of a slope or a shape leaves out zero.",
                ]
            uncorrected = f"Of {len(effects)} intervals, not corrected for their number, the rest hold zero."
            return [*said, *self._changes(clear), *[uncorrected] * (len(effects) > len(clear))]
        slopes = effects[effects["measure"] == "slope"]
        if len(slopes) <= _MOST_SLOPES:
            said += self._changes(slopes)
        if len(clear):
            names = " and the ".join(MEASURE_NAMES[name] for name in clear["measure"].unique())
            said.append(
                f"Zero lies outside the interval for the {names}, but no test of β bears that out, and "
                "the intervals are not corrected for their number."
            )
        return said

    def _changes(self, effects: pd.DataFrame) -> list[str]:
        return [
            f"For {row['second']} against {row['first']}, the {MEASURE_NAMES[row['measure']]} of "
            f"{row['channel']} {effect_words(row | {'estimate': row['difference']}, 1 - self.alpha)}."
            for row in effects.to_dict("records")
        ]

    def _share(self, p_values: Any) -> float:
        return (
            np.nan if p_values is None or np.isnan(p_values).all() else float(np.mean(p_values <= self.alpha))
        )

    @property
    def comparisons(self) -> pd.DataFrame:
        """A row for each pair of levels. With more than two levels, the test of all at once comes first."""
        record = self.record
        row = {name: record.get(name) for name in TESTS} | {"first": "", "second": "", "alpha": self.alpha}
        row |= {"comparison": self.name, "by": self.by, "design": self.design}
        sizes = record.get("n_subjects", ())
        row["n_subjects"] = " + ".join(map(str, sizes[:1] if record.get("within") else sizes))
        pairs = [
            row
            | self.pair(contrast)
            | {name: contrast[name] for name in ("p", "p_these_images")}
            | {"smallest_p": None if len(sizes) > 2 else row["smallest_p"]}
            | {f"{m}_share_differing": self._share(contrast.get(f"{m}_p")) for m in ("kernel", "intensity")}
            for contrast in self.contrasts
        ]
        table = pd.DataFrame(pairs if len(pairs) == 1 else [row, *pairs], columns=list(TESTS))
        numbers = dict.fromkeys(("p", "p_these_images", "smallest_p", *TESTS[-3:]), float)
        return table.astype(numbers | {"n_fixations": "Int64", "n_images": "Int64"})

    @property
    def effects(self) -> pd.DataFrame:
        rows = [
            {"comparison": self.name} | self.pair(contrast) | row | {"channel": self.channels[row["channel"]]}
            for contrast in self.contrasts
            for row in contrast["effects"]
        ]
        return pd.DataFrame(rows, columns=list(EFFECTS)).astype(dict.fromkeys(NUMBERS, float))
