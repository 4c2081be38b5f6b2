"""The terms of log ρ that the past makes: a kernel on the saccade, and a kernel on earlier fixations.

Seven of them vary with a regression's formula. The rest are finer, and shared by everyone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.scanpaths.past import Pasts

N_VARYING = 7  # four of length, then the horizontal bias, the turn and returns
_LENGTH_BUMPS = np.linspace(0, 1, 8, dtype=np.float32)
_LENGTH_BANDS = np.array([0.2, 0.5, 0.8], np.float32)  # at which direction and turn have their own terms
_N_DIRECTIONS, _N_TURNS, _N_RETURNS = 6, 4, 6
N_SHARED = len(_LENGTH_BUMPS) + len(_LENGTH_BANDS) * (_N_DIRECTIONS + _N_TURNS) + _N_RETURNS
_RADII, _ANGLES = 96, 48


def _sharpened(cosine: Floats) -> Floats:
    """A bump of about 10° around where the cosine is 1."""
    return np.exp(np.maximum(24 * (cosine - 1), -20))


@dataclass(frozen=True)
class SaccadeKernel:
    """The scale of the terms, in pixels. Their coefficients are the model's."""

    median: float  # of the saccades' lengths
    side: float  # the longer side of a typical image
    spread: float  # the SD of the fixations on an image, along either axis
    older_share: float  # of the fixations that one could return to, those older than the last but one

    def _saccade_terms(
        self, across: Floats, down: Floats, heading: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """The varying and the shared terms of a saccade. `heading` is the last one's unit vector, or zero."""
        length = np.sqrt(across**2 + down**2 + 1e-6)
        near = self.median / 8  # below it, length counts linearly and not by its logarithm
        place = np.minimum(np.log1p(length / near) / float(np.log1p(self.side / near)), 1)
        cos, sin, centred = across / length, down / length, 2 * place - 1
        level, turn = cos**2 - sin**2, cos * heading[..., 0] + sin * heading[..., 1]
        has_last = (heading != 0).any(axis=-1).astype(np.float32)
        varying = [
            centred,
            centred**2,
            centred**2 * centred,
            2 * np.minimum(length / self.side, 1.5),
            level,
            turn,
        ]
        directions = cos, sin, level, 2 * cos * sin, 2 * level**2 - 1, _sharpened(np.abs(cos))
        turns = turn, (2 * turn**2 - 1) * has_last, _sharpened(turn), _sharpened(-turn)
        clipped = np.clip(place, _LENGTH_BANDS[0], _LENGTH_BANDS[-1])
        bands = [np.maximum(1 - np.abs(clipped - band) / 0.3, 0) for band in _LENGTH_BANDS]
        bumps = [np.exp(-32 * (place - bump) ** 2) for bump in _LENGTH_BUMPS]
        return varying, [*bumps, *(band * term for term in (*directions, *turns) for band in bands)]

    def _return_terms(self, places: Floats, earlier: Floats) -> list[Floats]:
        """Gaussians of three widths on the last fixation but one; and then on all older ones, summed."""
        terms = np.zeros((2, 3, *places.shape[:-1]), np.float32)
        for lag in range(earlier.shape[1]):
            if (known := np.flatnonzero(np.isfinite(earlier[:, lag, 0]))).size:
                across, down = (places[known, :, axis] - earlier[known, lag, axis, None] for axis in (0, 1))
                exponent = (across**2 + down**2) * np.float32(-0.5 / (0.7 * self.median) ** 2)
                for width, sharpness in enumerate((25, 5, 1)):
                    terms[min(lag, 1), width, known] += np.exp(np.maximum(sharpness * exponent, -20))
        # A long stay in one place is not to count as dozens of reasons to return.
        return [*terms[0], *np.log2(1 + terms[1])]

    def terms(self, places: Floats, pasts: Pasts) -> tuple[list[Floats], list[Floats]]:
        """The varying and the shared terms, each (n, places), at some places for each fixation."""
        places, previous = places.astype(np.float32), pasts.previous.astype(np.float32)
        earlier = pasts.earlier.astype(np.float32)
        last = np.nan_to_num(previous - earlier[:, 0])
        heading = last / np.maximum(np.linalg.norm(last, axis=1, keepdims=True), 1e-6)
        across, down = (places[..., axis] - previous[:, axis, None] for axis in (0, 1))
        varying, shared = self._saccade_terms(across, down, heading[:, None])
        returns = self._return_terms(places, earlier)
        return [*varying, returns[1] + returns[4]], [*shared, *returns]

    @cached_property
    def radii(self) -> Floats:
        """The edges of the rings on which the kernel alone is summed."""
        return self.median / 8 * np.expm1(np.linspace(0, np.log1p(8 * self.side / self.median), _RADII + 1))

    @cached_property
    def angles(self) -> Floats:
        """Clockwise from rightward, as y runs down."""
        return (np.arange(_ANGLES) + 0.5) * 2 * np.pi / _ANGLES

    @cached_property
    def _polar_terms(self) -> tuple[Floats, Floats]:
        """All the terms by ring and direction with no last saccade; and what each turn adds to them."""
        middles = (self.radii[1:, None] + self.radii[:-1, None]) / 2
        across, down = middles * np.cos(self.angles), middles * np.sin(self.angles)

        def stacked(heading: list[float]) -> Floats:
            varying, shared = self._saccade_terms(across, down, np.array(heading))
            return np.stack([*varying, 0 * across, *shared, *[0 * across] * _N_RETURNS], axis=-1)

        plain = stacked([0, 0])
        return plain.reshape(-1, plain.shape[-1]), (stacked([1, 0]) - plain).reshape(-1, plain.shape[-1])

    def masses(self, coef: Floats) -> Floats:
        """The saccades that the kernel would give on a blank picture, (n, rings, directions).

        `coef` is (n, N_VARYING + N_SHARED). The last saccade had any direction, and there is no place to
        return to. Fixations keep to a round hill of their usual spread: without one, most of the mass would
        lie at lengths that no picture has room for, and of which the data say next to nothing.
        """
        plain, turns = ((coef @ terms.T).reshape(-1, _RADII, _ANGLES) for terms in self._polar_terms)
        logs = plain + np.log(np.exp(turns).mean(axis=2, keepdims=True) * np.diff(self.radii**2)[:, None])
        logs -= ((self.radii[1:, None] + self.radii[:-1, None]) / (4 * self.spread)) ** 2
        masses = np.exp(logs - logs.max(axis=(1, 2), keepdims=True))
        return masses / masses.sum(axis=(1, 2), keepdims=True)

    def typical_length(self, coef: Floats) -> Floats:
        """The median of those saccades' lengths."""
        shares = np.pad(self.masses(coef).sum(axis=2).cumsum(axis=1), [(0, 0), (1, 0)])
        return np.array([np.interp(0.5, below, self.radii) for below in shares])

    def horizontal_bias(self, coef: Floats) -> Floats:
        """The log odds that one of them is nearer to horizontal than to vertical."""
        by_direction, level = self.masses(coef).sum(axis=1), np.cos(2 * self.angles) > 0
        return np.log(by_direction[:, level].sum(axis=1) / by_direction[:, ~level].sum(axis=1))

    def return_profile(self, coef: Floats, distances: Floats) -> Floats:
        """The log rate ratio at some distances from an earlier fixation, against far away: (n, distances)."""
        places = np.column_stack([distances, 0 * distances])[None]
        last, older = (
            np.concatenate(self._return_terms(places, np.array([lags])))
            for lags in ([[0, 0]], [[np.nan, np.nan], [0, 0]])
        )
        terms = (1 - self.older_share) * last + self.older_share * older
        return coef[:, -_N_RETURNS:] @ terms + np.outer(coef[:, N_VARYING - 1], terms[1] + terms[4])
