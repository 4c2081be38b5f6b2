"""A whole comparison: the global test, and for each pair of levels its effects and difference maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.comparison.effects import COMPARED, Draws, effect, resample
from gazeconv.comparison.estimates import Pool
from gazeconv.comparison.permutation import Layout, familywise_p, global_p, holm
from gazeconv.designs.fourier import FourierDesign
from gazeconv.harmonics.fourier import lags, synthesise
from gazeconv.harmonics.frequencies import rings
from gazeconv.inference.shape import LENGTHS, closest_gaussians, typical

_BANDS = 4


@dataclass(frozen=True)
class Options:
    permutations: int = 1999
    bootstraps: int = 500
    alpha: float = 0.05
    seed: int = 0


def _spectra(design: FourierDesign, vectors: Floats) -> Complexes:
    return np.array([design.spectrum(vector) for vector in vectors])


def _kernels(design: FourierDesign, vectors: Floats, grid: tuple[int, ...]) -> Floats:
    """β for each vector, (vectors, channels, *grid)."""
    axes, factor = [lag / design.period for lag in lags(grid)], 2 / design.period ** len(grid)
    return np.array(
        [[synthesise(factor * s, design.frequencies, axes) for s in own] for own in _spectra(design, vectors)]
    )


def beta_families(pool: Pool) -> list[Floats]:
    """What the global test looks at in each row: every coefficient of β, and its radial profile.

    The first sees any difference. The second gathers a change of width or strength, which is spread thinly
    over all coefficients, into a few columns.
    """
    design, rows = pool.design, pool.everyone.rows
    radii = np.linalg.norm(design.frequencies, axis=1)
    knots = np.linspace(1, max(2, rings(design.frequencies)), _BANDS)
    bands = np.array([np.interp(radii, knots, peak) for peak in np.eye(_BANDS)])
    cosines = design.by_channel(rows)[..., : len(radii)]
    return [rows[:, design.penalised], ((cosines * design.scale) @ bands.T).reshape(len(rows), -1)]


def limits(layout: Layout, options: Options) -> list[str]:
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
    """Tests permute each row's step from the pooled fit, which no label has touched, and so are exact.
    Estimates and intervals come from a full fit to each level."""

    def __init__(self, pool: Pool, layout: Layout, options: Options, shown: Sequence[int] = ()) -> None:
        """`shown` are the images that get an intensity map of their own, after the mean over all images."""
        self.pool, self.layout, self.options, self._shown = pool, layout, options, list(shown)
        design, self._rng = pool.design, np.random.default_rng(options.seed)
        self.extent = typical([pattern.scene.extent for pattern in pool.patterns])
        self.grid = (min(max(48, 4 * rings(design.frequencies)), 128),) * design.dimensions
        self._members = [np.flatnonzero(layout.levels == level) for level in range(len(layout.sizes))]
        self.levels = [pool.estimate(rows) for rows in self._members]
        self._families = beta_families(pool)
        self.p = global_p(layout, self._families, layout.labellings(options.permutations, self._rng))
        self.kernels = _kernels(design, np.array([level.coef for level in self.levels]), self.grid)
        self.densities = self._over_images(
            lambda image: np.array([pool.density(level.coef, image, self.grid) for level in self.levels])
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

    def _draws(self, degrees: Floats | None) -> list[dict[tuple[int, str], Draws]]:
        """For each level, by channel and unit of length."""
        design, found = self.pool.design, []
        units = {"px": self.extent} | ({} if degrees is None else {"deg": degrees})
        for vectors in resample(self.layout, self.levels, self.options.bootstraps, self._rng):
            spectra = _spectra(design, vectors)
            own: dict[tuple[int, str], Draws] = {}
            for channel, scale in enumerate(design.scale):
                gaussians = closest_gaussians(spectra[:, channel], scale, design.frequencies, self.extent)
                own |= {(channel, u): gaussians.measures(sides * design.period) for u, sides in units.items()}
            found.append(own)
        return list(found)

    def _effects(self, first: Any, second: Any, layout: Layout) -> list[dict[str, Any]]:
        return [
            {"channel": channel, "measure": f"{name}_{unit}" if name in LENGTHS else name}
            | effect(name, first[channel, unit], second[channel, unit], layout, self.options.alpha)
            | {
                "gaussian_share": float(
                    np.min([d[channel, unit]["gaussian_share"][0] for d in (first, second)])
                )
            }
            for channel, unit in first
            for name in COMPARED
            if unit == "px" or name in LENGTHS
        ]

    def _map_p(self, values: Floats, difference: Floats, layout: Layout, labellings: Integers) -> Floats:
        """Corrected over the cells of all the maps, and over the pairs of levels."""
        n_pairs = len(self.levels) * (len(self.levels) - 1) // 2
        p = familywise_p(layout, values.reshape(len(values), -1), labellings).reshape(difference.shape)
        tested = values[layout.sizes[0] :].mean(axis=0) - values[: layout.sizes[0]].mean(axis=0)
        # The test is of first-order changes. Where the full fits differ the other way, it says nothing.
        return np.where(tested * difference > 0, np.minimum(p * n_pairs, 1).round(12), 1.0)

    def contrasts(self, degrees: Floats | None = None) -> list[dict[str, Any]]:
        """For each pair of levels, the second less the first. `degrees` is the window's size, if known."""
        pool, draws = self.pool, self._draws(degrees)
        found: list[dict[str, Any]] = []
        maps = {
            "kernel": (self.kernels, _kernels(pool.design, pool.everyone.rows, self.grid)),
            "intensity": (self.densities, self._over_images(lambda m: pool.density_changes(m, self.grid))),
        }
        for a, b in combinations(range(len(self.levels)), 2):
            layout = Layout((self.layout.sizes[a], self.layout.sizes[b]), self.layout.within)
            rows = np.concatenate([self._members[a], self._members[b]])
            labellings = layout.labellings(self.options.permutations, self._rng)
            families = [family[rows] for family in self._families]
            p = self.p if len(self.levels) == 2 else global_p(layout, families, labellings)
            contrast = {"first": a, "second": b, "p": p, "effects": self._effects(draws[a], draws[b], layout)}
            for name, (fitted, by_row) in maps.items():
                contrast[f"{name}_p"] = self._map_p(by_row[rows], fitted[b] - fitted[a], layout, labellings)
            found.append(contrast)
        return [each | {"p": float(p)} for each, p in zip(found, holm([c["p"] for c in found]), strict=True)]
