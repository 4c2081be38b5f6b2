"""What to distrust in a study's results."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import pandas as pd

from gazeconv.covariates import LEARNED
from gazeconv.errors import some
from gazeconv.uncertainty.two_way import FEWEST_IMAGES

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

    def _learned(self) -> Iterator[str]:
        kinds = (self.details.get(kind, {}) for kind in ("analyses", "comparisons", "regressions"))
        if not any(LEARNED in settings["covariate"] for kind in kinds for settings in kind.values()):
            return
        if self.like_osie:
            yield (
                f"{LEARNED} was fitted to fixations on the OSIE photographs, and pictures here have their "
                f"names and size, such as {self.like_osie[0]}. If they are OSIE's, its slopes and scores are "
                "too high, even the held-out ones. Use other pictures or another covariate."
            )
        else:
            yield (
                f"{LEARNED} was fitted to adults freely viewing the OSIE photographs. If any of your "
                "pictures are among those, its slopes and scores are too high, even the held-out ones."
            )

    def _images(self) -> Iterator[str]:
        counts = self.fits["n_images"][self.fits["status"] == "ok"]
        if len(counts) and (most := counts.max()) == 1:
            cure = "more images" if self.details.get("n_images") == 1 else "an analysis with by = []"
            yield (
                "No fit is shared by several images, so none shows whether the covariate predicts "
                f"anything. Add {cure}."
            )
        elif len(counts) and most < FEWEST_IMAGES:
            yield f"No fit has more than {most} images, so little can be said of other pictures."
        named = len(self.details["images"])
        if unusable := named - self.details.get("n_images", named):
            yield (
                f"{unusable:,} of the {named:,} pictures could not be used: missing, unreadable, or with no "
                "fixation left."
            )

    @property
    def of_design(self) -> list[str]:
        """What comes of the data and the covariate."""
        losses = [
            f"{name} left out {count:,} of the usable fixations; the messages of its fits say why."
            for name, count in self.further_losses.items()
        ]
        return [*self._learned(), *self._images(), *losses]

    @property
    def of_fits(self) -> list[str]:
        fits, said = self.fits, []
        ok = fits[fits["status"] == "ok"]
        if len(lost := fits["status"][fits["status"] != "ok"]):
            said.append(f"{len(lost):,} of {len(fits):,} fits gave no estimate ({some(lost.unique())}).")
        if len(flags := ok["flags"][ok["flags"] != ""]):
            said.append(
                f"{len(flags):,} of {len(fits):,} fits are flagged: "
                f"{some(flags.str.split().explode().unique())}."
            )
        return said
