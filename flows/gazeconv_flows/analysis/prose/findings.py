"""How well a study's analyses predict, and their kernels' widths, in a few plain sentences."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.covariates import LEARNED
from gazeconv.effects.labels import ReadableLabels, capitalised
from gazeconv.effects.wording import holds_for_words, with_interval
from gazeconv_flows.analysis.methods import METHODS, method_name
from gazeconv_flows.analysis.prose.doubts import Doubts
from gazeconv_flows.analysis.tables.differences import CEILING, FLOOR, HeldOut
from gazeconv_flows.analysis.tables.estimates import shapes_table, slopes_table
from gazeconv_flows.job import Results
from gazeconv_flows.questions.wording import in_readers_words, labels_of_study

BLIND = (FLOOR, CEILING, "kde")  # the methods that take no notice of the covariate
_MOST_CHANNELS = 4  # with a sentence each
_OVER_WHOLE = (
    "A share over 100% does not mean that all is explained. The gold standard is itself an estimate from a "
    "limited number of people, and so falls short of the true ceiling."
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

    @cached_property
    def labels(self) -> ReadableLabels:
        return labels_of_study(self.results)

    @property
    def n_stimuli(self) -> int:
        return len({image.get("stimulus", name) for name, image in self.results.details["images"].items()})

    def settings(self, analysis: str) -> Mapping[str, Any]:
        settings: Mapping[str, Any] = self.results.details["analyses"][analysis]
        return settings

    def _flattered(self, analysis: str) -> bool:
        return LEARNED in self.settings(analysis)["covariate"] and bool(self.distrust.like_osie)

    def flattery(self, analysis: str) -> str:
        """Why its results may not generalise, if the covariate has seen these pictures."""
        seen = (
            f"It may not hold for new pictures, since {self.labels.covariate(LEARNED)} seems to have been "
            "fitted to these."
        )
        return seen if self._flattered(analysis) else ""

    def _holds(self, analysis: str) -> str:
        n_subjects, n_images = self.fits.loc[
            self.fits["analysis"] == analysis, ["n_subjects", "n_images"]
        ].max()
        holds = in_readers_words(holds_for_words(int(n_subjects), min(int(n_images), self.n_stimuli)))
        return self.flattery(analysis) or f"That holds for {holds}."

    def _gain(self, name: str, method: str) -> Iterator[str]:
        """Whether the covariate predicts where people look on images that the fit has not seen."""
        if not (row := self.held_out.difference((name, FLOOR), (name, method))):
            return
        several = len(self.settings(name)["covariate"]) > 1 and not METHODS[method].first_channel
        predicts = "the covariates together predict" if several else "the covariate predicts"
        start = f"On held-out pictures, “{method_name(method)}”"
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
        if self.settings(name)["centre_bias"] and not METHODS[method].first_channel:
            yield f"{said} That is no evidence that {predicts} where people look."
        else:
            yield f"{said} It has no centre bias of its own, so the covariate may still add to one."

    def _contest(self, name: str, over: str, kernel: str, rival: str) -> Iterator[str]:
        if not (row := self.held_out.difference((name, kernel), (name, rival))):
            return
        start = f"On held-out {in_readers_words(over)},"
        kernel, rival = (f"“{method_name(method)}”" for method in (kernel, rival))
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

    def _prediction(self, name: str) -> Iterator[str]:
        """Whether the covariate predicts, and whether a convolution or a baseline does so best."""
        bits = self.scores.query("analysis == @name and score == 'information_gain'").dropna(
            subset="estimate"
        )
        if bits.empty:
            return
        over, methods = (
            bits["heldout_over"].iloc[0],
            bits.sort_values("estimate", ascending=False)["method"].tolist(),
        )
        using = [method for method in methods if method not in BLIND]
        if using and FLOOR in methods and over == "images":
            yield from self._gain(name, using[0])
        kernels = [method for method in methods if METHODS[method].has_kernel]
        if kernels and (rivals := [method for method in methods if method not in kernels]):
            yield from self._contest(name, over, kernels[0], rivals[0])

    def _shares(self, name: str) -> Iterator[str]:
        shares = self.scores.query("analysis == @name and score == 'share_explained'")
        shares = shares[~shares["method"].isin([FLOOR, CEILING])]
        if rows := shares.sort_values("estimate", ascending=False).to_dict("records"):
            reached = "; ".join(f"{method_name(row['method'])} {_percent(row)}" for row in rows)
            yield (
                f"On held-out {in_readers_words(rows[0]['heldout_over'])}, the share of the explainable "
                f"information reached is: {reached}."
            )
        if rows and round(rows[0]["estimate"], 2) > 1:
            seen = (
                f" {capitalised(self.labels.covariate(LEARNED))} also seems to have learned from these very "
                "pictures."
            )
            yield _OVER_WHOLE + (seen if self._flattered(name) else "")

    def _widths(self, name: str) -> Iterator[str]:
        rows = self.shapes.query("analysis == @name and measure == 'dispersion_px'")
        for row in rows.drop_duplicates("channel").head(_MOST_CHANNELS).to_dict("records"):
            covariate = self.labels.covariate(row["channel"])
            if np.isnan(row["estimate"]):
                yield f"{capitalised(covariate)}: {row['note']}"
            elif not row["note"]:
                width = with_interval(row["estimate"], row["lower"], row["upper"], unit=" px")
                yield f"The kernel of {covariate} has a width (SD) of {width}. {self._holds(name)}"

    def sentences(self, name: str) -> list[str]:
        """Of one analysis."""
        return [
            *self._prediction(name),
            *self._shares(name),
            *(self._widths(name) if name in self._whole else ()),
        ]
