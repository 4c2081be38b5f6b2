"""Whether fixations would suit their images better if they were shifted, scaled or flipped.

A move is judged by how much better each image's own fixations meet its map than the fixations of all the
images do. So neither the centre bias nor crowding the points together earns anything.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import fft, ndimage, optimize, special

from gazeconv.arrays import Floats
from gazeconv.covariates import covariate, resize

FEWEST_IMAGES = 4
_CELLS = 64  # along each side of a map
_SEARCH_CELLS = 32  # the same, while every shift is tried
_SCALES = 2 ** np.linspace(-1.25, 1.25, 31)
_FLOOR = 0.1  # the share of fixations that a map is taken not to explain
_LEAST_BITS = 0.08  # a fixation, that a move must gain
_DOUBTFUL_BITS = 0.04
_LEAST_DISTANCE = 0.02  # of the image's sides, that it must carry the typical point
_LEVEL = 0.001  # of the one-sided t test over images


@dataclass(frozen=True)
class Move:
    """In fractions of the image's width and height, u goes to ½ + scale · (u − ½) + shift."""

    scale: tuple[float, float] = (1.0, 1.0)  # negative for a flip
    shift: tuple[float, float] = (0.0, 0.0)

    def __call__(self, units: Floats) -> Floats:
        return 0.5 + (units - 0.5) * self.scale + self.shift


@dataclass(frozen=True)
class Verdict:
    move: Move | None = None  # one that is clearly better than none
    gains: Floats = field(default_factory=lambda: np.empty(0))  # by it on each image, in bits a fixation
    doubt: bool = False  # some move gains enough for better maps to be worth a try


def classical_density(picture: Floats) -> Floats:
    """Roughly where people look, with no network. The powers are those of a log-linear fit to OSIE."""
    powers = {"saliency": 0.4, "colour_saliency": 1.1, "colour_contrast": 0.5, "edges": 1.0}
    maps = [resize(each, (_CELLS, _CELLS)) for each in np.moveaxis(covariate(picture, list(powers)), -1, 0)]
    maps[-1] = ndimage.gaussian_filter(maps[-1], 1.2)
    factors = [each / (each.mean() or 1) + 0.3 for each in maps]
    return np.prod([factor**power for factor, power in zip(factors, powers.values(), strict=True)], axis=0)


def _tents(units: Floats, cells: int) -> Floats:
    """(n, cells) weights of linear interpolation along an axis. They fade to zero just past the border."""
    return np.maximum(1 - np.abs(units[:, None] * cells - 0.5 - np.arange(cells)), 0)


class _Evidence:
    """Each image's density relative to the uniform, as a floor and what lies above it, and the points."""

    def __init__(self, densities: Sequence[Floats], point_sets: Sequence[Floats]) -> None:
        maps = np.array([resize(density, (_CELLS, _CELLS)) for density in densities], float)
        self.above = (1 - _FLOOR) * maps / maps.mean(axis=(1, 2), keepdims=True)
        self.sets, self.points = point_sets, np.concatenate(point_sets)
        self.counts = np.array([len(points) for points in point_sets])
        self.images = np.repeat(np.arange(len(point_sets)), self.counts)
        # Where the points fall whatever the image: smoothed, on a grid that holds nearly all of them.
        low, high = np.quantile(self.points, [0.002, 0.998], axis=0)
        spread = np.maximum(0.3 * (self.points.clip(low, high)).std(axis=0), 0.03)
        self.axes = np.linspace(low - 2 * spread, high + 2 * spread, _CELLS).T
        across, down = (
            np.exp(-0.5 * ((axis[:, None] - at) / width) ** 2)
            for axis, at, width in zip(self.axes, self.points.clip(low, high).T, spread, strict=True)
        )
        self.anywhere = (pooled := down / self.counts[self.images] @ across.T) / pooled.sum()

    def _spread(self, move: Move, cells: int, margin: int = 0) -> Floats:
        """`anywhere` after the move, on a map's grid and `margin` cells around it."""
        size = cells + 2 * margin
        across, down = (_tents((axis * cells + margin) / size, size) for axis in move(self.axes.T).T)
        return down.T @ self.anywhere @ across

    def bits(self, move: Move) -> Floats:
        """For each image."""
        x, y = (move(self.points) * _CELLS - 0.5).T
        found = ndimage.map_coordinates(self.above, [self.images, y, x], order=1, mode="grid-constant")
        expected = np.tensordot(self.above, self._spread(move, _CELLS))
        return np.bincount(self.images, np.log2(_FLOOR + found)) / self.counts - np.log2(_FLOOR + expected)

    def best_shifts(self, scales: Sequence[tuple[float, float]]) -> Iterator[tuple[float, Move]]:
        """For each scale, the best of all shifts on a coarse grid, by Fourier transforms, and its bits."""
        cells, margin, size = _SEARCH_CELLS, _SEARCH_CELLS // 2, 2 * _SEARCH_CELLS
        coarse = np.array([resize(each, (cells, cells)) for each in self.above])
        padded = np.pad(coarse, ((0, 0), (margin, margin), (margin, margin)))
        maps, logs = fft.rfft2(padded), fft.rfft2(np.log2(_FLOOR + padded) - np.log2(_FLOOR))
        for scale in scales:
            x, y = np.floor(Move(scale)(self.points) * cells + margin).clip(-1, size).astype(int).T
            on, shares = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < size), np.zeros(padded.shape, "f4")
            np.add.at(shares, (self.images[on], y[on], x[on]), 1 / self.counts[self.images[on]])
            found = fft.irfft2((logs * fft.rfft2(shares).conj()).mean(axis=0))
            expected = fft.irfft2(
                maps * fft.rfft2(self._spread(Move(scale), cells, margin).astype("f4")).conj()
            )
            bits = fft.fftshift(found - np.log2(1 + np.maximum(expected, 0) / _FLOOR).mean(axis=0))
            down, across = np.unravel_index(bits.argmax(), bits.shape)
            yield float(bits.max()), Move(scale, (across / cells - 1, down / cells - 1))

    def refined(self, start: Move, scalings: Sequence[tuple[int, int]]) -> Move:
        """The best move near `start`. Its shift is free, and so is its scale in each of these directions."""
        directions = np.reshape(scalings, (-1, 2))

        def move(step: Floats) -> Move:
            scale = start.scale * np.exp(2 * step[2:] @ directions)
            return Move(tuple(scale.tolist()), tuple((start.shift + step[:2]).tolist()))

        size = 2 + len(directions)
        options = {"initial_simplex": 0.02 * np.eye(size + 1, size, -1), "xatol": 1e-3, "fatol": 1e-3}
        found = optimize.minimize(
            lambda step: -self.bits(move(step)).mean(), np.zeros(size), method="Nelder-Mead", options=options
        )
        return move(found.x)


def _candidates(evidence: _Evidence) -> Iterator[Move]:
    """The best move of each kind, the simplest kind first."""

    def best(scales: Sequence[tuple[float, float]]) -> Move:
        return max(evidence.best_shifts(scales), key=lambda pair: pair[0])[1]

    flips = [(1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)]
    yield max(map(Move, flips), key=lambda move: evidence.bits(move).mean())
    yield evidence.refined(best([(1.0, 1.0)]), [])
    yield evidence.refined(best(flips), [])
    yield (scaled := evidence.refined(best([(scale, scale) for scale in _SCALES]), [(1, 1)]))
    # A picture that was stretched to fill the screen is at most some 1.8 times too wide, or too tall.
    sides = product((1.0, scaled.scale[0]), 2 ** np.array([-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8]))
    stretches = [pair for side, ratio in sides for pair in ((side, side * ratio), (side * ratio, side))]
    yield evidence.refined(best(list(dict.fromkeys(stretches))), [(1, 0), (0, 1)])


def _clearly_positive(gains: Floats, least: float, level: float) -> bool:
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    return bool(gains.mean() > max(least, -special.stdtrit(len(gains) - 1, level) * error))


def judge(densities: Sequence[Floats], point_sets: Sequence[Floats]) -> Verdict:
    """The simplest move that suits the maps as well as any does, if it is clearly better than none.

    `densities` are maps of where people look, without a centre bias and at any size. The points of each image
    are in fractions of its width and height, and include those that missed it.
    """
    if len(densities) < FEWEST_IMAGES:
        return Verdict()
    evidence = _Evidence(densities, point_sets)
    tried = [(move, evidence.bits(move)) for move in (Move(), *_candidates(evidence))]
    now, best = tried[0][1], max((bits for _, bits in tried), key=np.mean)
    slack = max(0.03, 0.12 * (best - now).mean())
    move, bits = next(pair for pair in tried if not _clearly_positive(best - pair[1], slack, 0.05))
    distance = np.median(np.linalg.norm(move(evidence.points) - evidence.points, axis=1))
    # Where people ignore the maps, these score below zero, and moving the points off them would be a gain.
    clear = all(_clearly_positive(bits - rival, _LEAST_BITS, _LEVEL) for rival in (now, 0))
    if clear and distance > _LEAST_DISTANCE:
        return Verdict(move, bits - now, doubt=True)
    return Verdict(doubt=bool(best.mean() - max(float(now.mean()), 0) > _DOUBTFUL_BITS))
