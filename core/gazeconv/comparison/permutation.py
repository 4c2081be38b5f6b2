"""Permutation tests in which the subject is the unit."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np
from scipy.stats import rankdata

from gazeconv.arrays import Floats, Integers

_TIE = 1e-10  # statistics this close are the same one, summed in another order
_BLOCK = 2**17


def _splits(free: tuple[int, ...], sizes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Every order of `free` that puts different members into consecutive groups of these sizes."""
    if len(sizes) == 1:
        yield free
        return
    for chosen in combinations(free, sizes[0]):
        for rest in _splits(tuple(each for each in free if each not in chosen), sizes[1:]):
            yield chosen + rest


@dataclass(frozen=True)
class Layout:
    """Rows run level by level. Within subjects, every level has the same subjects in the same order."""

    sizes: tuple[int, ...]
    within: bool

    @property
    def levels(self) -> Integers:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def n_labellings(self) -> int:
        if self.within:
            return math.factorial(len(self.sizes)) ** self.sizes[0]
        return math.factorial(sum(self.sizes)) // math.prod(map(math.factorial, self.sizes))

    def smallest_p(self, n_permutations: int) -> float:
        """Swapping the names of levels of one size changes no statistic, so those labellings always tie."""
        ties = math.prod(map(math.factorial, Counter(self.sizes).values()))
        return max(ties / self.n_labellings, 1 / (n_permutations + 1))

    def is_exact(self, n_permutations: int) -> bool:
        return self.n_labellings <= n_permutations + 1

    def labellings(self, n_permutations: int, rng: np.random.Generator) -> Integers:
        """Each row's level, (labellings, rows): the true one first, then all others or a random sample."""
        levels, n_levels, exact = self.levels, len(self.sizes), self.is_exact(n_permutations)
        if exact and self.within:
            orders = np.array(list(product(permutations(range(n_levels)), repeat=self.sizes[0])))
            return orders.transpose(0, 2, 1).reshape(-1, len(levels))
        if exact:
            return levels[np.argsort(list(_splits(tuple(range(len(levels))), self.sizes)), axis=1)]
        block = levels.reshape(n_levels, -1) if self.within else levels
        drawn = rng.permuted(np.repeat(block[None], n_permutations, axis=0), axis=1)
        return np.vstack([levels, drawn.reshape(n_permutations, -1)])

    def statistics(self, values: Floats, labellings: Integers) -> Iterator[Floats]:
        """For blocks of labellings, each column's Welch statistic, or within subjects its scaled F."""
        n_levels, sizes = len(self.sizes), np.array(self.sizes)[:, None, None]
        blocks = values.reshape(n_levels if self.within else len(values), -1)
        centred = (blocks - blocks.mean(axis=0)).reshape(values.shape)
        spread = np.sqrt((centred**2).sum(axis=0))
        # A column that varies only by rounding must not be blown up into a signal.
        centred = centred / np.where(spread > 1e-12 * np.abs(values).max(axis=0), spread, np.inf)
        squares, step = centred**2, max(1, _BLOCK // values.shape[1])
        for start in range(0, len(labellings), step):
            members = (labellings[start : start + step] == np.arange(n_levels)[:, None, None]).astype(float)
            means = members @ centred / sizes
            if self.within:
                explained = (sizes * means**2).sum(axis=0)
                yield explained / np.maximum(1 - explained, 1e-12)
            else:
                weights = (sizes - 1) / np.maximum(members @ squares / sizes - means**2, 1e-12)
                middle = (weights * means).sum(axis=0) / weights.sum(axis=0)
                yield (weights * (means - middle) ** 2).sum(axis=0)


def _share_at_least(null: Floats, observed: Floats) -> Floats:
    return 1 - np.searchsorted(np.sort(null), observed - _TIE * (1 + np.abs(observed))) / len(null)


def global_p(layout: Layout, families: Sequence[Floats], labellings: Integers) -> float:
    """One p for several families of columns: each sums its statistics, and the one that ranks best counts."""
    sums = [
        np.concatenate([block.sum(axis=1) for block in layout.statistics(values, labellings)])
        for values in families
    ]
    ranks = np.sort([_share_at_least(total, total) for total in sums], axis=0) * len(labellings)
    evidence = -ranks[0] - ranks[-1] / (len(labellings) + 1)  # the worst rank only breaks ties
    return float(_share_at_least(evidence, evidence[:1])[0])


def familywise_p(layout: Layout, values: Floats, labellings: Integers) -> Floats:
    """Each column's p against the largest statistic of any column."""
    largest = np.concatenate([block.max(axis=1) for block in layout.statistics(values, labellings)])
    return _share_at_least(largest, next(layout.statistics(values, labellings[:1]))[0])


def holm(p_values: Sequence[float]) -> Floats:
    order = rankdata(p_values, "ordinal").astype(int) - 1
    stepped = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    return np.minimum(stepped, 1)[order]
