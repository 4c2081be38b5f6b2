"""The ceiling: how well other people's fixations on an image predict a person's.

This is the gold standard of Kümmerer, Wallis and Bethge (2015), with its settings chosen for each image.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, ndtr

from gazeconv.arrays import Floats, Integers, Shape, resample_nearest
from gazeconv.errors import InputError
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Needs, Pattern, Scene
from gazeconv.patterns.domains import PLANE

_BANDWIDTHS = np.geomspace(0.005, 0.14, 16)  # of the longer side
_MOST_JUDGED = 500  # points whose held-out density chooses the settings
_MOST_PAIRS = 2**22  # in memory at once
_FOLDS = 5
_COARSE = 256  # cells along a side, on which the window's integrals are taken
_CENTRE_SPREAD = 0.25  # of each side, where there are no other images to give a centre bias
_NO_SUBJECTS = (
    "There are no subjects to hold out, so the bandwidth was chosen by holding out points. It is likely too "
    "narrow for other people."
)


def _bells(squared: Floats, sigma: float) -> Floats:
    return np.exp(np.maximum(squared * (-0.5 / sigma**2), -100)) / (2 * np.pi * sigma**2)


class _Window:
    """A scene's mask, and the two densities in it that need no points: the centre bias and the uniform."""

    def __init__(self, scene: Scene, bell: bool) -> None:
        self._shape, self._bell = scene.shape, bell
        grid = tuple(min(size, _COARSE) for size in scene.shape)
        base = np.zeros(grid) if scene.log_base is None else resample_nearest(scene.log_base, grid)
        if scene.log_base is not None and not np.isfinite(base).any():  # a mask finer than those cells
            grid, base = scene.shape, scene.log_base
        whole = scene.log_base is None or np.isfinite(scene.log_base).all()
        self._inside = np.ones((1, 1)) if whole else np.isfinite(base).astype(float)
        self.area = math.prod(scene.shape) * self._inside.mean()
        centre = base + self._log_bell(np.ix_(*cell_centres(grid)))
        self._log_total = logsumexp(centre) + math.log(math.prod(scene.shape) / centre.size)

    def _log_bell(self, places: Sequence[Floats]) -> Floats:
        down, across = places
        return -0.5 * self._bell * ((down - 0.5) ** 2 + (across - 0.5) ** 2) / _CENTRE_SPREAD**2

    def centre(self, places: Sequence[Floats], log_base: Floats) -> Floats:
        """At places in the unit square, down then across, where the offset is `log_base`."""
        return np.exp(log_base + self._log_bell(places) - self._log_total)

    def kernel_weights(self, pattern: Pattern, sigma: float) -> Floats:
        """The points' weights, each divided by the share of its kernel that falls in the window."""
        down, across = (
            np.diff(ndtr(np.subtract.outer(np.linspace(0, size, n + 1), at).T / sigma), axis=1)
            for size, n, at in zip(self._shape, self._inside.shape, pattern.points.T[::-1], strict=True)
        )
        return pattern.weights / np.maximum(((down @ self._inside) * across).sum(axis=1), 1e-4)


def _from_others(
    pattern: Pattern, groups: Integers, rows: Integers, sigmas: Floats, window: _Window
) -> Floats:
    """At the points `rows`, the kernel estimate from the other groups' points: (sigmas, rows)."""
    weights, parts = [window.kernel_weights(pattern, sigma) for sigma in sigmas], []
    for some in np.array_split(rows, 1 + len(rows) * len(pattern) // _MOST_PAIRS):
        other = groups[some, None] != groups
        squared = np.where(other, cdist(pattern.points[some], pattern.points, "sqeuclidean"), np.inf)
        sums = [_bells(squared, sigma) @ own for sigma, own in zip(sigmas, weights, strict=True)]
        parts.append(np.array(sums) / (other @ pattern.weights))
    return np.hstack(parts)


def _components(
    pattern: Pattern, groups: Integers, rows: Integers, sigmas: Floats, window: _Window
) -> Floats:
    """The held-out kernel estimate, the centre bias and the uniform density: (sigmas, rows, 3)."""
    centre = window.centre(list(pattern.units[rows].T[::-1]), pattern.log_base[rows])
    kernels = _from_others(pattern, groups, rows, sigmas, window)
    return np.stack(np.broadcast_arrays(kernels, centre, 1 / window.area), axis=-1)


def _tuned(pattern: Pattern, groups: Integers, window: _Window) -> tuple[float, Floats]:
    """The bandwidth and the mixture's shares that best predict each group from the others."""
    sigmas = _BANDWIDTHS * max(pattern.scene.shape)
    rows = np.random.default_rng(0).permutation(len(pattern))[:_MOST_JUDGED]
    components, weights = _components(pattern, groups, rows, sigmas, window), pattern.weights[rows]
    weights, shares = weights / weights.mean(), np.tile([0.8, 0.15, 0.05], (len(sigmas), 1))
    for _ in range(20):  # EM. One imagined point for each component keeps its share above zero.
        owed = weights / np.einsum("spc,sc->sp", components, shares)
        shares = (shares * np.einsum("spc,sp->sc", components, owed) + 1) / (len(rows) + 3)
    best = (np.log(np.einsum("spc,sc->sp", components, shares)) @ weights).argmax()
    return float(sigmas[best]), shares[best]


def _subject_codes(pattern: Pattern) -> Integers:
    if pattern.subjects is None:
        return np.zeros(len(pattern), int)
    return np.unique(pattern.subjects, return_inverse=True)[1]


def gold_gains(pattern: Pattern, *, centre_bias: bool = False) -> Floats:
    """Each fixation's bits over the uniform density, as predicted by all the other subjects on its image.

    The centre bias is exp(offset), where the scene has one; `centre_bias` multiplies it by a broad bell. A
    subject's own points have no part in the bandwidth or the shares either. With fewer than three subjects,
    or off the plane, the result is NaN.
    """
    subjects, gains = _subject_codes(pattern), np.full(len(pattern), np.nan)
    if subjects.max(initial=0) < 2 or pattern.scene.domain != PLANE:
        return gains
    window = _Window(pattern.scene, centre_bias)
    for fold in range(min(_FOLDS, subjects.max() + 1)):
        held = subjects % _FOLDS == fold
        sigma, shares = _tuned(pattern.subset(~held), subjects[~held], window)
        components = _components(pattern, subjects, np.flatnonzero(held), np.array([sigma]), window)
        gains[held] = np.log2(components[0] @ shares * window.area)
    return gains


@dataclass(frozen=True, eq=False)
class Mixture(Surface):
    """A density in the window. The offset is one of its components, and so is taken out again."""

    bandwidth: float
    shares: Floats  # of the kernel estimate, the centre bias and the uniform density
    bell: bool
    known: Pattern

    def _kernels(self, scene: Scene, window: _Window) -> tuple[Floats, Floats]:
        if scene.shape != self.known.scene.shape:
            raise InputError("The gold standard holds for the image that it was fitted to, and for no other.")
        return self.known.points, window.kernel_weights(self.known, self.bandwidth) / self.known.weights.sum()

    def _log_mixture(self, kernels: Floats, centre: Floats, window: _Window, log_base: Floats) -> Floats:
        density = self.shares[0] * kernels + self.shares[1] * centre + self.shares[2] / window.area
        return np.log(density) - np.where(np.isfinite(log_base), log_base, 0)

    def _over(self, scene: Scene, grid: Shape, log_base: Floats | None) -> Floats:
        window, base = _Window(scene, self.bell), np.zeros(grid) if log_base is None else log_base
        kernels = PLANE.blur(*self._kernels(scene, window), self.bandwidth, scene.shape, grid)
        return self._log_mixture(kernels, window.centre(np.ix_(*cell_centres(grid)), base), window, base)

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return self._over(
            scene, grid, None if scene.log_base is None else resample_nearest(scene.log_base, grid)
        )

    def on_cells(self, scene: Scene) -> Floats:
        cells = scene.sample
        return self._over(scene, cells.shape, cells.log_base) + (
            0 if cells.log_base is None else cells.log_base
        )

    def at_points(self, pattern: Pattern) -> Floats:
        window = _Window(pattern.scene, self.bell)
        points, weights = self._kernels(pattern.scene, window)
        parts = np.array_split(pattern.points, 1 + len(pattern) * len(points) // _MOST_PAIRS)
        kernels = np.hstack(
            [_bells(cdist(part, points, "sqeuclidean"), self.bandwidth) @ weights for part in parts]
        )
        centre = window.centre(list(pattern.units.T[::-1]), pattern.log_base)
        return self._log_mixture(kernels, centre, window, pattern.log_base)

    def log_mean(self, scene: Scene) -> float:
        return -math.log(math.prod(scene.shape))

    def attributes(self) -> dict[str, Any]:
        return {"bandwidth_": self.bandwidth, "shares_": self.shares}

    def plain(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth, "shares": self.shares}

    @classmethod
    def from_plain(
        cls, plain: Mapping[str, Any], parameters: Mapping[str, Any], patterns: Sequence[Pattern]
    ) -> Self:
        return cls(plain["bandwidth"], plain["shares"], bool(parameters["centre_bias"]), patterns[0])


class GoldStandard(IntensityModel):
    """A Gaussian kernel estimate on one image, mixed with a centre bias and the uniform density.

    `bandwidth_` and the three `shares_` are those that best predict each subject from the others. The centre
    bias is exp(offset). With `centre_bias`, that is multiplied by a broad bell in the image's middle.
    """

    _surface = Mixture
    _domains = ("plane",)

    def __init__(self, *, centre_bias: bool = True) -> None:
        self.centre_bias = centre_bias

    def _needs(self, n_images: int) -> Needs:
        if n_images > 1:
            raise InputError(
                "The gold standard predicts new people on a known image, so it takes one image at a time. "
                'In a study, use it with by = ["image"].'
            )
        return Needs()

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Mixture, dict[str, str]]:
        pattern, bell = patterns[0], bool(self.centre_bias)
        subjects = _subject_codes(pattern)
        groups = subjects if subjects.any() else np.arange(len(pattern))
        surface = Mixture(*_tuned(pattern, groups, _Window(pattern.scene, bell)), bell, pattern)
        return surface, {} if subjects.any() else {"folds_over_points": _NO_SUBJECTS}
