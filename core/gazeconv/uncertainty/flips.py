"""Tests of many numbers at once that hold for new subjects and new images, by flipping signs.

Under the null hypothesis each image's part of an estimate is as likely to have either sign, and so is each
subject's. The signs are flipped along whichever of the two varies more. What the other varies by, beyond the
noise of single trials that both contain, is added to the flips and to the standard error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincinv

from gazeconv.arrays import Floats, Integers
from gazeconv.uncertainty.clusters import Rows, codes_of, sums_by

_BLOCK = 2**20
_TIE = 1e-10  # statistics this close are the same one, summed in another order
Statistic = Callable[[Floats], Floats]  # from (draws, columns) of z to (draws,)


def largest(z: Floats) -> Floats:
    return np.abs(z).max(axis=1)


def mean_square(z: Floats) -> Floats:
    return (z**2).mean(axis=1)


def count_at_least(null: Floats, observed: Floats) -> Integers:
    return len(null) - np.searchsorted(np.sort(null), observed - _TIE * (1 + np.abs(observed)))


def best_ranked(statistics: Sequence[Floats]) -> float:
    """One p for several statistics, each the observed value and then its draws: the best rank counts."""
    ranks = np.sort([count_at_least(each, each) for each in statistics], axis=0)
    order = ranks[0] * (ranks.shape[1] + 1) + ranks[-1]  # the worst rank only breaks ties
    return float(np.mean(order <= order[0]))


def _as_a_flip(z: Floats, count: int, kept: float) -> Floats:
    """The value that is as far in the tail of the flips of `count` parts as z is in its own.

    A fit leaves the parts only `kept` of their degrees of freedom, and so z a shorter tail than its flips.
    """
    if not 2 < (left := count * kept) < 0.999 * count:
        return z
    share = betainc(0.5, (left - 1) / 2, np.minimum(z**2 / left, 1))
    return np.sign(z) * np.sqrt(count * betaincinv(0.5, (count - 1) / 2, share))


@dataclass(frozen=True)
class Flips:
    total: Floats  # (P,) the estimate
    parts: Sequence[
        Floats
    ]  # each subject's and each image's part of it under the null hypothesis, (count, P)
    spreads: Sequence[Floats]  # the same about their own mean
    trials: Floats  # (P, P) the variance that the two have in common
    signs: Sequence[Floats]  # (draws, count)
    plain: Sequence[Floats]  # `parts`, before their correction for leverage

    @classmethod
    def of(
        cls, rows: Rows, terms: Floats, count: int, rng: np.random.Generator, parts: Sequence[Floats] = ()
    ) -> Flips:
        """`terms` are the rows' parts of the estimate. `parts` are their sums, if corrected for leverage."""
        total, spreads = terms.sum(axis=0), []
        plain = [sums_by(codes, terms) for codes in rows.clusters]
        parts = parts or plain
        # A row's part in the estimate goes with its share of its own level.
        shares = (rows.x * rows.weights[:, None] / (rows.weights @ rows.x)) @ (1 / (rows.weights @ rows.x))
        for codes, own in zip(rows.clusters, parts, strict=True):
            share = sums_by(codes, shares) / shares.sum()
            spreads.append(
                (own - np.outer(share, own.sum(axis=0))) / np.sqrt(np.maximum(1 - share, 1e-9))[:, None]
            )
        left = sums_by(codes_of(*rows.clusters), rows.residual_scores(terms))
        signs: list[np.ndarray] = [rng.choice([-1.0, 1.0], (count, len(own))) for own in parts]
        return cls(total, parts, spreads, left.T @ left, signs, plain)

    def test(self, columns: Floats, statistic: Statistic) -> tuple[Floats, Floats]:
        """Each of the (P, columns) functionals' z; and the statistic, as observed and then for each draw."""
        spreads = [each @ columns for each in self.spreads]
        variances = np.array([(each**2).sum(axis=0) * (len(each) > 1) for each in spreads])
        unit = np.maximum(variances.sum(axis=0), 1e-300)
        main = int((variances / unit).sum(axis=1).argmax())
        excess = variances[1 - main] - ((self.trials @ columns) * columns).sum(axis=0)
        # Chance puts it above zero in some columns and below in others. Their sum is to stay as it is.
        above = np.maximum(excess, 0)
        excess = above * max((excess / unit).sum(), 0) / max((above / unit).sum(), 1e-300)
        own = self.parts[main] @ columns
        errors = np.sqrt((own**2).sum(axis=0) + excess + 1e-300)
        own, other = (
            own / errors,
            spreads[1 - main] * np.sqrt(excess / np.maximum(variances[1 - main], 1e-300)) / errors,
        )
        z, step = self.total @ columns / errors, max(1, _BLOCK // len(errors))
        if statistic is largest:
            z = _as_a_flip(
                z,
                len(own),
                np.mean(((self.plain[main] @ columns / errors) ** 2).sum(axis=0) + excess / errors**2),
            )
        draws = [
            statistic(self.signs[main][at : at + step] @ own + self.signs[1 - main][at : at + step] @ other)
            for at in range(0, len(self.signs[0]), step)
        ]
        return z, np.concatenate([statistic(z[None]), *draws])
