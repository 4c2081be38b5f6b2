"""Each subject's own values: from one model, in one unit, and with no penalty to shrink them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from gazeconv.arrays import Floats
from gazeconv.effects.links import LINKS
from gazeconv.effects.measures import MEANINGS
from gazeconv.effects.record import Effect
from gazeconv.regression.submodels import Measure, Submodel
from gazeconv.uncertainty.clusters import sums_by
from gazeconv.uncertainty.two_way import FEWEST_STIMULI
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import solve

_CLEARLY = 0.001  # the p of someone's own strength, before they are named as badly calibrated
_FAR = 0.03  # of the window's shorter side: an offset below it is not worth naming


class Subjects:
    """A submodel fitted to each subject. The intervals hold for that person on new pictures."""

    def __init__(self, submodel: Submodel, grouping: Grouping, level: float) -> None:
        self.submodel, self.names = submodel, grouping.subject_names.tolist()
        self.fit = solve(submodel.likelihood, grouping, submodel.pooled)
        # (subjects, q), NaN where a value means nothing.
        self.values = np.where(
            self.fit.converged[:, None] & self.fit.decided[:, 0], self.fit.coef[:, 0], np.nan
        )
        whole, q = submodel.whole(self.fit.coef[:, 0]), len(submodel.pooled)
        self._estimates = np.column_stack([measure.values(whole) for measure in submodel.measures])
        self._gradients = np.stack([measure.gradients(whole, q) for measure in submodel.measures], axis=1)
        by_subject = [list(self._effects(subject, level)) for subject in range(len(self.names))]
        self.effects = list(zip(*by_subject, strict=True))  # for each measure

    def _effects(self, subject: int, level: float) -> Iterator[Effect]:
        errors, values = self.submodel.errors(self.fit, subject), self.values[subject]
        if errors.counts[1] < FEWEST_STIMULI:
            errors = errors.on_these_stimuli()
        interval = errors.interval(self._estimates[subject], self._gradients[subject])
        hidden = self.submodel.withheld(self.fit, errors, which=subject)
        rows = np.transpose([interval.estimate, *interval.ends(level)])
        for measure, numbers in zip(self.submodel.measures, rows, strict=True):
            labels = measure.channel, measure.name, measure.unit, self.names[subject]
            meaning = MEANINGS[measure.name]
            if reason := hidden[measure.channel].reason(measure.name):
                values[measure.parameter] = np.nan
                yield Effect(*labels, note=reason)
            elif np.isnan(values[measure.parameter]) and meaning.link == "logit":
                share = float(numbers[0] > 0)
                yield Effect(
                    *labels, share, note=f"It got {'every' if share else 'no'} look, so there is no interval."
                )
            elif np.isnan(values[measure.parameter]):
                yield Effect(*labels, note=f"None is given, since {meaning.lack}.")
            elif meaning.link:
                yield LINKS[meaning.link].natural(Effect(*labels, *numbers.tolist()), measure.unit)
            else:
                least = 0 if measure.name in ("dispersion_px", "saccade_length_px") else -np.inf
                yield Effect(*labels, *np.maximum(numbers, least).tolist())

    def miscalibrated(self, across: Measure, alpha: float) -> Iterator[tuple[str, Floats]]:
        """Those whose peak lies far from the others', and how far in pixels.

        `across` is a channel's `peak_x_px`. The test is corrected for the number of subjects.
        """
        peak, strength = slice(across.parameter, across.parameter + 2), across.parameter - 1
        if np.isfinite(self.values[:, across.parameter]).sum() < 3:
            return
        fit, rows = self.fit, self.fit.grouping.rows
        gaps = self.values[:, peak] - np.nanmedian(self.values[:, peak], axis=0)
        # What an image does to everyone's peak is no error in the gap between them.
        shares = (rows.weights / sums_by(rows.stimuli, rows.weights)[rows.stimuli])[:, None]
        residuals = fit.scores - shares * sums_by(rows.stimuli, fit.scores)[rows.stimuli]
        scores = np.where(shares > 0.9, fit.scores, residuals / np.sqrt(np.maximum(1 - shares, 0.1)))
        for subject in np.flatnonzero(np.linalg.norm(gaps, axis=1) > _FAR).tolist():
            steps = scores[fit.grouping.sets == subject] @ fit.breads[subject][:, peak]
            functional = fit.functionals(np.ones((1, 1)), strength)
            p = fit.errors(subject).interval(self.values[subject, [strength]], functional).p[0]
            if (count := len(steps)) > 3 and p <= _CLEARLY:
                distance = gaps[subject] @ np.linalg.lstsq(steps.T @ steps, gaps[subject])[0]
                if fdtrc(2, count - 2, distance * (count - 2) / (2 * count)) * len(gaps) <= alpha:
                    yield self.names[subject], gaps[subject] * across.factor
