"""The submodels of dwell shares, first fixations, first looks, durations and amplitudes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gazeconv.arrays import Booleans, Floats
from gazeconv.effects.record import SCANPATH
from gazeconv.effects.wording import ONE_SD
from gazeconv.errors import InputError, some
from gazeconv.likelihoods.pixels import slope_units
from gazeconv.looks.record import Looks
from gazeconv.patterns import Pattern
from gazeconv.patterns.scaling import REGION_UNIT, Scaling
from gazeconv.regression.columns import MOST_LEVELS
from gazeconv.regression.design import Design
from gazeconv.regression.observations import OUTCOMES, Observations
from gazeconv.regression.submodels import Measure, Submodel
from gazeconv.text import counted, joined
from gazeconv.uncertainty.two_way import FEWEST_STIMULI
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.responses import Amounts, CensoredTimes, Response, Shares
from gazeconv.varying.solver import solve

# Stimuli differ much in these outcomes, so a contrast within them can be far surer than independent data.
_FLOOR = 0.1
_TOLERANCE = 1e-7  # so that a cell's value is its plain mean, to all the figures that are shown


class OutcomeModels:
    """`notes` gains what is left out, and `cautions` what a reader must know."""

    def __init__(
        self, outcome: str, looks: Looks, observed: Observations, design: Design, channels: Sequence[str]
    ) -> None:
        self._outcome, self._looks, self._observed = OUTCOMES[outcome], looks, observed
        self._design, self._channels = design, channels
        self.notes, self.cautions = list[str](), list[str]()
        self.samples: list[dict[str, int]] = []  # what each region's submodel rests on

    def submodels(self, scaling: Scaling) -> list[Submodel]:
        if not self._outcome.of_regions:
            return list(self._of_amounts(scaling))
        if others := [name for c, name in enumerate(self._channels) if c not in self._looks.regions]:
            self.cautions.append(f"This outcome is of regions, so it has none for {joined(others)}.")
        if not (submodels := [each for n in range(len(self._looks.regions)) for each in self._of_region(n)]):
            raise InputError(" ".join(["Nothing could be fitted.", *self.cautions]))
        return submodels

    def _patterns(self, kept: Booleans) -> list[Pattern]:
        """With a point for each of some observations."""
        fixations, weights, sample = (
            self._observed.fixations[kept],
            self._observed.weights[kept],
            self._looks.sample,
        )
        patterns = []
        for name, rows in sample.fixations.by_scene().items():
            if len(fixations[own := slice(*fixations.searchsorted([rows.start, rows.stop]))]):
                pattern = sample.patterns[name].subset(fixations[own] - rows.start)
                patterns.append(replace(pattern, weights=weights[own]))
        return patterns

    def _submodel(
        self, name: str, likelihood: Response, measures: Sequence[Measure], kept: Booleans
    ) -> Submodel:
        patterns, values = self._patterns(kept), self._observed.values[kept]
        pooled = solve(likelihood, Grouping.of(patterns), likelihood.pooled).coef[0, 0]
        return Submodel(
            name,
            likelihood,
            pooled,
            measures,
            {},
            patterns=patterns,
            values=values,
            floor=_FLOOR,
            tolerance=_TOLERANCE,
        )

    def _fitted_share(self, shares: Floats, kept: Booleans) -> Floats | None:
        """The coefficients of another share, so that it can be given for the same cells."""
        if not (kept := kept & np.isfinite(shares)).any():
            return None
        likelihood = Shares(shares[kept], self._observed.weights[kept])
        grouping = Grouping.of(self._patterns(kept), self._design.matrix(self._observed.values[kept]))
        return solve(likelihood, grouping, likelihood.pooled, _TOLERANCE).coef[0, :, 0]

    def _cells(self) -> Iterator[tuple[str, Booleans]]:
        """Each level and each combination of levels that the formula has, in words, with its observations."""
        design, values = self._design, self._observed.values
        factors = ([name for name in design.columns(term) if name in design.levels] for term in design.terms)
        for names in dict.fromkeys(map(tuple, filter(None, factors))):
            for cell in values[list(names)].drop_duplicates().itertuples(index=False):
                words = joined([f"{name} {level}" for name, level in zip(names, cell, strict=True)])
                yield words, (values[list(names)] == pd.Series(cell, names)).all(axis=1).to_numpy()

    def _gaps(self, name: str, looked: Floats, kept: Booleans) -> Iterator[str]:
        """Why some conditions have no value."""
        for words, rows in list(self._cells()) or [("everyone", kept)]:
            if not (rows := rows & kept).any():
                yield f"{name} is on no image for {words}, so there is no value, and no test that needs one."
            elif not looked[rows].any():
                what = (
                    "No first fixation landed on"
                    if self._outcome.measure == "first_fixation"
                    else "Nobody looked at"
                )
                yield f"{what} {name} for {words}, so there is no value, and no test that needs one."
            elif self._observed.ends is None and (looked[rows] == 1).all():
                yield f"The share of {name} is 100% for {words}, so there is no interval or test."
            elif self._observed.ends is not None and (share := looked[rows].mean()) < 0.5:
                yield (
                    f"Only {share:.0%} of the viewings for {words} had a look at {name}. The typical time "
                    "lies past their end, and rests on the log-normal shape."
                )

    def _medians(self, name: str, times: Floats, ends: Floats, kept: Booleans) -> str:
        """Kaplan and Meier's, which assume no shape."""
        from scipy.stats import CensoredData, ecdf

        medians = []
        for words, rows in list(self._cells())[:MOST_LEVELS] or [("all viewings", kept)]:
            if (rows := rows & kept).any():
                data = CensoredData.right_censored(np.minimum(times, ends)[rows], np.isinf(times[rows]))
                waiting = ecdf(data).sf
                past_half = waiting.quantiles[waiting.probabilities <= 0.5 + 1e-9]
                medians.append(
                    f"{f'{past_half[0]:,.0f} ms' if len(past_half) else 'not reached'} for {words}"
                )
        return (
            f"{name}: The typical time is the median of a fitted log-normal. The Kaplan–Meier median, which "
            f"assumes no shape, is {'; '.join(medians)}."
        )

    def _of_region(self, number: int) -> Iterator[Submodel]:
        observed, channel = self._observed, self._looks.regions[number]
        name, responses = self._channels[channel], observed.responses[:, number]
        kept, fixations = ~np.isnan(responses), self._looks.sample.fixations
        images = set(fixations.scenes[observed.fixations[kept]])
        if not images:
            self.cautions.append(f"{name} is on none of the images, so it has no value.")
            return
        if absent := sorted(self._looks.sample.patterns.keys() - images):
            self.notes.append(
                f"{name}: Left out for lacking it: {counted(len(absent), 'image')} ({some(absent)})."
            )
        if n_begun := 0 if observed.ends is None else int((responses == 0).sum()):
            self.notes.append(
                f"{name}: Left out: {counted(n_begun, 'viewing')} that began with the gaze on it."
            )
            kept &= responses > 0
        looked = responses if observed.ends is None else np.isfinite(responses)
        if not looked[kept].any():
            self.cautions.append(
                f"Nobody looked at {name}, so it has no value. Check the region and the geometry."
            )
            return
        self.cautions += self._gaps(name, looked, kept)
        if observed.ends is not None:
            self.notes.append(self._medians(name, responses, observed.ends, kept))
        rows = observed.fixations[kept]
        labels = {
            "n_subjects": fixations.subjects,
            "n_images": fixations.scenes,
            "n_stimuli": fixations.stimuli,
            "n_viewings": self._looks.viewings,
        }
        sample = {key: len(set(values[rows])) for key, values in labels.items()}
        self.samples.append(
            sample | {"channel": channel, "n_lacking": len(absent), "n_begun_inside": n_begun}
        )
        if sample["n_stimuli"] < FEWEST_STIMULI <= len(set(fixations.stimuli)):
            self.cautions.append(
                f"{name} is on too few images to stand for others. Its intervals hold for those only."
            )
        fitted = {
            column: self._fitted_share(each[:, number], kept) for column, each in observed.beside.items()
        }
        beside = {column: coef for column, coef in fitted.items() if coef is not None}
        likelihood = (
            Shares(responses[kept], observed.weights[kept])
            if observed.ends is None
            else CensoredTimes(responses[kept], observed.ends[kept])
        )
        measure = Measure(channel, self._outcome.measure, self._outcome.unit, 0, 1.0, beside=beside)
        yield self._submodel(f"region {channel}", likelihood, [measure], kept)

    def _of_amounts(self, scaling: Scaling) -> Iterator[Submodel]:
        """The plain mean; and each covariate's effect within viewings, free of subjects and images."""
        amounts, looks, (measure, unit, *_) = self._observed.responses[:, 0], self._looks, self._outcome
        every = np.ones(len(amounts), bool)
        yield self._submodel(
            "mean",
            Amounts(amounts, np.empty((len(amounts), 0))),
            [Measure(SCANPATH, measure, unit, 0, 1.0)],
            every,
        )
        patterns = scaling.patterns(list(looks.sample.patterns.values()))
        values = np.concatenate([pattern.values / pattern.scene.sample.scales for pattern in patterns])
        values -= (looks.totals(values) / np.bincount(looks.viewings)[:, None])[looks.viewings]
        is_region = np.equal(scaling.units, REGION_UNIT)
        steps = np.where(is_region, 1, slope_units(patterns, ~is_region))
        name = measure.rpartition("_")[0] + "_ratio"
        measures = [
            Measure(channel, name, REGION_UNIT if region else ONE_SD, 1 + channel, 1.0)
            for channel, region in enumerate(is_region)
        ]
        yield self._submodel("ratios", Amounts(amounts, values / steps), measures, every)
