"""What a study found, in a few plain sentences made from its results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.errors import some
from gazeconv.inference.crossed import FEWEST_IMAGES
from gazeconv.inference.wording import ratio_words, with_interval
from gazeconv.patterns.scaling import REGION_UNIT
from gazeconv_flows.job import Results
from gazeconv_flows.study.differences import CEILING, FLOOR, HeldOut
from gazeconv_flows.study.estimates import shapes_table, slopes_table
from gazeconv_flows.study.methods import METHODS

_BLIND = (FLOOR, CEILING, "kde")  # the methods that take no notice of the covariate


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _bits(row: Mapping[str, Any]) -> str:
    return with_interval(row["estimate"], row["lower"], row["upper"], unit=" bits a fixation")


def _percent(row: Mapping[str, Any]) -> str:
    return with_interval(100 * row["estimate"], 100 * row["lower"], 100 * row["upper"], unit="%")


@dataclass(frozen=True)
class Findings:
    results: Results
    fits: pd.DataFrame

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut(self.results)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return self.held_out.scores()

    @cached_property
    def slopes(self) -> pd.DataFrame:
        return slopes_table(self.results)

    @cached_property
    def shapes(self) -> pd.DataFrame:
        return shapes_table(self.results, shared_only=True)

    @cached_property
    def _whole(self) -> dict[str, Any]:
        """The analyses that make one fit of everyone on several images."""
        shared = set(self.fits["analysis"][(self.fits["status"] == "ok") & (self.fits["n_images"] > 1)])
        return {
            name: own
            for name, own in self.results.details["analyses"].items()
            if not own["by"] and name in shared
        }

    def _size(self) -> Iterator[str]:
        details = self.results.details
        if "n_images" in details:
            people, kept = _count(details["n_subjects"], "person", "people"), details["ledger"]["kept"]
            yield (
                f"{people} made {_count(kept, 'usable fixation')} on "
                f"{_count(details['n_images'], 'picture')}."
            )

    def _slopes(self) -> Iterator[str]:
        for name, settings in self._whole.items():
            own = self.slopes[(self.slopes["analysis"] == name) & (self.slopes["method"] == "loglinear")]
            given = " with the other covariates held fixed," * (len(own) > 1)
            lacking = " No centre bias was fitted, so this may partly be one." * (not settings["centre_bias"])
            for row in own[own["lower"].notna()].head(4).to_dict("records"):
                ratio, start = ratio_words(row), f"In {name},{given}"
                if row["lower"] <= 0 <= row["upper"]:
                    yield (
                        f"{start} there is no evidence that {row['covariate']} draws the gaze: its rate "
                        f"ratio is {ratio}."
                    )
                elif row["unit"] == REGION_UNIT:
                    yield (
                        f"{start} a pixel inside {row['covariate']} is fixated {ratio} times as often as one "
                        f"outside. That holds for {row['holds_for']}.{lacking}"
                    )
                else:
                    yield (
                        f"{start} {row['covariate']} multiplies the rate of fixations by {ratio} for "
                        f"{row['unit']}. "
                        f"That holds for {row['holds_for']}.{lacking}"
                    )

    def _prediction(self) -> Iterator[str]:
        bits = self.scores[self.scores["score"] == "information_gain"].dropna(subset="estimate")
        for name, own in bits.sort_values("estimate", ascending=False).groupby("analysis", sort=False):
            methods, new = own["method"].tolist(), f"On held-out {own['heldout_over'].iloc[0]} in {name}"
            using = [method for method in methods if method not in _BLIND]
            gain = using and FLOOR in methods and own["heldout_over"].iloc[0] == "images"
            if gain and (row := self.held_out.difference((name, FLOOR), (name, using[0]))):
                verdict = (
                    "so the covariate predicts"
                    if row["lower"] > 0
                    else "which is no evidence that the covariate predicts"
                )
                yield (
                    f"{new}, {using[0]} gains {_bits(row)} over the centre bias alone, {verdict} where "
                    "people look."
                )
            kernels = [method for method in methods if METHODS[method].has_kernel]
            rivals = [
                method for method in methods if method not in kernels and not (gain and method == FLOOR)
            ]
            if (
                kernels
                and rivals
                and (row := self.held_out.difference((name, kernels[0]), (name, rivals[0])))
            ):
                if row["lower"] > 0:
                    yield (
                        f"{new}, the baseline {rivals[0]} beats the best convolution, {kernels[0]}, by "
                        f"{_bits(row)}."
                    )
                elif row["upper"] < 0:
                    row |= {"estimate": -row["estimate"], "lower": -row["upper"], "upper": -row["lower"]}
                    yield f"{new}, {kernels[0]} beats the best baseline, {rivals[0]}, by {_bits(row)}."
                else:
                    yield (
                        f"{new}, the baseline {rivals[0]} cannot be told from the best convolution, "
                        f"{kernels[0]}: the baseline less the convolution is {_bits(row)}."
                    )
        shares = self.scores[self.scores["score"] == "share_explained"]
        for name, own in shares.groupby("analysis", sort=False):
            reached = [
                f"{row['method']} {_percent(row)}" for row in own.nlargest(3, "estimate").to_dict("records")
            ]
            yield (
                f"Of the information that other people's fixations add to the centre bias, {name} reaches: "
                f"{'; '.join(reached)}."
            )

    def _widths(self) -> Iterator[str]:
        rows = self.shapes[
            self.shapes["analysis"].isin(list(self._whole)) & (self.shapes["measure"] == "dispersion_px")
        ]
        for row in rows.drop_duplicates(["analysis", "channel"]).head(4).to_dict("records"):
            if np.isnan(row["estimate"]):
                yield f"In {row['analysis']}, {row['channel']}: {row['note']}"
            elif not row["note"]:
                width = with_interval(row["estimate"], row["lower"], row["upper"], unit=" px")
                yield (
                    f"In {row['analysis']}, the kernel that spreads the pull of {row['channel']} has an SD "
                    f"of {width}."
                )

    @property
    def sentences(self) -> list[str]:
        return [*self._size(), *self._slopes(), *self._prediction(), *self._widths()]

    @property
    def doubts(self) -> list[str]:
        fits, said = self.fits, []
        ok = fits[fits["status"] == "ok"]
        if len(ok) and (most := ok["n_images"].max()) == 1:
            said.append(
                "No fit is shared by several images, so none shows whether the covariate predicts "
                "anything. Add an analysis with by = []."
            )
        elif len(ok) and most < FEWEST_IMAGES:
            said.append(f"With {most} images, little can be said of other pictures.")
        if len(lost := fits["status"][fits["status"] != "ok"]):
            said.append(f"{len(lost):,} of {len(fits):,} fits gave no estimate ({some(lost.unique())}).")
        if len(flags := ok["flags"][ok["flags"] != ""]):
            said.append(
                f"{len(flags):,} of {len(fits):,} fits are flagged: "
                f"{some(flags.str.split().explode().unique())}."
            )
        return said
