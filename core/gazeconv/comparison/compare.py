"""A whole comparison: the global test, and for each pair of levels its effects and difference maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, typical
from gazeconv.comparison.effects import LevelEffects
from gazeconv.comparison.estimates import Pool
from gazeconv.comparison.permutation import Layout, familywise_p, global_p
from gazeconv.comparison.two_way import difference_flips
from gazeconv.designs.fourier import FourierDesign
from gazeconv.harmonics.cells import CellWaves
from gazeconv.harmonics.frequencies import rings
from gazeconv.patterns.points import count_stimuli, stimuli_of
from gazeconv.uncertainty.flips import best_ranked, count_at_least, largest, mean_square
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, holm

_BANDS = 4


@dataclass(frozen=True)
class PermutationOptions:
    permutations: int = 1999
    alpha: float = 0.05
    seed: int = 0


def _kernels(design: FourierDesign, vectors: Floats, grid: tuple[int, ...]) -> Floats:
    """β for each vector, (vectors, channels, *grid)."""
    waves = CellWaves(design.frequencies, grid, design.period, at_lags=True)
    kernels = waves.synthesise(2 / design.period ** len(grid) * design.spectrum(vectors))
    return kernels.reshape(*kernels.shape[:2], *grid)


def _families(design: FourierDesign) -> list[Floats]:
    """What a global test looks at, as columns over β's coefficients: each of them, and its radial profile.

    The first sees any difference. The second gathers a change of width or strength, which is spread thinly
    over all coefficients, into a few columns.
    """
    each = np.eye(len(design.prior))[design.penalised]
    radii = np.linalg.norm(design.frequencies, axis=1)
    knots = np.linspace(1, max(2, rings(design.frequencies)), _BANDS)
    bands = np.array([np.interp(radii, knots, peak) for peak in np.eye(_BANDS)])
    cosines = design.by_channel(each)[..., : len(radii)]
    return [np.eye(len(each)), ((cosines * design.scale) @ bands.T).reshape(len(each), -1)]


def limits(layout: Layout, options: PermutationOptions) -> list[str]:
    """Says so if the design cannot reach significance, whatever the data."""
    cure = "Add subjects" if layout.smallest_p(10**15) > options.alpha else "Raise permutations"
    if (least := layout.smallest_p(options.permutations)) > options.alpha:
        return [
            f"This design is too small to reach significance: its smallest possible p is {least:.3g}, above "
            f"alpha = {options.alpha:g}. That it finds no difference says nothing. {cure}."
        ]
    pairs = list(combinations(layout.sizes, 2))
    least = max(Layout(pair, layout.within).smallest_p(options.permutations) for pair in pairs) * len(pairs)
    if least > options.alpha:
        return [
            f"Some pairs of levels are too small to reach significance on their maps: corrected for "
            f"{len(pairs)} pairs, their smallest possible p is {min(least, 1):.3g}."
        ]
    return []


class Comparison:
    """`p` holds for new subjects and new images, and is NaN with too few images.

    `p_these_images` permutes each subject's step from the pooled fit, which no label has touched, and so is
    exact for whether these people look at these pictures differently. The intensity maps are tested that way.
    """

    def __init__(
        self, pool: Pool, layout: Layout, options: PermutationOptions, shown: Sequence[int] = ()
    ) -> None:
        """`shown` are the images that get an intensity map of their own, after the mean over all images."""
        self.pool, self.layout, self.options, self._shown = pool, layout, options, list(shown)
        design, self._rng = pool.design, np.random.default_rng(options.seed)
        self.extent = typical([pattern.scene.extent for pattern in pool.patterns])
        self.grid = (min(max(48, 4 * rings(design.frequencies)), 128),) * design.dimensions
        self._members = [np.flatnonzero(layout.levels == level) for level in range(len(layout.sizes))]
        self.levels = [pool.estimate(rows) for rows in self._members]
        self._families = _families(design)
        self._by_subject = [pool.everyone.rows[:, design.penalised] @ columns for columns in self._families]
        self.p_these_images = global_p(
            layout, self._by_subject, layout.labellings(options.permutations, self._rng)
        )
        self._parts = [pool.part(rows) for rows in self._members]
        self.n_images = [count_stimuli(list(part.values())) for part in self._parts]
        self.enough_images = (
            count_stimuli(pool.patterns) >= FEWEST_IMAGES and 2 * min(self.n_images) >= FEWEST_IMAGES
        )
        self.kernels = _kernels(design, np.array([level.coef for level in self.levels]), self.grid)

    @cached_property
    def densities(self) -> Floats:
        return self._over_images(
            lambda image: np.array([self.pool.density(level.coef, image, self.grid) for level in self.levels])
        )

    @cached_property
    def _density_changes(self) -> Floats:
        return self._over_images(lambda m: self.pool.density_changes(m, self.grid)).reshape(
            self.pool.n_rows, -1
        )

    def _over_images(self, maps_of: Any) -> Floats:
        """(rows, cells) for an image becomes (rows, the mean and then each shown image, *grid)."""
        mean, shown = 0.0, {}
        for image, share in enumerate(self.pool.shares.mean(axis=0)):
            maps = maps_of(image)
            mean = mean + share * maps
            if image in self._shown:
                shown[image] = maps
        stack = np.stack([mean, *(shown[image] for image in self._shown)], axis=1)
        return stack.reshape(*stack.shape[:2], *self.grid)

    def _map_p(self, p: Floats, tested: Floats, difference: Floats) -> Floats:
        """Corrected over the pairs of levels, as it already is over the cells of all the maps."""
        n_pairs = len(self.levels) * (len(self.levels) - 1) // 2
        # The test is of first-order changes. Where the full fits differ the other way, it says nothing.
        agree = tested.reshape(difference.shape) * difference > 0
        return np.where(agree, np.minimum(p.reshape(difference.shape) * n_pairs, 1).round(12), 1.0)

    @cached_property
    def _lag_columns(self) -> Floats:
        """β at each lag, as columns over its coefficients."""
        design = self.pool.design
        each = np.eye(len(design.prior))[design.penalised]
        return _kernels(design, each, self.grid).reshape(len(each), -1)

    def _two_way(self, a: int, b: int, layout: Layout, effects: Sequence[dict[str, Any]]) -> dict[str, Any]:
        difference, count = self.kernels[b] - self.kernels[a], self.options.permutations
        if not (self.enough_images and self.pool.design.penalised.any()):
            return {"p": np.nan, "kernel_p": np.full(difference.shape, np.nan)}
        rng = np.random.default_rng([self.options.seed, a, b])
        flips = difference_flips(
            self.pool.fit.surface,
            [self._parts[a], self._parts[b]],
            stimuli_of(self.pool.patterns),
            count,
            rng,
        )
        z, maxima = flips.test(self._lag_columns, largest)
        # Many images cannot make up for too few subjects.
        least = layout.smallest_p(count)
        p = best_ranked([flips.test(columns, mean_square)[1] for columns in self._families])
        if own := sorted(row["p"] for row in effects if np.isfinite(row.get("p", np.nan))):
            # The slopes and shapes find a plain change far sooner. They share half of alpha, by Simes's rule.
            p = 1 - (1 - min(p, *(each * len(own) / rank for rank, each in enumerate(own, 1)))) ** 2
        by_lag = np.maximum(count_at_least(maxima, np.abs(z)) / len(maxima), least)
        return {"p": max(p, least), "kernel_p": self._map_p(by_lag, z, difference)}

    def _these_images(self, a: int, b: int, layout: Layout, intensity: bool) -> dict[str, Any]:
        rows, p = np.concatenate([self._members[a], self._members[b]]), self.p_these_images
        labellings = layout.labellings(self.options.permutations, self._rng)
        if len(self.levels) > 2:
            p = global_p(layout, [family[rows] for family in self._by_subject], labellings)
        if not intensity:
            return {"p_these_images": p}
        changes = self._density_changes
        tested = changes[self._members[b]].mean(axis=0) - changes[self._members[a]].mean(axis=0)
        by_cell = familywise_p(layout, changes[rows], labellings)
        return {
            "p_these_images": p,
            "intensity_p": self._map_p(by_cell, tested, self.densities[b] - self.densities[a]),
        }

    def level_effects(self, *, centre_bias: bool) -> LevelEffects:
        """`centre_bias` gives the slopes one, as a regression would, even where β has none."""
        pool = self.pool
        spectra = pool.design.spectrum(np.array([level.coef for level in self.levels]))
        levels = self.layout.levels[np.concatenate(pool.rows)]
        return LevelEffects(pool.fit, pool.as_given, levels, spectra, self.options.alpha, centre_bias)

    def contrasts(
        self, degrees: Floats | None = None, *, intensity: bool = True, effects: LevelEffects | None = None
    ) -> list[dict[str, Any]]:
        """For each pair of levels, the second less the first. `degrees` is the window's size, if known."""
        found: list[dict[str, Any]] = []
        effects = effects or self.level_effects(centre_bias=False)
        for a, b in combinations(range(len(self.levels)), 2):
            layout = Layout((self.layout.sizes[a], self.layout.sizes[b]), self.layout.within)
            rows = list(effects.rows([a, b], degrees))
            tests = self._two_way(a, b, layout, rows) | self._these_images(a, b, layout, intensity)
            found.append({"first": a, "second": b, "effects": rows} | tests)
        for name in ("p", "p_these_images") if self.enough_images else ("p_these_images",):
            for contrast, p in zip(found, holm([each[name] for each in found]).tolist(), strict=True):
                contrast[name] = p
        return found
