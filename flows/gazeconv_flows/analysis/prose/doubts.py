"""What to distrust in a study's results."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import PurePath
from typing import Any

import pandas as pd

from gazeconv.covariates import LEARNED
from gazeconv.errors import some
from gazeconv.text import counted
from gazeconv.uncertainty.two_way import FEWEST_IMAGES
from gazeconv_flows.questions.shown import Doubt, Rank
from gazeconv_flows.questions.wording import covariates_of

_OSIE_NAME, _OSIE_SIZE = re.compile(r"1[0-2]\d\d(?<!1000)|1300"), (600, 800)  # of those the readout has seen


@dataclass(frozen=True)
class Doubts:
    details: Mapping[str, Any]
    fits: pd.DataFrame

    @cached_property
    def like_osie(self) -> list[str]:
        """The images that the learned covariate was probably fitted to."""
        return [
            name
            for name, image in self.details["images"].items()
            if _OSIE_NAME.fullmatch(PurePath(name).stem) and tuple(image["size"] or ()) == _OSIE_SIZE
        ]

    @property
    def further_losses(self) -> dict[str, int]:
        """For each finished analysis that lacks some of the kept fixations, how many."""
        counts = self.fits.groupby(["analysis", "method"], sort=False)["n_fixations"]
        used = counts.sum()[counts.count() == counts.size()].groupby("analysis", sort=False).max()
        kept = self.details["ledger"]["kept"]
        return {str(name): kept - int(count) for name, count in used.items() if count < kept}

    def _learned(self) -> Iterator[Doubt]:
        if LEARNED not in covariates_of(self.details):
            return
        if self.like_osie:
            yield Doubt(
                Rank.BIASED,
                f"The covariate {LEARNED} was fitted to fixations on the OSIE photographs, and pictures "
                "here have their names and size. If they are OSIE's, its rate ratios and scores are too "
                "high, even the held-out ones. Use other pictures or another covariate.",
            )
        else:
            yield Doubt(
                Rank.MINOR,
                f"The covariate {LEARNED} was fitted to adults freely viewing the OSIE photographs. If any "
                "of your pictures are among those, its rate ratios and scores are too high, even the "
                "held-out ones.",
            )

    def _images(self) -> Iterator[Doubt]:
        counts = self.fits["n_images"][self.fits["status"] == "ok"]
        asked = self.details.get("regressions") or self.details.get("comparisons")
        most = self.details.get("n_images", 0) if asked else counts.max() if len(counts) else 0
        if most == 1 and not asked:
            cure = "more images" if self.details.get("n_images") == 1 else "an analysis with by = []"
            yield Doubt(
                Rank.LIMITED,
                "No fit is shared by several pictures, so none shows whether the covariate predicts "
                f"anything. Add {cure}.",
            )
        elif 0 < most < FEWEST_IMAGES:
            yield Doubt(
                Rank.LIMITED,
                f"No fit has more than {counted(int(most), 'picture')}, so little can be said of others.",
            )
        named = len(self.details["images"])
        if unusable := named - self.details.get("n_images", named):
            yield Doubt(
                Rank.BIASED,
                f"{unusable:,} of the {named:,} pictures could not be used: missing, unreadable, or with no "
                "fixation left.",
            )

    def _fits(self) -> Iterator[Doubt]:
        fits, ok = self.fits, self.fits[self.fits["status"] == "ok"]
        for status, rows in fits[fits["status"] != "ok"].groupby("status"):
            example = " / ".join(filter(None, rows.iloc[0]["analysis":"method"]))
            text = (
                f"{len(rows):,} of {counted(len(fits), 'fit')} {status}, such as {example}: "
                f"{rows['message'].iloc[0]}"
            )
            yield Doubt(Rank.MISSING, text)
        if len(flags := ok["flags"][ok["flags"] != ""]):
            names = some(flags.str.split().explode().str.replace("_", " ").unique())
            yield Doubt(Rank.LIMITED, f"{len(flags):,} of {counted(len(fits), 'fit')} are flagged: {names}.")
        for name, count in self.further_losses.items():
            yield Doubt(
                Rank.LIMITED,
                f"It left out {count:,} of the usable fixations; the messages of its fits say why.",
                name,
            )

    def __iter__(self) -> Iterator[Doubt]:
        """Each is about the whole study, or an analysis by its name."""
        return chain(self._learned(), self._images(), self._fits())
