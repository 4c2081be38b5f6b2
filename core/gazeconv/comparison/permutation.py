"""Permutation tests in which the subject is the unit."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.uncertainty.flips import best_ranked, count_at_least

_BLOCK = 2**15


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


def _moments(layout: Layout, values: Floats, labellings: Integers) -> Iterator[tuple[Floats, Floats]]:
    """For blocks of labellings, each level's mean and that mean's variance, (levels, block, columns).

    Columns are first centred, within subjects if they repeat, and scaled to a sum of squares of 1.
    """
    n_levels, sizes = len(layout.sizes), np.array(layout.sizes)[:, None, None]
    blocks = values.reshape(n_levels if layout.within else len(values), -1)
    centred = (blocks - blocks.mean(axis=0)).reshape(values.shape)
    spread = np.sqrt((centred**2).sum(axis=0))
    # A column that varies only by rounding must not be blown up into a signal.
    centred = centred / np.where(spread > 1e-12 * np.abs(values).max(axis=0), spread, np.inf)
    squares, step = centred**2, max(1, _BLOCK // values.shape[1])
    for start in range(0, len(labellings), step):
        members = (labellings[start : start + step] == np.arange(n_levels)[:, None, None]) / sizes
        means = members @ centred
        yield means, np.maximum(members @ squares - means**2, 1e-12) / (sizes - 1)


def _overall(layout: Layout, means: Floats, variances: Floats) -> Floats:
    """How far the levels lie apart in all columns together.

    Between subjects it is the excess of their squared distance over what each level's own noise explains, in
    units of its standard error. A sum of t² would mistake a small, noisy group for a different one.
    """
    if layout.within:
        return np.asarray((means**2).sum(axis=(0, 2)))
    count, noise = len(means), variances.mean(axis=2)
    ratio = count * means.var(axis=0, ddof=1).mean(axis=1) / noise.sum(axis=0)
    squares = (noise / noise.sum(axis=0)) ** 2
    of_distance = (count * (count - 2) * squares.sum(axis=0) + 1) / (count - 1) ** 2
    return np.asarray((ratio - 1) / np.sqrt(of_distance + 1 / (np.array(layout.sizes) - 1) @ squares))


def _pointwise(layout: Layout, means: Floats, variances: Floats) -> list[Floats]:
    """Statistics for each column, all of which must be significant.

    Welch's is too eager when the smaller group is the noisier one. With variances averaged over the columns,
    it is too eager when that group is the quieter one.
    """
    if layout.within:
        return [(means**2).sum(axis=0)]  # ordered as the paired t is
    found: list[Floats] = []
    for weights in (1 / variances, 1 / variances.mean(axis=2, keepdims=True)):
        middle = (weights * means).sum(axis=0) / weights.sum(axis=0)
        found.append((weights * (means - middle) ** 2).sum(axis=0))
    return found


def global_p(layout: Layout, families: Sequence[Floats], labellings: Integers) -> float:
    """One p for several families of columns: of each labelling, the family that ranks best counts."""
    statistics = [
        np.concatenate([_overall(layout, *block) for block in _moments(layout, values, labellings)])
        for values in families
    ]
    return best_ranked(statistics)


def familywise_p(layout: Layout, values: Floats, labellings: Integers) -> Floats:
    """Each column's p against the largest statistic of any column."""
    observed = _pointwise(layout, *next(_moments(layout, values, labellings[:1])))
    largest = np.hstack(
        [
            [each.max(axis=1) for each in _pointwise(layout, *block)]
            for block in _moments(layout, values, labellings)
        ]
    )
    counts = [count_at_least(null, own[0]) for null, own in zip(largest, observed, strict=True)]
    return np.asarray(np.max(counts, axis=0) / len(labellings))
