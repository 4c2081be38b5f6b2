"""Likelihoods for a number that each point carries: a share, a positive amount, or a censored time.

Nothing rests on their variance being right, since the errors come from the spread over subjects and stimuli.
"""

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr

from gazeconv.arrays import Floats, Integers
from gazeconv.patterns import Pattern
from gazeconv.uncertainty.clusters import sums_by
from gazeconv.varying.likelihood import Derivatives, Groups

_PRECISION = 1e-6


class Response:
    """A likelihood that is a weighted sum over the points. `pooled` is a fair start for everyone's φ."""

    pooled: Floats
    precision: Floats
    longest: Floats
    ranges: Floats

    def __init__(self, size: int) -> None:
        self.precision, self.longest, self.ranges = (
            np.full(size, _PRECISION),
            np.full(size, 2.0),
            np.ones(size),
        )

    def of_points(self, points: Integers, phi: Floats) -> tuple[Floats, ...]:
        """Each one's log-likelihood, score and expected information; and any `hessian_correction`."""
        raise NotImplementedError

    def statistics(self, pattern: Pattern) -> Floats:
        return np.ones((len(pattern), 1))

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        scores = self.derivatives(groups, phi).scores
        assert scores is not None
        return scores

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        members = groups.members.tocoo()
        log_likelihood, scores, information, *correction = (
            sums_by(members.row, each, members.data, len(phi))
            for each in self.of_points(members.col, phi[members.row])
        )
        fisher = information / groups.counts[:, None, None]
        return Derivatives(log_likelihood, np.zeros_like(phi), fisher, next(iter(correction), None), scores)


class Shares(Response):
    """The quasi-binomial likelihood. φ is the log odds of the mean share."""

    def __init__(self, shares: Floats, weights: Floats) -> None:
        super().__init__(1)
        mean = np.clip(np.average(shares, weights=weights), 1e-6, 1 - 1e-6)
        self._shares, self.pooled = shares, logit([mean])
        self._dispersion = max(np.average((shares - mean) ** 2, weights=weights) / (mean * (1 - mean)), 1e-3)

    def of_points(self, points: Integers, phi: Floats) -> tuple[Floats, ...]:
        shares, means = self._shares[points, None], expit(phi)
        parts = (shares * phi - np.logaddexp(0, phi))[:, 0], shares - means, (means * expit(-phi))[:, None]
        return tuple(part / self._dispersion for part in parts)


class Amounts(Response):
    """The gamma quasi-likelihood. The log of the mean is φ times 1 and the point's `predictors`."""

    def __init__(self, amounts: Floats, predictors: Floats) -> None:
        super().__init__(size := 1 + predictors.shape[1])
        self._amounts, self._terms = amounts, np.column_stack([np.ones(len(amounts)), predictors])
        self.pooled = np.log(amounts.mean()) * np.eye(size)[0]
        self._dispersion = max(amounts.var() / amounts.mean() ** 2, 1e-6)

    def of_points(self, points: Integers, phi: Floats) -> tuple[Floats, ...]:
        terms = self._terms[points]
        ratios = self._amounts[points] * np.exp(-(logs := (terms * phi).sum(axis=1)))
        parts = -ratios - logs, (ratios - 1)[:, None] * terms, terms[:, :, None] * terms[:, None]
        return tuple(part / self._dispersion for part in parts)


def _density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _hazard(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(-z))


def _symmetric(first: Floats, mixed: Floats, second: Floats) -> Floats:
    return np.moveaxis(np.array([[first, mixed], [mixed, second]]), -1, 0)


class CensoredTimes(Response):
    """A log-normal time, known only to be past its end if it is ∞. φ is the log median and the log SD."""

    def __init__(self, times: Floats, ends: Floats) -> None:
        super().__init__(2)
        self._seen, self._ends = np.isfinite(times), np.log(ends)
        self._logs = np.log(np.minimum(times, ends))
        self.pooled = np.array([self._logs.mean(), np.log(max(self._logs.std(), 0.01))])
        # A subject's few looks may say next to nothing of the SD.
        self.precision[1], self.longest[1] = 0.1, 0.5

    def of_points(self, points: Integers, phi: Floats) -> tuple[Floats, ...]:
        seen, sd = self._seen[points], np.exp(phi[:, 1])
        z, last = (self._logs[points] - phi[:, 0]) / sd, (self._ends[points] - phi[:, 0]) / sd
        # The log-likelihood's first two derivatives by z, with their signs turned.
        slope = np.where(seen, z, _hazard(z))
        bend = np.where(seen, 1, slope * (slope - z))
        observed = _symmetric(bend / sd**2, (bend * z + slope) / sd, z * (bend * z + slope))
        gap, density, chance = last - _hazard(last), _density(last), ndtr(last)
        mixed = -density * (1 + last * gap)
        expected = _symmetric((chance - density * gap) / sd**2, mixed / sd, 2 * chance + last * mixed)
        log_likelihood = np.where(seen, -(z**2) / 2 - phi[:, 1], log_ndtr(-z))
        return log_likelihood, np.column_stack([slope / sd, slope * z - seen]), expected, observed - expected
