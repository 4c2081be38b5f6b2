"""What a study found, in a few plain sentences made from its results."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.covariates import LEARNED
from gazeconv.effects.record import Effect
from gazeconv.effects.wording import ONE_SD, holds_for_words, ratio_words, with_interval
from gazeconv.patterns.scaling import REGION_UNIT
from gazeconv.text import counted
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.prose.doubts import Doubts
from gazeconv_flows.analysis.tables.differences import CEILING, FLOOR, HeldOut
from gazeconv_flows.analysis.tables.estimates import shapes_table, slopes_table
from gazeconv_flows.job import Results

_BLIND = (FLOOR, CEILING, "kde")  # the methods that take no notice of the covariate
_MOST_CHANNELS = 4  # with a sentence each
_OVER_WHOLE = (
    "A share over 100% does not mean that all is explained. The gold standard is itself an estimate from a "
    "limited number of people, and so falls short of the true ceiling."
)
_UNTESTED = (
    "No analysis gives a slope or a held-out gain that says whether the covariate predicts where people "
    'look. For that, fit the method "loglinear" with by = [] to several images.'
)


def _bits(row: Mapping[str, Any]) -> str:
    return with_interval(row["estimate"], row["lower"], row["upper"], unit=" bits a fixation")


def _percent(row: Mapping[str, Any]) -> str:
    share, lower, upper = (
        f"{100 * row[end]:z,.0f}".replace("-", "−") for end in ("estimate", "lower", "upper")
    )
    return f"{share}% (95% interval {lower} to {upper})" if np.isfinite(row["lower"]) else f"{share}%"


def _reversed(row: Mapping[str, float]) -> dict[str, float]:
    return {"estimate": -row["estimate"], "lower": -row["upper"], "upper": -row["lower"]}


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
    def distrust(self) -> Doubts:
        return Doubts(self.results.details, self.fits)

    @cached_property
    def _whole(self) -> dict[str, Any]:
        """The analyses that make one fit of everyone on several images."""
        shared = set(self.fits["analysis"][(self.fits["status"] == "ok") & (self.fits["n_images"] > 1)])
        return {
            name: own
            for name, own in self.results.details["analyses"].items()
            if not own["by"] and name in shared
        }

    def _settings(self, analysis: str) -> Mapping[str, Any]:
        settings: Mapping[str, Any] = self.results.details["analyses"][analysis]
        return settings

    def _flattered(self, analysis: str) -> bool:
        return LEARNED in self._settings(analysis)["covariate"] and bool(self.distrust.like_osie)

    def _holds(self, analysis: str) -> str:
        if self._flattered(analysis):
            return f"It may not hold for new images, since {LEARNED} seems to have been fitted to these."
        sizes = self.fits.loc[self.fits["analysis"] == analysis, ["n_subjects", "n_images"]].max()
        stimuli = {image.get("stimulus", name) for name, image in self.results.details["images"].items()}
        return f"That holds for {holds_for_words(int(sizes.iloc[0]), min(int(sizes.iloc[1]), len(stimuli)))}."

    def _size(self) -> Iterator[str]:
        details = self.results.details
        if "n_images" in details:
            people, kept = counted(details["n_subjects"], "person", "people"), details["ledger"]["kept"]
            dropped = details["ledger"]["fixations"] - kept
            lost = f" Another {dropped:,} {'was' if dropped == 1 else 'were'} dropped." if dropped else ""
            pictures = counted(details["n_images"], "picture")
            yield f"{people} made {counted(kept, 'usable fixation')} on {pictures}.{lost}"

    def _slopes(self) -> Iterator[str]:
        for name, settings in self._whole.items():
            own = self.slopes[(self.slopes["analysis"] == name) & (self.slopes["method"] == "loglinear")]
            start = f"In {name}, with the other covariates held fixed," if len(own) > 1 else f"In {name},"
            lacking = (
                "" if settings["centre_bias"] else " No centre bias was fitted, so this may partly be one."
            )
            rows, end = own[own["lower"].notna()].to_dict("records"), self._holds(name) + lacking
            for row in rows[:_MOST_CHANNELS]:
                if np.isfinite(row["map_sd"]):
                    row |= vars(Effect.of_row(row).scaled(row["map_sd"])) | {"unit": ONE_SD}
                ratio, covariate, region = (
                    ratio_words(Effect.of_row(row)),
                    row["covariate"],
                    row["unit"] == REGION_UNIT,
                )
                if row["lower"] <= 0 <= row["upper"]:
                    yield (
                        f"{start} there is no evidence that {covariate} draws the gaze: its rate "
                        f"ratio is {ratio}{',' if region else ' for'} {row['unit']}."
                    )
                elif region:
                    yield (
                        f"{start} a pixel inside {covariate} is fixated {ratio} times as often as one "
                        f"outside. {end}"
                    )
                else:
                    yield (
                        f"{start} a place is fixated {ratio} times as often if {covariate} is higher there "
                        f"by {row['unit']}. {end}"
                    )
            if more := len(rows[_MOST_CHANNELS:]):
                yield f"The table of slopes has {counted(more, 'more channel')} of {name}."

    def _gain(self, name: str, method: str) -> Iterator[str]:
        """Whether the covariate predicts where people look on images that the fit has not seen."""
        if not (row := self.held_out.difference((name, FLOOR), (name, method))):
            return
        several = len(self._settings(name)["covariate"]) > 1 and not METHODS[method].first_channel
        predicts = "the covariates together predict" if several else "the covariate predicts"
        start = f"On held-out images in {name}, {method}"
        if row["lower"] > 0:
            yield (
                f"{start} gains {_bits(row)} over the centre bias alone, so {predicts} where people look."
                + (" These pictures are no fair test of that." if self._flattered(name) else "")
            )
            return
        if row["upper"] < 0:
            said = f"{start} loses to the centre bias alone, by {_bits(_reversed(row))}."
        else:
            said = f"{start} gains {_bits(row)} over the centre bias alone."
        if self._settings(name)["centre_bias"] and not METHODS[method].first_channel:
            yield f"{said} That is no evidence that {predicts} where people look."
        else:
            yield f"{said} It has no centre bias of its own, so the covariate may still add to one."

    def _contest(self, name: str, over: str, kernel: str, rival: str) -> Iterator[str]:
        if not (row := self.held_out.difference((name, kernel), (name, rival))):
            return
        start = f"On held-out {over} in {name},"
        if row["lower"] > 0:
            yield f"{start} the baseline {rival} beats the best convolution, {kernel}, by {_bits(row)}."
        elif row["upper"] < 0:
            yield f"{start} {kernel} beats the best baseline, {rival}, by {_bits(_reversed(row))}."
        else:
            leader, lead = (rival, row) if row["estimate"] >= 0 else (kernel, _reversed(row))
            yield (
                f"{start} neither the best convolution, {kernel}, nor the baseline {rival} is clearly "
                f"better: {leader} leads by {_bits(lead)}."
            )

    def _rankings(self) -> Iterator[tuple[str, str, list[str]]]:
        """Each analysis, what it held out, and its methods from the best down."""
        bits = self.scores[self.scores["score"] == "information_gain"].dropna(subset="estimate")
        for name, own in bits.groupby("analysis", sort=False):
            methods = own.sort_values("estimate", ascending=False)["method"].tolist()
            yield str(name), own["heldout_over"].iloc[0], methods

    def _prediction(self) -> list[str]:
        """Whether the covariate predicts, by its slope and on held-out images."""
        said = list(self._slopes())
        for name, over, methods in self._rankings():
            using = [method for method in methods if method not in _BLIND]
            if using and FLOOR in methods and over == "images":
                said += self._gain(name, using[0])
        shared = (self.fits["status"] == "ok") & (self.fits["n_images"] > 1)
        return said or ([_UNTESTED] if shared.any() else [])

    def _contests(self) -> Iterator[str]:
        for name, over, methods in self._rankings():
            kernels = [method for method in methods if METHODS[method].has_kernel]
            if kernels and (rivals := [method for method in methods if method not in kernels]):
                yield from self._contest(name, over, kernels[0], rivals[0])

    def _shares(self) -> Iterator[str]:
        scores = self.scores
        shares = scores[(scores["score"] == "share_explained") & ~scores["method"].isin([FLOOR, CEILING])]
        for name, own in shares.groupby("analysis", sort=False):
            rows = own.sort_values("estimate", ascending=False).to_dict("records")
            reached = "; ".join(f"{row['method']} {_percent(row)}" for row in rows)
            yield (
                f"On held-out {rows[0]['heldout_over']} in {name}, the share of the explainable information "
                f"reached is: {reached}."
            )
        over = shares["analysis"][shares["estimate"].round(2) > 1]
        if len(over):
            seen = f" {LEARNED} also seems to have learned from these very pictures."
            yield _OVER_WHOLE + (seen if any(map(self._flattered, over)) else "")

    def _widths(self) -> Iterator[str]:
        rows = self.shapes[
            self.shapes["analysis"].isin(list(self._whole)) & (self.shapes["measure"] == "dispersion_px")
        ]
        for row in rows.drop_duplicates(["analysis", "channel"]).head(_MOST_CHANNELS).to_dict("records"):
            name = row["analysis"]
            start = f"In {name}, the kernel that spreads the pull of {row['channel']}"
            if np.isnan(row["estimate"]):
                yield f"In {name}, {row['channel']}: {row['note']}"
            elif not row["note"]:
                width = with_interval(row["estimate"], row["lower"], row["upper"], unit=" px")
                yield f"{start} has a width (SD) of {width}. {self._holds(name)}"

    @cached_property
    def sentences(self) -> list[str]:
        return [*self._size(), *self._prediction(), *self._contests(), *self._shares(), *self._widths()]

    @property
    def doubts(self) -> list[str]:
        return [*self.distrust.of_design, *self.distrust.of_fits]
