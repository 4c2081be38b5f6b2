"""A comparison's record, as tables and sentences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.measures import MEANINGS
from gazeconv.effects.record import Effect
from gazeconv.effects.wording import p_words, slope_change_words

NUMBERS = (
    *("first_value", "second_value", "difference", "lower", "upper"),
    *("lower_these_images", "upper_these_images", "gaussian_share"),
)
TESTS = (
    *("comparison", "by", "design", "first", "second", "status", "message", "p", "p_these_images"),
    *("smallest_p", "alpha", "n_subjects", "n_fixations", "n_images", "lambda"),
    *("kernel_share_differing", "intensity_share_differing"),
)
EFFECTS = ("comparison", "first", "second", "channel", "measure", *NUMBERS, "unit", "note")
_MOST_SLOPES = 3  # that are spelt out when no difference is found


@dataclass(frozen=True)
class Compared:
    """The result of `compare`. Its tables are those of the same names that a study exports."""

    name: str
    by: str
    alpha: float
    channels: Sequence[str]
    record: Mapping[str, Any] = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether the levels could be compared."""
        return bool(self.record["status"] == "ok")

    @property
    def design(self) -> str:
        """Whether they were compared within or between subjects."""
        return {True: "within subjects", False: "between subjects", None: ""}[self.record.get("within")]

    @property
    def n_subjects(self) -> int:
        """How many people took part, over all levels."""
        sizes = self.record["n_subjects"]
        return int(sizes[0] if self.record["within"] else sum(sizes))

    @property
    def contrasts(self) -> list[dict[str, Any]]:
        """Internal: the record of each pair of levels."""
        return list(self.record.get("contrasts", ()))

    def pair(self, contrast: Mapping[str, Any]) -> dict[str, str]:
        """Internal: the names of a contrast's `first` and `second` level."""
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
        return f"No evidence that β differs ({p_words(p)})." + (aside if these <= self.alpha else "")

    @property
    def differences(self) -> list[tuple[Effect, dict[str, str]]]:
        """Internal: each row of `effects` as an effect, with its pair of levels."""
        return [
            (Effect.of_row(row, estimate=row["difference"], term="{second} - {first}".format(**pair)), pair)
            for contrast, pair in zip(self.contrasts, map(self.pair, self.contrasts), strict=True)
            for row in contrast["effects"]
        ]

    @property
    def sentences(self) -> list[str]:
        """The verdict; then each measure whose interval leaves out zero, or how large a slope may differ."""
        words = [
            (each, f"For {pair['second']} against {pair['first']}, {change}.")
            for each, pair in self.differences
            if each.measure in MEANINGS and np.isfinite(each.lower)
            for change in [slope_change_words(each, self.channels[each.channel], 1 - self.alpha)]
        ]
        clear = [(effect, sentence) for effect, sentence in words if effect.lower > 0 or effect.upper < 0]
        sentences = [self.verdict]
        if self.ok and self.record["p"] <= self.alpha:
            sentences += [sentence for _, sentence in clear]
            if not clear:
                sentences.append(
                    "No single measure shows how: no interval of a slope or a shape leaves out zero."
                )
            elif len(words) > len(clear):
                sentences.append(
                    f"Of {len(words)} intervals, not corrected for their number, the rest hold zero."
                )
            return sentences
        if (
            len(slopes := [sentence for effect, sentence in words if effect.measure == "slope"])
            <= _MOST_SLOPES
        ):
            sentences += slopes
        if clear:
            measures = dict.fromkeys(effect.measure for effect, _ in clear)
            names = " and the ".join(name if name == "slope" else MEANINGS[name].name for name in measures)
            sentences.append(
                f"Zero lies outside the interval for the {names}, but no test of β bears that out, and "
                "the intervals are not corrected for their number."
            )
        return sentences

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
        """A row for each pair of levels, covariate and measure: both values, and their difference."""
        rows = [
            {"comparison": self.name} | self.pair(contrast) | row | {"channel": self.channels[row["channel"]]}
            for contrast in self.contrasts
            for row in contrast["effects"]
        ]
        return pd.DataFrame(rows, columns=list(EFFECTS)).astype(dict.fromkeys(NUMBERS, float))
