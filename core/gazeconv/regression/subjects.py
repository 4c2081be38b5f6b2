"""Each subject's own values: from one model, in one unit, and with no penalty to shrink them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import fdtrc

from gazeconv.arrays import Floats
from gazeconv.effects.record import Effect
from gazeconv.regression.submodels import NO_DATA, Measure, Submodel
from gazeconv.uncertainty.clusters import sums_by
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import solve

_SPLITS = 50
_CLEARLY = 0.001  # the p of someone's own strength, before they are named as badly calibrated
_FAR = 0.03  # of the window's shorter side: an offset below it is not worth naming


def _correlation(pairs: Floats) -> float:
    known = pairs[np.isfinite(pairs).all(axis=1)]
    if len(known) < 3 or not np.ptp(known, axis=0).all():
        return np.nan
    return float(np.asarray(np.corrcoef(known.T))[0, 1])


class Subjects:
    """A submodel fitted to each subject. The intervals hold for that person on new pictures."""

    def __init__(self, submodel: Submodel, grouping: Grouping, level: float) -> None:
        self.submodel, self.names = submodel, grouping.subject_names.tolist()
        self.fit = solve(submodel.likelihood, grouping, submodel.pooled)
        # (subjects, q), NaN where a value means nothing. An unresolved width still ranks its subject.
        self.values = np.where(
            self.fit.converged[:, None] & self.fit.decided[:, 0], self.fit.coef[:, 0], np.nan
        )
        by_subject = [list(self._effects(subject, level)) for subject in range(len(self.names))]
        self.effects = dict(zip(submodel.measures, zip(*by_subject, strict=True), strict=True))

    def _effects(self, subject: int, level: float) -> Iterator[Effect]:
        errors, values, measures = self.fit.errors(subject), self.values[subject], self.submodel.measures
        parameters = [measure.parameter for measure in measures]
        interval = errors.interval(values[parameters], np.eye(len(values))[parameters])
        hidden = self.submodel.withheld(self.fit, errors, which=subject)
        for measure, numbers in zip(
            measures, np.transpose([interval.estimate, *interval.ends(level)]), strict=True
        ):
            labels = measure.channel, measure.name, measure.unit, self.names[subject]
            if hidden[measure.channel].reason("peak"):
                values[measure.parameter] = np.nan
            if reason := hidden[measure.channel].reason(measure.name):
                yield Effect(*labels, note=reason)
            elif np.isnan(numbers[0]):
                yield Effect(*labels, note=f"None is given, since {NO_DATA}.")
            else:
                least = 0 if measure.name == "dispersion_px" else -np.inf
                yield Effect(*labels, *np.maximum(numbers * measure.factor, least).tolist())

    def reliability(self) -> Iterator[dict[str, Any]]:
        """The correlation over subjects between random halves of the stimuli, and Spearman–Brown's r."""
        sets, stimuli = self.fit.grouping.sets, self.fit.grouping.rows.stimuli
        parameters, count = [measure.parameter for measure in self.submodel.measures], len(self.names)
        rng, correlations = np.random.default_rng(0), []
        for _ in range(_SPLITS):
            codes = 2 * sets + rng.permutation(stimuli.max() + 1)[stimuli] % 2
            present = np.bincount(codes, minlength=2 * count).reshape(-1, 2).all(axis=1)
            steps = self.fit.steps(codes, self.fit.likelihood.precision / 2, 2 * count)
            halves = (self.values[:, None] + steps.reshape(count, 2, -1))[present][..., parameters]
            correlations.append([_correlation(pairs) for pairs in np.moveaxis(halves, -1, 0)])
        for measure, r in zip(self.submodel.measures, np.mean(correlations, axis=0).tolist(), strict=True):
            stepped_up = 2 * max(r, 0) / (1 + max(r, 0))
            yield {
                "channel": measure.channel,
                "measure": measure.name,
                "split_half_r": r,
                "reliability": stepped_up,
            }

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
