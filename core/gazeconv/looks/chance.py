"""The share of looks that a region would get by its area alone, and by its area and place."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gazeconv.arrays import Floats, Integers
from gazeconv.looks.record import Looks
from gazeconv.patterns import Scene
from gazeconv.patterns.points import stimuli_of
from gazeconv.uncertainty.clusters import codes_of, sums_by
from gazeconv.varying.centre import cells_under, centres_of

CELLS_FOR_AREAS = 10_000  # of each scene, where nothing else needs more
_SIDE = 32  # of the grid on which fixations are carried over to another image


def _cover(scene: Scene, regions: Sequence[int]) -> tuple[Floats, Floats]:
    """The share of the window that each region covers; and that of each cell of the grid."""
    cells = scene.sample
    areas = (cells.inside * (1.0 if cells.areas is None else cells.areas)).ravel()
    inside = cells.channels[regions].T
    # A map may be coarser than the grid, so each of its cells is then taken several times.
    fine = tuple(size * -(-_SIDE // size) for size in cells.shape)
    places = centres_of(fine)
    own, coarse = cells_under(places, cells.shape), cells_under(places, (_SIDE, _SIDE))
    return areas @ inside / areas.sum(), sums_by(coarse, inside[own], areas[own]) / np.bincount(coarse)[
        :, None
    ]


class Chance:
    """Arrays have a column for each of the regions of some `Looks`."""

    def __init__(self, looks: Looks) -> None:
        self._looks, self._patterns = looks, list(looks.sample.patterns.values())
        areas, self._covers = zip(
            *(_cover(each.scene, looks.regions) for each in self._patterns), strict=True
        )
        self.areas = np.array(areas)  # for each scene; 0 where the region is absent

    @cached_property
    def _cells(self) -> Integers:
        return cells_under(np.concatenate([pattern.units for pattern in self._patterns]), (_SIDE, _SIDE))

    def _elsewhere(self, fixations: Integers, weights: Floats, groups: Integers) -> Floats:
        """For each, the share of its group's fixations on other stimuli that its regions would catch."""
        scenes = self._looks.scenes[fixations]
        own = codes_of(groups, stimuli_of(self._patterns)[scenes])
        everywhere, here = (
            csr_array((weights, (codes, self._cells[fixations])), (codes.max() + 1, _SIDE**2))
            for codes in (groups, own)
        )
        totals = np.bincount(groups, weights)[groups] - np.bincount(own, weights)[own]
        caught = np.zeros((len(fixations), len(self._looks.regions)))
        order = np.argsort(scenes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(scenes[order])) + 1):
            _, first, back = np.unique(groups[rows], return_index=True, return_inverse=True)
            cover = self._covers[scenes[rows[0]]]
            caught[rows] = (everywhere[groups[rows[first]]] @ cover - here[own[rows[first]]] @ cover)[back]
        return np.clip(caught / np.where(totals > 1e-9 * weights.sum(), totals, np.nan)[:, None], 0, 1)

    def shares(self, fixations: Integers, weights: Floats, conditions: Integers) -> Floats:
        """For each, what that subject's fixations on the other stimuli, in that condition, would give.

        Everyone's serve for a subject who saw no other. With a single stimulus it is NaN.
        """
        subjects = np.unique(self._looks.sample.fixations.subjects.astype(str), return_inverse=True)[1]
        shares = self._elsewhere(fixations, weights, codes_of(subjects[fixations], conditions))
        if np.isnan(shares).any():
            shares = np.where(np.isnan(shares), self._elsewhere(fixations, weights, conditions), shares)
        return shares
